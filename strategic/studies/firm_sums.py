"""Sums over hours of each firm's accounts."""

import numpy as np
import pandas as pd

from strategic.diagnosis.firm_accounts import FIRM_SUMS
from strategic.studies.summary import summed

_KEYS = ["alpha", "policy", "firm"]


def firm_totals(rows: pd.DataFrame, periods: int) -> pd.DataFrame:
    """Sums of `firm_rows` that add up over chunks. As in a study's summary, a change needs the baseline's answer."""
    each, firms = len(rows) // periods, rows["firm"].nunique()
    firsts = np.flatnonzero(rows["policy"] == "baseline").reshape(-1, 1, firms)
    baseline = firsts.repeat(rows["policy"].nunique(), axis=1).ravel()
    answered = (rows["status"] == "optimal").to_numpy()
    columns = {"hours": answered & answered[baseline], "answered": answered}
    for name in FIRM_SUMS:
        amounts = rows[name].to_numpy()
        columns[name] = np.where(answered, amounts, 0)
        if name != "moved":
            columns[f"{name}_change"] = np.where(columns["hours"], amounts - amounts[baseline], 0)
    columns["price_dispute"] = np.where(answered, rows["price_dispute"], 0)
    sums = {name: values.reshape(-1, each).sum(axis=0) for name, values in columns.items()}
    return pd.DataFrame({key: rows[key].array[:each] for key in _KEYS} | sums)


def firm_summary(parts: pd.DataFrame) -> pd.DataFrame:
    """A row per α, policy and firm, from the totals of all chunks."""
    table = summed(parts, _KEYS)
    table.loc[table["answered"] == 0, [*FIRM_SUMS, "price_dispute"]] = np.nan
    table.loc[table["hours"] == 0, table.filter(like="_change").columns] = np.nan
    return table.reset_index()

"""Sums over hours: the paper's Table II."""

import numpy as np
import pandas as pd

from clearing.conventions.tolerances import MISALIGNMENT_TOLERANCE
from strategic.diagnosis.accounts import SUMS

_KEYS = ["alpha", "policy"]
_RISES = {"misaligned_over_cent": MISALIGNMENT_TOLERANCE, "misaligned_over_10": 10.0}


def totals(hours: pd.DataFrame) -> pd.DataFrame:
    """Sums that add up over chunks. An hour counts for a policy if both it and the baseline have an answer."""
    names = [*SUMS, "co2"] if "co2" in hours else list(SUMS)
    baseline = np.flatnonzero(hours["policy"] == "baseline").repeat(hours["policy"].nunique())
    optimal = (hours["status"] == "optimal").to_numpy()
    counted, amounts = optimal & optimal[baseline], hours[names].to_numpy()
    own, change = (np.where(counted[:, None], part, 0) for part in (amounts, amounts - amounts[baseline]))
    columns = (
        {
            "hours": counted,
            "unanswered": ~counted,
            "misaligned": hours["misaligned"].fillna(False).to_numpy(bool),
        }
        | {name: change[:, 0] > threshold for name, threshold in _RISES.items()}
        | dict(zip(names, own.T, strict=True))
        | {f"{name}_change": values for name, values in zip(names, change.T, strict=True)}
    )
    each = len(hours) // hours["hour"].nunique()  # every hour has the same rows, in the same order
    sums = {name: values.reshape(-1, each).sum(axis=0) for name, values in columns.items()}
    return pd.DataFrame({key: hours[key].array[:each] for key in _KEYS} | sums)


def _summed(rows: pd.DataFrame) -> pd.DataFrame:
    """By α and policy. One unknown value makes its sum unknown."""
    groups = rows.groupby(_KEYS, sort=False)
    return groups.sum().where(groups.count().eq(groups.size(), axis=0))


def summarise(parts: pd.DataFrame) -> pd.DataFrame:
    """The summary, from the totals of all chunks."""
    table = _summed(parts)
    amounts = [name for name in (*SUMS, "co2") if name in table]
    table.loc[table["hours"] == 0, [*amounts, *(f"{name}_change" for name in amounts)]] = np.nan
    for name in amounts:
        base = (table[name] - table[f"{name}_change"]).abs()
        table[f"{name}_change_pct"] = 100 * table[f"{name}_change"] / base.where(base > 1e-6)
    for name in ("misaligned", *_RISES):
        table[f"{name}_pct"] = 100 * table[name] / table["hours"].where(table["hours"] > 0)
    return table.reset_index()

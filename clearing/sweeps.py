"""How a market responds to more link or storage capacity."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.arguments import public
from clearing.conventions.errors import InputError, NoAnswer, require_choice
from clearing.market import clear
from clearing.outcomes.volatility import volatility

_CAPACITIES = {
    "links": ["capacity"],
    "storage": ["power", "charge_power", "energy", "energy_min", "energy_initial"],
}


@public
def sweep_capacity(
    case: Case, table: str, scales: Iterable[float], *, time_limit: float | None = None
) -> pd.DataFrame:
    """Clear the case with the capacity of all its "links" or "storage" multiplied by each scale.

    A row per scale: `status`, `surplus`, the `revenue` and `profit` of that table's members together,
    the volatility statistics, and `revenue_NAME` for each storage unit. A row with no answer is blank.

    Args:
        case: A case, or its path or name.
        table: "links" or "storage".
        scales: The factors of their capacity.
        time_limit: The most seconds to take.
    """
    require_choice("sweep", table, _CAPACITIES)
    frame = case.table(table)
    rows: dict[float, dict[str, str | float]] = {}
    if frame.empty:
        raise InputError(f"sweep: {case.name} has no {table}. Add some with --{table} FILE.")
    for scale in scales:
        if not 0 <= scale < np.inf:
            raise InputError(f"sweep: the scale {scale} is not usable. Give finite scales of 0 or more.")
        scaled = frame.assign(
            **{column: frame[column] * scale if scale else 0.0 for column in _CAPACITIES[table]}
        )
        series = case.series
        for key in series.keys() & {f"{table}.{column}" for column in _CAPACITIES[table]}:
            series[key] = series[key] * scale if scale else series[key].clip(0, 0)
        try:
            result = clear(case.replace(series=series, **{table: scaled}), time_limit=time_limit)
        except NoAnswer as error:
            rows[scale] = {"status": error.status}
            continue
        accounts = result.settlement.loc["link" if table == "links" else "storage"]
        each = accounts["revenue"].add_prefix("revenue_") if table == "storage" else {}
        totals = accounts[["revenue", "profit"]].sum()
        rows[scale] = {"status": "optimal", "surplus": result.surplus, **totals, **volatility(result), **each}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("scale")

"""What ties a case's periods together. A ramp limit that cannot bind is no part of the market, and ties none."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from clearing.cases.case import Case, shared_tables
from clearing.conventions.errors import InputError

Values = Callable[[str], np.ndarray]
"""A column of some units or DC lines, by its name: (periods, members)."""


def ramp_steps(periods: pd.DataFrame, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """The most MW by which each member may fall and rise into each period."""
    time = periods["ramp_duration"].fillna(periods["duration"]).to_numpy()[:, None]
    down, up = values("ramp_down"), values("ramp_up")
    return np.where(np.isfinite(down), time, 1) * down, np.where(np.isfinite(up), time, 1) * up


def _can_bind(periods: pd.DataFrame, rows: pd.DataFrame, values: Values) -> np.ndarray:
    """Whether each member's limits on its level leave room for a step that its ramp limits forbid.

    A renewable unit may have more available than its series says, up to the `p_max` of its own row.
    """
    down, up = ramp_steps(periods, values)
    low = values("p_min")
    high = values("p_max")
    if "renewable" in rows:
        high = np.maximum(high, rows["p_max"].where(rows["renewable"], -np.inf).to_numpy())
    low_before, high_before = (np.vstack([rows["p_initial"], limit[:-1]]) for limit in (low, high))
    return ((high - low_before > up) | (high_before - low > down)).any(axis=0)


def ramping(case: Case, table: str) -> np.ndarray:
    """Tell which "generators" or "dc_lines" have a ramp limit that can bind in some period."""
    tables = shared_tables(case)
    rows = tables[table]
    limited = np.isfinite(np.minimum(rows["ramp_up"].to_numpy(), rows["ramp_down"].to_numpy()))
    for key in {f"{table}.ramp_up", f"{table}.ramp_down"} & tables.keys():
        limited |= rows.index.isin(tables[key].columns)
    if limited.any():
        own = rows[limited]
        limited[limited] = _can_bind(case.periods, own, lambda column: case.values(table, column, own.index))
    return limited


def coupling(case: Case) -> list[str]:
    """Say in words what ties one period to another. The list is empty if each period clears alone."""
    tables = shared_tables(case)
    found = {
        "ramp limits": ramping(case, "generators").any() or ramping(case, "dc_lines").any(),
        "storage": len(tables["storage"]) > 0,
        "temporal links": (tables["links"]["from_hour"] - tables["links"]["to_hour"]).abs().gt(0).any(),
        "CO2 caps": len(tables["co2_caps"]) > 0,
    }
    return [name for name, present in found.items() if present and len(case.hours) > 1]


def require_hours_apart(case: Case, asker: str, remedy: str = "Remove") -> None:
    if ties := coupling(case):
        raise InputError(
            f"{case.name}: {' and '.join(ties)} tie its hours together, but {asker} takes each hour alone. "
            f"{remedy} them from the case (`gridshift export` writes its tables)."
        )

"""Which ramp limits can bind. One that cannot is no part of the market, and joins no hours."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from clearing.cases.case import Case


def ramp_steps(case: "Case", table: str, members: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """The most MW by which some "generators" or "dc_lines" may fall and rise into each period."""
    periods = case.periods
    time = periods["ramp_duration"].fillna(periods["duration"]).to_numpy()[:, None]
    down, up = (case.values(table, f"ramp_{way}", members) for way in ("down", "up"))
    return np.where(np.isfinite(down), time, 1) * down, np.where(np.isfinite(up), time, 1) * up


def can_bind(case: "Case", table: str, members: pd.Index) -> np.ndarray:
    """Whether each member's limits on its level leave room for a step that its ramp limits forbid.

    A renewable unit may have more available than its series says, up to the `p_max` of its own row.
    """
    rows, (down, up) = case.table(table).loc[members], ramp_steps(case, table, members)
    low, high = (case.values(table, limit, members) for limit in ("p_min", "p_max"))
    if table == "generators":
        high = np.maximum(high, rows["p_max"].where(rows["renewable"], -np.inf).to_numpy())
    low_before, high_before = (np.vstack([rows["p_initial"], limit[:-1]]) for limit in (low, high))
    return ((high - low_before > up) | (high_before - low > down)).any(axis=0)

"""Which ramp limits can bind. One that cannot is no part of the market, and joins no hours."""

from collections.abc import Callable

import numpy as np
import pandas as pd

Values = Callable[[str], np.ndarray]
"""A column of some units or DC lines, by its name: (periods, members)."""


def ramp_steps(periods: pd.DataFrame, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """The most MW by which each member may fall and rise into each period."""
    time = periods["ramp_duration"].fillna(periods["duration"]).to_numpy()[:, None]
    down, up = values("ramp_down"), values("ramp_up")
    return np.where(np.isfinite(down), time, 1) * down, np.where(np.isfinite(up), time, 1) * up


def can_bind(periods: pd.DataFrame, rows: pd.DataFrame, values: Values) -> np.ndarray:
    """Whether each member's limits on its level leave room for a step that its ramp limits forbid.

    A renewable unit may have more available than its series says, up to the `p_max` of its own row.
    """
    (down, up), low, high = ramp_steps(periods, values), values("p_min"), values("p_max")
    if "renewable" in rows:
        high = np.maximum(high, rows["p_max"].where(rows["renewable"], -np.inf).to_numpy())
    low_before, high_before = (np.vstack([rows["p_initial"], limit[:-1]]) for limit in (low, high))
    return ((high - low_before > up) | (high_before - low > down)).any(axis=0)

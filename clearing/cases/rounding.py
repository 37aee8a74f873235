"""What rounding in another program has done to a case's numbers, undone."""

import numpy as np
import pandas as pd

from clearing.conventions.tolerances import LIMIT_ROUNDING, NEGLIGIBLE_REACTANCE

RANGES = (
    ("generators", "p_min", "p_max"),
    ("dc_lines", "p_min", "p_max"),
    ("storage", "energy_min", "energy"),
    ("co2_caps", "at_least", "at_most"),
)
"""Each table with a lower and an upper limit."""


def undo_rounding(tables: dict[str, pd.DataFrame], series: dict[str, pd.DataFrame]) -> None:
    """Set negligible reactances to 0, and make limits meet that cross by a hair. It changes both arguments."""
    if len(lines := tables["lines"]):
        lines["reactance"] = lines["reactance"].mask(lines["reactance"].abs() <= NEGLIGIBLE_REACTANCE, 0.0)
    for table, low, high in RANGES:
        if len(rows := tables[table]):
            rows[low] = _met(rows[low].to_numpy(), rows[high].to_numpy())
        lows, highs = (series.get(f"{table}.{column}") for column in (low, high))
        if lows is not None:
            above = _beside(lows, rows[high], highs)
            if (lows.to_numpy() > above).any():
                series[f"{table}.{low}"] = lows = pd.DataFrame(
                    _met(lows.to_numpy(), above), lows.index, lows.columns
                )
        if highs is not None:
            below = _beside(highs, rows[low], lows)
            if (highs.to_numpy() < below).any():
                series[f"{table}.{high}"] = pd.DataFrame(
                    -_met(-highs.to_numpy(), -below), highs.index, highs.columns
                )


def _beside(own: pd.DataFrame, static: pd.Series, varying: pd.DataFrame | None) -> np.ndarray:
    """The other limit of the members of one limit's series."""
    if varying is None:
        return static[own.columns].to_numpy()
    return varying.reindex(columns=own.columns).fillna(static).to_numpy()


def _met(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.where(
            (low > high) & (low - high <= LIMIT_ROUNDING * np.maximum(np.abs(high), 1)), high, low
        )

"""Other tools' cost curves as our offers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing.conventions.tolerances import SLOPE_ROUNDING


class Cost(NamedTuple):
    quadratic: float = 0.0
    linear: float = 0.0
    constant: float = 0.0
    steps: tuple[tuple[float, float], ...] = ()
    """The output at which each further step begins, and its price."""


def rising_prices(slopes: np.ndarray) -> tuple[np.ndarray, bool]:
    """A curve's slopes as prices that never fall, and whether some slope falls by more than rounding."""
    prices = np.maximum.accumulate(slopes)
    return prices, bool((prices - slopes > SLOPE_ROUNDING * np.maximum(np.abs(prices), 1)).any())


def with_offers(units: pd.DataFrame, costs: Sequence[Cost]) -> dict[str, pd.DataFrame]:
    """The tables of generators and offers, from named units and the cost of each."""
    generators = units.assign(
        quadratic_cost=[cost.quadratic for cost in costs],
        cost=[cost.linear for cost in costs],
        fixed_cost=[cost.constant for cost in costs],
    )
    steps = [(name, *step) for name, cost in zip(units["name"], costs, strict=True) for step in cost.steps]
    return {"generators": generators, "offers": pd.DataFrame(steps, columns=["generator", "above", "price"])}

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


def priced_dc_lines(lines: pd.DataFrame, costs: Sequence[Cost]) -> pd.DataFrame:
    """The table of DC lines with their costs. Each further step of a cost is one more line beside the first."""
    rows = []
    for line, cost in zip(lines.to_dict("records"), costs, strict=True):
        steps = [(-np.inf, cost.linear), *cost.steps]
        ends = [*(above for above, _ in cost.steps), np.inf]
        for (begins, price), end in zip(steps, ends, strict=True):
            first = begins == -np.inf
            low, high = np.clip([line["p_min"], line["p_max"]], begins, end) - (0 if first else begins)
            own = {"fixed_cost": cost.constant} if first else {"fixed_loss": 0.0, "name": ""}
            rows.append(line | {"p_min": low, "p_max": high, "cost": price} | own)
    return pd.DataFrame(rows)

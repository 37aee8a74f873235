"""What compiled code may ask of a market. Compiled, it is a tableau; in plain Python, a `HighsMarket`."""

from typing import Any

import numpy as np

from clearing.solving.compiled import simplex
from clearing.solving.compiled.jit import twin_of


@twin_of(simplex.restart)
def restart(market: Any) -> int:
    return market.restart()


@twin_of(simplex.clear_at)
def clear_at(market: Any, loads: np.ndarray, slope: np.ndarray) -> tuple[int, float]:
    return market.clear_at(loads, slope)


@twin_of(simplex.steer_prices)
def steer_prices(market: Any, direction: np.ndarray, prices: np.ndarray) -> int:
    return market.steer_prices(direction, prices)


@twin_of(simplex.record)
def record(market: Any, values: np.ndarray, duals: np.ndarray) -> None:
    market.record(values, duals)

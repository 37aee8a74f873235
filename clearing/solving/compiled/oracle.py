"""What the search may ask of a market: a tableau or, in plain Python only, a `HighsMarket`."""

from typing import Any

import numpy as np

from clearing.solving.compiled import simplex
from clearing.solving.compiled.basis import Tableau
from clearing.solving.compiled.jit import twin_of


def _kind(market: Any) -> Any:
    return simplex if isinstance(market, Tableau) else type(market)


@twin_of(simplex.restart)
def restart(market: Any) -> int:
    return _kind(market).restart(market)


@twin_of(simplex.clear_at)
def clear_at(market: Any, loads: np.ndarray, slope: np.ndarray) -> tuple[int, float]:
    return _kind(market).clear_at(market, loads, slope)


@twin_of(simplex.select_duals)
def select_duals(market: Any, direction: np.ndarray, prices: np.ndarray) -> int:
    return _kind(market).select_duals(market, direction, prices)


@twin_of(simplex.record)
def record(market: Any, values: np.ndarray, duals: np.ndarray) -> None:
    _kind(market).record(market, values, duals)

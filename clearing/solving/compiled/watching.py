"""One period of a market, under only the limits that its solutions have come up against."""

from collections.abc import Callable

import numpy as np

from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.solution import OPTIMAL

Solutions = tuple[np.ndarray, np.ndarray]


class Watch:
    """`program` has a row for each of the `limits`."""

    def __init__(self, market: ShiftFactorMarket, period: int, limits: np.ndarray) -> None:
        self.market, self.period = market, period
        self._pose(limits)

    def _pose(self, limits: np.ndarray) -> None:
        factors, vectors = self.market.posed(limits, [self.period])
        self.limits, self.program = limits, DenseProgram(factors, vectors[:, 0], self.market.compiled)

    def _add(self, limits: np.ndarray) -> bool:
        limits = np.union1d(self.limits, limits)
        grown = len(limits) > len(self.limits)
        if grown:
            self._pose(limits)
        return grown

    def add_reachable(self, least: np.ndarray, most: np.ndarray) -> bool:
        """Add the limits that may bind within these ranges of the columns. Returns whether any is new."""
        return not self.market.dense and self._add(self.market.reachable(self.period, least, most))

    def until_within(self, solve: Callable[[DenseProgram], Solutions]) -> Solutions:
        """Solve again under more limits, until no optimum violates one."""
        market = self.market
        while True:
            status, found = solve(self.program)
            values = found[status == OPTIMAL, : market.width]
            if market.dense or not len(values):
                return status, found
            watched = np.zeros(len(market.limits), bool)
            watched[self.limits] = True
            violated = market.violated(market.levels_near(values, self.period), self.period, watched)
            if not self._add(np.flatnonzero(violated.any(axis=0))):
                return status, found

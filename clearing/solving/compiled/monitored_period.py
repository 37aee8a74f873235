"""One period of a market, under only the limits that its solutions have come up against."""

from collections.abc import Callable

import numpy as np

from clearing.model.monitored import Monitored, Rounds
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.solution import OPTIMAL

Solutions = tuple[np.ndarray, np.ndarray]


class MonitoredPeriod:
    """One period's dense `program`, which has a row for each of the limits that its `rounds` monitor."""

    def __init__(self, market: ShiftFactorMarket, period: int, limits: np.ndarray) -> None:
        self.market, self.period = market, period
        self.rounds = Rounds(Monitored.always(1, limits))
        self._posed: dict[int, DenseProgram] = {}

    @property
    def program(self) -> DenseProgram:
        limits = self.rounds.limits
        if len(limits) not in self._posed:
            factors, vectors = self.market.posed(limits, [self.period])
            self._posed = {len(limits): DenseProgram(factors, vectors[:, 0], self.market.compiled)}
        return self._posed[len(limits)]

    def until_within(self, solve: Callable[[DenseProgram], Solutions]) -> Solutions:
        """Solve again under more limits, until no optimum violates one."""
        market, rounds = self.market, self.rounds
        for _ in rounds:
            status, found = solve(self.program)
            values = found[status == OPTIMAL, : market.width]
            if len(values) and not market.dense:
                levels = market.levels_near(values, self.period)
                flags = rounds.monitored.among(len(market.limits), 0)
                rounds.add(market.violated(levels, self.period, flags)[1])
        return status, found

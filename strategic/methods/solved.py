"""A solved problem, and the consumer's bill at each of its points."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import nan

import numpy as np

from clearing.solving.deadline import Allowances
from clearing.solving.solution import OPTIMAL
from strategic.consumer.bill import Bill
from strategic.methods.equilibrium import Equilibria
from strategic.methods.settling import Fixed
from strategic.problem.answers import (
    Answers,
)
from strategic.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Solved:
    """Every policy of a problem at one α."""

    problem: Problem
    """The problem with the limits of security that this α needs. The answers are those of its `programs`."""
    alpha: float
    answers: Answers
    charging: np.ndarray
    """The MW into each battery: (periods, points, batteries)."""
    rescued: np.ndarray
    """The periods that the KKT form answered, because regions could not."""
    time: Allowances
    """What is left of each period's time limit, for all that is still asked about it."""
    fixed: Mapping[int, Fixed]
    """The plans that were fixed in advance, by their points."""
    unserved: np.ndarray
    """Where such a plan cannot be served: (periods, points)."""
    equilibria: Equilibria | None
    """The games of any firms in the order listed, if they were played in this market."""

    @cached_property
    def bill(self) -> Bill:
        """The bill in the program's money, in a shape that broadcasts against (periods, points, sites)."""
        return self.problem.shift_set.bill.at(np.s_[:, None])

    @cached_property
    def bill_prices(self) -> np.ndarray:
        """The bill's prices in that money: (periods, points, prices)."""
        (programs, points, height), periods = self.answers.duals.shape, len(self.charging)
        prices = self.problem.program.bill_prices(self.answers.duals.reshape(-1, height))
        return (
            prices.reshape(programs, points, periods // programs, -1)
            .swapaxes(1, 2)
            .reshape(periods, points, -1)
        )

    @cached_property
    def changes(self) -> np.ndarray:
        """The change in each site's withdrawal, as the market was cleared."""
        return self.problem.program.columns["site"].by_period(self.answers.values) - self.bill.loads

    @cached_property
    def moving(self) -> np.ndarray:
        return self.bill.moving(self.problem.shift_set.shifts_in(self.answers.shifts, self.charging))

    @cached_property
    def objective(self) -> np.ndarray:
        """The whole bill, in the program's money."""
        return self.bill.amount(self.bill_prices, self.changes) + self.moving

    def plan(self, point: int) -> Fixed:
        """One point's plans, to be settled in another market."""
        status = self.answers.status[:, point]
        objective = np.where(status == OPTIMAL, self.objective[:, point] * self.problem.scales, nan)
        return Fixed(self.answers.shifts[:, point], self.charging[:, point], status, objective)

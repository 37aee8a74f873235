"""A window's program as an LP that only gains rows: limits of the network, and tangents to quadratic costs.

A cost q·p² becomes a column that lies above q·(2·a·p − a²·status) for each known point a. That is the tangent at a
while the unit is on, and 0 while it is off (a perspective cut). So the LP's optimum
is a lower bound at any time, and the true cost of its solution an upper one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE
from clearing.model.program import Program, matrix_of
from clearing.solving.deadline import Deadline
from clearing.solving.lazy_network import LazyNetwork
from clearing.solving.solution import Solution

_FIRST_TANGENTS = 5
_MOST_ROUNDS = 60
"""A round about quarters what the tangents miss, so a solve that needs more has reached the solver's precision."""


class Point(NamedTuple):
    """A solution of the LP, with its cost there and its true one."""

    solution: Solution
    estimate: float = np.nan
    cost: float = np.nan


class Relaxation:
    """The relaxed problem in HiGHS. Its solutions have a value for each square after the program's own."""

    def __init__(self, program: Program) -> None:
        self.program, (height, self.width) = program, program.matrix.shape
        self._squared = np.flatnonzero((program.quadratic > 0) & (program.lower < program.upper))
        count, status, dispatch = len(self._squared), program.columns["status"], program.columns["dispatch"]
        owner, switches = status.names.get_indexer(dispatch.names), np.full(self.width, -1)
        switches[dispatch.index[:, owner >= 0]] = status.index[:, owner[owner >= 0]]
        self._switches = switches[self._squared]
        fixed = np.where(program.lower == program.upper, program.lower, 0)
        self.network = LazyNetwork(
            replace(
                program,
                matrix=sparse.hstack([program.matrix, sparse.csc_array((height, count + 1))], "csc"),
                cost=np.concatenate([program.cost + program.quadratic * fixed, np.ones(count), [0]]),
                lower=np.concatenate(
                    [program.lower, np.zeros(count), [1]]
                ),  # the last column is the constant 1
                upper=np.concatenate([program.upper, np.full(count, np.inf), [1]]),
                quadratic=np.zeros(self.width + count + 1),
            )
        )
        # An output without a limit gets a tangent steeper than any spread of offers, which keeps the LP bounded.
        far = (2 * np.abs(program.cost).max() + 1) / program.quadratic[self._squared]
        low, high = program.lower[self._squared], program.upper[self._squared]
        low, high = (
            np.where(np.isinf(low), np.minimum(-far, high), low),
            np.where(np.isinf(high), np.maximum(far, low), high),
        )
        for points in np.linspace(low, high, _FIRST_TANGENTS) if count else ():
            self._add_tangents(np.arange(count), points)

    def _add_tangents(self, squares: np.ndarray, points: np.ndarray) -> None:
        columns, rows, one = self._squared[squares], np.arange(len(squares)), len(self.network.whole.cost) - 1
        bends, switches = self.program.quadratic[columns], self._switches[squares]
        terms = (
            (rows, self.width + squares, 1),
            (rows, columns, -2 * bends * points),
            (rows, np.where(switches >= 0, switches, one), bends * points**2),
        )
        self.network.add_cuts(matrix_of((len(rows), one + 1), *terms).tocsr())

    def add_missing_tangents(self, values: np.ndarray, precision: float) -> bool:
        """Add the tangents at a solution, if the known ones miss over the share `precision` of its cost."""
        share_on = np.where(self._switches >= 0, values[self._switches], 1).clip(1e-6)
        points = values[self._squared] / share_on
        missed = self.program.quadratic[self._squared] * points**2 * share_on - values[self.width : -1]
        allowed = max(
            precision * abs(self.network.whole.cost @ values), 2 * FEASIBILITY_TOLERANCE * len(missed)
        )
        if missed.sum() > allowed:
            short = np.flatnonzero(missed > allowed / len(missed))
            self._add_tangents(short, points[short])
        return bool(missed.sum() > allowed)

    def solve(self, precision: float, deadline: Deadline) -> Point:
        """Solve the LP, and add tangents until they miss at most the share `precision` of its cost."""
        for _ in range(_MOST_ROUNDS):
            if not (solution := self.network.solve(deadline)).optimal:
                return Point(solution)
            if not self.add_missing_tangents(solution.values, precision):
                break
        cost = self.program.column_costs(solution.values[: self.width]).sum()
        return Point(solution, float(self.network.whole.cost @ solution.values), float(cost))

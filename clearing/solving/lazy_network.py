"""A flat program in shift-factor form, which holds a limit of its network only once a solution has passed it.

Flows and angles are most of a market, and few of their limits bind. Without them HiGHS is several times as fast.
In the same way, a column may rest at a bound until the prices show that it would move. What is left of a long horizon
is little more than its storage, and the few units and limits that are marginal in each period.
"""

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, POWER_TOLERANCE, PRICE_TOLERANCE
from clearing.model.monitored import Monitored, Rounds
from clearing.model.program import LinearProgram, Program
from clearing.solving.certificates import is_optimal, proves_infeasible
from clearing.solving.compiled.power_flow import power_flow_kind
from clearing.solving.deadline import Deadline
from clearing.solving.highs import Simplex
from clearing.solving.polish import polished
from clearing.solving.rolling import roll_through
from clearing.solving.shift_factors import Reduction
from clearing.solving.solution import Solution
from clearing.solving.solve import solve, solve_again, solve_exactly
from clearing.solving.starts import Start

_CUT = -1
"""What stands for a row that is no limit of the whole program."""


class LazyNetwork:
    """A market in HiGHS, over those of its `columns` that are neither fixed, nor resting, nor flows or angles.

    Only with a `start` do any rest, and may its costs be quadratic. Clarabel then solves what HiGHS holds.
    """

    def __init__(self, whole: Program, start: Start | None = None, compiled: bool = False) -> None:
        self.whole = whole
        self._reduction = reduction = Reduction(
            whole, whole.network_rows, whole.network_columns, power_flow_kind(compiled)
        )
        kept = reduction.kept
        free = whole.lower[kept] < whole.upper[kept]
        self._resting = free & (start is not None and start.resting[kept])
        self._origin = np.where(free, 0, whole.lower[kept])
        """The values of the kept columns, to which those in HiGHS are added."""
        if start is not None:
            self._origin[self._resting] = start.values[kept[self._resting]]
        self._places = np.flatnonzero(free & ~self._resting)
        self.constant = float(whole.cost[kept] @ self._origin)
        """The linear cost of the fixed columns."""
        self._given = reduction.levels(self._origin)
        self._lower, self._upper = (end - self._given for end in reduction.bounds(whole))
        first = ~reduction.on_network | (self._lower == self._upper)
        if start is not None:
            first |= self._excess(start.values[kept]) > -POWER_TOLERANCE
        self._held = np.flatnonzero(first)
        """The limit that each row of the `simplex` stands for."""
        self.simplex = Simplex(self._part(self._places))
        self._last = Solution("failed")

    @property
    def columns(self) -> np.ndarray:
        return self._reduction.kept[self._places]

    def _part(self, places: np.ndarray) -> LinearProgram:
        """The program in some kept columns, under the limits that are held."""
        whole, columns, origin = self.whole, self._reduction.kept[places], self._origin[places]
        return LinearProgram(
            self._reduction.joined_factors(self._held, places).tocsc(),
            whole.cost[columns] + 2 * whole.quadratic[columns] * origin,
            whole.lower[columns] - origin,
            whole.upper[columns] - origin,
            self._lower[self._held],
            self._upper[self._held],
            whole.quadratic[columns],
        )

    def _kept(self, values: np.ndarray) -> np.ndarray:
        kept = self._origin.copy()
        kept[self._places] += values
        return kept

    def _excess(self, kept: np.ndarray) -> np.ndarray:
        levels = self._reduction.levels(kept) - self._given
        return np.maximum(levels - self._upper, self._lower - levels)

    @property
    def size(self) -> int:
        """The number of rows that it holds."""
        return len(self._held)

    def whole_values(self, values: np.ndarray) -> np.ndarray:
        """Values of its columns as those of the whole program's."""
        return self._expanded(values, np.zeros(self.size)).values

    def _expanded(self, values: np.ndarray, duals: np.ndarray) -> Solution:
        limits = self._held != _CUT
        values, duals = self._reduction.expand(
            self._kept(values)[None], self._held[limits], duals[None, limits]
        )
        return Solution("optimal", values[0], duals[0])

    def hold_passed(self, values: np.ndarray | None) -> np.ndarray:
        """Hold the limits that these values of its columns pass, or with None all, and return the new ones."""
        passed = np.isfinite(self._lower) | np.isfinite(self._upper)
        if values is not None:
            passed = self._excess(self._kept(values)) > FEASIBILITY_TOLERANCE
        passed[self._held[self._held != _CUT]] = False
        if (new := np.flatnonzero(passed)).size:
            self._held = np.append(self._held, new)
            factors = self._reduction.joined_factors(new, self._places)
            self.simplex.add_rows(factors, self._lower[new], self._upper[new])
        return new

    def _wake(self, solution: Solution | None) -> np.ndarray:
        """Free the resting columns that would move at a solution of the whole program, or with None all."""
        woken = np.flatnonzero(self._resting)
        if solution is not None and woken.size:
            columns = self._reduction.kept[woken]
            reduced = self.whole.reduced_costs(solution.values, solution.duals)[columns]
            gain = np.where(self._origin[woken] == self.whole.lower[columns], -reduced, reduced)
            woken = woken[gain > PRICE_TOLERANCE / 10]
        if woken.size:
            self._resting[woken], self._places = False, np.append(self._places, woken)
            self.simplex.add_columns(self._part(woken))
        return woken

    def add_cuts(self, rows: sparse.csr_array) -> None:
        """Require that these sums of the whole program's columns, other than flows and angles, be 0 or more."""
        least = -(rows[:, self._reduction.kept] @ self._origin)
        self._held = np.append(self._held, np.full(len(least), _CUT))
        self.simplex.add_rows(rows[:, self.columns], least, np.full(len(least), np.inf))

    def _solve_held(self, deadline: Deadline) -> Solution:
        """Solve what it holds, from the last solution."""
        program, last = self.simplex.program, self._last
        if not program.quadratic.any():
            return solve_again(self.simplex, deadline)
        if last.optimal:
            height, width = program.matrix.shape
            values, duals = (
                np.pad(last.values, (0, width - len(last.values))),
                np.pad(last.duals, (0, height - len(last.duals))),
            )
            last = polished(program, values, duals, deadline, FEASIBILITY_TOLERANCE / 10)
        self._last = last if last.optimal else solve_exactly(program, deadline)
        return self._last

    def solve(self, deadline: Deadline) -> Solution:
        """Solve until no limit is passed and no resting column would move. The solution is one of the whole program.

        A column that is woken counts as a limit of the dual program, and is numbered after the others.
        """
        rounds = Rounds(Monitored.always(1))
        for _ in rounds:
            solution = held = self._solve_held(deadline)
            if held.optimal:
                solution = self._expanded(held.values, held.duals)
            if held.status in ("optimal", "unbounded"):
                rounds.add(self.hold_passed(held.values if held.optimal else None))
            if held.status in ("optimal", "infeasible"):
                rounds.add(len(self._lower) + self._wake(solution if held.optimal else None))
        return solution

    def is_proven_infeasible(self) -> bool:
        """Whether HiGHS's last certificate holds in the whole program."""
        ray = self.simplex.dual_ray()
        return len(ray) == self.size and proves_infeasible(
            self.whole, self._expanded(np.zeros(len(self._places)), ray).duals
        )


def solve_lazily(
    program: Program, deadline: Deadline, start: Start | None = None, compiled: bool = False
) -> Solution:
    """Solve a market in shift-factor form, and as it stands if that gives no verdict that passes the check."""
    network = LazyNetwork(program, start, compiled)
    if not program.quadratic.any():
        roll_through(network.simplex, program.column_periods[network.columns], deadline)
    solution = network.solve(deadline)
    if solution.optimal and is_optimal(program, solution.values, solution.duals):
        return solution
    return (
        solution
        if solution.status == "infeasible" and network.is_proven_infeasible()
        else solve(program, deadline)
    )

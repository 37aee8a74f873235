"""A flat program in shift-factor form, which holds a limit of its network only once a solution has passed it.

Flows and angles are most of a market, and few of their limits bind. Without them HiGHS is several times as fast.
"""

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE
from clearing.model.monitored import Monitored, Rounds
from clearing.model.program import LinearProgram, Program
from clearing.solving.certificates import is_optimal
from clearing.solving.deadline import Deadline
from clearing.solving.highs import Simplex
from clearing.solving.shift_factors import Reduction
from clearing.solving.solution import Solution
from clearing.solving.solve import solve, solve_again

_CUT = -1
"""What stands for a row that is no limit of the whole program."""


class LazyNetwork:
    """A linear market in HiGHS, over those of its `columns` that are neither fixed nor flows or angles."""

    def __init__(self, whole: Program) -> None:
        self.whole = whole
        self._reduction = reduction = Reduction(whole, whole.network_rows, whole.network_columns)
        self._free = whole.lower[reduction.kept] < whole.upper[reduction.kept]
        self.columns = reduction.kept[self._free]
        self._fixed = np.where(self._free, 0, whole.lower[reduction.kept])
        self.constant = float(whole.cost[reduction.kept] @ self._fixed)
        """The cost of the fixed columns."""
        self._given = reduction.levels(self._fixed)
        self._lower, self._upper = (end - self._given for end in reduction.bounds(whole))
        self._held = np.flatnonzero(~reduction.on_network | (self._lower == self._upper))
        """The limit that each row of the `simplex` stands for."""
        rows, lower, upper = self._rows(self._held)
        own = {name: getattr(whole, name)[self.columns] for name in ("cost", "lower", "upper", "quadratic")}
        self.simplex = Simplex(LinearProgram(rows.tocsc(), row_lower=lower, row_upper=upper, **own))

    def _rows(self, limits: np.ndarray) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        factors = self._reduction.joined_factors(limits, len(self.whole.hours))
        return factors[:, self._free], self._lower[limits], self._upper[limits]

    def _kept(self, values: np.ndarray) -> np.ndarray:
        kept = self._fixed.copy()
        kept[self._free] = values
        return kept

    @property
    def size(self) -> int:
        """The number of rows that it holds."""
        return len(self._held)

    def whole_values(self, values: np.ndarray) -> np.ndarray:
        """Values of its columns as those of the whole program's."""
        return self._reduction.expand(self._kept(values)[None], np.empty(0, int), np.empty((1, 0)))[0][0]

    def hold_passed(self, values: np.ndarray | None) -> np.ndarray:
        """Hold the limits that these values of its columns pass, or with None all, and return the new ones."""
        passed = np.isfinite(self._lower) | np.isfinite(self._upper)
        if values is not None:
            levels = self._reduction.levels(self._kept(values)) - self._given
            passed = np.maximum(levels - self._upper, self._lower - levels) > FEASIBILITY_TOLERANCE
        passed[self._held[self._held != _CUT]] = False
        if (new := np.flatnonzero(passed)).size:
            self._held = np.append(self._held, new)
            self.simplex.add_rows(*self._rows(new))
        return new

    def add_cuts(self, rows: sparse.csr_array) -> None:
        """Require that these sums of the whole program's columns, other than flows and angles, be 0 or more."""
        least = -(rows[:, self._reduction.kept] @ self._fixed)
        self._held = np.append(self._held, np.full(len(least), _CUT))
        self.simplex.add_rows(rows[:, self.columns], least, np.full(len(least), np.inf))

    def solve(self, deadline: Deadline) -> Solution:
        """Solve from the last basis until no limit is passed. The solution is one of the whole program."""
        rounds = Rounds(Monitored.always(1))
        for _ in rounds:
            solution = solve_again(self.simplex, deadline)
            if solution.status in ("optimal", "unbounded"):
                rounds.add(self.hold_passed(solution.values if solution.optimal else None))
        if not solution.optimal:
            return solution
        limits = self._held != _CUT
        values, duals = self._reduction.expand(
            self._kept(solution.values)[None], self._held[limits], solution.duals[None, limits]
        )
        return Solution("optimal", values[0], duals[0])


def solve_lazily(program: Program, deadline: Deadline) -> Solution:
    """Solve a linear market in shift-factor form, and as it stands if that gives no optimum that passes the check."""
    solution = LazyNetwork(program).solve(deadline)
    if solution.optimal and is_optimal(program, solution.values, solution.duals):
        return solution
    return solve(program, deadline)

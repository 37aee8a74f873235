"""The cheapest statuses of one window, within a proven gap.

The relaxed problem gives a lower bound, and leaves most units whole. A MILP then chooses only some statuses, with the
others fixed: first those of the units that are not whole, and then all whose regret is below a rising threshold.
A schedule outside that choice costs at least the relaxed optimum plus the threshold, and one inside it at least the
MILP's bound. The search ends when the lesser of the two is within the gap of the best schedule found. The cost of each
schedule comes from a checked LP with every limit of the network.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from clearing.cases.case import Case
from clearing.commitment.options import CommitOptions
from clearing.commitment.regrets import regrets
from clearing.commitment.relaxation import Point, Relaxation
from clearing.model.program import LinearProgram, Program
from clearing.solving.deadline import Deadline
from clearing.solving.mixed.solvers import Outcome, gurobi_milp, highs_milp
from clearing.solving.solution import Solution

_WHOLE = 1e-6
"""A status this near to 0 or 1 is whole."""

_LEAST_GAP = 1e-7
"""A smaller share of the cost is beyond the solvers' precision."""

_FIRST_REGRET = 0.001
"""The first threshold, as a share of the cost. Each later one is at most three times the last."""

_MILPS: dict[str, tuple[Callable[..., Outcome], dict[str, Any]]] = {
    # These heuristics and restarts cost more than they gain on so small a choice with a known solution.
    "highs": (highs_milp, {
        "mip_allow_restart": False,
        "mip_heuristic_run_feasibility_jump": False,
        "mip_heuristic_run_root_reduced_cost": False,
    }),
    "gurobi": (gurobi_milp, {"Threads": 1, "DualReductions": 0}),
}  # fmt: skip


def solve_milp(
    program: LinearProgram,
    whole: np.ndarray,
    solver: str,
    deadline: Deadline,
    gap: float,
    start: np.ndarray | None = None,
) -> Outcome:
    """Solve a program, of which some columns must be whole, to within `gap` $."""
    method, options = _MILPS[solver]
    return method(program, np.isin(np.arange(len(program.cost)), whole), deadline, gap, options, start)


@dataclass(frozen=True, eq=False)
class Found:
    """How a search ended. After a time limit it may still have a schedule."""

    status: str
    values: np.ndarray | None = None
    cost: float = inf
    bound: float = -inf


class Search:
    """The search in one program, which has solved its relaxed problem once it is made."""

    def __init__(self, case: Case, program: Program, options: CommitOptions, deadline: Deadline) -> None:
        self._case, self.program, self._solver, self._deadline = case, program, options.solver, deadline
        self._status = program.columns["status"].index
        self._gap = max(options.gap_for(self._status.size), _LEAST_GAP)
        self._best = Point(Solution("infeasible"), cost=inf)
        self._lp = Relaxation(program)
        self._root = self._lp.solve(self._gap / 10, deadline)
        self.relaxed = self._root.solution
        """The relaxed problem's solution."""
        self._free = np.isin(self._status, self._lp.network.columns)
        self._columns = np.searchsorted(self._lp.network.columns, self._status[self._free])

    def relaxed_prices(self) -> np.ndarray:
        """The relaxed problem's prices: (periods, buses). Quadratic costs need far more tangents than the search."""
        program, solution = self.program, self.relaxed
        if program.quadratic.any() and (finer := Relaxation(program).solve(0, Deadline()).solution).optimal:
            solution = finer
        return program.per_hour(program.rows["balance"].of(solution.duals))

    def run(self) -> Found:
        root = self._root
        if not root.solution.optimal:
            return Found(root.solution.status)
        relaxed = root.solution.values[self._status]
        split = (np.abs(relaxed - relaxed.round()) > _WHOLE).any(axis=0)
        if not split.any():
            self._try(relaxed[self._free].round())
        # The regret of leaving the relaxed status, which is taken to be none for a unit that is not whole.
        off, on = regrets(self._case, self.program, root.solution.duals)
        regret = np.where(split, 0, np.where(relaxed > 0.5, off, on))[self._free]
        bound, threshold, status = root.estimate, 0.0, "optimal"
        while self._needed() > bound and status in ("optimal", "infeasible"):
            chosen = (regret <= threshold) | (threshold == inf)
            beyond = root.estimate + regret[~chosen].min(initial=inf)
            before = self._lp.network.size, bound, self._best.cost
            status, within = self._choose(chosen, relaxed[self._free].round())
            bound = max(bound, min(within, beyond))
            if self._needed() > beyond:
                wider = max(3 * threshold, _FIRST_REGRET * abs(root.estimate))
                threshold = max(
                    min(wider, self._needed() - root.estimate), beyond - root.estimate, regret[~chosen].min()
                )
            elif before == (self._lp.network.size, bound, self._best.cost):  # the same MILP would come again
                status = status.replace("optimal", "failed").replace("infeasible", "failed")
        if self._best.cost == inf:
            return Found("infeasible" if bound == inf else status)
        values, cost = self._best.solution.values[: self._lp.width], self._best.cost
        return Found("optimal" if bound >= self._needed() else status, values, cost, min(bound, cost))

    def _allowed(self) -> float:
        """The gap in $."""
        return self._gap * max(abs(self._root.estimate if self._best.cost == inf else self._best.cost), 1)

    def _needed(self) -> float:
        """The lower bound that would prove the best schedule."""
        return self._best.cost - self._allowed()

    def _choose(self, chosen: np.ndarray, others: np.ndarray) -> tuple[str, float]:
        """Let a MILP choose some statuses, and try its schedule. Returns its status and its lower bound."""
        network, best = self._lp.network, self._best.solution
        program = network.simplex.program.fixing(self._columns[~chosen], others[~chosen])
        start = best.values[network.columns] if best.optimal else None
        outcome = solve_milp(
            program, self._columns, self._solver, self._deadline, 0.8 * self._allowed(), start
        )
        if len(values := np.array(outcome.values)):
            network.hold_passed(values)
            self._lp.add_missing_tangents(network.whole_values(values), self._gap / 10)
            self._try(values[self._columns].round())
        return outcome.status, outcome.bound + network.constant

    def _try(self, statuses: np.ndarray) -> None:
        """Dispatch the units at these statuses, and keep them if that is the cheapest so far."""
        self._lp.network.simplex.set_bounds(self._columns, statuses, statuses)
        point = self._lp.solve(self._gap / 10, Deadline())
        self._lp.network.simplex.set_bounds(self._columns, 0, 1)
        if point.solution.optimal and point.cost < self._best.cost:
            self._best = point

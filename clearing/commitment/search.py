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
from clearing.commitment.like_units import LikeUnits
from clearing.commitment.options import CommitOptions
from clearing.commitment.regrets import regrets
from clearing.commitment.relaxation import Point, Relaxation
from clearing.model.program import LinearProgram, Program, divided, least_weight
from clearing.solving.certificates import is_feasible
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.mixed.solvers import Outcome, gurobi_milp, highs_milp
from clearing.solving.solution import Solution

_WHOLE = 1e-6
"""A status this near to 0 or 1 is whole."""

_LEAST_GAP, _LEAST_DOLLARS = 1e-7, 1e-3
"""A gap of a smaller share of the cost, or of fewer $, is beyond the solvers' precision."""

_FIRST_REGRET, _WIDENING = 0.001, 20
"""The first threshold above 0, as a share of the cost, and how it grows while no schedule is known.

The first mostly finds the schedule, and the next is high enough to prove it. More steps only repeat the MILP's cuts.
"""

_MILP_SHARE = 0.97
"""The MILP's share of the gap. The rest is for what tangents miss of quadratic costs."""

_MILPS: dict[str, tuple[Callable[..., Outcome], dict[str, Any]]] = {
    # Old cuts, restarts and these heuristics cost more than they gain, on so small a choice with a known solution.
    "highs": (highs_milp, {
        "parallel": "off",  # or the schedule might depend on the number of cores
        "mip_pool_soft_limit": 100,
        "mip_lp_age_limit": 3,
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
    """The search in one program, which has solved its relaxed problem once it is made.

    Inside it, costs are those of weights whose least is 1, since the solvers' tolerances are absolute.
    """

    def __init__(self, case: Case, program: Program, options: CommitOptions, deadline: Deadline) -> None:
        self._case, self.program, self._solver, self._deadline = case, program, options.solver, deadline
        self._status, self._scale = program.columns["status"].index, least_weight(program.weights)
        self._gap = max(options.gap_for(self._status.size), _LEAST_GAP)
        self._precision = self._gap * (1 - _MILP_SHARE) / 3
        self._like = LikeUnits(case, program)
        self._lp = Relaxation(divided(self._like.merged(), self._scale))
        self._root = self._lp.solve(self._precision, deadline)
        self._best = Point(Solution("infeasible"), cost=inf)
        self._free = np.isin(self._status, self._lp.network.columns)
        self._columns = np.searchsorted(self._lp.network.columns, self._status[self._free])

    @property
    def relaxed(self) -> Solution:
        return self._root.solution

    def relaxed_prices(self) -> np.ndarray:
        """The relaxed problem's prices: (periods, buses). Quadratic costs need far more tangents than the search."""
        program, solution = self._lp.program, self.relaxed
        if program.quadratic.any() and (finer := Relaxation(program).solve(0, NO_DEADLINE).solution).optimal:
            solution = finer
        return self._scale * program.per_hour(program.rows["balance"].of(solution.duals))

    def run(self) -> Found:
        if not self.relaxed.optimal:
            return Found(self.relaxed.status)
        relaxed = self.relaxed.values[self._status]
        split = (np.abs(relaxed - relaxed.round()) > _WHOLE).any(axis=0)
        if not split.any():
            self._try(relaxed[self._free].round())
        # The regret of leaving the relaxed status, which is taken to be none for a unit that is not whole.
        off, on = regrets(self._case, divided(self.program, self._scale), self.relaxed.duals)
        regret = np.where(split, 0, np.where(relaxed > 0.5, off, on))
        status, bound = self._widen(relaxed[self._free].round(), regret[self._free])
        if not self._best.solution.optimal:
            return Found("infeasible" if bound == inf else status)
        values, cost = self._like.apart(self._best.solution.values[: self._lp.width]), self._best.cost
        if not is_feasible(self.program, values):
            return Found("failed")
        return Found(status, values, self._scale * cost, self._scale * min(bound, cost))

    def _widen(self, relaxed: np.ndarray, regret: np.ndarray) -> tuple[str, float]:
        """Choose among ever more statuses until the best schedule is proven. Returns the status and the bound."""
        bound = root = self._root.estimate
        threshold, widest = 0.0, _FIRST_REGRET * abs(root)
        while bound < self._needed():
            chosen, before = regret <= threshold, (self._lp.network.size, bound, self._best.cost)
            least_left = regret[~chosen].min(initial=inf)
            status, within = self._choose(chosen, relaxed)
            bound = max(bound, min(within, root + least_left))
            if bound < self._needed() and status in ("time_limit", "failed"):
                return status, bound
            if root + least_left < self._needed():
                proving = self._needed() - root
                wanted = proving if threshold and proving < inf else min(widest, proving)
                threshold, widest = max(least_left, wanted), _WIDENING * widest
            elif before == (self._lp.network.size, bound, self._best.cost):
                return "failed", bound  # the same MILP would come again
        return "optimal", bound

    def _allowed(self) -> float:
        """The gap in $."""
        cost = self._best.cost if self._best.solution.optimal else self._root.estimate
        return max(self._gap * abs(cost), _LEAST_DOLLARS)

    def _needed(self) -> float:
        """The lower bound that would prove the best schedule."""
        return self._best.cost - self._allowed()

    def _choose(self, chosen: np.ndarray, others: np.ndarray) -> tuple[str, float]:
        """Let a MILP choose some statuses, and try its schedule. Returns its status and its lower bound."""
        network, best = self._lp.network, self._best.solution
        program = network.simplex.program.fixing(self._columns[~chosen], others[~chosen])
        start = best.values[network.columns] if best.optimal else None
        gap = _MILP_SHARE * self._allowed()
        outcome = solve_milp(program, self._columns, self._solver, self._deadline, gap, start)
        bound = outcome.bound + network.constant
        if len(values := np.array(outcome.values)):
            network.hold_passed(values)
            self._lp.add_missing_tangents(network.whole_values(values), self._precision)
            self._try(values[self._columns].round())
        if (
            bound > self._best.cost + self._allowed()
        ):  # the best schedule is among its choices, and refutes it
            return "failed", -inf
        return outcome.status, bound

    def _try(self, statuses: np.ndarray) -> None:
        """Dispatch the units at these statuses, and keep them if that is the cheapest so far."""
        self._lp.network.simplex.set_bounds(self._columns, statuses, statuses)
        point = self._lp.solve(self._precision, NO_DEADLINE)
        self._lp.network.simplex.set_bounds(
            self._columns, 0, self._lp.program.upper[self._status[self._free]]
        )
        if point.solution.optimal and point.cost < self._best.cost:
            self._best = point

"""The engines, and the one place that chooses among them."""

from collections.abc import Iterable, Sequence

import numpy as np

from clearing.model.program import Program
from clearing.solving.deadline import Allowances, Deadline
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.linear import margin as linear_margin
from strategic.methods.linear import regions as linear_regions
from strategic.methods.linear import thresholds as linear_thresholds
from strategic.methods.linear.market import LinearMarket
from strategic.methods.quadratic import margin as quadratic_margin
from strategic.methods.quadratic import regions as quadratic_regions
from strategic.methods.quadratic import thresholds as quadratic_thresholds
from strategic.methods.quadratic.market import QuadraticMarket
from strategic.methods.windows.linear import LinearPlanner
from strategic.methods.windows.quadratic import QuadraticPlanner
from strategic.policies.policy import Policy
from strategic.problem.answers import Answers
from strategic.problem.engine import Horizon, Planner, RegionEngine
from strategic.problem.method import Method
from strategic.problem.plain_points import clear_plainly
from strategic.problem.problem import Problem


class LinearEngine(LinearMarket):
    """The `RegionEngine` for stepped offers."""

    regions = linear_regions.critical_regions
    safe_shift = linear_margin.safe_shift
    thresholds = linear_thresholds.thresholds_up_to

    def planner(self, horizon: Horizon, policies: Iterable[Policy]) -> Planner:
        return LinearPlanner(self, horizon, policies)


class QuadraticEngine(QuadraticMarket):
    """The `RegionEngine` for quadratic costs."""

    regions = quadratic_regions.critical_regions
    safe_shift = quadratic_margin.safe_shift
    thresholds = quadratic_thresholds.thresholds_up_to

    def planner(self, horizon: Horizon, policies: Iterable[Policy]) -> Planner:
        return QuadraticPlanner(self, horizon)


class BilevelEngine:
    """The `Engine` that states each window as an MPEC, for a mixed-integer solver. It takes any policy."""

    def __init__(self, problem: Problem, method: Method) -> None:
        self._problem, self._method = problem, method

    def usual_policies(self, shifts: ShiftSet, time: Allowances) -> None:
        return None

    def planner(self, horizon: Horizon, policies: Iterable[Policy]) -> Planner:
        from strategic.methods.bilevel.planner import BilevelPlanner  # loads Pyomo

        program = self._problem.programs.at(horizon.periods[0])
        return BilevelPlanner(program, horizon, self._method, seeks_worst=not self._problem.is_joined)

    def clear(
        self,
        periods: Sequence[int],
        shifts: ShiftSet,
        changes: np.ndarray,
        directions: np.ndarray | None,
        deadline: Deadline,
    ) -> Answers:
        programs = self._problem.programs.at(slice(periods[0], periods[-1] + 1))
        return clear_plainly(programs, shifts, changes, directions)


def region_engine(
    problem: Problem, batch: Program | None = None, loads: np.ndarray | None = None
) -> RegionEngine:
    """The engine for a problem's batch, or for another `batch` of some of its periods with the sites' `loads` there."""
    batch, loads = batch or problem.batch, problem.shift_set.loads if loads is None else loads
    aggregate, limit = problem.can_aggregate, problem.method.time_limit
    if problem.is_quadratic:
        deadline = Deadline(limit and limit * len(loads))
        return QuadraticEngine(batch, loads, aggregate, problem.compiled, deadline, problem.needs_baseline)
    return LinearEngine(batch, aggregate, problem.compiled, problem.needs_baseline)

"""Finding which of very many limits of security the consumer can make bind.

Within a region, a mix of the optima at its vertices is an optimum. So if those reach no limit that is left out, the
market without these limits has the same costs and prices at every shift, and any method may solve it. For the
policies alone, the regions below a ceiling on the cost will do: above it, more limits only raise the cost further.
"""

from dataclasses import replace

import numpy as np

from clearing.conventions.tolerances import MARGIN_CLEARANCE
from clearing.model.monitored import Monitored, Rounds
from clearing.model.security import Security
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.compiled.watching import Watch
from clearing.solving.deadline import Allowances, Deadline
from clearing.solving.securing import TOUCHING, add_passed
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, TIME_LIMIT
from clearing.solving.solve import solve_stack
from strategic.consumer.shift_set import ShiftSet, retreated
from strategic.methods.engines import Engine, engine_for
from strategic.methods.quadratic.market import QuadraticEngine
from strategic.problem.answers import Answers
from strategic.problem.posing import Problem

_FLOWS_AT_ONCE, _POINTS_AT_ONCE = 1_000_000, 200
_RETREATS = (1e-9, 1e-7, 1e-5)
"""MW by which to step back from the edge of what can be served, which rounding may have put a vertex beyond."""


def within_reach(
    problem: Problem, shifts: ShiftSet, time: Allowances, margin: float | None = None, whole: bool = False
) -> tuple[Problem, np.ndarray]:
    """The problem with the limits that these shifts need, and the status of each period's search for them.

    If `whole`, or with a `margin` around them, all their regions are then right. Otherwise only the policies are.
    """
    status = np.full(len(shifts.loads), OPTIMAL)
    if not problem.has_many_limits:
        return problem, status
    security, rounds = Security(problem.case), Rounds(Monitored.always(len(status)))
    for left in rounds:
        stack = replace(problem, monitored=rounds.monitored).stack.at(left)
        engine, own_shifts = engine_for(problem, stack, shifts.loads[left]), shifts.at(left)
        periods, flows = list[int](), list[np.ndarray]()
        for own, period in enumerate(left.tolist()):
            with time.spending(period) as deadline:
                status[period], found = _flows(engine, own, own_shifts, margin, whole, problem, deadline)
            periods, flows = periods + [period] * len(found), [*flows, found]
            if periods and (len(periods) * len(security.lines) > _FLOWS_AT_ONCE or period == left[-1]):
                add_passed(rounds, security, np.array(periods), np.vstack(flows), TOUCHING)
                periods, flows = [], []
    return replace(problem, monitored=rounds.monitored), status


def proven_within_reach(problem: Problem, alpha: float, whole: bool = False) -> Problem:
    """The same for one hour or one window. If the search fails, the problem keeps all its limits."""
    time = Allowances(len(problem.case.hours), problem.method.time_limit, problem.limits.spans())
    narrowed, status = within_reach(problem, problem.limits.within(alpha), time, whole=whole)
    return narrowed if (status == OPTIMAL).all() else problem


def _flows(
    engine: Engine,
    period: int,
    shifts: ShiftSet,
    margin: float | None,
    whole: bool,
    problem: Problem,
    deadline: Deadline,
) -> tuple[int, np.ndarray]:
    """The status, and the flows at each vertex. Loads that cannot be served need no more limits."""
    loads, market, planned = shifts.loads[period], engine.reduced, problem.plans_windows or problem.is_charted
    none = np.empty((0, len(market.stack.columns["flow"].names)))
    if margin is not None:
        status, points = engine.vertices(
            period, loads, shifts.widened(period, margin + 2 * MARGIN_CLEARANCE), deadline
        )
    elif whole:
        own = shifts.at([period])
        (domain,) = own.hulls() if planned and isinstance(engine, QuadraticEngine) else own.domains()
        status, points = engine.vertices(period, loads, domain, deadline)
    else:
        status, points = engine.deciding_vertices(shifts, period, deadline)
    if status != OPTIMAL:
        return OPTIMAL if status == INFEASIBLE else status, none
    points, flows = np.unique(points[:, : len(loads)], axis=0), [none]
    centre = points.mean(axis=0)  # the baseline may be beyond the edge, but this is not
    for start in range(0, len(points), _POINTS_AT_ONCE):
        if not deadline.remaining:
            return TIME_LIMIT, none
        if (
            found := _flows_at(
                market, period, loads + centre, points[start : start + _POINTS_AT_ONCE] - centre
            )
        ) is None:
            return FAILED, none
        flows.append(found)
    return OPTIMAL, np.vstack(flows)


def _flows_at(
    market: ShiftFactorMarket, period: int, loads: np.ndarray, points: np.ndarray
) -> np.ndarray | None:
    clear = _by_highs if market.crowded[period] else _by_active_set
    for retreat in _RETREATS:
        if (flows := clear(market, period, loads + retreated(points, retreat))) is not None:
            return flows
    return None


def _by_active_set(market: ShiftFactorMarket, period: int, loads: np.ndarray) -> np.ndarray | None:
    watch = Watch(market, period, np.flatnonzero(market.first_monitored(period, "security")))
    status, found = watch.until_within(lambda program: program.solve_at(loads))
    return market.flows(found[None, :, : market.width], [period]) if (status == OPTIMAL).all() else None


def _by_highs(market: ShiftFactorMarket, period: int, loads: np.ndarray) -> np.ndarray | None:
    stack = market.stack.at(np.full(len(loads), period))
    found = solve_stack(stack.fixing(stack.columns["site"].index[0], loads))
    return (
        stack.columns["flow"].of(np.array([own.values for own in found]))
        if all(own.optimal for own in found)
        else None
    )


def secured_further(problem: Problem, answers: Answers) -> Problem | None:
    """The problem with any limits that the answers reach, as the price taker's or a tied dispatch may."""
    if (monitored := problem.monitored) is None:
        return None
    periods, points = np.nonzero(answers.status == OPTIMAL)
    flows = problem.stack.columns["flow"].of(answers.values[periods, points])
    add_passed(rounds := Rounds(monitored), Security(problem.case), periods, flows, TOUCHING, at_once=True)
    more = rounds.monitored
    return replace(problem, monitored=more) if more.flags.sum() > monitored.flags.sum() else None

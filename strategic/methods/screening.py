"""Screening: finding which of very many limits of security the consumer can make bind.

Within a region, a convex combination of the optima at its vertices is an optimum. So if those reach no limit that is
left out, the market without these limits has the same costs and prices at every shift, and any method may solve it. For
the policies alone, the regions below a cutoff on the cost will do: above it, more limits only raise the cost further.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from clearing.conventions.tolerances import MARGIN_CLEARANCE
from clearing.model.market import is_separable
from clearing.model.monitored import Monitored, Rounds
from clearing.model.security import Security
from clearing.solving.apart import known_limits
from clearing.solving.compiled.monitored_period import MonitoredPeriod
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import NO_DEADLINE, Allowances, Deadline
from clearing.solving.known_limits import sample_of
from clearing.solving.securing import TOUCHING, add_passed
from clearing.solving.solution import INFEASIBLE, OPTIMAL, TIME_LIMIT
from strategic.consumer.shift_set import RETREATS, ShiftSet, retreated
from strategic.methods.engines import region_engine
from strategic.problem.answers import Answers, Unfinished
from strategic.problem.engine import Look, RegionEngine
from strategic.problem.problem import Problem

_POINTS_AT_ONCE = 128
"""Vertices that are cleared between looks at the clock, and whose flows are held at once."""


def screened(
    problem: Problem,
    shifts: ShiftSet,
    time: Allowances,
    margin: float | None = None,
    whole: bool = False,
    engine_of: Callable[[Problem], RegionEngine] = region_engine,
) -> tuple[Problem, np.ndarray]:
    """The problem with the limits that these shifts need, and the status of each period's search for them.

    If `whole`, or with a `margin` around them, all their regions are then right. Otherwise only the policies are.
    Where the known limits suffice, it is the problem that `engine_of` was given, whose search need not be repeated.
    """
    status = np.full(len(shifts.loads), OPTIMAL)
    if not problem.has_many_limits:
        return problem, status
    security, rounds = Security(problem.case), Rounds(Monitored.always(len(status), problem.known))
    for left in rounds:
        problem = replace(problem, monitored=rounds.monitored)
        if rounds.number or (shifts.loads != problem.shift_set.loads).any():
            engine = region_engine(problem, problem.batch.at(left), shifts.loads[left])
        else:
            engine = engine_of(problem)
        own_shifts, waiting = shifts.at(left), _Waiting(rounds, security, engine.reduced, left)
        for own, period in enumerate(left.tolist()):
            status[period] = OPTIMAL
            try:
                with time.spending(period) as deadline, suppress(_Lacking):
                    look = partial(waiting.add, own, own_shifts.loads[own], deadline, True)
                    points = _vertices(
                        engine, own, own_shifts, margin, whole, problem.is_planned, deadline, look
                    )
                    waiting.add(own, own_shifts.loads[own], deadline, False, points)
            except Unfinished as error:  # loads that cannot be served need no more limits
                status[period] = OPTIMAL if error.status == INFEASIBLE else error.status
        waiting.check()
    return problem, status


class _Lacking(Exception):
    """A period has gained limits, so it will be searched again, and the rest of its present search is of no use."""


class _Waiting:
    """Dispatches whose flows are yet to be held against all limits. That is quicker for many at once."""

    def __init__(
        self, rounds: Rounds, security: Security, market: ShiftFactorMarket, periods: np.ndarray
    ) -> None:
        self._rounds, self._security, self._market, self._periods = rounds, security, market, periods
        self._places, self._values = list[int](), list[np.ndarray]()

    def add(
        self, place: int, loads: np.ndarray, deadline: Deadline, at_once: bool, points: np.ndarray
    ) -> None:
        """Clear the period at one place at some shifts. Raises `_Lacking` once it is seen to need more limits."""
        for values in _dispatches(self._market, place, loads, points, deadline):
            self._places += [place] * len(values)
            self._values.append(values)
            if (at_once or len(self._places) >= _POINTS_AT_ONCE) and self._periods[place] in self.check():
                raise _Lacking

    def check(self) -> np.ndarray:
        """Monitor the limits that the waiting dispatches reach, and return the periods that gain some."""
        before = self._rounds.monitored
        if self._places:
            flows = self._market.flows(np.vstack(self._values), self._places)
            add_passed(self._rounds, self._security, self._periods[self._places], flows, TOUCHING)
        self._places, self._values = [], []
        return self._rounds.monitored.grown_since(before)


def with_known_limits(problem: Problem) -> Problem:
    """The problem with the limits that a sample of its hours needs, if it is long and its limits are many.

    A joined problem has none, since its solver would branch on each.
    """
    if problem.planning:
        problem = replace(problem, planning=with_known_limits(problem.planning))
    hours = sample_of(problem.case)
    if (
        not hours
        or problem.method.name != "regions"
        or problem.plans_windows
        or not is_separable(problem.case)
    ):
        return problem
    problem = replace(
        problem, known=tuple(known_limits(problem.case, problem.compiled, NO_DEADLINE).tolist())
    )
    sample = problem.select(hours)
    shifts = sample.shift_set.within(max(problem.consumer.alphas))
    found = screened(
        sample, shifts, Allowances(len(shifts.loads), problem.method.time_limit, shifts.spans())
    )[0]
    return replace(problem, known=tuple((found.monitored or Monitored.always(1)).limits.tolist()))


def screened_or_whole(problem: Problem, alpha: float, whole: bool = False) -> Problem:
    """One hour or one window with the limits that its shifts need.

    If the search fails, the problem keeps all its limits.
    """
    time = Allowances(len(problem.case.hours), problem.method.time_limit, problem.shift_set.spans())
    narrowed, status = screened(problem, problem.shift_set.within(alpha), time, whole=whole)
    return narrowed if (status == OPTIMAL).all() else problem


def _vertices(
    engine: RegionEngine,
    period: int,
    shifts: ShiftSet,
    margin: float | None,
    whole: bool,
    planned: bool,
    deadline: Deadline,
    look: Look,
) -> np.ndarray:
    loads = shifts.loads[period]
    if margin is not None:
        return engine.vertices(period, loads, shifts.widened(period, margin + 2 * MARGIN_CLEARANCE), deadline)
    if whole and not planned:
        return engine.vertices(period, loads, shifts.at([period]).domains()[0], deadline)
    return engine.deciding_vertices(period, shifts, planned, deadline, look)


def _dispatches(
    market: ShiftFactorMarket, period: int, loads: np.ndarray, points: np.ndarray, deadline: Deadline
) -> Iterator[np.ndarray]:
    """The values of the market's columns at each distinct vertex, in groups. The first is spread over them all."""
    points = points[:, : len(loads)]
    points = points[np.unique(points.round(7), axis=0, return_index=True)[1]]
    centre = points.mean(axis=0)  # the baseline may be beyond the edge, but this is not
    groups = np.split(points, range(_POINTS_AT_ONCE, len(points), _POINTS_AT_ONCE))
    for group in groups if len(groups) == 1 else [points[:: len(groups) - 1], *groups]:
        if not deadline.remaining:
            raise Unfinished(TIME_LIMIT)
        attempts = (
            _cleared(market, period, loads + centre + retreated(group - centre, own)) for own in RETREATS
        )
        if (found := next((own for own in attempts if own is not None), None)) is None:
            raise Unfinished
        yield found


def _cleared(market: ShiftFactorMarket, period: int, loads: np.ndarray) -> np.ndarray | None:
    monitoring = MonitoredPeriod(market, period, np.flatnonzero(market.first_monitored(period, "security")))
    status, found = monitoring.until_within(lambda program: program.solve_at(loads))
    return found[:, : market.width] if (status == OPTIMAL).all() else None


def add_reached(rounds: Rounds, problem: Problem, answers: Answers) -> None:
    """Monitor any further limits that the answers reach, as the price taker's or a tied dispatch may."""
    if problem.monitored is not None:
        periods, points = np.nonzero(answers.status == OPTIMAL)
        flows = problem.program.columns["flow"].by_period(answers.values)[periods, points]
        add_passed(rounds, Security(problem.case), periods, flows, TOUCHING, at_once=True)

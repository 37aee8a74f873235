"""The region method: the compiled search on the shift-factor form, checked, with HiGHS behind it."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from math import inf
from typing import Any

import numpy as np

from clearing.conventions.tolerances import PRICE_TOLERANCE
from clearing.model.program import Program
from clearing.solving.compiled.basis import Tableau, Tableaus
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import NO_DEADLINE, Allowances, Deadline
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, TIME_LIMIT
from clearing.solving.solve import solve_stack
from strategic.consumer.shift_set import Domain, ShiftSet
from strategic.methods.linear.ceiling import cost_ceiling
from strategic.methods.linear.narrowing import Narrowed, Result, narrowed
from strategic.methods.linear.policies import choose_policies
from strategic.methods.linear.polytope import (
    FULL,
    OPEN,
    PAUSED,
    USED,
    Polytope,
    enlarged,
    new_polytope,
)
from strategic.methods.linear.search import CEILING, STATUS, begin, new_hour, priced, refine
from strategic.methods.linear.servable import servable_point
from strategic.methods.linear.subdivision import Subdivision, read_subdivision
from strategic.problem.answers import (
    APPROACH,
    BASELINE,
    DEAREST,
    PLANNER,
    PRICE_TAKER,
    STRATEGIC,
    Answers,
    blank_answers,
    point_count,
    whole_answers,
)
from strategic.problem.bids import bid_for, offer_spreads
from strategic.problem.plain_points import settle_dearest, settle_in_doubt, settle_price_taker

_MOST_BYTES = 400 * 2**20
_BUDGET = 20_000
"""Vertices that the compiled search checks between two looks at the clock. The plain one checks a hundredth."""

_CEILINGS = ((6000, 0.0), (30_000, 0.5))
"""The number of vertices beyond which a ceiling saves more time than it takes, and the share of load that gives it."""

_SOFT_VERTICES = 200
"""The first of these under soft ratings. Where a line is overloaded, each outage adds a price step."""

_MOST_PLAIN_VERTICES = 3000
"""Beyond this, the KKT form settles an hour sooner than the plain twin does."""

Ceiling = Callable[[float], float] | None


class RegionEngine:
    """Solves the periods of a stacked program, each from a cold start."""

    def __init__(self, stack: Program, pool: bool = False, compiled: bool = True) -> None:
        self.stack, self._deadline = stack, NO_DEADLINE
        self.reduced = reduced = ShiftFactorMarket(stack, pool, compiled)
        self._hour = new_hour(len(stack.columns["site"].names))
        self._polytopes: dict[tuple[int, ...], Polytope] = {}
        small = reduced.dense and not reduced.long_stacks
        self._whole = Tableaus(*reduced.posed(reduced.limits, slice(None))) if small else None
        self._soft = "overload" in stack.columns and stack.columns["overload"].index.size > 0
        self._ceilings = ((_SOFT_VERTICES, 0.0), *_CEILINGS[1:]) if self._soft else _CEILINGS
        self.handed_over = 0
        """How many periods went to HiGHS."""
        self._full = False
        """Whether the last search ran out of memory, as the plain twin then would."""

    def answers(self, shift_set: ShiftSet, time: Allowances | None = None) -> Answers:
        """Every policy in every period, each proven by its residuals in the whole program."""
        domains, time = shift_set.domains(), time or Allowances(len(shift_set.loads), None)
        answers, outgrown, capped = self._searched(shift_set, domains, time)
        answers.fail_unproven(self.stack, shift_set.loads, self.reduced.compiled)
        searched = answers.status[:, [BASELINE, STRATEGIC, PLANNER, APPROACH]]
        doubtful = np.isin(searched, (FAILED, INFEASIBLE)).sum(axis=1) > 0
        if (unserved := np.flatnonzero(answers.status[:, BASELINE] == INFEASIBLE)).size:
            baselines = self.stack.at(unserved).fixing(
                self.stack.columns["site"].index[0], shift_set.loads[unserved]
            )
            doubtful[unserved] = [solution.status != "infeasible" for solution in solve_stack(baselines)]
        for period in np.flatnonzero(doubtful & ~outgrown).tolist():
            self.handed_over += 1
            with time.spending(period) as deadline:
                answers.put([period], self.plain_answer(period, shift_set.at([period]), deadline))
        self._complete(answers, shift_set, time, capped & ~(doubtful & ~outgrown))
        return answers

    def _complete(self, answers: Answers, shift_set: ShiftSet, time: Allowances, capped: np.ndarray) -> None:
        """Settle the price taker where its bid may not be accepted whole, and any dearest prices that failed.

        It does not see what its shift costs, so where the search was `capped` its plan is not known either.
        """
        status, shifts = answers.status, answers.shifts[:, PRICE_TAKER]
        prices = -(answers.duals[:, PRICE_TAKER] @ self.stack.matrix[:, self.stack.columns["site"].index[0]])
        outbid = (prices * shifts).sum(axis=1) > bid_for(offer_spreads(self.stack), shifts)
        takers = (status[:, BASELINE] == OPTIMAL) & (capped | outbid | (status[:, PRICE_TAKER] != OPTIMAL))
        dearest = (status[:, STRATEGIC] == OPTIMAL) & (status[:, DEAREST:] == FAILED).any(axis=1)
        for period in np.flatnonzero(takers | dearest).tolist():
            hour = self.stack.at(period), shift_set.at([period]), answers.at(period)
            with time.spending(period) as deadline:
                if takers[period]:
                    planned = status[period, PRICE_TAKER] == OPTIMAL and not capped[period]
                    settle_price_taker(*hour, deadline, planned)
                if dearest[period]:
                    settle_dearest(*hour, deadline)

    def _searched(
        self, shift_set: ShiftSet, domains: list[Domain], time: Allowances
    ) -> tuple[Answers, np.ndarray, np.ndarray]:
        """The unchecked answers, and which periods outgrew the memory, and which went under a ceiling."""
        (outgrown, capped), hedged = np.zeros((2, len(domains)), bool), shift_set.nominal - shift_set.loads

        def answer(period: int, tableau: Tableau, answers: Answers) -> None:
            ceiling = partial(self._ceiling, shift_set, period)
            self._hour.hedged[:] = hedged[period]
            self._answer(tableau, shift_set.loads[period], domains[period], answers, ceiling)
            outgrown[period], capped[period] = self._full, self._hour.baseline[CEILING] < inf

        periods = range(len(domains))
        found = self._filled(periods, shift_set.loads, domains, point_count(shift_set), time.spending, answer)
        return found, outgrown, capped

    def _filled(
        self,
        periods: Sequence[int],
        loads: np.ndarray,
        domains: Sequence[Domain],
        points: int,
        spending: Callable[[int], AbstractContextManager[Deadline]],
        fill: Callable[[int, Tableau, Answers], None],
    ) -> Answers:
        """Answers in the whole program, which `fill` gives on a tableau for each position among the `periods`."""
        market, whole, found, limits = self.reduced, self._whole, [], []
        filled = blank_answers(
            len(periods) if whole else 0, loads.shape[1], (len(market.limits), market.width), points
        )

        def task(position: int, tableau: Tableau) -> Answers:
            answers = blank_answers(1, loads.shape[1], tableau.rows.shape, points).at(0)
            fill(position, tableau, answers)
            return answers

        for position, period in enumerate(periods):
            with spending(period) as self._deadline:
                if whole:
                    fill(position, whole.at(period), filled.at(position))
                else:
                    own, monitored, widened = self._on_tableau(
                        period, loads[position], domains[position], partial(task, position)
                    )
                    found.append(own._replace(values=widened(own.values)))
                    limits.append(monitored)
        if whole:
            return filled.expanded(market, market.limits, list(periods))
        return whole_answers(market, found, limits, list(periods))

    def settled(
        self,
        periods: Sequence[int],
        loads: np.ndarray,
        domains: Sequence[Domain],
        shifts: np.ndarray,
        deadline: Deadline,
        steering: np.ndarray | None = None,
    ) -> Answers:
        """The market at (periods, points, sites) shifts, at the consumer's best prices, and proven as `answers` are.

        Where `steering`, in the shape of the shifts, is not NaN, prices are steered in that direction instead.
        """
        directions = np.full(shifts.shape, np.nan) if steering is None else steering

        def settle(position: int, tableau: Tableau, answers: Answers) -> None:
            self._hour.loads[:], answers.shifts[:] = loads[position], shifts[position]
            recorded = answers.values, answers.duals
            found = priced(
                tableau,
                self._hour,
                answers.shifts,
                self.reduced.compiled,
                *recorded,
                steering=directions[position],
            )
            answers.status[:] = found[:, STATUS]

        found = self._filled(
            periods, loads, domains, shifts.shape[1], lambda _: nullcontext(deadline), settle
        )
        found.fail_unproven(self.stack.at(list(periods)), loads, self.reduced.compiled)
        aims = np.where(np.isnan(directions), -(loads[:, None] + shifts), directions)
        settle_in_doubt(self.stack.at(list(periods)), loads, found, aims, deadline)
        return found

    def plain_answer(self, period: int, shifts: ShiftSet, deadline: Deadline = NO_DEADLINE) -> Answers:
        """One period by the plain twin, given its own shift set. It fails if the period has very many regions."""
        (loads,), (domain,), self._deadline = shifts.loads, shifts.domains(), deadline
        answers = blank_answers(1, len(loads), self.stack.matrix.shape, point_count(shifts))
        self._hour.hedged[:] = shifts.nominal[0] - loads
        self._answer(HighsMarket(self.stack.at(period), deadline), loads, domain, answers.at(0))
        answers.fail_unproven(self.stack.at([period]), loads[None])
        if not deadline.remaining:
            answers.status[answers.status == FAILED] = TIME_LIMIT
        return answers

    def subdivide(
        self,
        period: int,
        loads: np.ndarray,
        domain: Domain,
        deadline: Deadline,
        dimensions: int = 0,
        ceiling: Ceiling = None,
    ) -> tuple[int, Subdivision | None]:
        """The status, and all vertices, edges and pieces of the system cost over a domain.

        Faces of up to so many `dimensions` get their prices too.
        """

        def task(market: Any) -> tuple[int, Subdivision | None]:
            height, width = market.rows.shape if isinstance(market, Tableau) else self.stack.matrix.shape
            status, polytope = self._search(market, loads, domain, np.empty(width), np.empty(height), ceiling)
            if status != OPTIMAL:
                return status, None
            found = read_subdivision(
                market, self._hour, polytope, dimensions, deadline, self._compiled(market)
            )
            if np.isnan(found.face_offsets).any():
                return deadline.failure, None
            return status, found

        self._deadline = deadline
        status, found = self._on_tableau(period, loads, domain, task).result
        if status == FAILED and not self._full:
            return task(HighsMarket(self.stack.at(period), deadline))
        return status, found

    def subdivide_anywhere(
        self, period: int, loads: np.ndarray, domain: Domain, deadline: Deadline, dimensions: int = 0
    ) -> tuple[int, Subdivision | None]:
        """`subdivide`, also where the baseline cannot be served. It is infeasible only if no point can."""
        status, found = self.subdivide(period, loads, domain, deadline, dimensions)
        if status != INFEASIBLE:
            return status, found
        status, origin = servable_point(self.stack.at(period), loads, domain, deadline)
        if status != OPTIMAL:
            return status, None
        corners, rows, bounds = domain
        around = corners - origin, rows, bounds - rows @ origin
        status, found = self.subdivide(period, loads + origin[: len(loads)], around, deadline, dimensions)
        return FAILED if status == INFEASIBLE else status, found and found.seen_from_baseline(origin)

    def vertices(
        self, period: int, loads: np.ndarray, domain: Domain, deadline: Deadline
    ) -> tuple[int, np.ndarray]:
        """The status, and the shifts at which regions meet."""
        status, found = self.subdivide_anywhere(period, loads, domain, deadline)
        return status, np.empty(0) if found is None else found.points

    def deciding_vertices(
        self, shift_set: ShiftSet, period: int, deadline: Deadline
    ) -> tuple[int, np.ndarray]:
        """The same below any ceiling, with the points that the ceiling rests on: the baseline, and no load."""
        loads, (domain,) = shift_set.loads[period], shift_set.at([period]).domains()

        def ceiling(share: float) -> float:
            return inf if share else self._ceiling(shift_set, period, 0)

        status, found = self.subdivide(period, loads, domain, deadline, ceiling=ceiling)
        if status == INFEASIBLE:
            return self.vertices(period, loads, domain, deadline)
        if found is None or self._hour.baseline[CEILING] == inf:
            return status, np.empty(0) if found is None else found.points
        if not np.ptp(found.slopes[found.is_piece], axis=0).max() > PRICE_TOLERANCE:  # one regime, so far
            return self.vertices(period, loads, domain, deadline)
        return status, np.vstack([found.points, 0 * loads, -loads])

    def _compiled(self, market: Any) -> bool:
        return self.reduced.compiled and isinstance(market, Tableau)

    def _search(
        self,
        market: Any,
        loads: np.ndarray,
        domain: Domain,
        values: np.ndarray,
        duals: np.ndarray,
        ceiling: Ceiling = None,
    ) -> tuple[int, Polytope]:
        """A search that grows large goes on under the `ceiling`, if it is given."""
        hour, key = self._hour, domain[0].shape
        hour.loads[:] = loads
        polytope, begun, self._full = self._polytope(domain), False, False
        budget = _BUDGET if self._compiled(market) else _BUDGET // 100
        budget //= 20 if self._soft else 1  # each vertex may have hundreds of overloads
        limit = inf if isinstance(market, Tableau) else _MOST_PLAIN_VERTICES
        # A ceiling clears the whole market, so on a narrowed tableau it pays later.
        later = max(self.reduced.width // len(market.cost), 1) if isinstance(market, Tableau) else 1
        stages = ((later * most, share) for most, share in (self._ceilings if ceiling else ()))
        most, share = next(stages, (limit, None))
        while self._deadline.remaining:
            if begun:
                if polytope.counts[USED] > most:
                    if ceiling is None or share is None:
                        return FAILED, polytope
                    hour.baseline[CEILING] = min(hour.baseline[CEILING], ceiling(share))
                    most, share = next(stages, (limit, None))
                status = refine[self._compiled(market)](market, hour, polytope, budget, float(most))
            elif (
                status := begin[self._compiled(market)](market, hour, polytope, domain, values, duals)
            ) == OPTIMAL:
                begun, status = True, PAUSED
            if status == FULL and (larger := enlarged(polytope, _MOST_BYTES)):
                polytope = self._polytopes[key] = larger
            elif status != PAUSED:
                self._full = status == FULL
                return FAILED if self._full else status, polytope
        return TIME_LIMIT, polytope

    def _ceiling(self, shift_set: ShiftSet, period: int, share: float) -> float:
        shifts, rise = shift_set.at([period]), 0.0
        if share:
            corners, rows, bounds = shifts.domains()[0]
            _, model = RegionEngine(self.stack.at([period]), False, self.reduced.compiled).subdivide(
                0, share * shifts.loads[0], (share * corners, rows, share * bounds), self._deadline
            )
            rise = model.costs.max() if model is not None and model.all_served else inf
        return cost_ceiling(self.stack.at(period), shifts, share, rise, self._deadline)

    def _answer(
        self, market: Any, loads: np.ndarray, domain: Domain, answers: Answers, ceiling: Ceiling = None
    ) -> None:
        status, polytope = self._search(
            market, loads, domain, answers.values[BASELINE], answers.duals[BASELINE], ceiling
        )
        if status == OPTIMAL:
            choose_policies[self._compiled(market)](market, self._hour, polytope, answers)
        else:
            answers.status[:] = status

    def _on_tableau(
        self, period: int, loads: np.ndarray, domain: Domain, task: Callable[[Tableau], Result]
    ) -> Narrowed[Result]:
        if self._whole is not None:
            return Narrowed(task(self._whole.at(period)), self.reduced.limits, np.asarray)
        return narrowed(self.reduced, period, partial(self._pilot, loads, domain), task)

    def _pilot(self, loads: np.ndarray, domain: Domain, tableau: Tableau) -> None:
        """Price the baseline and, if that may spare many steps of offers, the domain's vertices."""
        blank = np.empty(len(tableau.cost)), np.empty(len(tableau.rest))
        hour, compiled, polytope = self._hour, self.reduced.compiled, self._polytope(domain)
        hour.loads[:] = loads
        if begin[compiled](tableau, hour, polytope, domain, *blank) == OPTIMAL and self.reduced.long_stacks:
            points = polytope.points[np.flatnonzero(polytope.state[: polytope.counts[USED]] == OPEN)]
            priced(tableau, hour, points, compiled)

    def _polytope(self, domain: Domain) -> Polytope:
        if (key := domain[0].shape) not in self._polytopes:
            self._polytopes[key] = new_polytope(2048, key[0], key[1], len(self._hour.loads))
        return self._polytopes[key]

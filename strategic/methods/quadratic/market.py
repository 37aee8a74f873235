"""A market with quadratic costs as a multiparametric QP: its regions, found on the shift-factor form and checked."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, PRICE_TOLERANCE
from clearing.model.program import Program
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.compiled.monitored_period import MonitoredPeriod
from clearing.solving.compiled.periods import Reduced, checked, solve_reduced
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import NO_DEADLINE, Allowances, Deadline
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, STATUSES
from clearing.solving.solve import solve
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import Domain, ShiftSet
from strategic.methods.quadratic.billing import billed_regions, by_direction
from strategic.methods.quadratic.cutoffs import Cutoffs
from strategic.methods.quadratic.finding import covered, find_regions
from strategic.methods.quadratic.free_sites import efficient_shift
from strategic.methods.quadratic.partition import Regions
from strategic.methods.quadratic.policies import Resolved, choose_policies, resolved
from strategic.methods.quadratic.polytopes import polytope_of, with_depth
from strategic.problem.answers import (
    BASELINE,
    PRICE_TAKER,
    Answers,
    Unfinished,
    blank_answers,
    point_count,
    whole_answers,
)
from strategic.problem.bids import offer_spreads
from strategic.problem.engine import Look
from strategic.problem.plain_points import price_directions, resolve_in_doubt

_TURNS_WITHOUT_CUTOFFS, _TURNS_UNDER_FIRST_CUTOFFS = 30, 1000
"""Beyond so many clearings, cutoffs save more time than they take, and then tighter ones do."""

_TIMES_FOR_OTHER_BILLS = 10
"""Any bill but the plain one has more parts to cover, and cutoffs that cost more."""

_MOST_KEPT_VERTICES = 20_000
"""A search with more is not kept, which bounds the memory in use."""


class _Search(NamedTuple):
    """The regions of one period's domain, or those below its cutoffs."""

    domain: Domain
    monitoring: MonitoredPeriod
    regions: Regions
    corners: np.ndarray
    start: np.ndarray
    """The baseline or, if that cannot be served, a shift that can."""
    grounds: np.ndarray
    """The shifts on whose costs the cutoffs rest. There are none without a cutoff."""


class QuadraticMarket:
    """The periods of a batch, each searched from a cold start. `RegionEngine` describes the methods."""

    def __init__(
        self,
        batch: Program,
        loads: np.ndarray,
        aggregate: bool,
        compiled: bool,
        deadline: Deadline,
        needs_baseline: bool = False,
    ) -> None:
        """Clear the baselines, all of them by the `deadline`. `needs_baseline` is as for a `Problem`."""
        self.batch, self.loads, self._needs_baseline = batch, loads, needs_baseline
        self.reduced = ShiftFactorMarket(batch.fixing(batch.sites, loads), aggregate, compiled)
        unshifted = solve_reduced(self.reduced, np.arange(len(loads)), deadline, expected="security")
        self._status, self._monitored = unshifted.status, unshifted.monitored
        if not self.reduced.dense:  # of the limits of security, it begins with those that have a price
            idle = self.reduced.first_monitored(slice(None), "security") & ~self.reduced.equations(
                slice(None)
            )
            self._monitored &= ~idle | (unshifted.duals != 0)
        self._kept: dict[int, _Search] = {}
        self.reduced.set_origins(unshifted.values, np.arange(len(loads)))
        if (doubted := np.flatnonzero(self._status == INFEASIBLE)).size:
            proofs = Reduced._make(part[doubted] for part in unshifted)
            self._status[doubted] = checked(self.reduced, doubted, proofs)[0]

    def usual_policies(self, shift_set: ShiftSet, time: Allowances) -> Answers | None:
        """An hour's own search is much quicker than a planner, so it takes windows too if nothing joins their hours."""
        (count, sites), market = shift_set.loads.shape, self.reduced
        if shift_set.states or sites < 2:
            return None
        shift_set = shift_set.by_hour()
        found, limits, spreads = [], [], offer_spreads(self.batch)
        for period in range(count):
            with time.spending(period) as deadline:
                try:
                    search = self._searched(period, own := shift_set.at([period]), deadline)
                    found.append(self._answer(search, own, spreads[period]))
                    limits.append(search.monitoring.rounds.limits)
                except Unfinished as error:
                    found.append(blank_answers(1, sites, (0, market.width), point_count(shift_set)).at(0))
                    found[-1].status[:] = error.status
                    limits.append(market.limits[:0])
        answers = whole_answers(market, found, limits)
        answers.fail_unproven(self.batch, shift_set.loads, market.compiled)
        answers.status[np.ix_(self._status == INFEASIBLE, [BASELINE, PRICE_TAKER])] = INFEASIBLE
        return answers

    def respond(self, shifts: ShiftSet, present: np.ndarray, time: Allowances) -> Answers:
        answers = self.usual_policies(shifts, time)
        assert answers is not None
        answers.put_points(
            [BASELINE], self.clear(range(len(present)), shifts, present[:, None], None, NO_DEADLINE)
        )
        return answers.first(2)

    def _monitoring(self, period: int, deadline: Deadline) -> MonitoredPeriod:
        """One period under the limits that its baseline needs, or that show it to be infeasible."""
        if self._status[period] == FAILED:
            verdict = solve(self.reduced.batch.at(period), deadline).status
            self._status[period] = FAILED if verdict == "optimal" else STATUSES.index(verdict)
        if self._status[period] not in (OPTIMAL, INFEASIBLE):
            raise Unfinished(self._status[period])
        return MonitoredPeriod(self.reduced, period, np.flatnonzero(self._monitored[period]))

    def _searched(
        self, period: int, shifts: ShiftSet, deadline: Deadline, look: Look | None = None
    ) -> _Search:
        """Find the regions on which one period's usual policies rest, unless screening has just done so."""
        loads, (domain,) = self.loads[period], shifts.domains()
        if (kept := self._kept.pop(period, None)) and all(map(np.array_equal, kept.domain, domain)):
            return kept
        monitoring, start = self._monitoring(period, deadline), 0 * loads
        if self._status[period] == INFEASIBLE:
            if self._needs_baseline:
                raise Unfinished(INFEASIBLE)
            status, start, _ = efficient_shift(monitoring, loads, domain)
            if status != OPTIMAL:
                raise Unfinished(status)
        bill, compiled = shifts.bill.at(0), self.reduced.compiled
        if bill.terms.is_plain:
            deep = polytope_of(with_depth(domain, loads), compiled)
            corners = deep.points[deep.points.sum(axis=1) >= -FEASIBILITY_TOLERANCE]
        else:
            parts = by_direction(polytope_of(domain, compiled), bill, compiled)
            corners = np.vstack([part.points for part in parts])

        def found(**options: Any) -> Regions:
            if not bill.terms.is_plain:
                return billed_regions(monitoring, bill, domain, deadline, FAILED, with_moving=True, **options)
            return covered(
                monitoring, lambda own: find_regions(own, loads, [deep], deadline, len(loads), **options)
            )

        # Screening looks at shifts alone, and cutoffs would rest on the hubs' loads too.
        if bill.hubs and look:
            return _Search(domain, monitoring, found(), corners, start, corners[:0])
        try:
            turns = _TURNS_WITHOUT_CUTOFFS * (1 if bill.terms.is_plain else _TIMES_FOR_OTHER_BILLS)
            return _Search(domain, monitoring, found(most_turns=turns), corners, start, corners[:0])
        except Unfinished:
            cutoffs = Cutoffs(monitoring, bill, domain, corners)
        try:
            regions = found(cutoffs=cutoffs.below, most_turns=_TURNS_UNDER_FIRST_CUTOFFS)
        except Unfinished:
            cutoffs.tighten(look or (lambda _: None))
            regions = found(cutoffs=cutoffs.below)
        return _Search(domain, monitoring, regions, corners, start, cutoffs.grounds)

    def _answer(self, search: _Search, shifts: ShiftSet, spread: np.ndarray) -> Answers:
        bill, start = shifts.bill.at(0), search.start[None]
        baseline = resolved(search.monitoring.program, bill, start, -bill.exposure(start))
        return choose_policies(search.monitoring, search.regions, shifts, search.corners, baseline, spread)

    def clear(
        self,
        periods: Sequence[int],
        shifts: ShiftSet,
        changes: np.ndarray,
        directions: np.ndarray | None,
        deadline: Deadline,
    ) -> Answers:
        market, batch, found, limits = self.reduced, self.batch.at(list(periods)), [], []
        aims = price_directions(shifts, changes, directions)
        for position, (period, points, own) in enumerate(zip(periods, changes, aims, strict=True)):
            loads = shifts.loads[position]
            answers = (
                blank_answers(1, len(loads), (0, market.width), len(points)).at(0)._replace(shifts=points)
            )
            monitored = market.limits[:0]
            with suppress(Unfinished):
                monitoring = self._monitoring(period, deadline)
                monitoring.until_within(partial(DenseProgram.solve_at, parameters=loads + points))
                at = resolved(monitoring.program, shifts.bill.at(position), points, own)
                values, duals = np.split(at.found, [market.width], axis=1)
                answers = Answers(at.status, at.shifts, values, duals, answers.facts)
                monitored = monitoring.rounds.limits
            found.append(answers)
            limits.append(monitored)
        whole = whole_answers(market, found, limits, list(periods))
        whole.fail_unproven(batch, shifts.loads)
        resolve_in_doubt(batch, shifts, whole, directions, deadline)
        return whole

    def partition(
        self, period: int, domain: Domain, deadline: Deadline, balanced: bool = True
    ) -> tuple[Regions, Resolved]:
        """The regions of a domain, and the baseline, which must be served."""
        monitoring, loads = self._monitoring(period, deadline), self.loads[period]
        if self._status[period] == INFEASIBLE:
            raise Unfinished(INFEASIBLE)
        regions = self.served_regions(period, domain, deadline, balanced)
        return regions, resolved(monitoring.program, Bill.plain(loads), 0 * loads[None], -loads[None])

    def served_regions(
        self, period: int, domain: Domain, deadline: Deadline, balanced: bool, bill: Bill | None = None
    ) -> Regions:
        """All regions of a domain, in the balance plane if `balanced`. Raises `Unfinished`.

        Their payment is a plain bill, or this one without its cost of moving.
        """
        monitoring, loads = self._monitoring(period, deadline), self.loads[period]
        empty = INFEASIBLE if self._status[period] == INFEASIBLE else FAILED
        if bill is not None and not bill.terms.is_plain:
            return billed_regions(monitoring, bill, domain, deadline, empty, with_moving=False)
        whole = [polytope_of(with_depth(domain, loads) if balanced else domain, self.reduced.compiled)]
        return covered(
            monitoring, lambda own: find_regions(own, loads, whole, deadline, balanced * len(loads)), empty
        )

    def vertices(self, period: int, loads: np.ndarray, domain: Domain, deadline: Deadline) -> np.ndarray:
        balanced = len(domain.corners) == len(loads)
        return self.served_regions(period, domain, deadline, balanced).vertices.points

    def deciding_vertices(
        self, period: int, shifts: ShiftSet, planned: bool, deadline: Deadline, look: Look
    ) -> np.ndarray:
        """Below a cutoff they include the baseline, and the shifts that give the cutoff."""
        own, loads = shifts.at([period]), self.loads[period]
        if planned or len(loads) < 2:
            return self.vertices(period, loads, (own.hulls() if planned else own.domains())[0], deadline)
        search = self._searched(period, own, deadline, look)
        if len(points := search.regions.vertices.points) <= _MOST_KEPT_VERTICES:
            self._kept[period] = search
        if not len(search.grounds):
            return points
        cost, owners = search.regions.cost, search.regions.owners
        lmps = cost.at(owners, points)[1] - own.bill.at(0).moving_slopes(cost.anchors[owners])
        # Where these all agree, only all regions show whether there is one regime.
        if not np.ptp(lmps, axis=0).max() > PRICE_TOLERANCE:
            return self.vertices(period, loads, search.domain, deadline)
        return np.vstack([points, search.start, search.grounds])

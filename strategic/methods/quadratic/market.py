"""A market with quadratic costs as a multiparametric QP: its regions, found on the shift-factor form and checked."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE
from clearing.model.program import Program
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.compiled.monitored_period import MonitoredPeriod
from clearing.solving.compiled.periods import Reduced, checked, solve_reduced
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import Allowances, Deadline
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, STATUSES
from clearing.solving.solve import solve
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import Domain, ShiftSet
from strategic.methods.quadratic.clipping import Vertices
from strategic.methods.quadratic.cutoffs import cost_cutoffs
from strategic.methods.quadratic.free_sites import efficient_shift
from strategic.methods.quadratic.partition import Regions, find_regions, polytope_of, with_depth
from strategic.methods.quadratic.policies import Resolved, choose_policies, resolved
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
from strategic.problem.plain_points import price_directions, resolve_in_doubt

_TURNS_WITHOUT_CUTOFFS = 80
"""Beyond this many clearings, cutoffs save more time than they take."""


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
        unshifted = solve_reduced(self.reduced, np.arange(len(loads)), deadline)
        self._status, self._monitored = unshifted.status, unshifted.monitored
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
                    monitoring = self._monitoring(period, deadline)
                    found.append(self._answer(monitoring, shift_set.at([period]), spreads[period], deadline))
                    limits.append(monitoring.rounds.limits)
                except Unfinished as error:
                    found.append(blank_answers(1, sites, (0, market.width), point_count(shift_set)).at(0))
                    found[-1].status[:] = error.status
                    limits.append(market.limits[:0])
        answers = whole_answers(market, found, limits)
        answers.fail_unproven(self.batch, shift_set.loads, market.compiled)
        answers.status[np.ix_(self._status == INFEASIBLE, [BASELINE, PRICE_TAKER])] = INFEASIBLE
        return answers

    def _monitoring(self, period: int, deadline: Deadline) -> MonitoredPeriod:
        """One period under the limits that its baseline needs, or that show it to be infeasible."""
        if self._status[period] == FAILED:
            verdict = solve(self.reduced.batch.at(period), deadline).status
            self._status[period] = FAILED if verdict == "optimal" else STATUSES.index(verdict)
        if self._status[period] not in (OPTIMAL, INFEASIBLE):
            raise Unfinished(self._status[period])
        return MonitoredPeriod(self.reduced, period, np.flatnonzero(self._monitored[period]))

    def _answer(
        self, monitoring: MonitoredPeriod, shifts: ShiftSet, spread: np.ndarray, deadline: Deadline
    ) -> Answers:
        loads, compiled, (domain,) = self.loads[monitoring.period], self.reduced.compiled, shifts.domains()
        start = 0 * loads
        if self._status[monitoring.period] == INFEASIBLE:
            if self._needs_baseline:
                raise Unfinished(INFEASIBLE)
            status, start, _ = efficient_shift(monitoring, loads, domain)
            if status != OPTIMAL:
                raise Unfinished(status)
        deep = polytope_of(with_depth(domain, loads), compiled)
        corners = deep.points[deep.points.sum(axis=1) >= -FEASIBILITY_TOLERANCE]
        try:
            regions = covered(
                monitoring, loads, deep, deadline, balanced=True, most_turns=_TURNS_WITHOUT_CUTOFFS
            )
        except Unfinished:
            cutoffs = cost_cutoffs(monitoring, loads, domain, corners)
            regions = covered(monitoring, loads, deep, deadline, balanced=True, cutoffs=cutoffs)
        baseline = resolved(monitoring.program, loads, start[None], -Bill(loads).exposure(start[None]))
        return choose_policies(monitoring, regions, shifts, corners, baseline, spread)

    def clear(
        self,
        periods: Sequence[int],
        shifts: ShiftSet,
        changes: np.ndarray,
        directions: np.ndarray,
        deadline: Deadline,
    ) -> Answers:
        market, batch, found, limits = self.reduced, self.batch.at(list(periods)), [], []
        aims = price_directions(shifts, changes, directions)
        for period, loads, points, own in zip(periods, shifts.loads, changes, aims, strict=True):
            answers = (
                blank_answers(1, len(loads), (0, market.width), len(points)).at(0)._replace(shifts=points)
            )
            monitored = market.limits[:0]
            with suppress(Unfinished):
                monitoring = self._monitoring(period, deadline)
                monitoring.until_within(partial(DenseProgram.solve_at, parameters=loads + points))
                at = resolved(monitoring.program, loads, points, own)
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
        return regions, resolved(monitoring.program, loads, 0 * loads[None], -loads[None])

    def served_regions(self, period: int, domain: Domain, deadline: Deadline, balanced: bool) -> Regions:
        """All regions of a domain, in the balance plane if `balanced`. Raises `Unfinished`."""
        monitoring, loads = self._monitoring(period, deadline), self.loads[period]
        polytope = polytope_of(with_depth(domain, loads) if balanced else domain, self.reduced.compiled)
        empty = INFEASIBLE if self._status[period] == INFEASIBLE else FAILED
        return covered(monitoring, loads, polytope, deadline, empty, balanced=balanced)

    def vertices(self, period: int, loads: np.ndarray, domain: Domain, deadline: Deadline) -> np.ndarray:
        balanced = len(domain.corners) == len(loads)
        return self.served_regions(period, domain, deadline, balanced).vertices.points

    def deciding_vertices(
        self, period: int, shifts: ShiftSet, planned: bool, deadline: Deadline
    ) -> np.ndarray:
        own = shifts.at([period])
        (domain,) = own.hulls() if planned else own.domains()
        return self.vertices(period, self.loads[period], domain, deadline)


def covered(
    monitoring: MonitoredPeriod,
    loads: np.ndarray,
    polytope: Vertices,
    deadline: Deadline,
    empty: int = FAILED,
    **options: Any,
) -> Regions:
    """Find the regions under ever more limits, until no other limit can be reached in any region.

    With no region, it is `empty`.
    """
    for _ in monitoring.rounds:
        regions = find_regions(monitoring.program, loads, polytope, deadline, **options)
        if not len(regions.tags):
            raise Unfinished(empty)
        if not monitoring.market.dense:
            monitoring.rounds.add(monitoring.market.reachable(monitoring.period, *regions.ranges))
    return regions

"""A market with quadratic costs as a multiparametric QP: its cells, found on the shift-factor form and checked."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE
from clearing.model.program import Program
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.compiled.monitored_period import Watch
from clearing.solving.compiled.periods import Reduced, checked, solve_reduced
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import Allowances, Deadline
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, STATUSES
from clearing.solving.solve import solve
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import Domain, ShiftSet
from strategic.methods.quadratic.clipping import Vertices
from strategic.methods.quadratic.cutoffs import cost_ceilings
from strategic.methods.quadratic.free_sites import efficient_shift
from strategic.methods.quadratic.partition import Cells, find_cells, polytope_of, with_depth
from strategic.methods.quadratic.policies import Settled, choose_policies, settled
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
from strategic.problem.plain_points import price_directions, settle_in_doubt

_TURNS_WITHOUT_CEILINGS = 80
"""Beyond this many clearings, ceilings save more time than they take."""


class QuadraticMarket:
    """The periods of a stacked program, each searched from a cold start. `RegionEngine` describes the methods."""

    def __init__(
        self,
        stack: Program,
        loads: np.ndarray,
        pool: bool,
        compiled: bool,
        deadline: Deadline,
        needs_baseline: bool = False,
    ) -> None:
        """Clears the baselines, all of them by the `deadline`. `needs_baseline` is as for a `Problem`."""
        self.stack, self.loads, self._needs_baseline = stack, loads, needs_baseline
        self.reduced = ShiftFactorMarket(stack.fixing(stack.sites, loads), pool, compiled)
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
        found, limits, spreads = [], [], offer_spreads(self.stack)
        for period in range(count):
            with time.spending(period) as deadline:
                try:
                    watch = self._watch(period, deadline)
                    found.append(self._answer(watch, shift_set.at([period]), spreads[period], deadline))
                    limits.append(watch.rounds.limits)
                except Unfinished as error:
                    found.append(blank_answers(1, sites, (0, market.width), point_count(shift_set)).at(0))
                    found[-1].status[:] = error.status
                    limits.append(market.limits[:0])
        answers = whole_answers(market, found, limits)
        answers.fail_unproven(self.stack, shift_set.loads, market.compiled)
        answers.status[np.ix_(self._status == INFEASIBLE, [BASELINE, PRICE_TAKER])] = INFEASIBLE
        return answers

    def _watch(self, period: int, deadline: Deadline) -> Watch:
        """Begins with the limits that the baseline needs, or that show it to be infeasible."""
        if self._status[period] == FAILED:
            verdict = solve(self.reduced.stack.at(period), deadline).status
            self._status[period] = FAILED if verdict == "optimal" else STATUSES.index(verdict)
        if self._status[period] not in (OPTIMAL, INFEASIBLE):
            raise Unfinished(self._status[period])
        return Watch(self.reduced, period, np.flatnonzero(self._monitored[period]))

    def _answer(self, watch: Watch, shifts: ShiftSet, spread: np.ndarray, deadline: Deadline) -> Answers:
        loads, compiled, (domain,) = self.loads[watch.period], self.reduced.compiled, shifts.domains()
        start = 0 * loads
        if self._status[watch.period] == INFEASIBLE:
            if self._needs_baseline:
                raise Unfinished(INFEASIBLE)
            status, start, _ = efficient_shift(watch, loads, domain)
            if status != OPTIMAL:
                raise Unfinished(status)
        deep = polytope_of(with_depth(domain, loads), compiled)
        corners = deep.points[deep.points.sum(axis=1) >= -FEASIBILITY_TOLERANCE]
        try:
            cells = covered(watch, loads, deep, deadline, balanced=True, most_turns=_TURNS_WITHOUT_CEILINGS)
        except Unfinished:
            ceilings = cost_ceilings(watch, loads, domain, corners)
            cells = covered(watch, loads, deep, deadline, balanced=True, ceilings=ceilings)
        baseline = settled(watch.program, loads, start[None], -Bill(loads).exposure(start[None]))
        return choose_policies(watch, cells, shifts, corners, baseline, spread)

    def clear(
        self,
        periods: Sequence[int],
        shifts: ShiftSet,
        changes: np.ndarray,
        directions: np.ndarray,
        deadline: Deadline,
    ) -> Answers:
        market, stack, found, limits = self.reduced, self.stack.at(list(periods)), [], []
        aims = price_directions(shifts, changes, directions)
        for period, loads, points, own in zip(periods, shifts.loads, changes, aims, strict=True):
            answers = (
                blank_answers(1, len(loads), (0, market.width), len(points)).at(0)._replace(shifts=points)
            )
            monitored = market.limits[:0]
            with suppress(Unfinished):
                watch = self._watch(period, deadline)
                watch.until_within(partial(DenseProgram.solve_at, parameters=loads + points))
                at = settled(watch.program, loads, points, own)
                values, duals = np.split(at.found, [market.width], axis=1)
                answers, monitored = (
                    Answers(at.status, at.shifts, values, duals, answers.facts),
                    watch.rounds.limits,
                )
            found.append(answers)
            limits.append(monitored)
        whole = whole_answers(market, found, limits, list(periods))
        whole.fail_unproven(stack, shifts.loads)
        settle_in_doubt(stack, shifts, whole, directions, deadline)
        return whole

    def cells(
        self, period: int, domain: Domain, deadline: Deadline, balanced: bool = True
    ) -> tuple[Cells, Settled]:
        """`served_cells`, and the baseline, which must be served."""
        watch, loads = self._watch(period, deadline), self.loads[period]
        if self._status[period] == INFEASIBLE:
            raise Unfinished(INFEASIBLE)
        return self.served_cells(period, domain, deadline, balanced), settled(
            watch.program, loads, 0 * loads[None], -loads[None]
        )

    def served_cells(self, period: int, domain: Domain, deadline: Deadline, balanced: bool) -> Cells:
        """All cells of a domain, in the balance plane if `balanced`. Raises `Unfinished`."""
        watch, loads = self._watch(period, deadline), self.loads[period]
        polytope = polytope_of(with_depth(domain, loads) if balanced else domain, self.reduced.compiled)
        empty = INFEASIBLE if self._status[period] == INFEASIBLE else FAILED
        return covered(watch, loads, polytope, deadline, empty, balanced=balanced)

    def vertices(self, period: int, loads: np.ndarray, domain: Domain, deadline: Deadline) -> np.ndarray:
        return self.served_cells(
            period, domain, deadline, balanced=len(domain[0]) == len(loads)
        ).vertices.points

    def deciding_vertices(
        self, period: int, shifts: ShiftSet, planned: bool, deadline: Deadline
    ) -> np.ndarray:
        own = shifts.at([period])
        (domain,) = own.hulls() if planned else own.domains()
        return self.vertices(period, self.loads[period], domain, deadline)


def covered(
    watch: Watch,
    loads: np.ndarray,
    polytope: Vertices,
    deadline: Deadline,
    empty: int = FAILED,
    **options: Any,
) -> Cells:
    """`find_cells` under ever more limits, until no other can be reached in any cell. With no cell, it is `empty`."""
    for _ in watch.rounds:
        cells = find_cells(watch.program, loads, polytope, deadline, **options)
        if not len(cells.tags):
            raise Unfinished(empty)
        if not watch.market.dense:
            watch.rounds.add(watch.market.reachable(watch.period, *cells.ranges))
    return cells

"""A market of stepped offers as a multiparametric LP: the compiled search, checked, with HiGHS behind it."""

from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from typing import Any

import numpy as np

from clearing.conventions.tolerances import PRICE_TOLERANCE
from clearing.model.program import Program
from clearing.solving.compiled.basis import Tableau, Tableaus
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import Allowances, Deadline
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, TIME_LIMIT
from clearing.solving.solve import solve_batch
from strategic.consumer.bill_kernel import bill_rows
from strategic.consumer.shift_set import Domain, ShiftSet
from strategic.consumer.window_set import WindowSet
from strategic.methods.linear.cutoff import cost_cutoff
from strategic.methods.linear.hour_search import Cutoff, HourSearch, OutOfMemory
from strategic.methods.linear.narrowing import narrowed
from strategic.methods.linear.search import STATUS, priced
from strategic.methods.linear.servable import servable_point
from strategic.methods.linear.subdivision import Billing, Subdivision, read_subdivision
from strategic.problem.answers import (
    APPROACH,
    BASELINE,
    PLANNER,
    PRICE_TAKER,
    STRATEGIC,
    UNPLANNED,
    Answers,
    Unfinished,
    blank_answers,
    point_count,
    whole_answers,
)
from strategic.problem.bids import bid_for, offer_spreads
from strategic.problem.engine import Look
from strategic.problem.plain_points import resolve_in_doubt, resolve_price_taker


class LinearMarket:
    """The periods of a batch, each searched from a cold start. `RegionEngine` describes the methods."""

    def __init__(self, batch: Program, aggregate: bool, compiled: bool, needs_baseline: bool = False) -> None:
        self.batch, self._needs_baseline = batch, needs_baseline
        self.reduced = reduced = ShiftFactorMarket(batch, aggregate, compiled)
        small = reduced.dense and not reduced.long_batches
        self._whole = Tableaus(*reduced.posed(reduced.limits, slice(None))) if small else None

    def usual_policies(self, shifts: ShiftSet, time: Allowances) -> Answers | None:
        if isinstance(shifts, WindowSet):
            return None
        search = HourSearch(self.reduced)
        domains = shifts.domains()
        may_retry, cut_off = np.zeros((2, len(domains)), bool)

        def answer(period: int, tableau: Tableau, answers: Answers) -> None:
            with time.spending(period) as deadline:
                cutoff = partial(self._cutoff, shifts, period, deadline) if shifts.terms.is_plain else None
                may_retry[period] = search.answer(tableau, domains[period], answers, cutoff, deadline)
            cut_off[period] = search.was_cut_off

        answers = self._filled(search, range(len(domains)), shifts, point_count(shifts), answer)
        answers.fail_unproven(self.batch, shifts.loads, self.reduced.compiled)
        for period in np.flatnonzero(self._doubtful(answers, shifts) & may_retry).tolist():
            with time.spending(period) as deadline:
                answers.put([period], self.plain_answer(period, shifts.at([period]), deadline))
            cut_off[period] = False
        self._resolve_bids(answers, shifts, time, cut_off)
        # The search begins at the baseline, but a shift may be served where that is not.
        if not self._needs_baseline:
            movable = (shifts.lower < 0).any(axis=1) & (shifts.upper > 0).any(axis=1)
            answers.status[(answers.status[:, BASELINE] == INFEASIBLE) & movable, STRATEGIC] = UNPLANNED
        return answers

    def _doubtful(self, answers: Answers, shifts: ShiftSet) -> np.ndarray:
        """The periods that the kernel failed, or found infeasible where HiGHS does not."""
        searched = answers.status[:, [BASELINE, STRATEGIC, PLANNER, APPROACH]]
        doubtful = np.isin(searched, (FAILED, INFEASIBLE)).sum(axis=1) > 0
        if (unserved := np.flatnonzero(answers.status[:, BASELINE] == INFEASIBLE)).size:
            baselines = self.batch.at(unserved).fixing(self.batch.sites, shifts.loads[unserved])
            doubtful[unserved] = [solution.status != "infeasible" for solution in solve_batch(baselines)]
        return doubtful

    def _resolve_bids(
        self, answers: Answers, shifts: ShiftSet, time: Allowances, cut_off: np.ndarray
    ) -> None:
        """Resolve the price taker where its bid may not be accepted whole.

        It does not see what its shift costs, so where the search was `cut_off` its plan is not known either.
        """
        status, plans = answers.status, answers.shifts[:, PRICE_TAKER]
        prices = self.batch.site_prices(answers.duals[:, PRICE_TAKER])
        outbid = (prices * plans).sum(axis=1) > bid_for(offer_spreads(self.batch), plans)
        planned = (status[:, PRICE_TAKER] == OPTIMAL) & ~cut_off
        for period in np.flatnonzero((status[:, BASELINE] == OPTIMAL) & (outbid | ~planned)).tolist():
            with time.spending(period) as deadline:
                own = shifts.at([period])
                resolve_price_taker(self.batch.at(period), own, answers.at(period), deadline, planned[period])

    def plain_answer(self, period: int, shifts: ShiftSet, deadline: Deadline) -> Answers:
        """One period by the plain twin, given its own shift set. It fails if the period has very many regions."""
        search, (domain,) = HourSearch(self.reduced), shifts.domains()
        answers = blank_answers(1, shifts.loads.shape[1], self.batch.matrix.shape, point_count(shifts))
        search.row[:] = bill_rows(shifts.bill, search.hubs)
        search.answer(HighsMarket(self.batch.at(period), deadline), domain, answers.at(0), None, deadline)
        answers.fail_unproven(self.batch.at([period]), shifts.loads)
        if not deadline.remaining:
            answers.status[answers.status == FAILED] = TIME_LIMIT
        return answers

    def clear(
        self,
        periods: Sequence[int],
        shifts: ShiftSet,
        changes: np.ndarray,
        directions: np.ndarray | None,
        deadline: Deadline,
    ) -> Answers:
        search = HourSearch(self.reduced)
        compiled = self.reduced.compiled
        batch = self.batch.at(list(periods))

        def resolve(position: int, tableau: Tableau, answers: Answers) -> None:
            answers.shifts[:] = changes[position]
            recorded, selection = (
                (answers.values, answers.duals),
                None if directions is None else directions[position],
            )
            found = priced(tableau, search.hour, answers.shifts, compiled, *recorded, selection=selection)
            answers.status[:] = found[:, STATUS]

        found = self._filled(search, periods, shifts, changes.shape[1], resolve)
        found.fail_unproven(batch, shifts.loads, compiled)
        resolve_in_doubt(batch, shifts, found, directions, deadline)
        return found

    def _filled(
        self,
        search: HourSearch,
        periods: Sequence[int],
        shifts: ShiftSet,
        points: int,
        fill: Callable[[int, Tableau, Answers], None],
    ) -> Answers:
        """Answers in the whole program, which `fill` gives on a tableau for each position among the `periods`."""
        market, sites, rows = self.reduced, shifts.loads.shape[1], bill_rows(shifts.bill, search.hubs)
        if self._whole is not None:
            filled = blank_answers(len(periods), sites, (len(market.limits), market.width), points)
            for position, period in enumerate(periods):
                search.row[:] = rows[position]
                fill(position, self._whole.at(period), filled.at(position))
            return filled.expanded(market, market.limits, list(periods))

        def task(position: int, tableau: Tableau) -> Answers:
            answers = blank_answers(1, sites, tableau.rows.shape, points).at(0)
            fill(position, tableau, answers)
            return answers

        found, limits = [], []
        for position, (period, domain) in enumerate(zip(periods, shifts.domains(), strict=True)):
            search.row[:] = rows[position]
            own, monitored, widened = narrowed(
                market, period, partial(search.pilot, domain), partial(task, position)
            )
            found.append(own._replace(values=widened(own.values)))
            limits.append(monitored)
        return whole_answers(market, found, limits, list(periods))

    def subdivide(
        self,
        period: int,
        loads: np.ndarray,
        domain: Domain,
        deadline: Deadline,
        dimensions: int = 0,
        cutoff: Cutoff = None,
        billing: Billing | None = None,
    ) -> Subdivision:
        """All vertices, edges and pieces of the system cost over a domain. Faces of some `dimensions` get prices.

        Payments are those of the `billing`, or else the sites' LMPs times these loads.
        """
        billing = billing or Billing.plain(loads)
        search = HourSearch(self.reduced, billing.places)
        billing.put_into(search)
        if billing.origin is not None:
            domain = domain.around(billing.origin)

        def attempt(market: Any) -> Subdivision | Unfinished:
            """A failure on a narrowed tableau may be for want of a limit, so it does not end the narrowing."""
            height, width = market.rows.shape if isinstance(market, Tableau) else self.batch.matrix.shape
            try:
                polytope = search.run(market, domain, np.empty(width), np.empty(height), cutoff, deadline)
                return read_subdivision(market, search, polytope, billing, dimensions, deadline)
            except Unfinished as error:
                return error

        if self._whole is not None:
            found = attempt(self._whole.at(period))
        else:
            found = narrowed(self.reduced, period, partial(search.pilot, domain), attempt).result
        if isinstance(found, Unfinished) and found.status == FAILED and not isinstance(found, OutOfMemory):
            found = attempt(HighsMarket(self.batch.at(period), deadline))
        if isinstance(found, Unfinished):
            raise found
        return found

    def subdivide_anywhere(
        self, period: int, billing: Billing, domain: Domain, deadline: Deadline, dimensions: int = 0
    ) -> Subdivision:
        """Subdivide a domain, also where the baseline cannot be served. It is infeasible only if no point can."""
        (loads,) = billing.bill.loads
        try:
            return self.subdivide(period, loads, domain, deadline, dimensions, billing=billing)
        except Unfinished as error:
            if error.status != INFEASIBLE:
                raise
        billing = billing._replace(origin=servable_point(self.batch.at(period), loads, domain, deadline))
        try:
            return self.subdivide(period, loads, domain, deadline, dimensions, billing=billing)
        except Unfinished as error:
            raise Unfinished(FAILED if error.status == INFEASIBLE else error.status) from None

    def vertices(self, period: int, loads: np.ndarray, domain: Domain, deadline: Deadline) -> np.ndarray:
        return self.subdivide_anywhere(period, Billing.plain(loads), domain, deadline).points

    def deciding_vertices(
        self, period: int, shifts: ShiftSet, planned: bool, deadline: Deadline, look: Look
    ) -> np.ndarray:
        """The vertices on which a period's policies rest.

        Below a cutoff they include the baseline, and no load, which give it.
        """
        loads, (domain,) = shifts.loads[period], shifts.at([period]).domains()

        def cutoff(share: float) -> float:
            return inf if share else self._cutoff(shifts, period, deadline, 0)

        try:
            needs_all = planned or not shifts.terms.is_plain
            found = None if needs_all else self.subdivide(period, loads, domain, deadline, cutoff=cutoff)
        except Unfinished as error:
            if error.status != INFEASIBLE:
                raise
            found = None
        if found is not None and not found.is_cut_off:
            return found.points
        if found is None or not np.ptp(found.slopes[found.is_piece], axis=0).max() > PRICE_TOLERANCE:
            # All vertices are needed too, to decide whether there is one regime.
            return self.vertices(period, loads, domain, deadline)
        return np.vstack([found.points, 0 * loads, -loads])

    def _cutoff(self, shifts: ShiftSet, period: int, deadline: Deadline, share: float) -> float:
        own, rise = shifts.at([period]), 0.0
        if share:
            corners, rows, bounds = own.domains()[0]
            domain = Domain(share * corners, rows, share * bounds)
            scaled = LinearMarket(self.batch.at([period]), False, self.reduced.compiled)
            try:
                model = scaled.subdivide(0, share * own.loads[0], domain, deadline)
                rise = model.costs.max() if model.all_served else inf
            except Unfinished:
                rise = inf
        return cost_cutoff(self.batch.at(period), own, share, rise, deadline)

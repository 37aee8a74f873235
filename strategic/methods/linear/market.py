"""A market of stepped offers as a multiparametric LP, with every answer checked.

The usual policies come from a walk through its regions. Whatever needs their shapes gets them from `subdivide`.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from clearing.conventions.tolerances import PRICE_TOLERANCE
from clearing.model.program import Program
from clearing.solving.compiled.basis import Tableau, Tableaus
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import Allowances, Deadline
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL
from clearing.solving.solve import solve_batch
from strategic.consumer.bill_kernel import bill_rows
from strategic.consumer.shift_set import Domain, ShiftSet
from strategic.consumer.window_set import WindowSet
from strategic.methods.linear.cutoff import cost_cutoff
from strategic.methods.linear.hour_search import Cutoff, HourSearch, OutOfMemory
from strategic.methods.linear.narrowing import narrowed
from strategic.methods.linear.probing import STATUS, priced
from strategic.methods.linear.servable import servable_point
from strategic.methods.linear.subdivision import Billing, Subdivision, read_subdivision
from strategic.methods.linear.walk.walker import walked
from strategic.problem.answers import (
    BASELINE,
    DEAREST,
    PRICE_TAKER,
    STRATEGIC,
    UNPLANNED,
    Answers,
    Unfinished,
    blank_answers,
    whole_answers,
)
from strategic.problem.bids import bid_for, offer_spreads
from strategic.problem.engine import Look
from strategic.problem.method import MOST_VERTEX_SITES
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
        answers = self._walked_anywhere(shifts, 0 * shifts.loads, time)
        answers.status[answers.status[:, BASELINE] == INFEASIBLE, PRICE_TAKER] = INFEASIBLE
        self._resolve_bids(answers, shifts, time)
        if shifts.loads.shape[1] <= MOST_VERTEX_SITES:
            answers.status[(answers.status[:, :DEAREST] == FAILED).any(axis=1), STRATEGIC] = UNPLANNED
        return answers

    def respond(self, shifts: ShiftSet, present: np.ndarray, time: Allowances) -> Answers:
        return self._walked_anywhere(shifts, present, time, 2)

    def _walked(
        self, periods: list[int], shifts: ShiftSet, starts: np.ndarray, time: Allowances, points: int | None
    ) -> Answers:
        """The checked answers of some periods at so many points, by walks whose `starts` stand for the baseline."""
        shifts = shifts.at(periods)

        def walk(own: slice, tableaus: Tableaus) -> Answers:
            return walked(self.reduced, tableaus, shifts.at(own), starts[own], time.of(periods[own]), points)

        answers = self._filled(periods, shifts, walk)
        answers.fail_unproven(self.batch.at(periods), shifts.loads, self.reduced.compiled)
        return answers

    def _walked_anywhere(
        self, shifts: ShiftSet, starts: np.ndarray, time: Allowances, points: int | None = None
    ) -> Answers:
        """All periods' answers. Where HiGHS agrees that a start cannot be served, the walk begins at one that can."""
        answers = self._walked(list(range(len(starts))), shifts, starts, time, points)
        if not (doubted := np.flatnonzero(answers.status[:, BASELINE] == INFEASIBLE)).size:
            return answers
        baselines = self.batch.at(doubted).fixing(self.batch.sites, (shifts.loads + starts)[doubted])
        agreed, others = np.array([own.status == "infeasible" for own in solve_batch(baselines)]), {}
        answers.status[doubted[~agreed]] = FAILED
        for period in () if self._needs_baseline else doubted[agreed].tolist():
            loads, (domain,) = shifts.loads[period], shifts.at([period]).domains()
            try:
                with time.spending(period) as deadline:
                    others[period] = servable_point(self.batch.at(period), loads, domain, deadline)
            except Unfinished as error:
                answers.status[period] = error.status
        if others:
            found = self._walked(list(others), shifts, np.array([*others.values()]), time, points)
            found.status[found.status == INFEASIBLE], found.shifts[:, BASELINE] = FAILED, starts[list(others)]
            answers.put(list(others), found)
        answers.status[doubted[agreed], BASELINE] = INFEASIBLE
        return answers

    def _resolve_bids(self, answers: Answers, shifts: ShiftSet, time: Allowances) -> None:
        """Resolve the price taker where its bid may not be accepted whole, or the walk has failed at its plan."""
        status, plans = answers.status, answers.shifts[:, PRICE_TAKER]
        prices = self.batch.site_prices(answers.duals[:, PRICE_TAKER])
        outbid = (prices * plans).sum(axis=1) > bid_for(offer_spreads(self.batch), plans)
        planned = status[:, PRICE_TAKER] == OPTIMAL
        for period in np.flatnonzero((status[:, BASELINE] == OPTIMAL) & (outbid | ~planned)).tolist():
            with time.spending(period) as deadline:
                own = shifts.at([period])
                resolve_price_taker(self.batch.at(period), own, answers.at(period), deadline, planned[period])

    def clear(
        self,
        periods: Sequence[int],
        shifts: ShiftSet,
        changes: np.ndarray,
        directions: np.ndarray | None,
        deadline: Deadline,
    ) -> Answers:
        search, compiled = HourSearch(self.reduced), self.reduced.compiled
        batch, bills = self.batch.at(list(periods)), bill_rows(shifts.bill, search.hubs)

        def resolve(own: slice, tableaus: Tableaus) -> Answers:
            count, points, sites = changes[own].shape
            answers = blank_answers(count, sites, tableaus.tableau.rows.shape, points)
            answers.shifts[:] = changes[own]
            for at, position in enumerate(range(len(periods))[own]):
                search.row[:], selection = (
                    bills[position],
                    None if directions is None else directions[position],
                )
                recorded = answers.values[at], answers.duals[at]
                found = priced(
                    tableaus.at(at), search.hour, changes[position], compiled, *recorded, selection=selection
                )
                answers.status[at] = found[:, STATUS]
            return answers

        found = self._filled(list(periods), shifts, resolve)
        found.fail_unproven(batch, shifts.loads, compiled)
        resolve_in_doubt(batch, shifts, found, directions, deadline)
        return found

    def _filled(
        self, periods: list[int], shifts: ShiftSet, fill: Callable[[slice, Tableaus], Answers]
    ) -> Answers:
        """Answers in the whole program, which `fill` gives on the tableaus of some positions among the `periods`."""
        market = self.reduced
        if self._whole is not None:
            return fill(slice(None), self._whole.over(periods)).expanded(market, market.limits, periods)
        search, found, limits = HourSearch(market), [], []
        bills = bill_rows(shifts.bill, search.hubs)
        for position, (period, domain) in enumerate(zip(periods, shifts.domains(), strict=True)):
            search.row[:] = bills[position]
            task = partial(fill, slice(position, position + 1))
            own, monitored, widened = narrowed(market, period, partial(search.pilot, domain), task)
            found.append(own._replace(values=widened(own.values)).at(0))
            limits.append(monitored)
        return whole_answers(market, found, limits, periods)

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
            found = narrowed(
                self.reduced, period, partial(search.pilot, domain), lambda own: attempt(own.at(0))
            ).result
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

        cutoff = partial(cost_cutoff, self.batch.at(period), shifts.at([period]), deadline)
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

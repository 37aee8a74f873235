"""Driving the compiled search through one period: its memory, its clock and its cost cutoff."""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np

from clearing.solving.compiled.basis import Tableau
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import Deadline
from clearing.solving.solution import OPTIMAL, TIME_LIMIT
from strategic.consumer.bill_kernel import period_bill
from strategic.consumer.shift_set import Domain
from strategic.methods.linear.polytope import OPEN, USED, Polytope, enlarged, new_polytope
from strategic.methods.linear.probing import CUTOFF, FULL, PAUSED, new_hour, priced
from strategic.methods.linear.search import begin, refine
from strategic.problem.answers import Unfinished

_MOST_BYTES = 400 * 2**20
"""The most memory for one polytope. With a worker on each core, more would outgrow a usual machine."""

_BUDGET = 20_000
"""Vertices that the compiled search checks between two looks at the clock. The plain one checks a hundredth."""

_VERTICES_WITHOUT_CUTOFF = 6000
"""Beyond so many, a cutoff saves more time than it takes."""

_MOST_PLAIN_VERTICES = 3000
"""Beyond this, the KKT form resolves an hour sooner than the plain twin does."""

Cutoff = Callable[[], float] | None
"""A function that gives the cost cutoff."""


class OutOfMemory(Unfinished):
    """A search has outgrown its memory, as the plain twin then would too."""


class HourSearch:
    """The scratch arrays of one call to an engine, which serve one period after another.

    A `market` is a period's `Tableau`, or its plain twin.
    """

    def __init__(self, reduced: ShiftFactorMarket, places: np.ndarray | None = None) -> None:
        """`places` has a row for each battery whose charging is a coordinate of the domains."""
        self._reduced, sites = reduced, len(reduced.batch.sites)
        self.hubs = len(reduced.batch.priced) - sites
        bill, self.row = period_bill(self.hubs, np.zeros((0, sites)) if places is None else places)
        """The period's row of `bill_rows`, for the caller to fill."""
        self.hour = new_hour(bill)
        self._polytopes: dict[tuple[int, ...], Polytope] = {}

    def is_compiled(self, market: Any) -> bool:
        return self._reduced.compiled and isinstance(market, Tableau)

    def run(
        self,
        market: Any,
        domain: Domain,
        values: np.ndarray,
        duals: np.ndarray,
        cutoff: Cutoff,
        deadline: Deadline,
    ) -> Polytope:
        """All vertices of a domain around the bill's loads. The baseline's solution goes into `values` and `duals`."""
        hour = self.hour
        compiled = self.is_compiled(market)
        on_tableau = isinstance(market, Tableau)
        polytope, begun = self._polytope(domain), False
        budget = _BUDGET if compiled else _BUDGET // 100
        limit = inf if on_tableau else _MOST_PLAIN_VERTICES
        # A cutoff clears the whole market, so on a narrowed tableau it pays later.
        later = max(self._reduced.width // len(market.cost), 1) if on_tableau else 1
        most = later * _VERTICES_WITHOUT_CUTOFF if cutoff else limit
        while deadline.remaining:
            if begun:
                if polytope.counts[USED] > most:
                    if cutoff is None:
                        raise Unfinished
                    hour.baseline[CUTOFF], cutoff, most = cutoff(), None, limit
                status = refine[compiled](market, hour, polytope, budget, float(most))
            elif (status := begin[compiled](market, hour, polytope, domain, values, duals)) == OPTIMAL:
                begun, status = True, PAUSED
            if status == OPTIMAL:
                return polytope
            if status == FULL and (larger := enlarged(polytope, _MOST_BYTES)):
                polytope = self._polytopes[domain.corners.shape] = larger
            elif status != PAUSED:
                raise OutOfMemory if status == FULL else Unfinished(status)
        raise Unfinished(TIME_LIMIT)

    def pilot(self, domain: Domain, tableau: Tableau) -> None:
        """Price the baseline and, if that may spare many steps of offers, the domain's vertices."""
        blank = np.empty(len(tableau.cost)), np.empty(len(tableau.rest))
        compiled, polytope = self._reduced.compiled, self._polytope(domain)
        if (
            begin[compiled](tableau, self.hour, polytope, domain, *blank) == OPTIMAL
            and self._reduced.long_batches
        ):
            points = polytope.points[np.flatnonzero(polytope.state[: polytope.counts[USED]] == OPEN)]
            priced(tableau, self.hour, points, compiled)

    def _polytope(self, domain: Domain) -> Polytope:
        if (key := domain.corners.shape) not in self._polytopes:
            self._polytopes[key] = new_polytope(2048, key[0], key[1], len(self.hour.prices))
        return self._polytopes[key]

"""Rules that candidates share, in those hours that one candidate after another must prove."""

from collections import Counter

from clearing.solving.deadline import Deadline
from flexindex.bounds.closing import Bounds
from flexindex.bounds.kinks import Straight
from flexindex.bounds.model import Link, met
from flexindex.hours.shared_facets import SharedFacets
from flexindex.systems.stack import Links, in_period

MOST_POOLS = 24
_FIRST_PROOFS = 4
"""A pool costs several proofs to fill, so an hour gets one only after this many."""


class HourPools:
    """The facets that they find join `facets`."""

    def __init__(self, facets: SharedFacets) -> None:
        self.facets, self._asked = facets, Counter[int]()
        self._pools: dict[int, tuple[Bounds, float]] = {}

    def _fill(self, period: int, deadline: Deadline) -> None:
        models = self.facets.models
        straight = Straight.at_nominal(models.stack.at(period), models.shapes.at(period))
        bounds = Bounds(straight.model, self.facets.weights)
        if straight.model.spread.size and bounds.facets.serves_nominal(deadline):
            self._pools[period] = bounds, straight.safe_size

    def lower(self, period: int, links: Links, enough: float, gap: float, deadline: Deadline) -> float:
        """A size that is served with one link: within `gap` of its own or of `enough`, if the rules reach so far."""
        self._asked[period] += 1
        if self._asked[period] == _FIRST_PROOFS + 1 and len(self._pools) < MOST_POOLS:
            self._fill(period, deadline)
        if period not in self._pools:
            return 0.0
        (bounds, safe), size = self._pools[period], 0.0
        link = Link(links.columns[:, 0], *(in_period(end, period)[0] for end in (links.lower, links.upper)))
        if enough < bounds.facets.upper(link):
            size = bounds.mixture.lower(link, deadline)
        if not met(size, enough, gap):
            known = len(bounds.facets.weights)
            size = bounds.close(link, size, gap, deadline)[0]
            for weights in bounds.facets.weights[known:]:
                self.facets.add(weights)
        return min(size, safe)

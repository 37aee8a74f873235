"""Rules that candidates share, in those hours that one candidate after another must prove."""

from collections import defaultdict

from clearing.solving.deadline import Deadline
from flexindex.bounds.closing import Bounds
from flexindex.bounds.facet_pool import FacetPool
from flexindex.bounds.kinks import Straight
from flexindex.bounds.model import Link, met
from flexindex.systems.stack import Links, in_period

MOST_POOLS = 24
_FIRST_PROOFS = 4
"""A pool costs several proofs to fill, so an hour gets one only after this many."""

_COSTLY = 1000
"""And only if a proof takes this much work for each coefficient of a pool's rule. Cheaper ones are faster alone.

A proof takes at most some 400 on RTS-GMLC, and thousands on the 118-bus case.
"""


class HourPools:
    """The facets that they find join `facets`."""

    def __init__(self, facets: FacetPool) -> None:
        self.facets, system = facets, facets.models.stack.common
        self._work: dict[int, list[float]] = defaultdict(list)
        self._costly = _COSTLY * system.recourse.shape[1] * system.uncertain.shape[1]
        self._pools: dict[int, tuple[Bounds, float] | None] = {}

    def count_proof(self, period: int, work: float) -> None:
        self._work[period].append(work)

    def _pays(self, period: int) -> bool:
        proofs = self._work[period]
        return len(proofs) >= _FIRST_PROOFS and sum(proofs) >= len(proofs) * self._costly

    def _fill(self, period: int, deadline: Deadline) -> tuple[Bounds, float] | None:
        models = self.facets.models
        straight = Straight.at_nominal(models.stack.at(period), models.shapes.at(period))
        bounds = Bounds(straight.model, self.facets.weights)
        if straight.model.spread.size and bounds.facets.serves_nominal(deadline):
            return bounds, straight.safe_size
        return None

    def lower(self, period: int, links: Links, enough: float, gap: float, deadline: Deadline) -> float:
        """A size that is served with one link: within `gap` of its own or of `enough`, if the rules reach so far."""
        if period not in self._pools and len(self._pools) < MOST_POOLS and self._pays(period):
            self._pools[period] = self._fill(period, deadline)
        if not (pool := self._pools.get(period)):
            return 0.0
        (bounds, safe), size = pool, 0.0
        link = Link(links.columns[:, 0], *(in_period(end, period)[0] for end in (links.lower, links.upper)))
        if enough < bounds.facets.upper(link):
            size = bounds.mixture.lower(link, deadline)
        if not met(size, enough, gap):
            known = len(bounds.facets.weights)
            size = bounds.close(link, size, gap, deadline)[0]
            for weights in bounds.facets.weights[known:]:
                self.facets.add(weights)
        return min(size, safe)

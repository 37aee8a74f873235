"""Both bounds on the size in any of many hours, with some links built."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from math import inf

import numpy as np

from clearing.model.monitored import Rounds
from clearing.solving.deadline import Deadline
from flexindex.bounds.box_rules import BoxRules
from flexindex.bounds.faces import served_size
from flexindex.bounds.facet_pool import FacetPool
from flexindex.bounds.facets import Facets
from flexindex.bounds.kinks import Straight
from flexindex.bounds.method import Method
from flexindex.bounds.model import HourModels, met, require_order
from flexindex.bounds.proof import OUT_OF_TIME, prove_index, why_open
from flexindex.systems.batch import Links


@dataclass(frozen=True, eq=False)
class Found:
    lower: float
    upper: float
    limiting: tuple[str, ...]
    why_open: str = ""


class Prover:
    """The prover of any hour of a batch, with some links built.

    What it learns joins `facets` and the rows that `rounds` monitors, which provers for other links may share.
    """

    def __init__(self, facets: FacetPool, rounds: Rounds, links: Links, method: Method) -> None:
        self.facets, self.rounds, self.links, self.method = facets, rounds, links, method
        self._rules: BoxRules | None = None
        self._alone = set[int]()

    @cached_property
    def models(self) -> HourModels:
        return replace(self.facets.models, batch=self.facets.models.batch.with_links(self.links))

    def _sizes(self, period: int) -> np.ndarray:
        return self.facets.sizes(self.links, slice(period, period + 1))[:, 0]

    def upper(self, period: int) -> float:
        return float(self._sizes(period).min(initial=inf))

    def work(self, period: int) -> float:
        """The simplex work on a period's rules. Infinite if it had to be proven on its own."""
        return inf if period in self._alone else self._rules.work[period] if self._rules else 0

    def prove(
        self,
        period: int,
        deadline: Deadline,
        lower: float = 0.0,
        wanted: tuple[float, float] = (-inf, inf),
        gap: float = 0.0,
    ) -> Found:
        """Prove one hour from a known `lower` bound, until the bounds are within `gap` or outside `wanted`.

        Raises `NoAnswer` if the nominal point cannot be served.
        """
        (too_low, enough), upper = wanted, self.upper(period)

        def resolved() -> bool:
            return upper <= too_low or (lower > 0 and met(lower, min(upper, enough), gap))

        if not resolved() and self.method.name != "milp" and self.facets.models.shapes.norm == inf:
            lower = max(lower, self._by_faces(period, wanted, deadline))
            upper = self.upper(period)
        if resolved():
            return self._found(period, lower, upper)
        if not deadline.remaining and not met(0, upper):
            return replace(self._found(period, lower, upper), why_open=OUT_OF_TIME)
        return self._on_its_own(period, lower, deadline)

    def _straight(self, period: int) -> Straight:
        return Straight.at_nominal(self.models.batch.at(period), self.models.shapes.at(period))

    def _by_faces(self, period: int, wanted: tuple[float, float], deadline: Deadline) -> float:
        batch = self.models.batch
        # Past a kink a rule still serves the true system, unless that has a computing capacity.
        has_capacity = np.isfinite(batch.row_upper[:, batch.common.floors]).any()
        safe = self.models.crossings[period] if has_capacity else inf

        @cache
        def own_facets() -> Facets | None:
            facets = Facets(self._straight(period).model)
            return facets if facets.model.spread.size and facets.serves_nominal(deadline) else None

        def size() -> float:
            upper = self.upper(period)
            return min(upper, wanted[1]) if wanted[0] < upper and min(upper, wanted[1]) <= safe else 0.0

        def climb(normal: np.ndarray) -> None:
            if facets := own_facets():
                link, shape = facets.model.no_link, facets.model.shape
                facets.climb(shape.corner(normal @ shape.axes), link, deadline)
                if (least := facets.upper(link)) < self.upper(period):
                    self.facets.add(*facets.weights[facets.bounds(link) <= least * (1 + 1e-9)])

        for sign in (1.0, -1.0) if self.upper(period) == inf else ():
            climb(np.full(batch.nominal.shape[1], sign))
        if self._rules is None and self.links.names and self.upper(period) < inf:
            # The first LP for these links is costly, and they have most likely led to another facet.
            climb(self.facets.weights[self._sizes(period).argmin()] @ batch.common.uncertain)
        if not size():
            return 0.0
        self._rules = self._rules or BoxRules(batch, self.models.shapes, self.rounds)
        return served_size(self._rules, period, size, climb, deadline)

    def _on_its_own(self, period: int, lower: float, deadline: Deadline) -> Found:
        """Prove one hour as a single index is proven, but from the facets that stop this hour soonest."""
        self._alone.add(period)
        straight, sizes = self._straight(period), self._sizes(period)
        straight.system.require_feasible()
        known = self.facets.weights[np.argsort(sizes, kind="stable")[:20]]
        proof = prove_index(straight.system, straight.shape, self.method, deadline, known)
        if len(proof.edge.weights) == known.shape[1]:
            self.facets.add(proof.edge.weights)
        require_order(lower, proof.upper)
        lower = min(max(lower, proof.lower), proof.upper)
        return Found(
            lower, proof.upper, proof.edge.names, "" if met(lower, proof.upper) else why_open(proof, deadline)
        )

    def limiting(self, period: int) -> tuple[str, ...]:
        """The constraints of the known facet that stops the set soonest."""
        if (sizes := self._sizes(period)).min(initial=inf) == inf:
            return ()
        batch = self.models.batch
        sides = batch.sides(self.facets.weights[sizes.argmin()])
        return tuple(name for name in dict.fromkeys(batch.names(period)[sides].tolist()) if name)

    def _found(self, period: int, lower: float, upper: float) -> Found:
        require_order(lower, upper)
        return Found(min(lower, upper), upper, self.limiting(period))

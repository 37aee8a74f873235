"""Rules that candidates share, in those hours that one candidate after another must prove."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from clearing.conventions.tolerances import NEGLIGIBLE_FACTOR
from clearing.solving.deadline import Deadline
from flexindex.bounds.closing import Bounds
from flexindex.bounds.facet_pool import FacetPool
from flexindex.bounds.kinks import Straight
from flexindex.bounds.method import Method
from flexindex.bounds.model import Link, met
from flexindex.bounds.proof import Proof
from flexindex.hours.prover import Found
from flexindex.systems.batch import Links, in_period

MOST_POOLS = 24
"""The most hours that may have a pool. Each holds a few LPs in memory."""

_FIRST_PROOFS = 4
"""A pool costs several proofs to fill, so an hour gets one only after this many."""

_COSTLY = 1000
"""An hour gets a pool only if a proof takes this much work for each coefficient of a pool's rule.

Cheaper ones are faster alone.

A proof takes at most some 400 on RTS-GMLC, and thousands on the 118-bus case.
"""


@dataclass(frozen=True, eq=False)
class Seed:
    """What an hour's proof with no link has learnt, from which its pool begins in every chunk."""

    straight: Straight
    weights: np.ndarray
    margins: np.ndarray
    needs_full_rules: bool = False
    lower: float = 0.0
    """A lower bound for the linear model itself."""

    @classmethod
    def of(cls, proof: Proof) -> "Seed":
        bounds, bare = proof.bounds, replace(proof.straight)  # without its cached matrices, for the workers
        return cls(
            bare,
            bounds.facets.weights,
            bounds.combination.margins,
            bounds.needs_full_rules,
            proof.straight_lower,
        )


class RulePool:
    """One hour's facets and rules, for single links. It leaves out the bare floors, and holds only until one binds."""

    def __init__(self, facets: FacetPool, period: int, seed: Seed | None) -> None:
        """Begin an hour's pool from its seed, or else from the shared facets.

        The facets that it finds join `facets`.
        """
        system, shape = facets.models.batch.at(period), facets.models.shapes.at(period)
        self._shared, self._period, self._floors = facets, period, system.bare_floors
        if seed is None:
            straight = Straight.at_nominal(system.without(self._floors), shape)
            seed = Seed(straight, facets.weights[:, ~self._floors], np.empty(0))
        self._straight, self._lower = replace(seed.straight), seed.lower
        self.bounds = Bounds(self._straight.model, seed.weights, seed.margins)
        self.bounds.needs_full_rules = seed.needs_full_rules
        whole = Straight.at_nominal(system, shape).model
        self._loads = -whole.system.at_nominal.row_lower[self._floors]
        self._falls = shape.support(whole.spread[self._floors]) - whole.drift[self._floors]

    def prove(
        self, links: Links, enough: float, gap: float | None, method: Method, deadline: Deadline
    ) -> Found:
        """Bounds with one link: within `gap` of each other or of `enough`, if the rules reach so far.

        With no gap, it only searches for facets.
        """
        column, facets, known = links.columns[:, 0], self.bounds.facets, len(self.bounds.facets.weights)
        link = Link(
            column[~self._floors], *(in_period(end, self._period)[0] for end in (links.lower, links.upper))
        )
        lower = self._lower
        if gap is None and not met(lower, facets.upper(link)):
            facets.tighten(link, deadline)
            if facets.upper(link) == inf:
                facets.from_both_ends(link, deadline)
        if gap is not None and enough < facets.upper(link):
            lower = max(lower, self.bounds.combination.lower(link, deadline))
        if gap is not None and not met(lower, enough, gap):
            lower = self.bounds.prove(link, lower, gap, method, deadline)[0]
        if len(facets.weights) > known:
            self._shared.add(*with_floors(facets.weights[known:], self._floors))
        edge = self._straight.edge(facets, link)
        return Found(
            min(lower, self._safe_size(column[self._floors], link), edge.size), edge.size, edge.names
        )

    def _safe_size(self, floors: np.ndarray, link: Link) -> float:
        """The size up to which both ends keep more load than a link with these entries in the floors may take."""
        left = self._loads + np.minimum(floors * link.lower, floors * link.upper)
        ends = (floors != 0) & (self._falls > NEGLIGIBLE_FACTOR)
        return min((left[ends] / self._falls[ends]).min(initial=inf), self._straight.safe_size)


def with_floors(weights: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """Facets of a system without some floors, as those of the system with them."""
    whole = np.zeros((len(weights), len(floors)))
    whole[:, ~floors] = weights
    return whole


class RulePools:
    """The pools of the hours that have a seed, and of those whose proofs have turned out costly."""

    def __init__(self, facets: FacetPool, seeds: Mapping[int, Seed]) -> None:
        self._facets, self._seeds, system = facets, seeds, facets.models.batch.common
        self._work: dict[int, list[float]] = defaultdict(list)
        self._costly = _COSTLY * system.recourse.shape[1] * system.uncertain.shape[1]
        self._pools: dict[int, RulePool | None] = {}

    def count_proof(self, period: int, work: float) -> None:
        self._work[period].append(work)

    def of(self, period: int, deadline: Deadline) -> RulePool | None:
        proofs, seed = self._work[period], self._seeds.get(period)
        pays = len(proofs) >= _FIRST_PROOFS and sum(proofs) >= len(proofs) * self._costly
        if period not in self._pools and (seed or (pays and len(self._pools) < MOST_POOLS)):
            pool = RulePool(self._facets, period, seed)
            is_usable = pool.bounds.model.spread.size and (
                seed or pool.bounds.facets.serves_nominal(deadline)
            )
            self._pools[period] = pool if is_usable else None
        return self._pools.get(period)

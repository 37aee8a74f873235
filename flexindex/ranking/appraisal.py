"""Bounds on the index with each of some candidate links. This is what a worker does."""

from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np

from clearing.conventions.errors import listing
from clearing.model.limit_names import grouped
from flexindex.bounds.closing import Bounds
from flexindex.bounds.kinks import Straight
from flexindex.bounds.method import Method
from flexindex.bounds.model import met
from flexindex.bounds.proof import Proof, prove_index
from flexindex.ranking.candidates import Candidates


@dataclass(frozen=True, eq=False)
class Start:
    """What every chunk begins with, so that none depends on another: the system, and what is known of it."""

    straight: Straight
    weights: np.ndarray
    reserves: np.ndarray | None
    needs_full_rules: bool
    lower: float
    straight_lower: float
    method: Method
    """Its time limit is for one candidate."""

    @classmethod
    def of(cls, proof: Proof, method: Method) -> "Start":
        bounds, bare = proof.bounds, replace(proof.straight)  # without its cached matrices, for the workers
        known = bounds.facets.weights, bounds.mixture.reserves, bounds.needs_full_rules
        return cls(bare, *known, proof.lower, proof.straight_lower, method)

    def appraiser(self, candidates: Candidates) -> "Appraiser":
        return Appraiser(self, candidates)


class Appraisal(NamedTuple):
    lower: float
    upper: float
    limiting: str
    timed_out: bool


class Appraiser:
    def __init__(self, start: Start, candidates: Candidates) -> None:
        self.start, self.candidates, straight = start, candidates, replace(start.straight)
        self.straight, self.bounds = straight, Bounds(straight.model, start.weights, start.reserves)
        self.bounds.needs_full_rules = start.needs_full_rules
        self._columns = candidates.columns(straight.system)
        self.safe = np.minimum(candidates.safe_sizes(straight.model), straight.safe_size)

    def pooled_uppers(self) -> np.ndarray:
        """Every candidate's upper bound by the facets found so far."""
        facets, exact = self.bounds.facets, 0.99 * self.straight.crossings.min(initial=inf)
        links = (self.candidates.link(self._columns, candidate) for candidate in range(len(self.safe)))
        return np.array(
            [
                upper if (upper := facets.upper(link)) < exact else self.straight.edge(facets, link).size
                for link in links
            ]
        )

    def appraise(self, candidate: int, gap: float | None) -> Appraisal:
        """Bounds on the size within `gap` if possible, and the limiting constraints. With no gap, only climb."""
        start, bounds, link = self.start, self.bounds, self.candidates.link(self._columns, candidate)
        low, high, deadline = start.straight_lower, inf, start.method.deadline()
        if gap is not None:
            low, high = bounds.close(link, low, gap, deadline)
            if not met(low, high, gap) and deadline.remaining:
                low, high = bounds.in_pieces(link, low, gap, deadline)
            if not met(low, high, gap) and deadline.remaining:
                low, high = bounds.by_milp(link, low, start.method, deadline)
        elif not met(low, bounds.facets.upper(link)):
            bounds.facets.tighten(link, deadline)
            if bounds.facets.upper(link) == inf:
                bounds.facets.from_both_ends(link, deadline)
        edge, safe = self.straight.edge(bounds.facets, link), self.safe[candidate]
        lower = max(start.lower, min(low, safe))
        if gap is not None and not met(lower, edge.size, gap) and edge.size > min(high, safe):
            # A load may be less than the link could take, or past a kink, so the link is built in full.
            system = self.candidates.added(self.straight.system, candidate)
            proof = prove_index(system, self.straight.shape, start.method, deadline).improved(lower, edge)
            lower, edge = proof.lower, proof.edge
        limiting = listing(grouped(edge.names, self.straight.system.unit_count), 4)
        return Appraisal(min(lower, edge.size), edge.size, limiting, not deadline.remaining)

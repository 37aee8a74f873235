"""A ranking whose nominal point cannot be served without a link, so that no candidate starts from a known index."""

from dataclasses import dataclass
from math import nan

import numpy as np

from clearing.conventions.errors import NoAnswer, listing
from clearing.model.limit_names import grouped
from clearing.solving.solve import solve
from flexindex.bounds.method import Method
from flexindex.bounds.proof import prove_index
from flexindex.ranking.appraisal import Appraisal
from flexindex.ranking.candidates import Candidates
from flexindex.systems.system import System
from flexindex.uncertainty.shape import Shape


@dataclass(frozen=True, eq=False)
class UnservedStart:
    system: System
    shape: Shape
    method: Method
    conflict: tuple[str, ...]
    reason: str

    def appraiser(self, candidates: Candidates) -> "UnservedAppraiser":
        return UnservedAppraiser(self, candidates)

    def verdict(self, serving: int, candidates: int) -> str:
        """The ranking's notice. Raises `NoAnswer` if no candidate serves the nominal point."""
        if not serving:
            raise NoAnswer(
                "infeasible", f"{self.reason} No single candidate serves it either.", self.conflict
            )
        return (
            f"The nominal point needs a link. The ranking has the {serving:,} of {candidates:,} candidates that "
            f"serve it. Without one, these limits conflict: {listing(grouped(self.conflict, self.system.unit_count))}."
        )


@dataclass(frozen=True, eq=False)
class UnservedAppraiser:
    start: UnservedStart
    candidates: Candidates

    def pooled_uppers(self) -> np.ndarray:
        return np.full(len(self.candidates.ends), np.inf)

    def appraise(self, candidate: int, gap: float | None) -> Appraisal:
        """Each is built and proven in full, whatever the `gap`. Its bounds are NaN if it does not serve the point."""
        start = self.start
        system, deadline = self.candidates.added(start.system, candidate), start.method.deadline()
        if solve(system.at_nominal).status == "infeasible":
            return Appraisal(nan, nan, "", False)
        system.require_feasible()
        proof = prove_index(system, start.shape, start.method, deadline)
        limiting = listing(grouped(proof.edge.names, system.unit_count), 4)
        return Appraisal(proof.lower, proof.upper, limiting, not deadline.remaining)

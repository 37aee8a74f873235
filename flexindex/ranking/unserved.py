"""A ranking whose nominal point cannot be served without a link, so that no candidate starts from a known index."""

from dataclasses import dataclass
from math import nan

import numpy as np

from clearing.conventions.errors import NoAnswer, listing
from clearing.model.limit_names import grouped
from clearing.solving.solve import solve
from flexindex.bounds.method import Method
from flexindex.bounds.model import HourModels
from flexindex.bounds.proof import prove_index
from flexindex.ranking.appraisal import Appraisal
from flexindex.ranking.candidates import Candidates, LinkBuilder


@dataclass(frozen=True, eq=False)
class UnservedStart:
    models: HourModels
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
        limits = grouped(self.conflict, self.models.batch.common.unit_count)
        return (
            f"The nominal point needs a link. The ranking has the {serving:,} of {candidates:,} candidates that "
            f"serve it. Without one, these limits conflict: {listing(limits)}."
        )


class UnservedAppraiser(LinkBuilder):
    def __init__(self, start: UnservedStart, candidates: Candidates) -> None:
        super().__init__(candidates, start.models.batch)
        self.start = start

    def pooled_uppers(self) -> np.ndarray:
        return np.full(len(self.candidates.ends), np.inf)

    def appraise(self, candidate: int, gap: float | None) -> Appraisal:
        """Bound one candidate, which is built and proven in full whatever the `gap`.

        Its bounds are NaN if it does not serve the point.
        """
        start = self.start
        system = start.models.batch.with_links(self.links([candidate])).at(0)
        deadline = start.method.deadline()
        if (status := solve(system.at_nominal).status) == "infeasible":
            return Appraisal(nan, nan, "", False)
        if status != "optimal":
            system.require_feasible()  # words the failure
        proof = prove_index(system, start.models.shapes.at(0), start.method, deadline)
        limiting = listing(grouped(proof.edge.names, system.unit_count), 4)
        return Appraisal(proof.lower, proof.upper, limiting, not deadline.remaining)

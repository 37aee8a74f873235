"""Bounds on the index with each of some candidate links. This is what a worker does."""

from dataclasses import dataclass
from math import inf

import numpy as np
import pandas as pd

from clearing.conventions.errors import listing
from clearing.runs.result_folder import pack
from flexindex.bounds.closing import Bounds
from flexindex.bounds.limiting import critical_point, limiting_names, load_runs_out
from flexindex.bounds.method import Method
from flexindex.bounds.model import Model, met
from flexindex.bounds.proof import prove_with_floors
from flexindex.ranking.candidates import Candidates
from flexindex.systems.system import System
from flexindex.uncertainty.shape import Shape


@dataclass(frozen=True, eq=False)
class Start:
    """What every chunk begins with, so that none depends on another: the system, and what is known of it."""

    system: System
    shape: Shape
    weights: np.ndarray
    reserves: np.ndarray
    needs_full_rules: bool
    lower: float
    method: Method
    """Its time limit is for one candidate."""


class Appraiser:
    def __init__(self, start: Start, candidates: Candidates) -> None:
        self.start, self.candidates, model = start, candidates, Model(start.system, start.shape)
        self.bounds = Bounds(model, start.weights, start.reserves)
        self.bounds.needs_full_rules = start.needs_full_rules
        self._columns, self.safe = candidates.columns(start.system), candidates.safe_sizes(model)

    def pooled_uppers(self) -> np.ndarray:
        """Every candidate's upper bound by the facets found so far."""
        facets, links = self.bounds.facets, range(len(self.safe))
        return np.array([facets.upper(self.candidates.link(self._columns, link)) for link in links])

    def appraise(self, candidate: int, gap: float | None) -> tuple[float, float, tuple[str, ...]]:
        """Bounds on the size within `gap` if possible, and the limiting constraints. With no gap, only climb."""
        start, bounds, link = self.start, self.bounds, self.candidates.link(self._columns, candidate)
        lower, deadline = start.lower, start.method.deadline()
        if gap is None:
            if not met(lower, bounds.facets.upper(link)):
                bounds.facets.tighten(link, deadline)
                if bounds.facets.upper(link) == inf:
                    bounds.facets.from_both_ends(link, deadline)
            upper = bounds.facets.upper(link)
        else:
            lower, upper = bounds.close(link, lower, gap, deadline)
            if not met(lower, upper, gap) and deadline.remaining:
                lower, upper = bounds.by_milp(link, lower, start.method, deadline)
        if load_runs_out(bounds, upper, link):
            upper = inf
        if gap is not None and upper > self.safe[candidate] and not met(start.lower, upper):
            return self._with_floors(candidate, max(start.lower, min(lower, self.safe[candidate])), upper)
        return min(lower, upper), upper, limiting_names(start.system, critical_point(bounds, upper, link)[1])

    def _with_floors(
        self, candidate: int, lower: float, upper: float
    ) -> tuple[float, float, tuple[str, ...]]:
        """The set is so large that a load may be less than the link could take, so the link is built in full."""
        start = self.start
        model = Model(self.candidates.added(start.system, candidate), start.shape)
        bounds, low, high = prove_with_floors(model, start.method, start.method.deadline())
        upper = min(upper, max(high, lower))
        return (
            min(max(lower, low), upper),
            upper,
            limiting_names(model.system, critical_point(bounds, high)[1]),
        )


def appraise_chunk(start: Start, candidates: Candidates, gap: float | None) -> bytes:
    """A packed table with a row per candidate."""
    appraiser = Appraiser(start, candidates)
    found = [appraiser.appraise(candidate, gap) for candidate in range(len(candidates.table))]
    lower, upper, limiting = zip(*found, strict=True)
    names = [listing(constraints, 4) for constraints in limiting]
    return pack(
        {
            "bounds": pd.DataFrame(
                {"candidate": candidates.table.index, "lower": lower, "upper": upper, "limiting": names}
            )
        }
    )


def start_from(bounds: Bounds, lower: float, method: Method) -> Start:
    """Facets that rest on a floor are left out, since they may only say that a load has reached 0."""
    system, weights = bounds.model.system, bounds.facets.weights
    weights = weights[~(weights[:, system.floors] < 0).any(axis=1)]
    return Start(
        system, bounds.model.shape, weights, bounds.mixture.reserves, bounds.needs_full_rules, lower, method
    )

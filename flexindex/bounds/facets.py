"""Finding the facets of one linear model: an LP follows a corner of the set until a facet stops it.

The index is the least such reach over all corners: see Swaney and Grossmann (1985).
"""

from collections.abc import Iterable
from math import inf

import numpy as np

from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import PIVOT_TOLERANCE
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.highs import Column
from flexindex.bounds.facet_pool import FacetPool
from flexindex.bounds.lazy_rows import LazyProgram
from flexindex.bounds.model import Link, Model

_ALL_ROWS = 400
"""Up to this many rows, the search starts from each."""


class Facets(FacetPool):
    """The pool of one hour, which can search for more."""

    def __init__(self, model: Model, weights: Iterable[np.ndarray] = ()) -> None:
        super().__init__(model.hours, weights)
        self.model, self._rays = model, LazyProgram(model.system.at_nominal)

    def bounds(self, link: Link) -> np.ndarray:
        return self.sizes(link.alone)[:, 0]

    def upper(self, link: Link) -> float:
        return float(self.bounds(link).min(initial=inf))

    def best(self, link: Link) -> np.ndarray:
        return self.weights[self.bounds(link).argmin()]

    def corner(self, weights: np.ndarray) -> np.ndarray:
        return self.model.shape.corner(weights @ self.model.spread)

    def serves_nominal(self, deadline: Deadline) -> bool:
        """Whether the nominal point is known to be feasible, as a search from it needs."""
        return self._rays.solve([Column(self.model.no_link.column, 0.0, 0.0, 0.0)] * 2, deadline).optimal

    def shoot(
        self, corner: np.ndarray, link: Link, deadline: Deadline = NO_DEADLINE
    ) -> tuple[float, np.ndarray]:
        """How far one corner can go, and the facet that stops it, which joins the pool. 0 if time is up."""
        direction = self.model.drift + self.model.spread @ corner
        columns = [Column(link.column, 0.0, link.lower, link.upper), Column(direction, -1.0, 0.0, inf)]
        solution = self._rays.solve(columns, deadline)
        if solution.optimal:
            self.add(-solution.duals)
            return float(solution.values[-1]), -solution.duals
        if solution.status not in ("unbounded", "time_limit"):
            raise NoAnswer(
                "failed", "HiGHS could not follow a corner of the set. Check the case for extreme values."
            )
        return inf if solution.status == "unbounded" else 0.0, np.zeros(0)

    def climb(self, corner: np.ndarray, link: Link, deadline: Deadline = NO_DEADLINE) -> None:
        """Follow a corner to its facet, that facet to its worst corner, and so on while the bound falls."""
        while True:
            size, weights = self.shoot(corner, link, deadline)
            if not weights.size:
                return
            normal = weights @ self.model.spread
            if not size * (self.model.shape.support(normal) - normal @ corner) > 1e-10 * size + 1e-13:
                return
            corner = self.model.shape.corner(normal)

    def tighten(self, link: Link, deadline: Deadline = NO_DEADLINE) -> None:
        """Climb from the best facet in the pool."""
        if len(self.weights):
            self.climb(self.corner(self.best(link)), link, deadline)

    def along_axes(self, link: Link, deadline: Deadline = NO_DEADLINE) -> float:
        """The least reach of one parameter alone: exact for the 1-norm, and infinite only if the index is."""
        origin, least = self.model.shape.origin, inf
        for axis in range(len(origin)):
            for sign in (1.0, -1.0):
                corner = np.where(np.arange(len(origin)) == axis, sign, origin)
                least = min(least, self.shoot(corner, link, deadline)[0])
        return least

    def from_both_ends(self, link: Link, deadline: Deadline = NO_DEADLINE) -> None:
        """Climb from all parameters high, and from all low."""
        total = np.asarray(self.model.shape.axes.sum(axis=0))
        for sign in (1, -1):
            self.climb(self.model.shape.corner(sign * total), link, deadline)

    def from_rows(self, link: Link, deadline: Deadline = NO_DEADLINE) -> None:
        """Climb from the corners that load each row most; in a large system, the rows with least slack."""
        model, program = self.model, self.model.system.at_nominal
        reach = model.shape.support(model.spread)
        slack = np.minimum(program.row_upper, -program.row_lower)
        rows = np.flatnonzero((reach > PIVOT_TOLERANCE) & (slack < inf))
        if len(rows) > _ALL_ROWS:
            width = np.nan_to_num(program.row_upper - program.row_lower, posinf=0)
            rows = rows[np.argsort(width[rows] / reach[rows], kind="stable")[: _ALL_ROWS // 10]]
        for row in rows:
            for sign, bound in ((1, program.row_upper[row]), (-1, program.row_lower[row])):
                if np.isfinite(bound) and deadline.remaining:
                    self.climb(model.shape.corner(sign * model.spread[row]), link, deadline)

"""Upper bounds: each facet of the feasible set is a limit on the size of the uncertainty set."""

from math import inf

import numpy as np

from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import PIVOT_TOLERANCE
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.highs import Column
from flexindex.bounds.lazy_rows import LazyProgram
from flexindex.bounds.model import Link, Model

_ALL_ROWS = 400
"""Up to this many rows, the search starts from each."""


class Facets:
    """A growing pool of facets, each a vector of weights on the rows. Any weights give a valid bound."""

    def __init__(self, model: Model, weights: np.ndarray | None = None) -> None:
        self.model, self._transposed = model, model.system.recourse.T.tocsr()
        self._rays = LazyProgram(model.system.at_nominal)
        self.weights, self._room, self._reach = np.zeros((0, len(model.drift))), np.zeros(0), np.zeros(0)
        self._seen: set[bytes] = set()
        for row in () if weights is None else weights:
            self.add(row)

    def multipliers(self, weights: np.ndarray) -> np.ndarray:
        """Weights on the rows and then on the bounds of x. They are positive on an upper bound."""
        whole = np.append(weights, -(self._transposed @ weights))
        return np.where(np.abs(whole) > PIVOT_TOLERANCE, whole, 0)

    def add(self, weights: np.ndarray) -> None:
        model = self.model
        weights = weights / (np.abs(weights).max() or 1)
        if (key := (weights.round(7) + 0.0).tobytes()) in self._seen:
            return
        self._seen.add(key)
        (_, lower, upper), whole = model.system.constraints, self.multipliers(weights)
        room = whole[whole > 0] @ upper[whole > 0] + whole[whole < 0] @ lower[whole < 0]
        reach = weights @ model.drift + model.shape.support(weights @ model.spread)
        if reach > PIVOT_TOLERANCE and room < inf:
            self.weights = np.vstack([self.weights, weights])
            self._room, self._reach = np.append(self._room, room), np.append(self._reach, reach)

    def rooms(self, link: Link) -> np.ndarray:
        """How far each facet is from the nominal point, with a link's help."""
        relief = -(self.weights @ link.column)
        return self._room + np.maximum(relief * link.lower, relief * link.upper)

    def bounds(self, link: Link) -> np.ndarray:
        return np.maximum(self.rooms(link), 0) / self._reach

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
        """Climb from the corners that load each row most; in a large system, the rows with least room."""
        model, program = self.model, self.model.system.at_nominal
        reach, room = model.shape.support(model.spread), np.minimum(program.row_upper, -program.row_lower)
        rows = np.flatnonzero((reach > PIVOT_TOLERANCE) & (room < inf))
        if len(rows) > _ALL_ROWS:
            width = np.nan_to_num(program.row_upper - program.row_lower, posinf=0)
            rows = rows[np.argsort(width[rows] / reach[rows], kind="stable")[: _ALL_ROWS // 10]]
        for row in rows:
            for sign, bound in ((1, program.row_upper[row]), (-1, program.row_lower[row])):
                if np.isfinite(bound) and deadline.remaining:
                    self.climb(model.shape.corner(sign * model.spread[row]), link, deadline)

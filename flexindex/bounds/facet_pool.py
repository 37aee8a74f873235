"""Upper bounds in all hours at once: a facet of one hour's feasible set limits every other hour too."""

from collections.abc import Iterable
from math import inf

import numpy as np

from clearing.conventions.tolerances import PIVOT_TOLERANCE
from flexindex.bounds.model import HourModels
from flexindex.systems.stack import Links


class FacetPool:
    """A growing pool. `rooms` and `reaches` are (facets, periods), as in `Facets`, up to the first kink."""

    def __init__(self, models: HourModels, weights: Iterable[np.ndarray] = ()) -> None:
        self.models, self._seen, self._count = models, set[bytes](), 0
        self._height, periods = models.stack.row_lower.shape[1], len(models)
        self._store = np.zeros((8, self._height + 2 * periods + 1))
        for row in weights:
            self.add(row)

    def __len__(self) -> int:
        return self._count

    @property
    def weights(self) -> np.ndarray:
        return self._store[: len(self), : self._height]

    @property
    def rooms(self) -> np.ndarray:
        return self._store[: len(self), self._height : self._height + len(self.models)]

    @property
    def reaches(self) -> np.ndarray:
        return self._store[: len(self), self._height + len(self.models) : -1]

    @property
    def clipped(self) -> np.ndarray:
        """Which facets hold a clipped row."""
        return self._store[: len(self), -1] > 0

    def add(self, weights: np.ndarray) -> None:
        weights = weights / (np.abs(weights).max(initial=0) or 1)
        if (key := (weights.round(7) + 0.0).tobytes()) in self._seen or not weights.any():
            return
        self._seen.add(key)
        stack, system = self.models.stack, self.models.stack.common
        room = -(stack.nominal @ (weights @ system.unclipped))
        room -= stack.nominal.clip(0) @ (bent := weights @ system.clipped)
        for multipliers, lower, upper in (
            (weights, stack.row_lower, stack.row_upper),
            (-(weights @ system.recourse), stack.lower, stack.upper),
        ):
            above, below = multipliers > PIVOT_TOLERANCE, multipliers < -PIVOT_TOLERANCE
            room += upper[:, above] @ multipliers[above] + lower[:, below] @ multipliers[below]
        if len(self) == len(self._store):
            self._store = np.vstack([self._store, self._store[: len(self) // 2]])
        reach = self.models.shapes.reach(weights @ system.uncertain)
        clipped = [(np.abs(bent) > PIVOT_TOLERANCE).any()]
        self._store[len(self)] = np.concatenate([weights, room, reach, clipped])
        self._count += 1

    def rooms_with(self, links: Links, periods: slice | np.ndarray = slice(None)) -> np.ndarray:
        """`rooms` in some periods, with the help of some links."""
        relief = -(self.weights @ links.columns)
        lower, upper = (end[periods] if len(end) > 1 else end for end in (links.lower, links.upper))
        return self.rooms[:, periods] + np.minimum(relief, 0) @ lower.T + np.maximum(relief, 0) @ upper.T

    def sizes(self, links: Links, periods: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Each facet's bound with these links: (facets, periods). From the first kink on, a clipped facet has none."""
        sizes = ratios(np.maximum(self.rooms_with(links, periods), 0), self.reaches[:, periods])
        sizes[self.clipped[:, None] & (sizes >= self.models.crossings[periods] * (1 - 1e-9) - 1e-9)] = inf
        return sizes


def ratios(rooms: np.ndarray, reaches: np.ndarray) -> np.ndarray:
    return np.divide(rooms, reaches, out=np.full(rooms.shape, inf), where=reaches > PIVOT_TOLERANCE)

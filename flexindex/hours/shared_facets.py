"""Upper bounds in all hours at once: a facet of one hour's feasible set limits every other hour too."""

from collections.abc import Iterable
from math import inf

import numpy as np

from clearing.conventions.tolerances import PIVOT_TOLERANCE
from flexindex.hours.hour_models import HourModels
from flexindex.systems.stack import Links, in_period


class SharedFacets:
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

    def rooms_with(self, links: Links, period: int | None = None) -> np.ndarray:
        """`rooms` with the help of some links; as one column, if only one period is asked for."""
        relief, ranges = -(self.weights @ links.columns), (links.lower, links.upper)
        lower, upper = ranges if period is None else (in_period(end, period)[None] for end in ranges)
        rooms = self.rooms if period is None else self.rooms[:, period, None]
        return rooms + np.minimum(relief, 0) @ lower.T + np.maximum(relief, 0) @ upper.T

    def sizes(self, links: Links, period: int | None = None) -> np.ndarray:
        """Each facet's bound with these links: (facets, periods), or for one period. It is infinite past a kink."""
        at = slice(None) if period is None else slice(period, period + 1)
        sizes = ratios(np.maximum(self.rooms_with(links, period), 0), self.reaches[:, at])
        sizes[self.clipped[:, None] & (sizes > self.models.crossings[at] * (1 - 1e-9))] = inf
        return sizes if period is None else sizes[:, 0]


def ratios(rooms: np.ndarray, reaches: np.ndarray) -> np.ndarray:
    return np.divide(rooms, reaches, out=np.full(rooms.shape, inf), where=reaches > PIVOT_TOLERANCE)

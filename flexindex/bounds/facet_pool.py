"""Upper bounds: each facet of one hour's feasible set limits the size of the uncertainty set, in every hour."""

from collections.abc import Iterable
from math import inf

import numpy as np

from clearing.conventions.tolerances import PIVOT_TOLERANCE
from flexindex.bounds.model import HourModels
from flexindex.systems.batch import Links


class FacetPool:
    """A growing pool of facets, each a vector of weights on the rows. Any weights give a valid bound.

    `rooms` is how far each is from the nominal point, and `reaches` how fast the set nears it: (facets, periods).
    """

    def __init__(self, models: HourModels, weights: Iterable[np.ndarray] = ()) -> None:
        self.models, self._seen = models, set[bytes]()
        self.weights = np.zeros((0, models.stack.row_lower.shape[1]))
        self.rooms, self.reaches = np.zeros((2, 0, len(models)))
        self.clipped = np.zeros(0, bool)
        """Which facets hold a clipped row. Their figures hold up to the first kink."""
        self.add(*weights)

    def __len__(self) -> int:
        return len(self.weights)

    def add(self, *facets: np.ndarray) -> None:
        """Keep those that are new, and that the set may reach in some hour."""
        if kept := [found for weights in facets if (found := self._measured(weights))]:
            parts = zip(
                (self.weights, self.rooms, self.reaches, self.clipped), zip(*kept, strict=True), strict=True
            )
            self.weights, self.rooms, self.reaches, self.clipped = (
                np.concatenate([old, new]) for old, new in parts
            )

    def _measured(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool] | None:
        weights = weights / (np.abs(weights).max(initial=0) or 1)
        if (key := (weights.round(7) + 0.0).tobytes()) in self._seen:
            return None
        self._seen.add(key)
        stack, system = self.models.stack, self.models.stack.common
        normal, bent = weights @ system.uncertain, weights @ system.clipped
        room = -(stack.nominal @ (normal - bent)) - stack.nominal.clip(0) @ bent
        bounds = (stack.row_lower, stack.row_upper), (stack.lower, stack.upper)
        for own, (lower, upper) in zip(
            np.split(stack.multipliers(weights), [len(weights)]), bounds, strict=True
        ):
            room += upper[:, own > 0] @ own[own > 0] + lower[:, own < 0] @ own[own < 0]
        reach, clipped = self.models.shapes.reach(normal), bool((np.abs(bent) > PIVOT_TOLERANCE).any())
        return (
            (weights, room, reach, clipped)
            if clipped or ((reach > PIVOT_TOLERANCE) & (room < inf)).any()
            else None
        )

    def rooms_with(self, links: Links, periods: slice | np.ndarray = slice(None)) -> np.ndarray:
        """`rooms` in some periods, with the help of some links."""
        relief = -(self.weights @ links.columns)
        lower, upper = (end[periods] if len(end) > 1 else end for end in (links.lower, links.upper))
        return self.rooms[:, periods] + np.minimum(relief, 0) @ lower.T + np.maximum(relief, 0) @ upper.T

    def sizes(self, links: Links, periods: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Each facet's bound with these links: (facets, periods). From the first kink on, a clipped facet has none."""
        sizes = ratios(np.maximum(self.rooms_with(links, periods), 0), self.reaches[:, periods])
        if self.clipped.any():
            sizes[self.clipped[:, None] & (sizes >= self.models.crossings[periods] * (1 - 1e-9) - 1e-9)] = inf
        return sizes


def ratios(rooms: np.ndarray, reaches: np.ndarray) -> np.ndarray:
    return np.divide(rooms, reaches, out=np.full(rooms.shape, inf), where=reaches > PIVOT_TOLERANCE)

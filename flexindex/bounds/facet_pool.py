"""Upper bounds: each facet of one hour's feasible set limits the size of the uncertainty set, in every hour."""

from collections.abc import Iterable
from math import inf

import numpy as np

from clearing.conventions.tolerances import PIVOT_TOLERANCE
from flexindex.bounds.model import HourModels
from flexindex.systems.batch import Links


class FacetPool:
    """A growing pool of facets, each a vector of weights on the rows. Any weights give a valid bound.

    `slacks` is how far each is from the nominal point, and `speeds` how fast the set nears it: (facets, periods).
    """

    def __init__(self, models: HourModels, weights: Iterable[np.ndarray] = ()) -> None:
        self.models, self._seen = models, set[bytes]()
        self.weights = np.zeros((0, models.batch.row_lower.shape[1]))
        self.slacks, self.speeds = np.zeros((2, 0, len(models)))
        self.clipped = np.zeros(0, bool)
        """Which facets hold a clipped row. Their figures hold up to the first kink."""
        self.add(*weights)

    def add(self, *facets: np.ndarray) -> None:
        """Keep the facets that are new, and that the set may reach in some hour."""
        if kept := [found for weights in facets if (found := self._measured(weights))]:
            parts = zip(
                (self.weights, self.slacks, self.speeds, self.clipped), zip(*kept, strict=True), strict=True
            )
            self.weights, self.slacks, self.speeds, self.clipped = (
                np.concatenate([old, new]) for old, new in parts
            )

    def _measured(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool] | None:
        weights = weights / (np.abs(weights).max(initial=0) or 1)
        if (key := (weights.round(7) + 0.0).tobytes()) in self._seen:
            return None
        self._seen.add(key)
        batch = self.models.batch
        normal, bent = batch.normals(weights)
        slack = -(batch.nominal @ (normal - bent)) - batch.nominal.clip(0) @ bent
        multipliers, height = batch.multipliers(weights), len(weights)
        for own, lower, upper in (
            (multipliers[:height], batch.row_lower, batch.row_upper),
            (multipliers[height:], batch.lower, batch.upper),
        ):
            slack += upper[:, own > 0] @ own[own > 0] + lower[:, own < 0] @ own[own < 0]
        speed = self.models.shapes.speed(normal)
        clipped = bool((np.abs(bent) > PIVOT_TOLERANCE).any())
        return (
            (weights, slack, speed, clipped)
            if clipped or ((speed > PIVOT_TOLERANCE) & (slack < inf)).any()
            else None
        )

    def slacks_with(self, links: Links, periods: slice | np.ndarray = slice(None)) -> np.ndarray:
        """The facets' slacks in some periods, with the help of some links."""
        relief = -(self.weights @ links.columns)
        lower, upper = (end[periods] if len(end) > 1 else end for end in (links.lower, links.upper))
        return self.slacks[:, periods] + np.minimum(relief, 0) @ lower.T + np.maximum(relief, 0) @ upper.T

    def sizes(self, links: Links, periods: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Each facet's bound with these links: (facets, periods). From the first kink on, a clipped facet has none."""
        sizes = ratios(np.maximum(self.slacks_with(links, periods), 0), self.speeds[:, periods])
        if self.clipped.any():
            sizes[self.clipped[:, None] & (sizes >= self.models.crossings[periods] * (1 - 1e-9) - 1e-9)] = inf
        return sizes


def ratios(slacks: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    return np.divide(slacks, speeds, out=np.full(slacks.shape, inf), where=speeds > PIVOT_TOLERANCE)

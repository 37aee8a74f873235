"""One hour as a policy sees it: two goals, linear on each region of the withdrawals that can be served."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import STATE_TOLERANCE, TIE_TOLERANCE
from strategic.methods.linear.subdivision import Subdivision
from strategic.problem.regions import span

_STEEP, _ROOF = 10.0, 1e4
"""A slope in $/MWh that gives a hull a height like its width, and the MW that give it a peak far above that."""

_MOST_PAIRED = 1000
"""Comparing each pair of more vertices than this takes more time and memory than it saves."""


class Region(NamedTuple):
    vertices: np.ndarray
    """The positions of the region's vertices in its period's function."""
    points: np.ndarray
    goals: np.ndarray
    charging: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, goals: np.ndarray) -> "Region":
        """A region of withdrawals alone, which belongs to no function."""
        return cls(np.empty(0, int), points, goals, points[:, :0])

    def shrunk(self, share: float) -> "Region":
        """The region with each vertex that share of the way to the centre."""
        return Region(self.vertices, *(part + share * (part.mean(axis=0) - part) for part in self[1:]))

    def on_lower_hull(self, tie: float) -> "Region":
        """Only the vertices that a convex combination of least first goal for its total can hold."""
        if len(self.points) > _MOST_PAIRED:
            return self
        totals, goal = self.points.sum(axis=1), self.goals[:, 0]
        runs, rises = totals[:, None] - totals, goal[:, None] - tie - goal
        slopes = rises / np.maximum(np.abs(runs), STATE_TOLERANCE)  # down from each vertex to each other
        left, right = (np.where(side, slopes, -inf).max(axis=1) for side in (runs >= 0, runs <= 0))
        return Region(*(part[left + right <= 0] for part in self))


@dataclass(frozen=True, eq=False)
class PiecewiseLinear:
    """Both goals of one period, as a piecewise-linear function of its withdrawals.

    Its faces are the vertices, the edges, and any of more dimensions, in that order.

    On the region of a face, the goals are at most the convex combination of its vertices' `values` plus that face's
    offsets and tilts, and on the face itself they are just that.
    """

    points: np.ndarray
    """The change in each site's withdrawal at each vertex."""
    charging: np.ndarray
    """MW into each battery there."""
    edges: np.ndarray
    values: np.ndarray
    """The value of both goals at each vertex: (vertices, 2)."""
    offsets: np.ndarray
    """What each face adds to both goals: (faces, 2)."""
    tilts: np.ndarray
    """What it adds for each MW at each site: (faces, sites, 2)."""
    resting: np.ndarray
    """The goals at the baseline."""
    keys: np.ndarray
    """A row for each face, which is the same for faces of one region."""
    members: Callable[[int], np.ndarray]
    """The vertices of a face's region."""

    def region(self, face: int) -> Region:
        vertices = self.members(face)
        points = self.points[vertices]
        goals = self.values[vertices] + self.offsets[face] + points @ self.tilts[face]
        return Region(vertices, points, goals, self.charging[vertices])

    def at_ends(self) -> np.ndarray:
        """What each vertex and each edge adds to both goals at its two ends: (vertices + edges, 2 ends, 2 goals)."""
        own = np.arange(len(self.points))
        ends = np.vstack([np.column_stack([own, own]), self.edges])
        offsets = np.repeat(self.offsets[: len(ends), None], 2, axis=1)
        return offsets + self.points[ends] @ self.tilts[: len(ends)] if self.tilts.any() else offsets

    def regions(self) -> list[Region]:
        return [
            self.region(face) for face in np.sort(np.unique(self.keys, axis=0, return_index=True)[1]).tolist()
        ]

    def thinned(self, region: Region) -> Region:
        """Only the vertices that some least convex combination needs, whatever its total and its charging are to be."""
        from scipy.spatial import ConvexHull, QhullError  # slow to import, in every worker

        goal = region.goals[:, 0]
        flows = np.column_stack([region.points.sum(axis=1), region.charging])
        lifted = np.column_stack([flows, goal / _STEEP])
        peak = np.append(flows.mean(axis=0), goal.max() / _STEEP + _ROOF)  # hides the top of the hull
        lifted = np.vstack([lifted, peak])
        try:
            kept = np.sort(ConvexHull(lifted @ span(lifted).T).vertices)[:-1]
        except (QhullError, ValueError):
            return region
        return Region(*(part[kept] for part in region))

    def weighted(self, weights: np.ndarray) -> "PiecewiseLinear":
        """The function with each goal times its weight. An offset of minus infinity stays so, unless that is 0."""
        offsets = np.where(weights > 0, self.offsets, 0) * weights
        resting = np.where(weights > 0, self.resting, 0) * weights
        values, tilts = self.values * weights, self.tilts * weights
        return replace(self, values=values, offsets=offsets, tilts=tilts, resting=resting)

    def reversed(self) -> "PiecewiseLinear":
        goals = ("values", "offsets", "tilts", "resting")
        return replace(self, **{name: getattr(self, name)[..., ::-1] for name in goals})


def payment_function(model: Subdivision) -> PiecewiseLinear:
    """The consumer's objective, and then the rise in system cost.

    Wherever prices hold, a plain bill differs from the cost by a constant. A tariff or an area's price tilts it.
    """
    count, sites = len(model.points), model.sites
    points, prices = model.points[:, :sites], np.vstack([model.prices, model.face_prices])
    tilts, of_market = model.billing.tilts(prices), model.costs - model.billing.moving(model.points)
    offsets = np.append(
        model.payments - model.costs - (tilts[:count] * points).sum(axis=1), model.face_offsets
    )

    def members(face: int) -> np.ndarray:
        own = np.array([face]) if face < count else model.faces.vertices(face - count)
        if offsets[face] == -inf:
            return own
        gaps = of_market - points @ prices[face, -sites:]
        return np.union1d(own, np.flatnonzero(gaps <= gaps[own].max() + TIE_TOLERANCE * model.turnover / 100))

    alone = np.where(offsets == -inf, np.arange(len(offsets)), -1)
    return PiecewiseLinear(
        points,
        model.points[:, sites:],
        model.edges,
        np.column_stack([model.costs, model.costs]),
        np.column_stack([offsets, np.zeros(len(offsets))]),
        np.stack([tilts, 0 * tilts], axis=2),
        np.array([model.baseline_payment, 0.0]),
        np.column_stack([prices.round(8) + 0.0, alone]),
        members,
    )

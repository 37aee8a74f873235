"""The least of a bill that is not convex on its regions, as an area's is under quadratic costs.

A minimum lies inside some face of a region, and the bill is convex along that face. So the regions give way to their
largest such faces, down to single vertices if need be, and the methods for convex pieces do the rest.
"""

from collections.abc import Iterator

import numpy as np

from strategic.methods.quadratic.clipping import Vertices
from strategic.methods.quadratic.minima import bounds_by_region, curvatures_along
from strategic.methods.quadratic.partition import Regions


def convex_parts(regions: Regions, tie: float, spare: float) -> Regions:
    """The convex faces of all regions whose bill may come within `spare` of the least."""
    payment, points, owners = regions.payment, regions.vertices.points, regions.owners
    best, least, _ = bounds_by_region(regions, payment)
    steps, concavity = (
        points - points[best][owners],
        np.minimum(np.linalg.eigvalsh(payment.hessians)[:, 0], 0),
    )
    falls = (payment.at(np.arange(len(best)), points[best])[1][owners] * steps).sum(axis=1)
    falls += concavity[owners] * (steps**2).sum(axis=1) / 2
    floors = least + np.minimum.reduceat(falls, regions.starts[:-1])
    return regions.with_polytopes(
        (region, face)
        for region in np.flatnonzero(floors <= least.min() + spare).tolist()
        for face in _convex_faces(regions.polytope(region), payment.hessians[region], tie)
    )


def _convex_faces(polytope: Vertices, hessian: np.ndarray, tie: float) -> Iterator[Vertices]:
    """A face is known by the facets that all its vertices lie on."""
    waiting, seen = [0], set[int]()
    while waiting:
        facets = waiting.pop()
        face = Vertices._make(part[polytope.facets & facets == facets] for part in polytope)
        if (shared := int(np.bitwise_and.reduce(face.facets))) in seen:
            continue
        seen.add(shared)
        if curvatures_along(hessian, face.points - face.points[0])[2].min(initial=0) >= -tie / 100:
            yield face
        else:
            others = int(np.bitwise_or.reduce(face.facets)) & ~shared
            waiting += [shared | 1 << bit for bit in range(others.bit_length()) if others >> bit & 1]

"""Domains as polytopes, and cutting them from Python."""

import numpy as np

from clearing.conventions.tolerances import POINT_TOLERANCE
from strategic.consumer.shift_set import Domain
from strategic.methods.quadratic.clipping import Vertices, clip
from strategic.problem.answers import Unfinished

DEPTH = 0.01
"""The MW below the balance plane that are covered with it."""


def vertex_space(corners: int) -> int:
    """The vertices that one part may have."""
    return min(32 * 2**corners, 30_000)


def empty_vertices(count: int, coordinates: int) -> Vertices:
    return Vertices(np.empty((count, coordinates)), np.empty(count, np.int64))


def clipped(
    polytope: Vertices,
    rows: np.ndarray,
    bounds: np.ndarray,
    compiled: bool,
    tolerance: np.ndarray | float = POINT_TOLERANCE,
) -> Vertices:
    """The part where rows·point ≤ bounds."""
    count, coordinates = polytope.points.shape
    space = max(vertex_space(coordinates + 1), 4 * count)
    own, cuts = empty_vertices(space, coordinates), np.empty((len(rows), coordinates + 2))
    own.points[:count], own.facets[:count] = polytope
    cuts[:, :-2], cuts[:, -2], cuts[:, -1] = rows, bounds, tolerance
    count = clip[compiled](own, count, cuts, empty_vertices(2 * space, coordinates), np.empty(space))
    if count < 0:
        raise Unfinished
    return Vertices(own.points[:count], own.facets[:count])


def distinct_points(points: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Each point once, in order, and where each given one is among those. For a few, `np.unique` takes far longer."""
    given = [*map(tuple, points.tolist())]
    places = {point: place for place, point in enumerate(sorted(set(given)))}
    return np.array(list(places)), [places[point] for point in given]


def polytope_of(domain: Domain, compiled: bool) -> Vertices:
    corners, rows, bounds = domain
    bits = 1 << np.arange(len(corners))
    return clipped(Vertices(corners, bits.sum() - bits), rows, bounds, compiled)


def with_depth(domain: Domain, loads: np.ndarray) -> Domain:
    """A domain in the balance plane, together with all its loads scaled down a little.

    The consumer's best prices are those of slightly smaller loads. Their region may meet the plane in a point alone.
    """
    corners, rows, bounds = domain
    loads = loads if loads.any() else np.ones(len(loads))  # under a full hedge, any depth will do
    tilted = rows - ((bounds + rows @ loads) / loads.sum())[:, None]
    rows = np.vstack([-np.ones(len(loads)), tilted])
    return Domain(np.vstack([corners, -loads]), rows, np.append(DEPTH, bounds))

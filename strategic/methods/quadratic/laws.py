"""Regions: the cells that share one law, joined."""

from dataclasses import dataclass

import numpy as np

from clearing.conventions.tolerances import POWER_TOLERANCE, PRICE_TOLERANCE
from strategic.methods.quadratic.cells import Cells, Unfinished


@dataclass(frozen=True, eq=False)
class Hull:
    """The convex hull of some points, within the flat that they span: normals·point ≤ bounds."""

    vertices: np.ndarray
    normals: np.ndarray
    bounds: np.ndarray


def span(points: np.ndarray) -> np.ndarray:
    """Orthonormal directions, as rows, in which some points differ."""
    _, sizes, axes = np.linalg.svd(points - points[0], full_matrices=False)
    return axes[sizes > 10 * POWER_TOLERANCE]


def hull(points: np.ndarray) -> Hull:
    from scipy.spatial import ConvexHull, QhullError  # slow to import, in every worker

    axes, points = span(points), points[np.unique(points.round(7), axis=0, return_index=True)[1]]
    flat = points @ axes.T
    if len(axes) < 2:
        ends = np.unique([flat.argmin(), flat.argmax()]) if len(axes) else [0]
        normals = np.vstack([axes, -axes])
        return Hull(points[ends], normals, (points @ normals.T).max(axis=0))
    try:
        found = ConvexHull(flat, qhull_options=f"Qx Q12 C-{POWER_TOLERANCE / 10}")
    except QhullError:
        raise Unfinished from None
    normals = np.unique(found.equations[:, :-1].round(10), axis=0) @ axes
    return Hull(points[found.vertices], normals, (points @ normals.T).max(axis=0))


def joined(cells: Cells) -> dict[int, np.ndarray]:
    """One cell of each law, with the vertices of all its cells. Ties among linear offers split a region no further."""
    count, sites = cells.cost.anchors.shape
    each, reach = np.arange(count), np.abs(cells.vertices.points).max() or 1.0
    # A law is known by its prices and its cost at a point that no round-numbered case singles out.
    values, prices = cells.cost.at(
        each, np.broadcast_to(reach * np.sin(np.arange(1, sites + 1)), (count, sites))
    )
    keys, groups = np.column_stack([prices, values / reach, cells.tags / 1000]), np.zeros(count, int)
    for key in keys.T:
        order = np.lexsort((key, groups))
        apart = (np.diff(groups[order]) > 0) | (
            np.diff(key[order]) > PRICE_TOLERANCE * (1 + np.abs(key[order][1:]) / 1000)
        )
        groups[order] = np.append(0, np.cumsum(apart))
    order = np.argsort(groups[cells.owners], kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(groups[cells.owners][order])) + 1)
    return {
        int(cells.owners[own[0]]): cells.vertices.points[own] for own in sorted(parts, key=lambda own: own[0])
    }

"""A critical region as a shape: the shifts at which one set of limits binds."""

from dataclasses import dataclass

import numpy as np

from clearing.conventions.tolerances import POWER_TOLERANCE
from strategic.problem.answers import Unfinished


@dataclass(frozen=True, eq=False)
class CriticalRegion:
    """A region of full dimension, with its piece of the value function."""

    vertices: np.ndarray
    slope: np.ndarray
    constant: float
    hessian: np.ndarray | None = None
    """The prices' derivatives by the shift, under quadratic costs."""

    def costs(self, shifts: np.ndarray) -> np.ndarray:
        """The system cost at some shifts, in $/h above the baseline's."""
        bend = 0 if self.hessian is None else ((shifts @ self.hessian) * shifts).sum(axis=-1) / 2
        return self.constant + shifts @ self.slope + bend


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

    axes = span(points)
    points = points[np.unique(points.round(7), axis=0, return_index=True)[1]]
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

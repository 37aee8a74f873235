"""The least of a convex quadratic in each cell, and the shifts that tie with it."""

from dataclasses import dataclass
from math import inf

import numpy as np

from clearing.conventions.tolerances import (
    COST_TOLERANCE,
    FEASIBILITY_TOLERANCE,
    POINT_TOLERANCE,
    RECHECK_TOLERANCE,
)
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.solution import OPTIMAL
from strategic.consumer.tie_weights import l1_weight
from strategic.methods.quadratic.clipping import Vertices
from strategic.methods.quadratic.partition import Cells, Laws, clipped
from strategic.problem.answers import Unfinished

_MASS = 1000.0
"""The sum of the weights of a mixture of points. This large, an error in a weight is no larger one in MW."""

_BETWEEN_CELLS = 100
"""Ties. Each cell's law comes from a clearing of its own, so where two cells meet their laws may differ so much."""


@dataclass(frozen=True, eq=False)
class Minimum:
    cell: int
    point: np.ndarray
    value: float
    slope: np.ndarray


def mixture_program(
    costs: np.ndarray, coordinates: np.ndarray, extra: np.ndarray, vectors: np.ndarray, compiled: bool
) -> DenseProgram:
    """Mix some points, with a row for the sum of weights and one for each of their (rows, points) `coordinates`.

    `extra` has those rows' factors for further columns. `vectors` are for these columns and then those rows.
    """
    count, more = len(costs), extra.shape[1]
    factors = np.zeros((1 + len(coordinates), count + more))
    factors[0, :count], factors[1:, :count], factors[1:, count:] = 1, coordinates / _MASS, extra
    whole = np.zeros((4, sum(factors.shape)))
    whole[0, :count], whole[3, :count], whole[2:, count + more] = costs / _MASS, _MASS, _MASS
    whole[:, count : count + more], whole[:, count + more + 1 :] = vectors[:, :more], vectors[:, more:]
    return DenseProgram(factors, whole, compiled)


def mixed(found: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The mixtures that solutions of a `mixture_program` stand for."""
    weights = np.maximum(found[:, : len(points)], 0)
    return weights @ points / weights.sum(axis=1, keepdims=True)


def _best_mixture(program: DenseProgram, points: np.ndarray) -> np.ndarray:
    status, found = program.solve_at(np.empty((1, 0)))
    if status[0] != OPTIMAL:
        raise Unfinished
    return mixed(found, points)[0]


def bent_axes(hessian: np.ndarray, steps: np.ndarray, tie: float) -> tuple[np.ndarray, np.ndarray]:
    """The axes, as rows, along which a quadratic bends by more than a tie over some steps, and its curvatures."""
    _, sizes, span = np.linalg.svd(steps, full_matrices=False)
    span = span[sizes > 10 * FEASIBILITY_TOLERANCE]
    curvatures, axes = np.linalg.eigh(span @ hessian @ span.T)
    axes = axes.T @ span
    bent = curvatures * np.abs(steps @ axes.T).max(axis=0) ** 2 > tie / 100
    return axes[bent], curvatures[bent]


def least_program(laws: Laws, cell: int, points: np.ndarray, tie: float) -> tuple[np.ndarray, ...]:
    """The first four arguments of the `mixture_program` that minimises a cell's law, less its value at points[0]."""
    steps = points - points[0]
    axes, curvatures = bent_axes(laws.hessians[cell], steps, tie)
    vectors = np.zeros((4, 2 * len(axes)))
    vectors[1, : len(axes)], vectors[2:, : len(axes)] = curvatures, [[-inf], [inf]]
    return steps @ laws.at(cell, points[0])[1], axes @ steps.T, -np.eye(len(axes)), vectors


def bounds_by_cell(cells: Cells, laws: Laws) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's best vertex, the value there, and a lower bound in the cell by the tangent plane there."""
    points, owners, starts = cells.vertices.points, cells.owners, cells.starts[:-1]
    values, slopes = laws.at(owners, points)
    least = np.minimum.reduceat(values, starts)
    best = np.minimum.reduceat(np.where(values == least[owners], np.arange(len(values)), len(values)), starts)
    falls = np.einsum("vi,vi->v", slopes[best][owners], points - points[best][owners])
    return best, least, least + np.minimum.reduceat(falls, starts)


def minima(cells: Cells, laws: Laws, tie: float) -> list[Minimum]:
    """The minimum of each cell that ties with the least of all."""
    best, least, floors = bounds_by_cell(cells, laws)
    found, ceiling, loose = [], least.min(), _BETWEEN_CELLS * tie
    candidates = np.flatnonzero(floors <= ceiling + loose)
    for cell in candidates[np.argsort(floors[candidates], kind="stable")].tolist():
        if floors[cell] > ceiling + loose:
            break
        point, points = cells.vertices.points[best[cell]], cells.polytope(cell).points
        if floors[cell] < least[cell] - tie / 100:
            points = np.vstack([point, points])
            costs, coordinates, extra, vectors = least_program(laws, cell, points, tie)
            point = _best_mixture(mixture_program(costs, coordinates, extra, vectors, cells.compiled), points)
        value, slope = laws.at(cell, point)
        # By convexity, this is the most that it could still fall. It may be as much as a fresh clearing may differ.
        if ((points - point) @ slope).min() < -RECHECK_TOLERANCE / COST_TOLERANCE * tie:
            raise Unfinished
        found.append(Minimum(cell, point, float(value), slope))
        ceiling = min(ceiling, value)
    lowest = min(found, key=lambda minimum: minimum.value)
    return [
        own for own in found if own.value <= lowest.value + loose and not _on_the_rim(laws, lowest, own, tie)
    ]


def _on_the_rim(laws: Laws, lowest: Minimum, other: Minimum, tie: float) -> bool:
    """Whether another cell only comes near the bottom of the same bowl, which is no tie."""
    step = other.point - lowest.point
    return bool(tie / 50 < step @ laws.hessians[lowest.cell] @ step <= 8 * _BETWEEN_CELLS * tie)


def tied_points(cells: Cells, laws: Laws, minimum: Minimum, tie: float) -> np.ndarray:
    """The vertices of the part of a cell where its minimum is reached. Cost and payment are both constant there."""
    polytope, point = cells.polytope(minimum.cell), minimum.point
    steps = polytope.points - point
    on_face = steps @ minimum.slope <= tie
    if np.abs(steps[on_face]).max(initial=0) <= POINT_TOLERANCE:
        return point[None]
    axes, _ = bent_axes(laws.hessians[minimum.cell], steps[on_face], tie)
    face, rows = Vertices._make(part[on_face] for part in polytope), np.vstack([axes, -axes])
    points = clipped(face, rows, rows @ point, cells.compiled, FEASIBILITY_TOLERANCE).points
    return points if np.abs(points - point).max(initial=0) > 10 * FEASIBILITY_TOLERANCE else point[None]


def nearest_in_hull(points: np.ndarray, compiled: bool) -> np.ndarray:
    """The mixture of some points with the least total shift."""
    if np.abs(points - points[0]).max() <= POINT_TOLERANCE:
        return points[0]
    sites = points.shape[1]
    vectors = np.zeros((4, 3 * sites))
    vectors[0, : 2 * sites], vectors[3, : 2 * sites] = l1_weight(np.arange(2 * sites)), inf
    parts = np.eye(sites).repeat(2, axis=1) * np.tile([-1, 1], sites)
    return _best_mixture(mixture_program(np.zeros(len(points)), points.T, parts, vectors, compiled), points)

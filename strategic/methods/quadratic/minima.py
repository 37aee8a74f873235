"""The least of a convex quadratic in each region, and the shifts that tie with it."""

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
from clearing.solving.compiled.layout import BOUNDS, COST, CURVATURE, UPPER
from clearing.solving.solution import OPTIMAL
from strategic.consumer.tie_weights import l1_weight
from strategic.methods.quadratic.clipping import Vertices
from strategic.methods.quadratic.partition import Pieces, Regions
from strategic.methods.quadratic.polytopes import clipped
from strategic.problem.answers import Unfinished

_MASS = 1000.0
"""The sum of the weights of a convex combination of points. This large, an error in a weight is no larger one in MW."""

_BETWEEN_REGIONS = 100
"""Each region's piece comes from its own clearing, so where two meet they may differ by this many ties."""


@dataclass(frozen=True, eq=False)
class Minimum:
    region: int
    point: np.ndarray
    value: float
    slope: np.ndarray


def combination_program(
    costs: np.ndarray, coordinates: np.ndarray, extra: np.ndarray, vectors: np.ndarray, compiled: bool
) -> DenseProgram:
    """The program that combines points: a row sums the weights, and one is for each row of `coordinates`.

    `extra` has those rows' factors for further columns. `vectors` are for these columns and then those rows.
    """
    count, more = len(costs), extra.shape[1]
    factors = np.zeros((1 + len(coordinates), count + more))
    factors[0, :count], factors[1:, :count], factors[1:, count:] = 1, coordinates / _MASS, extra
    whole = np.zeros((4, sum(factors.shape)))
    whole[COST, :count] = costs / _MASS
    whole[UPPER, :count] = whole[BOUNDS, count + more] = _MASS
    whole[:, count : count + more], whole[:, count + more + 1 :] = vectors[:, :more], vectors[:, more:]
    return DenseProgram(factors, whole, compiled)


def mixed(found: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The convex combinations that solutions of a `combination_program` stand for."""
    weights = np.maximum(found[:, : len(points)], 0)
    return weights @ points / weights.sum(axis=1, keepdims=True)


def _best_combination(program: DenseProgram, points: np.ndarray) -> np.ndarray:
    status, found = program.solve_at(np.empty((1, 0)))
    if status[0] != OPTIMAL:
        raise Unfinished
    return mixed(found, points)[0]


def curvatures_along(hessian: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A quadratic's axes within the span of some steps, as rows, their curvatures, and the bend over those steps."""
    _, sizes, span = np.linalg.svd(steps, full_matrices=False)
    span = span[sizes > 10 * FEASIBILITY_TOLERANCE]
    curvatures, axes = np.linalg.eigh(span @ hessian @ span.T)
    axes = axes.T @ span
    return axes, curvatures, curvatures * np.abs(steps @ axes.T).max(axis=0) ** 2


def bent_axes(hessian: np.ndarray, steps: np.ndarray, tie: float) -> tuple[np.ndarray, np.ndarray]:
    """The axes, as rows, along which a quadratic bends by more than a tie over some steps, and its curvatures."""
    axes, curvatures, bends = curvatures_along(hessian, steps)
    return axes[bends > tie / 100], curvatures[bends > tie / 100]


def least_program(pieces: Pieces, region: int, points: np.ndarray, tie: float) -> tuple[np.ndarray, ...]:
    """The first four arguments of the `combination_program` for a region's piece, less its value at points[0]."""
    steps = points - points[0]
    axes, curvatures = bent_axes(pieces.hessians[region], steps, tie)
    vectors = np.zeros((4, 2 * len(axes)))
    vectors[CURVATURE, : len(axes)], vectors[BOUNDS, : len(axes)] = curvatures, [[-inf], [inf]]
    return steps @ pieces.at(region, points[0])[1], axes @ steps.T, -np.eye(len(axes)), vectors


def bounds_by_region(regions: Regions, pieces: Pieces) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each region's best vertex, the value there, and a lower bound in the region by the tangent plane there."""
    points, owners, starts = regions.vertices.points, regions.owners, regions.starts[:-1]
    values, slopes = pieces.at(owners, points)
    least = np.minimum.reduceat(values, starts)
    best = np.minimum.reduceat(np.where(values == least[owners], np.arange(len(values)), len(values)), starts)
    falls = np.einsum("vi,vi->v", slopes[best][owners], points - points[best][owners])
    return best, least, least + np.minimum.reduceat(falls, starts)


def minima(regions: Regions, pieces: Pieces, tie: float) -> list[Minimum]:
    """The minimum of each region that ties with the least of all."""
    best, least, floors = bounds_by_region(regions, pieces)
    found, cutoff, loose = [], least.min(), _BETWEEN_REGIONS * tie
    candidates = np.flatnonzero(floors <= cutoff + loose)
    for region in candidates[np.argsort(floors[candidates], kind="stable")].tolist():
        if floors[region] > cutoff + loose:
            break
        point, points = regions.vertices.points[best[region]], regions.polytope(region).points
        if floors[region] < least[region] - tie / 100:
            points = np.vstack([point, points])
            costs, coordinates, extra, vectors = least_program(pieces, region, points, tie)
            point = _best_combination(
                combination_program(costs, coordinates, extra, vectors, regions.compiled), points
            )
        value, slope = pieces.at(region, point)
        # By convexity, this is the most that it could still fall. It may be as much as a fresh clearing may differ.
        if ((points - point) @ slope).min() < -RECHECK_TOLERANCE / COST_TOLERANCE * tie:
            raise Unfinished
        found.append(Minimum(region, point, float(value), slope))
        cutoff = min(cutoff, value)
    lowest = min(found, key=lambda minimum: minimum.value)
    return [
        own
        for own in found
        if own.value <= lowest.value + loose and not _on_the_rim(pieces, lowest, own, tie)
    ]


def _on_the_rim(pieces: Pieces, lowest: Minimum, other: Minimum, tie: float) -> bool:
    """Whether another region only comes near the bottom of the same bowl, which is no tie."""
    step = other.point - lowest.point
    return bool(tie / 50 < step @ pieces.hessians[lowest.region] @ step <= 8 * _BETWEEN_REGIONS * tie)


def tied_part(regions: Regions, pieces: Pieces, minimum: Minimum, tie: float) -> Vertices:
    """The part of a region where its minimum is reached. Under a plain bill, cost and payment are constant there."""
    polytope, point = regions.polytope(minimum.region), minimum.point
    steps, alone = polytope.points - point, Vertices(point[None], np.zeros(1, np.int64))
    on_face = steps @ minimum.slope <= tie
    if np.abs(steps[on_face]).max(initial=0) <= POINT_TOLERANCE:
        return alone
    axes, _ = bent_axes(pieces.hessians[minimum.region], steps[on_face], tie)
    face, rows = Vertices._make(part[on_face] for part in polytope), np.vstack([axes, -axes])
    part = clipped(face, rows, rows @ point, regions.compiled, FEASIBILITY_TOLERANCE)
    return part if np.abs(part.points - point).max(initial=0) > 10 * FEASIBILITY_TOLERANCE else alone


def nearest_in_hull(points: np.ndarray, compiled: bool) -> np.ndarray:
    """The convex combination of some points with the least total shift."""
    if np.abs(points - points[0]).max() <= POINT_TOLERANCE:
        return points[0]
    sites = points.shape[1]
    vectors = np.zeros((4, 3 * sites))
    vectors[COST, : 2 * sites], vectors[UPPER, : 2 * sites] = l1_weight(np.arange(2 * sites)), inf
    parts = np.eye(sites).repeat(2, axis=1) * np.tile([-1, 1], sites)
    return _best_combination(
        combination_program(np.zeros(len(points)), points.T, parts, vectors, compiled), points
    )

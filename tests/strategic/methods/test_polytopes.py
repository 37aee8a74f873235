"""The kernels' geometry beside Qhull's: vertices under cuts, and the regions that cover a shift set."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import ConvexHull, HalfspaceIntersection
from scipy.spatial.distance import cdist

from clearing.model.program import linear_program
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.deadline import NO_DEADLINE
from clearing.solving.solution import OPTIMAL
from clearing.solving.solve import solve_exactly
from strategic.methods.linear import polytope
from strategic.methods.quadratic.finding import find_regions
from strategic.methods.quadratic.polytopes import polytope_of
from tests.support import close

DRAWS = pytest.mark.parametrize(
    ("dimensions", "seed"), [(size, seed) for size in (2, 3, 4) for seed in range(4)]
)
ROOF = 1000


def simplex(dimensions):
    """The corners of a simplex around 0, and its facets as rows [normal, constant] that are at most 0 within."""
    corners = np.vstack([np.zeros(dimensions), 12 * np.eye(dimensions)]) - 2
    return corners, np.vstack(
        [np.c_[-np.eye(dimensions), np.full(dimensions, -2)], [*[1] * dimensions, 2 * dimensions - 12]]
    )


def drawn_cuts(dimensions, seed, count):
    """With an even seed they are in whole numbers, so that many pass through one vertex."""
    draw = np.random.default_rng(seed)
    cuts = np.c_[draw.uniform(-2, 2, (count, dimensions)), -draw.uniform(1, 6, count)]
    return cuts if seed % 2 else cuts.round()


def qhull_vertices(halfspaces, inside):
    return HalfspaceIntersection(halfspaces[halfspaces[:, :-1].any(axis=1)], inside).intersections


@DRAWS
def test_the_epigraph_has_the_vertices_that_qhull_finds(dimensions, seed):
    (corners, facets), cuts = simplex(dimensions), drawn_cuts(dimensions, seed, 12)
    is_piece = np.arange(len(cuts)) % 4 > 0
    model = polytope.new_polytope(4000, dimensions + 1, dimensions, dimensions)
    polytope.start_prism(model, corners, np.zeros(dimensions))
    for cut, piece in zip(cuts, is_piece, strict=True):
        polytope.draft_cut(model, cut[:-1], cut[-1], piece)
        worst = max(np.flatnonzero(model.state), key=lambda vertex: polytope.excess(model, vertex))
        if polytope.excess(model, worst) > 1e-9:
            assert polytope.apply_cut(model, worst, 1e-9) == OPTIMAL
    ours = np.c_[model.points, model.heights][model.state == polytope.OPEN]

    floor, roof = [*[0] * dimensions, -1, 0], [*[0] * dimensions, 1, -ROOF]
    halfspaces = np.vstack(
        [np.insert(facets, -1, 0, axis=1), np.insert(cuts, -1, -1.0 * is_piece, axis=1), floor, roof]
    )
    theirs = qhull_vertices(halfspaces, np.append(np.zeros(dimensions), 1))
    distances = cdist(ours, theirs[theirs[:, -1] < ROOF / 2])
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-7


@DRAWS
def test_clipping_loses_no_vertex_and_adds_no_point_outside(dimensions, seed):
    (corners, facets), cuts = simplex(dimensions), drawn_cuts(dimensions, seed, 8)
    ours = polytope_of((corners, cuts[:, :-1], -cuts[:, -1]), compiled=False)
    halfspaces = np.vstack([facets, cuts])
    assert cdist(qhull_vertices(halfspaces, np.zeros(dimensions)), ours.points).min(axis=1).max() < 1e-7
    assert (ours.points @ halfspaces[:, :-1].T + halfspaces[:, -1]).max() < 1e-7


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_regions_fill_the_polytope_and_have_the_cost_of_a_fresh_solve(seed, compiled, kernel):
    """Six units, some with equal linear offers, serve two sites under three limits. Two dear ones serve any load."""
    draw, loads, corners = np.random.default_rng(seed), np.array([30.0, 30.0]), 5 * simplex(2)[0]
    limits = draw.uniform(-0.6, 0.6, (3, 8))
    limits[:, 4:6] = -limits[:, 6:]
    factors = np.vstack([[*[1] * 6, -1, -1], limits])
    cost, curvature = np.array([10, 10, 20, 20, 60, 70, 0, 0.0]), np.array([0, 0, 0.2, 0.4, 0.1, 0, 0, 0])
    upper, rating = np.array([20, 20, 30, 30, 200, 200, 0, 0.0]), np.array([0, 4, 6, 8.0])
    vectors = np.array([[*cost, *[0] * 4], [*curvature, *[0] * 4], [*0 * upper, *-rating], [*upper, *rating]])
    whole = polytope_of((corners, np.empty((0, 2)), np.empty(0)), compiled)
    regions = find_regions(DenseProgram(factors, vectors, compiled), loads, [whole], NO_DEADLINE)

    program = replace(linear_program(factors, cost, (0, upper), (-rating, rating)), quadratic=curvature / 2)
    area = 0.0
    for region in range(len(regions.tags)):
        points = regions.polytope(region).points
        area += ConvexHull(points, qhull_options="QJ").volume
        for point in (points[0], points.mean(axis=0)):
            solution = solve_exactly(program.fixing(np.array([6, 7]), loads + point))
            close(regions.cost.at(region, point)[0], program.column_costs(solution.values).sum(), 1e-4)
    assert len(regions.tags) > 1
    close(area, ConvexHull(corners).volume, 1e-4)

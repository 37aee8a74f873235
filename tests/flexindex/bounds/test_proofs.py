"""Bounds and the MILP, beside brute force and closed forms."""

from itertools import product
from math import inf

import hypothesis
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog

from clearing.solving.deadline import NO_DEADLINE
from flexindex import (
    Ball,
    Box,
    Ellipsoid,
    feasibility,
    flexibility_index,
    linear_system,
)
from flexindex.bounds.closing import Bounds
from flexindex.bounds.model import Model
from tests.flexindex.support import TIGHT
from tests.support import close, two_buses


def by_corners(recourse, uncertain, bounds, up, down):
    """The index of recourse·x + uncertain·ξ ≤ bounds around ξ = 0, by one LP per corner."""
    sizes = []
    for corner in product(*zip(up, -np.array(down), strict=True)):
        matrix = np.column_stack([recourse, uncertain @ corner])
        found = linprog(
            -np.eye(matrix.shape[1])[-1], matrix, bounds, bounds=(None, None), options={"presolve": False}
        )
        sizes.append(-found.fun if found.status == 0 else inf)
    return min(sizes)


@st.composite
def systems(draw):
    rows, width, count = draw(st.integers(3, 7)), draw(st.integers(1, 2)), draw(st.integers(1, 3))
    entries = np.array(
        draw(st.lists(st.integers(-2, 2), min_size=rows * (width + count), max_size=rows * (width + count)))
    )
    matrix = entries.reshape(rows, -1).astype(float)
    return (
        matrix[:, :width],
        matrix[:, width:],
        np.array([draw(st.integers(0, 4)) for _ in range(rows)], float),
    )


NO_VERDICT = (
    [[0, 2], [-2, 2], [1, 0], [0, 1]],
    [[0, 1, 1], [-2, 0, 2], [1, -2, 2], [2, 2, -1]],
    [1, 3, 0, 2],
)
"""HiGHS's dual simplex ends in "unknown" on one of this system's unbounded corners."""

FALSELY_INFEASIBLE = ([[0], [0], [2], [1]], [[-1, 2], [-1, 0], [-2, -2], [2, 1]], [4, 4, 0, 4])
"""HiGHS's presolve calls the search for this system's hidden equations infeasible."""


@settings(max_examples=40)
@given(systems(), st.sampled_from([1, 2]))
@hypothesis.example(tuple(np.array(part, float) for part in NO_VERDICT), 1)
@hypothesis.example(tuple(np.array(part, float) for part in FALSELY_INFEASIBLE), 2)
def test_bounds_enclose_the_milp_and_brute_force(drawn, down):
    recourse, uncertain, bounds = drawn
    count = uncertain.shape[1]
    system, box = (
        linear_system(recourse, uncertain, np.zeros(count), row_upper=bounds),
        Box(1, down, absolute=True),
    )
    truth = by_corners(*drawn, np.ones(count), np.full(count, down))
    fast, milp, auto = (
        flexibility_index(system, box, method=method) for method in ("bounds", "milp", "auto")
    )
    assert fast.lower - 1e-6 <= truth <= fast.upper + 1e-6
    close([milp.index, auto.index], truth)
    if 0 < truth < inf:
        point = auto.critical["critical"]
        assert feasibility(system, point) <= 1e-6 and feasibility(system, 1.01 * point) > 0


def beyond_affine_rules():
    """x must be at least |ξ₁ + ξ₂| and at most 2 − |ξ₁ − ξ₂|. The index is 1, but no affine rule passes 1/2."""
    rows = np.array([[-1, 1, 1], [-1, -1, -1], [1, 1, -1], [1, -1, 1]])
    return linear_system(rows[:, :1], rows[:, 1:], [0, 0], row_upper=[0, 0, 2, 2])


@pytest.mark.parametrize("solver", ["highs", "scip", "gurobi"])
def test_faces_and_the_milp_close_what_one_affine_rule_cannot(solver):
    box, system = Box(1, absolute=True), beyond_affine_rules()
    bounds = Bounds(Model(system, box.shape(system.nominal)))
    bounds.explore(NO_DEADLINE)
    close(bounds.close(bounds.model.no_link, 0, 0, NO_DEADLINE), [0.5, 1])
    for method in ("bounds", "milp"):
        close(flexibility_index(system, box, method=method, solver=solver).index, 1)


@given(systems(), st.sampled_from(["auto", "milp"]))
def test_round_sets_match_the_closed_form(drawn, method):
    normals, bounds = np.hstack(drawn[:2]), drawn[2] + 1
    assume(normals.any(axis=1).all())
    count = normals.shape[1]
    covariance, system = np.eye(count) + 0.5, linear_system(None, normals, np.zeros(count), row_upper=bounds)
    found = flexibility_index(system, Ellipsoid(covariance), method=method)
    expected = (bounds**2 / np.einsum("ij,jk,ik->i", normals, covariance, normals)).min()
    close([found.index, found.confidence], [expected, stats.chi2.cdf(expected, count)], 1e-5)
    for norm, dual in ((2, 2), (1, inf)):
        close(
            flexibility_index(system, Ball(norm), method=method).index,
            (bounds / np.linalg.norm(normals, dual, axis=1)).min(),
            1e-5,
        )


@pytest.mark.parametrize("method", ["bounds", "milp"])
def test_hidden_equations_do_not_make_the_index_zero(method):
    case = two_buses(generators=TIGHT).add(
        generators=[{"bus": 2, "p_min": 5, "p_max": 5, "cost": 0}],
        links=[{"from_bus": 2, "to_bus": 1, "capacity": 0}],
    )
    found = flexibility_index(case, method=method, following=1)
    close(found.index, 0.3)
    assert found.limiting == ("line 1-2 forward limit", "generator G2 maximum")
    close(found.following["upper"], [1.9])

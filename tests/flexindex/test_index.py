from itertools import product
from math import inf

import hypothesis
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog

from clearing import InputError, NoAnswer, clear, link_sites, read_case, with_load_profile
from flexindex import (
    Ball,
    Box,
    Ellipsoid,
    feasibility,
    flexibility_index,
    linear_system,
    read_covariance,
    read_deviations,
    stochastic_flexibility,
    sweep_cost_bound,
    system_of,
)
from tests.support import cleared_or_rejected, close, example, grids, two_buses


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
def test_the_milp_closes_what_affine_rules_cannot(solver):
    box = Box(1, absolute=True)
    fast = flexibility_index(beyond_affine_rules(), box, method="bounds")
    assert fast.status == "open" and np.isnan(fast.index)
    close([fast.lower, fast.upper], [0.5, 1])
    close(flexibility_index(beyond_affine_rules(), box, solver=solver).index, 1)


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


def test_an_ellipsoid_with_recourse():
    case = two_buses(
        generators={"bus": [1, 2], "p_max": [200, 70], "cost": 10}, loads={"bus": [1, 2], "demand": 100}
    )
    covariance = pd.DataFrame([[400, 30], [30, 100]], ["D2", "D1"], ["D2", "D1"])
    found = flexibility_index(case, Ellipsoid(covariance))
    close(found.index, 30**2 / 400)
    close(found.critical["critical"], [100 + 30 * 30 / 400, 130])


@given(grids(4), st.sampled_from([0, 10, 100]))
def test_a_link_never_lowers_the_index_and_the_critical_point_is_the_edge(case, capacity):
    cleared_or_rejected(case)
    plain, linked = flexibility_index(case), flexibility_index(link_sites(case, [0, 1], capacity))
    assert linked.lower >= plain.lower - 1e-6
    assume(0 < plain.index < inf)
    nominal, critical = plain.critical["nominal"], plain.critical["critical"]
    clear(case.replace(series={}, loads=case.loads.assign(demand=nominal + 0.999 * (critical - nominal))))
    with pytest.raises(NoAnswer):
        clear(case.replace(series={}, loads=case.loads.assign(demand=nominal + 1.001 * (critical - nominal))))


TIGHT = {"bus": [1, 2], "p_max": [200, 50], "cost": [10, 30]}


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


def test_storage_ramps_and_renewables():
    case = with_load_profile(two_buses(generators=TIGHT), [0.5, 1])
    close(flexibility_index(case).index, 0.2)
    close(flexibility_index(case.add(storage=[{"bus": 2, "power": 10, "energy": 20}])).index, 0.4)
    close(flexibility_index(case.replace(generators=case.generators.assign(ramp_up=28))).index, 6 / 75)
    windy = two_buses(generators=TIGHT | {"renewable": [False, True]})
    close(flexibility_index(windy, renewables=True).index, 10 / 75)


def test_the_118_bus_case():
    found = flexibility_index(read_case("pglib:case118_ieee__api"))
    close([found.lower, found.upper], 0.0307039)


def test_cost_bounds():
    table = (
        sweep_cost_bound(two_buses(generators=TIGHT), [0, 0.05, 0.5])
        .groupby("cost_bound")["index"]
        .apply(list)
    )
    close(table["total"], [0, 90 / 30 / 50, 0.2])
    close(table["per-unit"], [0, 90 / (30 - 18.9) / 50, 0.2])
    close(table["none"], [0.2])


def test_stochastic_flexibility_covers_the_exact_probability():
    case = two_buses(generators=TIGHT)
    normal = stochastic_flexibility(case, Ellipsoid(deviation=0.1), samples=2000, seed=1)
    uniform = stochastic_flexibility(case, Box(0.5), samples=2000, seed=1)
    assert normal.low < stats.norm.cdf(1) < normal.high and uniform.low < 0.6 < uniform.high
    exact = stats.binomtest(round(2000 * normal.probability), 2000).proportion_ci()
    close([normal.low, normal.high], exact)
    assert (
        normal.probability
        == stochastic_flexibility(case, Ellipsoid(deviation=0.1), samples=2000, seed=1).probability
    )


def test_questions_without_an_answer():
    with pytest.raises(NoAnswer, match="line 1-2 forward limit"):
        flexibility_index(two_buses(generators=TIGHT | {"p_max": [200, 10]}))
    assert (
        flexibility_index(
            linear_system([[1]], [[1]], [0], row_lower=0, row_upper=0), Box(1, absolute=True)
        ).status
        == "unbounded"
    )
    assert "not uncertain" in flexibility_index(example("three-bus-1")).notices[0]
    hurried = flexibility_index(system_of(read_case("pglib:case118_ieee__api")), time_limit=0.05)
    assert (
        hurried.status == "open"
        and hurried.lower <= 0.0307039 <= hurried.upper + 1e-7
        and np.isnan(hurried.index)
    )


@pytest.mark.parametrize(
    "uncertainty, message",
    [
        (Ellipsoid([[1, 2], [2, 1]]), "positive definite"),
        (Ellipsoid([[1, 0], [0.5, 1]]), "symmetric"),
        (Box(-1), "negative"),
        (Box({"D9": 1}), "'D9'"),
    ],
)
def test_bad_sets(uncertainty, message):
    with pytest.raises(InputError, match=message):
        flexibility_index(example("load-pocket"), uncertainty)


def test_sets_from_files(tmp_path):
    (tmp_path / "c.csv").write_text("name,D2\nD2,25\n")
    (tmp_path / "d.csv").write_text("name,up,down\nD2,5,\n")
    close(
        flexibility_index(two_buses(generators=TIGHT), Ellipsoid(read_covariance(tmp_path / "c.csv"))).index,
        4,
    )
    close(flexibility_index(two_buses(generators=TIGHT), read_deviations(tmp_path / "d.csv")).index, 2)


def test_files_of_uncertainty(tmp_path, caplog):
    path = tmp_path / "table.csv"
    path.write_text("A,Name,B\n4,A,1\n1,B,9\n")
    assert read_covariance(path).to_dict() == {"A": {"A": 4, "B": 1}, "B": {"A": 1, "B": 9}}
    path.write_text("name,up,down\n")
    with pytest.raises(InputError, match="lists no deviations"):
        read_deviations(path)
    path.write_text("name,up,down\nA,5\n")
    assert read_deviations(path).down.to_dict() == {"A": 5}
    assert "fewer cells than the header" in caplog.text

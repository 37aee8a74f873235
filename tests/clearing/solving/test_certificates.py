"""No solver is taken at its word."""

from dataclasses import replace
from math import inf
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from clearing import NoAnswer, audit, clear, read_case, with_load_profile, with_voll
from clearing.model.program import linear_program
from clearing.solving import highs, interior_point
from clearing.solving.certificates import proves_infeasible, proves_unbounded
from clearing.solving.solution import Solution
from clearing.solving.solve import solve
from tests.support import close, two_buses

QUADRATIC = two_buses(generators={"bus": [1, 2], "p_max": 200, "cost": [10, 30], "quadratic_cost": 0.1})
"""Outputs of 60 and 40, at prices of 10 + 0.2 · 60 and 30 + 0.2 · 40."""


@st.composite
def programs(draw):
    """Small whole numbers, with limits left out: optima, infeasible and unbounded programs are all common."""
    width, height, number = draw(st.integers(1, 4)), draw(st.integers(1, 3)), st.integers(-2, 2)

    def limits(count):
        pairs = st.sampled_from([(-inf, inf), (0, inf), (-inf, 1), (0, 2), (1, 1), (3, inf)])
        return tuple(zip(*(draw(pairs) for _ in range(count)), strict=True))

    matrix = [[float(draw(number)) for _ in range(width)] for _ in range(height)]
    return linear_program(matrix, [draw(number) for _ in range(width)], limits(width), limits(height))


def by_scipy(program, cost, reach):
    rows, most = (
        np.vstack([program.matrix.toarray(), -program.matrix.toarray()]),
        np.append(program.row_upper, -program.row_lower),
    )
    bounds = np.clip(np.column_stack([program.lower, program.upper]), -reach, reach)
    return linprog(cost, rows, np.minimum(most, 1e9), bounds=bounds)


@given(programs(), st.sampled_from([None, "optimal", "infeasible", "unbounded", "failed"]))
def test_the_verdict_is_right_whatever_highs_first_claims(program, lie):
    near, far = (by_scipy(program, program.cost, reach) for reach in (1e3, 1e4))
    truth = "infeasible" if not far.success else "unbounded" if far.fun < near.fun - 1 else "optimal"
    honest, lies = highs.Simplex.unchecked, [lie] if lie else []

    def lying(self, deadline):
        honest(self, deadline)
        height, width = self.program.matrix.shape
        return Solution(lies.pop(), np.ones(width), np.ones(height)) if lies else honest(self, deadline)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(highs.Simplex, "unchecked", lying)
        found = solve(program)
    assert found.status == truth
    assert not found.optimal or program.cost @ found.values == pytest.approx(far.fun, abs=1e-5)


def test_certificates_by_hand():
    short = linear_program([[1.0, 1.0]], [1, 1], (0, 1), (3, inf))
    assert proves_infeasible(short, np.ones(1)) and not proves_infeasible(short, -np.ones(1))
    assert not proves_infeasible(replace(short, row_lower=np.array([2.0])), np.ones(1))
    endless = linear_program([[1.0, -1.0]], [-1, 0], (0, inf), (0, 0))
    assert proves_unbounded(endless, np.zeros(2), np.ones(2))
    assert not proves_unbounded(endless, np.zeros(2), np.array([1.0, 0]))
    assert not proves_unbounded(endless, np.array([1.0, 0]), np.ones(2))
    assert not proves_unbounded(replace(endless, quadratic=np.ones(2)), np.zeros(2), np.ones(2))


def spoil_clarabel(monkeypatch, status):
    honest = interior_point._Form.solve

    def lying(*arguments, **options):
        found = honest(*arguments, **options)
        return SimpleNamespace(status=status, x=np.array(found.x) + 0.01, z=np.array(found.z) * 1.01)

    monkeypatch.setattr(interior_point._Form, "solve", lying)


@pytest.mark.parametrize("status", ["Solved", "PrimalInfeasible", "DualInfeasible", "NumericalError"])
def test_prices_are_right_whatever_clarabel_claims(monkeypatch, status):
    spoil_clarabel(monkeypatch, status)
    close(clear(QUADRATIC).prices, [[22, 38]])


def test_each_period_is_checked(monkeypatch):
    honest = highs.Simplex.unchecked

    def wrong_prices(self, deadline):
        found = honest(self, deadline)
        return Solution(found.status, found.values, found.duals + 0.01)

    monkeypatch.setattr(highs.Simplex, "unchecked", wrong_prices)
    close(clear(with_load_profile(two_buses(), [0.5, 1])).prices, [[10, 10], [10, 30]])


def test_no_answer_where_no_solver_passes(monkeypatch):
    monkeypatch.setattr(highs.Simplex, "unchecked", lambda *_: Solution("infeasible"))
    spoil_clarabel(monkeypatch, "PrimalInfeasible")
    monkeypatch.setattr("clearing.dispatch.is_separable", lambda _: False)  # or the active-set method answers
    with pytest.raises(NoAnswer) as caught:
        clear(QUADRATIC)
    assert caught.value.status == "failed"


def test_large_quadratic_cases():
    close(clear("pglib:case3022_goc").objective, 599_838.876, 1e-2)
    result = clear("pglib:case4917_goc")
    close(result.prices.loc[0, "3806"], 98.957, 1e-3)
    assert audit(result).checks.loc["competitive_equilibrium", "holds"]


@pytest.mark.parametrize("name", ["case30", "case118"])
def test_a_huge_limit_that_does_not_bind_changes_nothing(name):
    case = read_case(f"matpower:{name}")
    modest, huge = (
        clear(case.add(generators=[{"name": "backstop", "bus": 2, "p_max": mw, "cost": 3.5}]))
        for mw in (1e4, 1e9)
    )
    close(huge.prices, modest.prices, 1e-4)


def test_a_huge_value_of_lost_load():
    close(clear(with_voll(QUADRATIC, 1e12)).prices, [[22, 38]], 1e-4)

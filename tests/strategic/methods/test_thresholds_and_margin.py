"""The thresholds of α and the margin, checked by solving again."""

import numpy as np
import pytest
from hypothesis import assume, given

import rts_gmlc
from clearing import Case, clear
from strategic import explain, solve_shift
from tests.support import close, consumers, example, with_sites

pytestmark = pytest.mark.usefixtures("kernel")


def assert_threshold(case, sites, hour=None, step=1e-6):
    first = explain(case, sites, 0, hour=hour).diagnosis["alpha_misaligned"]
    assume(not np.isnan(first)) if hour is None else None
    for alpha in np.linspace(0, min(first - 1e-4, 1), 7).clip(0):
        assert solve_shift(case, sites, alpha, hour=hour).misaligned is False
    if first < 1:
        assert solve_shift(case, sites, first + step, hour=hour).misaligned


@pytest.mark.parametrize("hour", [7304, 1715, 5000])
def test_thresholds_of_rts_hours(rts, hour):
    assert_threshold(rts, rts_gmlc.SITES, hour)


@given(consumers())
def test_thresholds_of_random_grids(drawn):
    assume(solve_shift(*drawn[:2], 1).status == "optimal")
    assert_threshold(*drawn[:2])


@given(consumers(3, quadratic=True))
def test_thresholds_under_quadratic_costs(drawn):
    assume(solve_shift(*drawn[:2], 1).status == "optimal")
    assert_threshold(*drawn[:2], step=1e-4)


@pytest.mark.parametrize("bend", [0, 0.01])
def test_a_step_that_only_the_whole_load_reaches(bend):
    units = {"bus": [1, 1, 2], "p_max": [90, 99, 99], "cost": [0, 30, 40], "quadratic_cost": [0, bend, 0]}
    case, sites = Case(buses={"name": [1, 2]}, generators=units), {1: 100, 2: 10}
    assert solve_shift(case, sites, 1).misaligned and not solve_shift(case, sites, 0.99).misaligned
    close(explain(case, sites, 0).diagnosis["alpha_misaligned"], 1)


def test_thresholds_where_prices_slide():
    """Two islands, each with a price of its load. The consumer evens out 2·load + other load, and a planner the sum."""
    case = Case(
        buses={"name": [1, 2]},
        generators={"bus": [1, 2], "p_max": 999, "cost": 0, "quadratic_cost": 0.5},
        loads=[{"bus": 2, "demand": 100}],
    )
    found = explain(case, {1: 150, 2: 50}, 0.5, tolerance=4)
    close(found.result.shifts.loc[["strategic", "planner"], "1"], [-25, 0])
    close(found.diagnosis[["alpha_leaves_regime", "alpha_misaligned"]], [0, 2 / 50])


@given(consumers(3, quadratic=True))
def test_within_a_margin_prices_are_affine(drawn):
    case, sites, _ = drawn
    result = solve_shift(*drawn, margin=1)
    assume(result.policies.loc["margin", "status"] == "optimal")
    loads = result.shifts.loc["margin"] + list(sites.values())
    for errors in np.random.default_rng(0).choice([-1, 1], (2, len(sites))):
        ends = [clear(with_sites(case, loads + way * errors)).prices[loads.index].iloc[0] for way in (-1, 1)]
        close(sum(ends) / 2, result.prices.loc["margin"], 1e-4)
    assert not result.margin_cost < -1e-6


def test_a_margin_stays_clear_of_a_bend():
    """Bus 1's price is its load, up to 140 MW, and then rises half as fast."""
    units = {"bus": [1, 1, 2], "p_max": 999, "cost": [0, 140, 0], "quadratic_cost": 0.5}
    case = Case(buses={"name": [1, 2]}, generators=units, loads=[{"bus": 2, "demand": 150}])
    shifts = solve_shift(case, {1: 100, 2: 100}, 0.42, margin=10).shifts["1"]
    close(shifts[["strategic", "margin"]], [42, 30], 1e-4)


def assert_margin_holds(case, sites, alpha, margin):
    result = solve_shift(case, sites, alpha, margin=margin)
    draw, loads = np.random.default_rng(0), result.shifts.loc["margin"] + list(sites.values())
    for errors in [*draw.uniform(-1, 1, (3, len(sites))), *draw.choice([-1, 1], (3, len(sites)))]:
        close(
            clear(with_sites(case, loads + margin * errors)).prices[loads.index].iloc[0],
            result.prices.loc["margin"],
        )
    assert not result.margin_cost < -1e-6


@pytest.mark.parametrize("hour, margin", [(7304, 1), (1715, 2), (100, 5)])
def test_a_margin_holds_in_rts_hours(rts, hour, margin):
    assert_margin_holds(rts.select(hour), dict(rts_gmlc.SITES), 0.5, margin)


@given(consumers(3))
def test_a_margin_holds_in_random_grids(drawn):
    assume(solve_shift(*drawn, margin=1).policies.loc["margin", "status"] == "optimal")
    assert_margin_holds(*drawn, 1)


def test_no_margin_exists_on_a_price_step():
    assert "Lower --margin" in solve_shift(example("on-a-step"), {1: 50, 2: 50}, 0.5, margin=1).reason

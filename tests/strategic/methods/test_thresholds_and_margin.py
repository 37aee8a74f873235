"""The thresholds of α and the margin, checked by solving again."""

import numpy as np
import pytest
from hypothesis import assume, given

import rts_gmlc
from clearing import clear
from strategic import explain, solve_shift
from tests.support import close, consumers, example, with_sites

pytestmark = pytest.mark.usefixtures("kernel")


def assert_threshold(case, sites, hour=None):
    first = explain(case, sites, 0, hour=hour).diagnosis["alpha_misaligned"]
    assume(not np.isnan(first)) if hour is None else None
    for alpha in np.linspace(0, min(first - 1e-4, 1), 7).clip(0):
        assert solve_shift(case, sites, alpha, hour=hour).misaligned is False
    if first < 1:
        assert solve_shift(case, sites, first + 1e-6, hour=hour).misaligned


@pytest.mark.parametrize("hour", [7304, 1715, 5000])
def test_thresholds_of_rts_hours(rts, hour):
    assert_threshold(rts, rts_gmlc.SITES, hour)


@given(consumers())
def test_thresholds_of_random_grids(drawn):
    assume(solve_shift(*drawn[:2], 1).status == "optimal")
    assert_threshold(*drawn[:2])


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

import numpy as np
import pytest
from hypothesis import assume, given
from scipy.spatial import ConvexHull

import rts_gmlc
from clearing import NoAnswer, clear
from strategic import explain, solve_shift
from tests.support import ZONES, close, consumers, example, with_sites

pytestmark = pytest.mark.usefixtures("kernel")


def test_three_zones():
    found = explain(example("three-zone"), ZONES, 0.4, margin=2)
    assert (found.hour_class, found.diagnosis["units_off_margin"]) == ("misaligned", "C2")
    assert "at bus 3 falls from 40.00 to 0.00" in found.text
    close(found.diagnosis[["alpha_leaves_regime", "alpha_misaligned"]], [0.375, 0.375])
    close(found.regions_at_optimum.filter(like="price_"), [[80, 60, 40], [80, 60, 0]])
    close(found.redispatch["change"][["A", "B", "C2"]], [70, 80, -150])
    close([found.gains.sum(), found.gains["generator", "C1"]], [-4400, -30_000])
    close(found.result.margin_cost, 160, 0.01)
    assert found.active_set("baseline") == {
        "marginal_units": ["A", "B", "C2"], "units_at_minimum": [], "units_at_maximum": ["C1"],
        "congested_lines": ["1-3"],
    }  # fmt: skip


@pytest.mark.parametrize("alpha, name", [(0.1, "one_regime"), (0.5, "aligned")])
def test_classes(alpha, name):
    assert explain(example("three-zone"), ZONES, alpha).hour_class == name


def test_the_regions_of_an_rts_hour_tile_the_shift_set(rts):
    found = explain(rts, rts_gmlc.SITES, 0.25, hour=7304)
    volume = sum(ConvexHull(vertices[:, :3]).volume for vertices in found.regions["vertices"])
    assert volume == pytest.approx(2 / 3 * 125**3)
    assert len(found.regions_at_optimum) >= 2
    for _, region in found.regions.head(4).iterrows():
        loads = dict(zip(rts_gmlc.SITES, 250 + region["vertices"].mean(axis=0), strict=True))
        close(
            clear(with_sites(rts.select(7304), loads)).prices[list(loads)].iloc[0],
            region.filter(like="price_"),
        )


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


def test_an_hour_without_an_answer_cannot_be_explained():
    with pytest.raises(NoAnswer, match="no floor"):
        explain(example("counterflow"), {1: 50, 3: 50}, 0.5)

"""Deferral and batteries: the optimum against KKT, a linear program, closed forms and reference values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing import InputError, NoAnswer, with_load_profile, with_security
from strategic import Battery, Sites, explain_window, run_study
from tests.outage_copies import secure_grids
from tests.strategic.windows_support import (
    AMOUNTS,
    assert_feasible,
    days,
    one_bus,
    planners_lp,
    studied,
    sums,
)
from tests.support import ZONES, close, example, two_buses

SITES = dict.fromkeys([103, 107, 204, 322], 250)
COMPARED = ["baseline", "strategic", "planner"]
FEW = settings(max_examples=settings().max_examples // 3)


def assert_as_kkt(case, sites, alpha, options):
    study = studied(case, sites, alpha, **options)
    regions, kkt = sums(study), sums(studied(case, sites, alpha, method="kkt", **options))
    assert regions["status"][COMPARED].tolist() == kkt["status"][COMPARED].tolist()
    assert "failed" not in regions["status"].tolist()
    close(regions.loc[COMPARED, AMOUNTS], kkt.loc[COMPARED, AMOUNTS], 1e-3)
    return study, regions, kkt


@pytest.mark.parametrize("states", [[(1, 0)], [(0, 1)], [(1, 1), (0, 2)]], ids=["defer", "battery", "both"])
@FEW
@given(data=st.data())
def test_regions_agree_with_kkt_and_the_planner_with_one_lp(states, data):
    case, sites, alpha, options = data.draw(days(states=states))
    study, found, _ = assert_as_kkt(case, sites, alpha, options)
    assert_feasible(study, sites, alpha, **options)
    least, simultaneous = planners_lp(case, sites, alpha, **options)
    if found["status"]["planner"] == "optimal":
        assert found["system_cost"]["planner"] >= least - 1e-4
        assert simultaneous or abs(found["system_cost"]["planner"] - least) < 1e-4
    assert options["hedge"] < 1 or study.read(policy="strategic")["misaligned"].eq(False).all()


@settings(max_examples=settings().max_examples // 3)
@given(days(grid=secure_grids(periods=2), states=[(1, 0), (0, 1)]))
def test_secure_windows_agree_with_kkt(day):
    study, *_ = assert_as_kkt(*day)
    assert_feasible(study, *day[1:3], **day[3])


@FEW
@given(days(periods=4, states=[(1, 0), (0, 1)]))
def test_more_freedom_never_costs_the_consumer(compiled, day):
    case, sites, alpha, options = day
    larger = options | {
        "defer": 2 * options["defer"],
        "battery": [(bus, power + 10, 2 * energy, kept) for bus, power, energy, kept in options["battery"]],
    }
    less, more = (sums(studied(case, sites, alpha, **own)) for own in (options, larger))
    paid = [less.loc["baseline"], less.loc["strategic"], more.loc["strategic"]]
    paid = [-np.inf if row["status"] == "unbounded" else row["consumer_objective"] for row in paid]
    assert paid[2] <= paid[1] + 1e-4 and paid[1] <= paid[0] + 1e-4


@pytest.mark.parametrize(
    "sites, alpha, stop, options, objective",
    [
        (SITES, 0.25, 2424, {"defer": 4}, 588_183.4069),
        (SITES, 0.25, 2424, {"defer": 4, "hedge": 0.8}, 114_315.7990),
        (SITES, 0, 2424, {"battery": "322:100:400:0.9"}, 613_751.7677),
        ({322: 0}, 0, 2424, {"battery": Battery(322, 300, 1200, 0.9)}, -21_383.1539),
        (SITES, 0.25, 2412, {"defer": 4, "battery": (322, 100, 400, 0.9)}, 297_243.6372),
    ],
)
def test_rts_gmlc(sites, alpha, stop, options, objective, rts, kernel):
    found = sums(studied(rts, sites, alpha, hours=range(2400, stop), **options))
    close(found["consumer_objective"]["strategic"], objective, 1e-4)
    assert (found["status"] == "optimal").all()


def test_a_secure_rts_gmlc_window(rts, kernel):
    secure, sites = with_security(rts.select(range(7302, 7306))), dict.fromkeys(("113", "215", "318"), 250)
    study = studied(secure, sites, 0.25, defer=2)
    assert_feasible(study, sites, 0.25, defer=2)
    hourly = sums(studied(secure, sites, 0.25))
    assert sums(study)["consumer_objective"]["strategic"] < hourly["consumer_objective"]["strategic"]


@pytest.mark.parametrize(
    "sites, alpha, hour, battery, hedge",
    [
        ({"105": 0, "101": 0}, 0, 4739, [(bus, 400, 400, 1) for bus in ("105", "101")], 0),
        ({"208": 0, "206": 0, "105": 0}, 0, 5677, [(bus, 400, 400, 1) for bus in ("208", "206", "105")], 0),
        ({"305": 100, "215": 100, "308": 250}, 1, 4223, [("215", 200, 100, 0.9)], 1),
    ],
)
def test_the_edge_of_service_with_no_load_at_the_markets_price(
    sites, alpha, hour, battery, hedge, rts, kernel
):
    """Prices there reach millions, and magnify the rounding of the shift."""
    study = studied(rts, sites, alpha, hours=range(hour, hour + 2), battery=battery, hedge=hedge)
    found = sums(study)
    assert (found["status"] == "optimal").all()
    least, _ = planners_lp(study.case, sites, alpha, battery=battery)
    close(found["system_cost"]["planner"], least, 1e-3)
    assert found["consumer_objective"]["strategic"] <= found["consumer_objective"].min() + 1e-3


@pytest.mark.parametrize("duration", [1, 0.25])
def test_a_merchant_battery_stops_at_the_price_steps(duration):
    """It buys 50 MW at 10, and sells 0.64 of that at 30. A price taker would buy 60 MW, and so at 30."""
    case = one_bus(periods={"duration": [duration] * 2})
    found = explain_window(case, {"a": 0}, 0, battery=("a", 60, 100, 0.8))
    close(found.periods.loc["strategic", ["battery", "stored"]], [[50, 40 * duration], [-32, 0]])
    close(found.policies["flexible_payment"] / duration, [0, -460, -460, 60 * 30 - 38.4 * 30])
    close(found.steps["price"], [10] * len(found.steps))
    assert f"charges {50 * duration:.1f} MWh and discharges {32 * duration:.1f} MWh" in found.text


def test_a_battery_never_burns_energy_at_a_negative_price():
    case = one_bus([10, 10], generators={"bus": "a", "p_max": [100], "cost": [-10]})
    found = explain_window(case, {"a": 0}, 0, battery=("a", 20, 5, 0.5))
    close(found.energy["charged"] - found.energy["discharged"], [10, 10, 10])
    close(found.energy["charged"], [10, 10, 10])


def test_the_backlog_holds_only_the_last_hours_and_each_window_ends_with_none():
    case = one_bus([150, 150, 150, 0, 0, 0, 150], periods={"duration": [0.5] * 7})
    study = studied(case, {"a": 40}, 0.5, defer=0.75, window=3)
    rows = study.read(policy="planner")
    assert rows["window"].tolist() == [0] * 6 + [6] and study.spans == [range(6), range(6, 7)]
    close(rows["backlog"].iloc[[2, 5, 6]], [20 * 0.75, 0, 0])


def test_no_deferral_and_no_battery_give_the_hourly_results():
    case = with_load_profile(example("three-zone"), [1, 0.9, 0.8])
    plain = run_study(case, ZONES, [0.4], jobs=1)
    none = run_study(case, ZONES, [0.4], jobs=1, defer=0, battery="3:0:100", window=2, hedge=0)
    pd.testing.assert_frame_equal(none.hours, plain.hours, check_exact=True)
    assert plain.hours["consumer_objective"].equals(plain.hours["flexible_payment"])
    assert not plain.hours[["backlog", "stored", "battery"]].any(axis=None)
    assert "--window has no effect" in none.notices[-1]


def test_a_window_with_an_unanswered_hour_is_marked_whole():
    study = studied(one_bus([50, 150, 50, 400, 50]), {"a": 20}, 0.5, defer=1, window=2)
    rows = study.hours.query("window == 2")
    assert (rows["status"] == "infeasible").all() and rows[[*AMOUNTS, "backlog", "misaligned"]].isna().all(
        axis=None
    )
    row = study.summary.set_index("policy").loc["baseline"]
    assert row[["hours", "unanswered", "windows", "unanswered_windows"]].tolist() == [3, 2, 2, 1]
    close(row["flexible_payment"], 20 * (10 + 30 + 10))
    assert "The window 2:4" in study.notices[-1] and "in hour 3" in study.notices[-1]
    with pytest.raises(NoAnswer, match="Limits in conflict"):
        study.explain(3)


def test_a_price_without_a_floor_counts_only_if_a_plan_can_reach_it():
    units = {"bus": "a", "p_min": [40, 0], "p_max": [100, 200], "cost": [10, 30]}
    statuses = [
        sums(studied(one_bus(demand, generators=units), {"a": 40}, 0.5, defer=1))["status"]["strategic"]
        for demand in ([10, 50], [50, 10])
    ]
    assert statuses == ["unbounded", "optimal"]


@pytest.mark.parametrize("weights, misaligned", [([1, 1], False), ([1, 0.25], True)])
def test_misalignment_is_judged_on_the_windows_sums(weights, misaligned):
    case = with_load_profile(example("three-zone"), [1, 1], {"weight": weights})
    larger = {
        "generators.p_max": {
            "C2": [case.generators["p_max"]["C2"], 0],
            "C1": [case.generators["p_max"]["C1"], 1e3],
        }
    }
    study = run_study(case.replace(series=case.series | larger), ZONES, [0.4], defer=0.001, jobs=1)
    changes = study.changes("system_cost")
    assert changes.min() < 0 < changes.max() and (changes.sum() > 0) == misaligned
    assert study.read(policy="strategic")["misaligned"].tolist() == [misaligned] * 2
    assert study.summary.set_index("policy")["misaligned_windows"]["strategic"] == misaligned
    assert study.verify(1, jobs=1)["agree"].all()


def test_only_those_who_ask_for_chords_get_them():
    """The payment is 40·(10 + 0.2·190) + 40·(10 + 0.2·90) at rest, and falls by 0.2·δ·(100 − 2δ) at a deferral of δ."""
    case = one_bus([150, 50], generators={"bus": "a", "p_max": [300], "cost": [10], "quadratic_cost": [0.1]})
    exact, cut = (studied(case, {"a": 40}, 0.5, defer=1, segments=count) for count in (None, 10))
    close(exact.changes("flexible_payment").sum(), -0.2 * 20 * 60)
    assert not exact.notices and "off by at most 3 $/MWh" in cut.notices[0]


@pytest.mark.parametrize(
    "options, message",
    [
        ({"battery": "3:10:10"}, "bus 3 has no site"),
        ({"battery": "1:10:10:1.1"}, "efficiency 1.1"),
        ({"battery": "1:10"}, "lacks a part"),
        ({"battery": [(1, -10, 10)]}, "size is not usable"),
        ({"battery": "1:ten:10"}, "'ten' is not a number"),
        ({"defer": -1}, "defer: -1"),
        ({"defer": 1, "window": 0.5}, "shorter than a period"),
        ({"window": 0.5}, "shorter than a period"),
        ({"defer": 1, "margin": 1}, "--margin"),
        ({"defer": 1, "thresholds": True}, "--thresholds"),
        ({"carbon": True}, "`emission_rate`"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        studied(two_buses(), {1: 10, 2: 10}, 0.5, **options)


def test_the_sites_own_limits_hold_with_deferral():
    rows = [{"bus": "a", "load": 40, "max_decrease": 10, "capacity": 45}]
    study = studied(one_bus([150, 150, 0, 0, 0]), Sites(rows), None, defer=1)
    assert study.read(policy="planner")["backlog"].max() == 10 and study.hours["shift_a"].max() == 5
    routed = Sites({1: 10, 2: 10}, transfers=[{"from_bus": 1, "to_bus": 2, "limit": 5}])
    with pytest.raises(InputError, match="transfers"):
        studied(two_buses(), routed, 0.5, defer=1)

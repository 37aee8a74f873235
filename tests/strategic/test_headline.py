"""A study's headline: the range of the saving, the takers' bids, harm in dollars, and unserved baselines."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given

from clearing import NoAnswer, clear, read_case, with_load_profile
from gridshift import load_case
from gridshift.findings.study import caveats, table_ii
from gridshift.findings.study_places import mean_moves, misaligning_lines
from strategic import explain, run_study, solve_shift
from tests.strategic.windows_support import one_bus, studied, sums
from tests.support import ODD, ZONES, close, consumers, example, two_buses, with_sites

pytestmark = pytest.mark.usefixtures("kernel")
ISO = dict.fromkeys(["West 2", "Central 4", "East 7"], 250)


def row_of(study, policy="strategic"):
    return study.summary.set_index("policy").loc[policy]


@given(consumers())
def test_the_worst_payment_is_the_slope_of_the_cost_toward_more_load(drawn):
    case, sites, alpha = drawn
    found = solve_shift(case, sites, alpha)
    row, step = found.policies.loc["strategic"], 1e-5
    if row["status"] == "optimal":
        loads = found.shifts.loc["strategic"] + list(sites.values())
        try:
            slope = (clear(with_sites(case, loads * (1 + step))).objective - row["system_cost"]) / step
        except NoAnswer:
            slope = np.inf
        close(row["flexible_payment_worst"], slope, 0.05)
        kkt = solve_shift(case, sites, alpha, method="kkt")
        if np.allclose(kkt.shifts.loc["strategic"], found.shifts.loc["strategic"]):
            close(kkt.policies.loc["strategic", "flexible_payment_worst"], slope, 0.05)


def test_the_saving_of_a_month_is_a_range_and_its_map_is_of_the_misaligned_hours():
    study = run_study(ODD / "iso/iso.nc", ISO, 0.3, jobs=1)
    row, cell = row_of(study), table_ii(study)[1].loc["strategic, α = 0.3", "Flexible payment"]
    assert (
        -row["flexible_payment_worst_change"] < 675_000 < -row["flexible_payment_change"]
    )  # replayed in PyPSA
    assert cell == "-1.16 (-7.0%) to -0.45" and "--margin" in " ".join(caveats(study))
    rises = study.changes("system_cost")
    close(row["misaligned_cost"], rises[rises > 0.01].sum())
    close(row["efficiency_loss"], row["system_cost"] - row_of(study, "planner")["system_cost"], 1e-3)
    assert row["misaligned"] == 22 and mean_moves(study, 0.3)[0]["East 7"] > 0
    assert misaligning_lines(study, 0.3)["misaligned"].sum() >= 22


def test_an_hour_at_the_edge_of_service_is_set_apart_from_the_range(rts):
    study = run_study(rts, dict.fromkeys([103, 107, 204, 322], 250), 0.25, hours="2728:2734", jobs=1)
    assert row_of(study)["flexible_payment_worst"] == np.inf
    assert table_ii(study)[1].loc["strategic, α = 0.25", "Flexible payment"].endswith("*")
    assert "no ceiling: 1 at α = 0.25" in caveats(study)[-1]


def test_the_worst_prices_under_a_hedge():
    rows = run_study(example("three-zone"), ZONES, 0.4, hedge=0.02, jobs=1).read(policy="strategic").iloc[0]
    loads = np.array([270, 280, 250])  # bus 3 may be priced at 40 as well as at 0
    close(
        [rows["flexible_payment"], rows["flexible_payment_worst"]],
        [loads @ [80, 60, 0], loads @ [80, 60, 40]],
    )
    close(rows["consumer_objective_worst"], (loads - 0.02 * np.array([200, 200, 400])) @ [80, 60, 40])


def weak_triangle(**changes):
    """Past 10 MW moved to bus 3, each MW there takes 10 MW from the cheap unit, and costs the system 200."""
    lines = {
        "from_bus": [1, 1, 2],
        "to_bus": [2, 3, 3],
        "reactance": [0.01, 0.1, 0.1],
        "rating": [900, 60, 900],
    }
    tables = {
        "buses": {"name": [1, 2, 3, 4]},
        "generators": {"bus": [1, 2, 4], "p_max": 500, "cost": [10, 30, 20], "emission_rate": [0, 0.5, 1]},
        "loads": [{"bus": 2, "demand": 200}],
        "lines": lines,
    }
    return two_buses(**tables | changes)


@pytest.mark.parametrize("options", [{}, {"method": "kkt"}, {"defer": 1e-6}, {"carbon": True}])
def test_a_taker_stops_where_its_next_mwh_would_cost_more_than_the_spread(options):
    """Line 1-3 carries (11·load at 3 + 200)/21 of its 60 MW, so it fills at 1,060/11 MW."""
    study = studied(with_load_profile(weak_triangle(), [1, 1]), {3: 80, 4: 80}, 0.5, **options)
    takers = study.hours[study.hours["policy"].str.endswith("taker")]
    close(takers["shift_3"], np.full(len(takers), 1060 / 11 - 80), 1e-3)


def test_a_taker_on_a_large_grid_pays_thousands_and_not_millions(texas):
    found = solve_shift(texas, dict.fromkeys([7051, 4101, 7093, 4067], 250), 0.5, hour=6602)
    close(found.policies.loc["baseline", "flexible_payment"], 16_007, 1)
    close(found.policies.loc["price_taker", "flexible_payment"], 31_000, 2000)
    shift, units = found.shifts.loc["price_taker"], texas.generators
    dearest = (units["cost"] + 2 * units["quadratic_cost"] * units["p_max"]).max()
    close(found.prices.loc["price_taker"] @ shift / shift.clip(lower=0).sum(), dearest, 0.01)


@pytest.mark.parametrize(
    "buses, hours",
    [
        ([7095, 7058, 1004], "720:726"),
        ([7095, 7058, 1004], 1706),
        ([3051, 4067, 5287, 1004], 1152),
        ([5090, 8106, 4015, 5104], 1417),
    ],
)
def test_no_hour_fails_at_a_bus_behind_a_weak_line(texas, buses, hours):
    study = run_study(texas, dict.fromkeys(buses, 250), 0.5, hours=hours, jobs=1)
    assert (study.hours["status"] == "optimal").all()


def test_a_tie_that_would_harm_the_system_is_stated():
    assert (
        "the system cost rises by $4,000.00, to $122,000.00"
        in explain(example("three-zone"), ZONES, 0.5).text
    )


def test_a_ramp_limit_that_cannot_bind_joins_no_hours():
    study = run_study(ODD / "iso/iso_slack_ramp.nc", ISO, 0.3, hours="0:24", jobs=1)
    close(row_of(study)["flexible_payment_change"], -14_490.24, 0.005)


@pytest.mark.parametrize("quadratic", [0, 0.01])
@pytest.mark.parametrize("options", [{}, {"method": "kkt"}, {"defer": 1}])
def test_a_shift_may_serve_what_the_baseline_cannot(quadratic, options):
    """Bus 2 takes 60 MW over its line and 20 from its own unit, so 10 of its 90 MW must leave."""
    units = {"bus": [1, 2], "p_max": [500, 20], "cost": [10, 30], "quadratic_cost": [quadratic, 0]}
    case = with_load_profile(two_buses(generators=units, loads=[{"bus": 2, "demand": 10}]), [1, 1])
    study = studied(case, {1: 80, 2: 80}, 0.5, **options)
    found = sums(study)
    assert found["status"][:3].tolist() == ["infeasible", "optimal", "optimal"]
    close(found["system_cost"]["planner"], 2 * (170 * 10 + quadratic * 170**2), 1e-3)
    assert np.isnan(row_of(study)["flexible_payment_change"]) and row_of(study)["answered"] == 2


def test_a_battery_serves_a_day_that_the_baseline_cannot():
    case = load_case("rts-gmlc", secure=True)
    study = run_study(case, {103: 215}, 0, hours="4992:5016", battery="103:100:800", jobs=1)
    assert sums(study)["status"][:3].tolist() == ["infeasible", "optimal", "optimal"]


def test_shed_load_stands_in_the_table_and_no_share_of_a_loss_does():
    units = {"bus": [1, 2], "p_max": [500, 20], "cost": [10, 30], "fixed_cost": 1e6}
    case = two_buses(generators=units, loads=[{"bus": 2, "demand": 50, "voll": 2000}])
    study = run_study(case, {1: 60, 2: 60}, 0.25, jobs=1)
    row = table_ii(study)[1].loc["strategic, α = 0.25"]
    assert row["Shed (MWh)"] == "-15.00 (-50.0%)" and "%" not in row["Generator profit"]


def test_co2_needs_every_rate_and_takes_the_cleanest_tie():
    def co2(rates):
        units = {"bus": "a", "p_max": [100, 100], "cost": 10, "emission_rate": rates}
        case = one_bus(
            [50],
            generators=units,
            buses={"name": ["a", "b"]},
            lines=[{"from_bus": "a", "to_bus": "b", "reactance": 1}],
        )
        study = run_study(case, {"a": 10, "b": 10}, 0.5, jobs=1)
        return study.hours["co2"], " ".join(study.notices)

    for rates in ([1, 0.2], [0.2, 1]):
        close(co2(rates)[0], [14] * 4)
    tonnes, notices = co2([1, np.nan])
    assert tonnes.isna().all() and "Ga#2 no emission rate" in notices


def test_threads_may_read_one_result():
    def explained():
        return explain(read_case("example:three-zone"), ZONES, 0.5, thresholds=False)

    right = len(explained().regions)
    with ThreadPoolExecutor(2) as pool:
        for _ in range(10):
            regions, _ = pool.map(explained().__getattribute__, ("regions", "landscape"))
            assert len(regions) == right


def test_table_i_of_the_strategic_paper():
    """Its system costs are ours, and its payments within 0.03 $/MWh."""
    low, high = (solve_shift(example("three-zone"), ZONES, alpha) for alpha in (0.24, 0.48))
    rows = [(low, "baseline"), (low, "strategic"), (high, "planner"), (high, "strategic")]
    close(
        [found.shifts.loc[policy] for found, policy in rows[1:]],
        [[-48, -48, 96], [-96, -96, 192], [54, 96, -150]],
    )
    for name, paper, tolerance in (
        ("system_cost", [47.20, 46.05, 44.90, 48.83], 0.005),
        ("flexible_payment", [17.60, 16.45, 15.32, 15.25], 0.03),
    ):
        close([found.policies.loc[policy, name] / 2500 for found, policy in rows], paper, tolerance)

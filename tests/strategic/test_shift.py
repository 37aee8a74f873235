"""One hour: reference values, and every method against the others."""

import numpy as np
import pytest

import rts_gmlc
from clearing import clear, link_sites, read_case, scale_capacity, with_load_profile, with_voll
from strategic import solve_shift
from strategic.studies.verification import solve_by_kkt
from tests.strategic.support import PAIRS, assert_same_answers, posed
from tests.support import ZONES, close, example, two_buses, with_sites

pytestmark = pytest.mark.usefixtures("kernel")

WAYS = [("regions", None), ("kkt", "scip"), ("kkt", "gurobi"), ("bilinear", "scip"), ("bilinear", "gurobi")]
PAIR = {1: 50, 2: 50}
PROBLEMS = [
    ("three-zone", None, ZONES, 0, [0, 0, 0], 44_000, 118_000, 118_000),
    ("three-zone", None, ZONES, 0.25, [-50, -50, 100], 41_000, 115_000, 115_000),
    ("three-zone", None, ZONES, 0.4, [70, 80, -150], 38_400, 122_400, 122_400),
    ("three-zone", None, ZONES, 0.5, [-100, -100, 200], 38_000, 112_000, 122_000),
    ("on-a-step", None, PAIR, 0.5, [0, 0], 1000, 2000, 2000),
    ("load-pocket", None, PAIR, 0.5, [0, 0], 2000, 3250, 3250),
    ("counterflow", None, {1: 50, 3: 50}, 0.1, [0, 0], 1000, 2000, 2000),
    ("counterflow", 1000, {1: 50, 3: 50}, 0.5, [10, -10], -38_600, 2000, 2000),
]


@pytest.mark.parametrize("method, solver", WAYS)
@pytest.mark.parametrize("name, voll, sites, alpha, shift, payment, cost, worst", PROBLEMS)
def test_small_cases(name, voll, sites, alpha, shift, payment, cost, worst, method, solver):
    case = with_voll(example(name), voll) if voll else example(name)
    result = solve_shift(case, sites, alpha, method=method, solver=solver)
    assert (result.status, result.gap, result.misaligned) == ("optimal", 0, alpha == 0.4)
    close(result.shifts.loc["strategic"], shift)
    close(result.policies.loc["strategic", [*PAIRS, "system_cost_worst"]], [payment, cost, worst], 1e-3)


@pytest.mark.parametrize("method, solver", WAYS)
def test_unbounded_prices(method, solver):
    result = solve_shift(
        example("counterflow"), {1: 50, 3: 50}, 0.5, method=method, solver=solver, time_limit=60
    )
    assert (result.status, result.misaligned) == ("unbounded", None)
    assert "--voll" in result.reason and np.isnan(result.policies.loc["strategic", "flexible_payment"])


@pytest.mark.parametrize(
    "hour, alpha, expected",
    [
        (100, 0.25, [30030.258, 21286.483, 28943.694, 19132.312, 28943.694]),
        (5000, 0.5, [88686.217, 28073.503, 88686.510, 28055.539, 88686.217]),
        (7304, 0.25, [12437.332, 21216.254, 13402.175, 19249.387, 11161.131]),
        (1715, 0.5, [6860.060, 20983.763, 7837.670, 16978.475, 4657.772]),
    ],
)
def test_rts_hours(rts, hour, alpha, expected):
    table = solve_shift(rts, rts_gmlc.SITES, alpha, hour=hour).policies
    close(table[PAIRS[::-1]].to_numpy().ravel()[:5], expected, 0.001)


def test_a_large_grid_is_confirmed_by_clearing_it_again():
    case = read_case("pglib:case1354_pegase")
    sites = dict.fromkeys(case.generators.nlargest(4, "p_max")["bus"], 250)
    result = solve_shift(case, sites, 0.5)
    assert result.status == "optimal"
    close(
        clear(with_sites(case, result.shifts.loc["planner"] + 250)).objective,
        result.policies.loc["planner", "system_cost"],
        1e-3,
    )


def test_the_price_taker_shifts_only_as_far_as_the_grid_can_serve():
    case = two_buses(
        generators={"bus": [1, 2], "p_max": [70, 100], "cost": [10, 30]},
        loads=None,
        lines=[{"from_bus": 1, "to_bus": 2, "reactance": 0.1, "rating": 10}],
    )
    result = solve_shift(case, PAIR, 1)
    close(result.shifts.loc["price_taker"], [30, -30])
    close(result.shifts.loc["strategic"], [10, -10])


def test_every_kind_of_participant():
    case = link_sites(with_voll(example("three-zone"), 500), [1, 3], 10, 1).add(
        offers=[{"generator": "C1", "above": 700, "price": 15}],
        dc_lines=[{"from_bus": 3, "to_bus": 1, "p_max": 20, "loss_rate": 0.05, "fixed_loss": 1}],
        loads=[{"name": "bid", "bus": 3, "demand": 30, "bid": 20}],
        lines=[
            {"from_bus": 1, "to_bus": 2, "reactance": 0.05, "rating": 20, "phase_shift": 0.2, "cost": 0.5}
        ],
        generators=[{"bus": 2, "p_max": 100, "p_min": 5, "cost": 50, "quadratic_cost": 0.1, "fixed_cost": 7}],
        storage=[{"bus": 1, "power": 5, "energy": 10, "energy_initial": 5, "end": "free"}],
    )
    assert not assert_same_answers(case, ZONES, 0.5).notices
    assert "10 segments" in assert_same_answers(case, ZONES, 0.5, segments=10).notices[0]


def test_rts_with_full_curves_and_hvdc():
    case = scale_capacity(rts_gmlc.read_rts(heat_rates="curves", hvdc=True).select(7304), 1.25)
    status, *sums = solve_by_kkt(posed(case, rts_gmlc.SITES, 0.25, None, "kkt", "scip"))
    assert status == "optimal"
    close(solve_shift(case, rts_gmlc.SITES, 0.25).policies.loc["strategic", PAIRS], sums, 1e-3)


def test_an_unservable_baseline_names_its_conflict():
    result = solve_shift(example("load-pocket"), {1: 50, 2: 80}, 0.5)
    assert result.status == "infeasible" and "line 1-2 forward limit" in result.reason


@pytest.mark.parametrize("method, seconds", [("bilinear", 1.5), ("regions", 1e-9)])
def test_a_time_limit_is_no_answer(rts, method, seconds):
    result = solve_shift(rts, rts_gmlc.SITES, 0.5, hour=1715, method=method, time_limit=seconds)
    assert (result.status, result.misaligned) == ("time_limit", None)
    assert not result.gap <= 0


def test_storage_that_rests_in_the_schedule_changes_nothing():
    case = with_load_profile(example("three-zone"), [1, 1])
    idle = case.add(storage=[{"bus": 1, "power": 1, "energy": 1, "charge_bid": 1}])
    close(*(solve_shift(own, ZONES, 0.4, hour=0).policies["system_cost"] for own in (case, idle)))

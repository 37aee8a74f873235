"""One hour: reference values, and every method against the others."""

from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pyscipopt
import pytest
from hypothesis import given

import rts_gmlc
import strategic.methods.regions.engine
from clearing import InputError, clear, link_sites, read_case, scale_capacity, with_load_profile, with_voll
from clearing.solving.solution import FAILED
from strategic import Sites, export_model, solve_shift
from strategic.consumer.options import Consumer
from strategic.diagnosis.accounts import Outcomes
from strategic.methods.hourly_solver import HourlySolver
from strategic.problem.method import Method
from strategic.problem.posing import pose
from strategic.studies.verification import solve_by_kkt
from tests.support import ZONES, close, consumers, example, two_buses, with_sites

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
PAIRS = ["flexible_payment", "system_cost"]


def posed(case, sites, alpha, hour, *method):
    return pose(case, Consumer.of(sites, [alpha]), Method(*method), hour)


@pytest.fixture(autouse=True)
def regions_stand_alone(monkeypatch):
    """KKT answers the hours that regions fail, so without this a test might compare KKT with itself."""
    answers = strategic.methods.regions.engine.RegionEngine.answers

    def checked(engine, shifts):
        found = answers(engine, shifts)
        assert (found.status != FAILED).all()
        return found

    monkeypatch.setattr(strategic.methods.regions.engine.RegionEngine, "answers", checked)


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
        example("counterflow"), {1: 50, 3: 50}, 0.5, method=method, solver=solver, time_limit=3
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


@pytest.mark.parametrize(
    "hour, sites, solver",
    [
        (3473, rts_gmlc.SITES, "scip"),
        (2000, {101: 100, 313: 300}, "gurobi"),
        (6104, dict.fromkeys([106, 118, 122, 207, 215, 303, 317, 321], 60), "gurobi"),
    ],
)
def test_rts_hours_by_kkt(rts, hour, sites, solver):
    status, *sums = solve_by_kkt(posed(rts, sites, 0.5, hour, "kkt", solver))
    result = solve_shift(rts, sites, 0.5, hour=hour, method="regions")
    assert status == result.status == "optimal"
    close(result.policies.loc["strategic", PAIRS], sums, 1e-3)


def assert_same_answers(case, sites, alpha, solver="gurobi", **options):
    regions, kkt = (
        solve_shift(case, sites, alpha, method=method, solver=solver, **options)
        for method in ("regions", "kkt")
    )
    compared, columns = (
        ["baseline", "strategic", "planner"],
        [*PAIRS, "system_cost_worst", "flexible_payment_worst"],
    )
    assert regions.policies["status"][compared].tolist() == kkt.policies["status"][compared].tolist()
    assert "failed" not in regions.policies["status"].tolist()
    close(regions.policies.loc[compared, columns], kkt.policies.loc[compared, columns], 1e-3)
    answered = [policy for policy in compared if regions.policies.loc[policy, "status"] == "optimal"]
    close(regions.shifts.loc[answered].abs().sum(axis=1), kkt.shifts.loc[answered].abs().sum(axis=1), 1e-2)
    return regions


@given(consumers())
def test_regions_equal_kkt(drawn):
    result = assert_same_answers(*drawn)
    for policy in result.policies.query("status == 'optimal'").index:
        loads = result.shifts.loc[policy] + list(drawn[1].values())
        sums = result.policies.loc[policy]
        close(clear(with_sites(drawn[0], loads)).objective, sums["system_cost"], 1e-4)
        close(
            sums["flexible_payment"] + sums["inflexible_payment"],
            sums[["system_cost", "generator_profit", "congestion_rent"]].sum(),
        )


@given(consumers())
def test_the_kernel_equals_its_plain_twin(drawn):
    case, sites, alpha = drawn
    problem = posed(case, sites, alpha, 0)
    solver, shifts = HourlySolver(problem), problem.limits.within(alpha)
    compiled = Outcomes(problem, solver.solve(alpha))
    plain = Outcomes(problem, solver.engine.plain_answer(0, shifts.loads[0], shifts.domains()[0]))
    assert solver.engine.handed_over == 0
    close(compiled.answers.status[0, :3], plain.answers.status[0, :3])
    for name in PAIRS:
        close(compiled.sums[name][0, :3], plain.sums[name][0, :3], 1e-5)


@given(consumers())
def test_watching_few_limits_changes_nothing(drawn):
    whole = solve_shift(*drawn).policies
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(strategic.methods.regions.engine, "DENSE_ENTRIES", 0)
        close(solve_shift(*drawn).policies[PAIRS][:3], whole[PAIRS][:3], 1e-5)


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


def test_a_wrong_kernel_answer_goes_to_highs(monkeypatch):
    choose = strategic.methods.regions.engine.choose_policies

    def spoil(market, hour, polytope, answers):
        choose(market, hour, polytope, answers)
        answers.values[1, 0] += isinstance(market, tuple)

    monkeypatch.setattr(strategic.methods.regions.engine, "choose_policies", spoil)
    close(solve_shift(example("three-zone"), ZONES, 0.4).policies.loc["strategic", PAIRS], [38_400, 122_400])


def test_the_price_taker_shifts_only_as_far_as_the_grid_can_serve():
    case = two_buses(
        generators={"bus": [1, 2], "p_max": [70, 100], "cost": [10, 30]},
        loads=None,
        lines=[{"from_bus": 1, "to_bus": 2, "reactance": 0.1, "rating": 10}],
    )
    result = solve_shift(case, PAIR, 1)
    close(result.shifts.loc["price_taker"], [30, -30])
    close(result.shifts.loc["strategic"], [10, -10])


ZONE_ROWS = [{"bus": bus, "load": load} for bus, load in ZONES.items()]


@pytest.mark.parametrize(
    "sites, alpha, shift",
    [
        (Sites([*ZONE_ROWS[:2], ZONE_ROWS[2] | {"capacity": 460}]), 0.25, [-50, -10, 60]),
        (Sites([row | {"max_decrease": 20} for row in ZONE_ROWS]), None, [-20, -20, 40]),
        (Sites(ZONES, limits=[{1: -1, "at_most": 5}, {3: 1, "at_most": 30}]), 0.25, [-5, -25, 30]),
        (
            Sites(ZONES, transfers={"from_bus": [1, 2], "to_bus": [2, 3], "limit": [30, 20]}),
            None,
            [-30, 10, 20],
        ),
    ],
)
def test_general_shift_sets(sites, alpha, shift):
    close(assert_same_answers(example("three-zone"), sites, alpha, "scip").shifts.loc["strategic"], shift)


def test_loads_that_change_by_hour_and_money_by_step():
    case = with_load_profile(example("three-zone"), [1, 1], {"duration": [1, 0.5]})
    result = solve_shift(case, Sites(ZONES, loads={1: [0, 200], 3: [10, 400]}), 0.4, hour=1)
    close(result.policies.loc["strategic", PAIRS], [19_200, 61_200])
    close(result.market().settlement.loc["site", "revenue"].sum(), -19_200)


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
    assert "segments" in assert_same_answers(case, ZONES, 0.5).notices[0]


@pytest.mark.parametrize("hour", [3320, 3327])
def test_nearly_parallel_limits_of_service(rts, hour):
    """Prices reach 1e8 $/MWh in slivers at the edge of what these sites can be served."""
    problem = posed(rts, dict.fromkeys([208, 210, 113, 319, 301], 210), 0.5, hour)
    solver = HourlySolver(problem)
    found = Outcomes(problem, solver.solve(0.5)).sums
    assert solver.engine.handed_over == 0
    close(
        [found[name][0, 1] for name in PAIRS],
        solve_by_kkt(replace(problem, method=Method("kkt", "scip")))[1:],
        1e-3,
    )


def test_kkt_answers_an_hour_that_regions_cannot(monkeypatch):
    monkeypatch.undo()
    monkeypatch.setattr(strategic.methods.regions.engine, "refine", lambda *_: FAILED)
    close(solve_shift(example("three-zone"), ZONES, 0.4).policies.loc["strategic", PAIRS], [38_400, 122_400])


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


@pytest.mark.parametrize(
    "method, suffix", [("kkt", "lp"), ("kkt", "mps"), ("bilinear", "lp"), ("bilinear", "mps")]
)
def test_exported_models_have_the_same_optimum(tmp_path, method, suffix):
    export_model(tmp_path / f"m.{suffix}", example("three-zone"), ZONES, 0.4, method=method)
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(tmp_path / f"m.{suffix}"))
    model.setParam("limits/time", 20)
    model.optimize()
    close(model.getObjVal(), 38_400, 0.1)


@pytest.mark.parametrize(
    "sites, alpha, message",
    [
        (lambda: ZONES, None, "unbounded.*--alpha"),
        (lambda: Sites(ZONES, limits=[{1: 1, "at_most": -150}]), 0.5, "is empty.*Relax"),
        (lambda: Sites([ZONE_ROWS[0] | {"capacity": 190}, ZONE_ROWS[1]]), 0.5, "leaves out the baseline"),
        (lambda: Sites(ZONES, limits=[{4: 1, "at_most": 1}]), 0.5, "'4' is not a site"),
        (lambda: Sites(ZONES, loads={1: [1, 2]}), 0.5, "2 rows for 1 periods"),
    ],
)
def test_bad_shift_sets(sites, alpha, message):
    with pytest.raises(InputError, match=message):
        solve_shift(example("three-zone"), sites(), alpha)


def test_coupled_hours_are_refused():
    case = with_load_profile(example("three-zone"), [1, 1]).add(storage=[{"bus": 1, "power": 1, "energy": 1}])
    with pytest.raises(InputError, match="storage tie its hours"):
        solve_shift(case, ZONES, 0.4, hour=0)


def test_a_missing_solver_and_the_licence_limit(rts, monkeypatch):
    with pytest.raises(InputError, match="200 variables.*--solver scip"):
        solve_shift(rts, rts_gmlc.SITES, 0.5, hour=0, method="bilinear", solver="gurobi")
    monkeypatch.setattr(
        "clearing.solving.pyomo_solvers.find_spec",
        lambda name: None if name == "gurobipy" else find_spec(name),
    )
    with pytest.raises(InputError, match=r"gridshift\[gurobi\]"):
        solve_shift(example("three-zone"), ZONES, 0.4, method="kkt", solver="gurobi")

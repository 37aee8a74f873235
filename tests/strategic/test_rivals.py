"""Rival firms: the cartel, the equilibrium and the firms' accounts, beside plain clearings and the KKT form."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from clearing import Case, InputError, with_load_profile
from strategic import Sites, explain, run_study, scan_sites, solve_shift
from strategic.studies import chunks
from tests.strategic.bills_support import bills
from tests.strategic.support import PAIRS, assert_same_answers
from tests.support import ZONES, cleared_or_rejected, close, consumers, example, grids, tens, with_sites

pytestmark = pytest.mark.usefixtures("compiled")
SPLIT = {103: (250, "A"), 107: (250, "A"), 204: (250, "B"), 322: (250, "B")}
BILL = "consumer_objective"


@st.composite
def rivals(draw, quadratic=False):
    """A grid that can serve its sites, the sites of two or three firms, and α."""
    case = draw(grids(quadratic=quadratic).filter(lambda case: len(case.buses) >= 4))
    buses = draw(st.permutations(case.buses.index.tolist()))[: draw(st.integers(4, 5))]
    firms = "ABAB" + draw(st.sampled_from("AC"))
    sites = {bus: (draw(tens(10, 30)), firm) for bus, firm in zip(buses, firms, strict=False)}
    cleared_or_rejected(with_sites(case, {bus: load for bus, (load, _) in sites.items()}))
    return case, sites, draw(st.sampled_from([0.5, 1.0]))


def alone_by_kkt(case, sites, alpha, shifts, firm, **options):
    """One firm's present and least bill, with its rivals as loads of the case and the KKT form for its choice."""
    own = {str(bus): load for bus, (load, owner) in sites.items() if owner == firm}
    others = {bus: load + shifts[str(bus)] for bus, (load, owner) in sites.items() if owner != firm}
    if len(own) == 1:  # a site of no load makes up the two that a consumer needs
        own[str(next(iter(others)))] = 0
    present = {bus: shifts[bus] * (load > 0) for bus, load in own.items()}
    found = solve_shift(
        with_sites(case, others), own, alpha, method="kkt", solver="gurobi", shifts=present, **options
    )
    assume(found.status != "failed")  # as the KKT form can under quadratic costs
    return found.policies.loc[["given", "strategic"], BILL].to_numpy()


def assert_no_firm_gains(case, sites, alpha, **options):
    result = solve_shift(case, sites, alpha, **options)
    row, shifts, accounts = result.rows.loc["equilibrium"], result.shifts.loc["equilibrium"], result.firms
    assert row["status"] in ("optimal", "open", "unbounded")
    if row["status"] == "unbounded":
        return
    firms = result.consumer.sites.firms
    present, least = np.transpose(
        [alone_by_kkt(case, sites, alpha, shifts, firm, **options) for firm in firms]
    )
    close(accounts.loc["equilibrium", "regret"], present - least, 1e-3)
    close([shifts[buses].sum() for buses in firms.values()], 0)
    assert (row["regret"] <= 0.01) == (row["status"] == "optimal")
    if row["status"] == "optimal":
        close(row["price_dispute"], row[BILL] - present.sum(), 1e-3)
        assert not row[BILL] < result.rows.loc["strategic", BILL] - 1e-4


@given(rivals(), st.sampled_from([{}, {"hedge": 0.5}, {"shift_cost": 2.0}]))
def test_kkt_finds_each_firm_no_more_than_its_regret(drawn, options):
    assert_no_firm_gains(*drawn, **options)


@given(rivals(quadratic=True))
def test_the_same_under_quadratic_costs(drawn):
    assert_no_firm_gains(*drawn)


@pytest.mark.parametrize("hour", [94, 1825, 4000])
def test_the_same_on_rts_gmlc(rts, hour):
    assert_no_firm_gains(rts.select(hour), SPLIT, 0.5)


@given(rivals())
def test_the_cartel_is_one_consumer_whose_firms_each_balance(drawn):
    case, sites, alpha = drawn
    rows = [{bus: 1 for bus, own in sites.items() if own[1] == firm} | {"at_most": 0} for firm in "ABC"]
    joined = Sites({bus: load for bus, (load, _) in sites.items()}, limits=rows)
    policies = ["baseline", "strategic", "planner"]
    expected = assert_same_answers(case, joined, alpha).policies.loc[policies, PAIRS]
    close(solve_shift(case, sites, alpha).policies.loc[policies, PAIRS], expected)


@given(consumers())
def test_one_firm_is_the_strategic_consumer(drawn):
    case, loads, alpha = drawn
    plain = solve_shift(case, loads, alpha)
    named = solve_shift(case, {bus: (load, "A") for bus, load in loads.items()}, alpha, tolerance=0)
    pd.testing.assert_frame_equal(named.shifts.drop("equilibrium"), plain.shifts)
    close(named.policies.loc["equilibrium", BILL], plain.policies.loc["strategic", BILL], 1e-4)


@given(rivals(), st.data())
def test_the_firms_accounts_add_up_and_kkt_plays_the_same_game(drawn, data):
    case, sites, alpha = drawn
    case, options = data.draw(bills(case, sites, ("contracts", "tariff", "shift_cost")))
    if "contracts" in options:
        options["contracts"] = [(*own, firm) for own, firm in zip(options["contracts"], "BA", strict=False)]
    result, by_kkt = (
        solve_shift(case, sites, alpha, method=method, solver="gurobi", **options)
        for method in ("regions", "kkt")
    )
    sums = result.firms.groupby("policy", sort=False)[["flexible_payment", BILL]].sum(min_count=1)
    close(sums, result.policies[sums.columns], 1e-6)
    close(
        *(own.policies.loc["equilibrium", [BILL, "system_cost", "regret"]] for own in (result, by_kkt)), 1e-3
    )


def chicken(**changes):
    """Bus 0 is cheap, and its line to the dear buses carries 30 MW more before its price steps up."""
    return Case(
        buses={"name": range(4)},
        generators=[{"bus": 0, "p_max": 130, "cost": 10}, {"bus": 2, "p_max": 500, "cost": 50}],
        lines=[
            {"from_bus": a, "to_bus": b, "reactance": 0.1, "rating": rating}
            for a, b, rating in ((0, 1, 500), (0, 2, 20), (2, 3, 500))
        ],
        **changes,
    )


def test_the_first_firm_takes_the_room_and_the_reversed_order_says_so():
    """130 − 20 − 80 leaves 30 MW at $10. A moves its 20, and B the last 10; or else B its 30, and A none."""
    sites = {0: (40, "A"), 2: (40, "A"), 1: (40, "B"), 3: (80, "B")}
    limited = Sites([{"bus": bus, "load": load, "firm": firm} for bus, (load, firm) in sites.items()])
    for given_sites, first, second in ((limited, 20, 10), (dict(reversed(sites.items())), 10, 20)):
        result = solve_shift(chicken(), given_sites, 0.5)
        close(result.shifts.loc["equilibrium", ["0", "1"]], [first, second])
        close(
            explain(chicken(), given_sites, 0.5).firms.loc[["A", "B"], "equilibrium"],
            [-40 * first, -40 * second],
        )
        close(
            result.rows.loc["equilibrium", [BILL, f"{BILL}_reversed", "regret", "rounds"]], [5600, 5600, 0, 1]
        )


def test_a_lone_site_cannot_move_and_that_is_no_error():
    result = solve_shift(example("three-zone"), {1: (200, "A"), 2: (200, "B")}, 0.4)
    assert result.status == "optimal"
    close(result.shifts, 0)


def test_firms_find_a_way_out_of_a_baseline_that_cannot_be_served():
    sites = {0: (100, "A"), 2: (10, "A"), 1: (60, "B"), 3: (60, "B")}
    rows = solve_shift(chicken(), sites, 0.5).rows
    assert rows["status"][["baseline", "equilibrium"]].tolist() == ["infeasible", "optimal"]
    close(rows.loc["equilibrium", ["shift_0", "shift_1"]].sum(), -50, 40)
    stuck = solve_shift(chicken(), sites, 0.1).rows
    assert stuck.loc["equilibrium", "status"] == "infeasible"


def test_a_study_counts_and_names_its_open_hours_whatever_its_chunks(rts, monkeypatch):
    study = run_study(rts, SPLIT, [0.5], hours=range(84, 108), jobs=1)
    row, rows = study.summary.set_index("policy").loc["equilibrium"], study.read(policy="equilibrium")
    unsettled = rows.query("status == 'open'")
    assert 94 in unsettled["hour"].tolist() and (unsettled["regret"] > 0.01).all()
    assert row["open"] == row["unanswered"] == len(unsettled) == len(study.unanswered)
    assert unsettled[PAIRS].isna().all(axis=None) and "reach no equilibrium" in study.describe(94)
    close(row["flexible_payment"], rows["flexible_payment"].sum())
    sums = study.firm_summary.groupby("policy", sort=False)["flexible_payment_change"].sum()
    close(sums, study.summary["flexible_payment_change"], 1e-5)
    monkeypatch.setattr(chunks, "chunk_size", lambda _: 5)
    again = run_study(rts, SPLIT, [0.5], hours=range(84, 108), jobs=1)
    for name in ("hours", "firms"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(study, name), rtol=0, atol=1e-6)


def test_firms_that_plan_on_the_real_case_reach_the_same_equilibrium():
    sites, case = {0: (40, "A"), 2: (40, "A"), 1: (40, "B"), 3: (80, "B")}, chicken()
    plain, planned = (solve_shift(case, sites, 0.5, forecast=own) for own in ((), [case, case]))
    close(planned.shifts.loc["equilibrium"], plain.shifts.loc["equilibrium"])
    assert np.isnan(planned.policies.loc["equilibrium", "regret"])


NAMED = {bus: (load, firm) for (bus, load), firm in zip(ZONES.items(), "ABA", strict=True)}


@pytest.mark.parametrize(
    "sites, options, words",
    [
        (NAMED | {2: (200, "")}, {}, "bus 2 has no firm"),
        (NAMED | {3: (400, "a")}, {}, "'A', 'a' differ only in capitals"),
        ([(1, 200, "A"), (1, 100, "B")], {}, "cannot share a bus"),
        (NAMED, {"contracts": [(1, 3, 50, "C")]}, "firm 'C' is named in no site"),
        (ZONES, {"contracts": [(1, 3, 50, "A")]}, "firm 'A' is named in no site"),
        (NAMED, {"contracts": [(1, 3, 50)]}, "contract 1 has no firm"),
        (NAMED, {"defer": 1}, "do not go with --defer"),
    ],
)
def test_bad_firms_are_refused(sites, options, words):
    with pytest.raises(InputError, match=words):
        run_study(with_load_profile(example("three-zone"), [1, 0.5]), sites, jobs=1, **options)


def test_no_limit_route_or_scan_joins_firms():
    with pytest.raises(InputError, match="limits row 1 joins the sites of firms A, B"):
        Sites(NAMED, limits=[{1: 1, 2: 1, "at_most": 5}])
    with pytest.raises(InputError, match="transfers row 2 joins"):
        Sites(NAMED, transfers=[{"from_bus": 1, "to_bus": to, "limit": 5} for to in (3, 2)])
    with pytest.raises(InputError, match="takes no firms"):
        scan_sites(example("three-zone"), sites=NAMED, add=10, alpha=0.1)


def test_a_firm_keeps_its_own_routes_and_limits():
    sites = {0: (40, "A"), 2: (40, "A"), 1: (40, "B"), 3: (80, "B")}
    routes = [{"from_bus": 2, "to_bus": 0, "limit": 7}, {"from_bus": 3, "to_bus": 1, "limit": 50}]
    result = solve_shift(chicken(), Sites(sites, transfers=routes, limits=[{1: 1, "at_most": 9}]), 0.5)
    close(result.shifts.loc["equilibrium", ["0", "1"]], [7, 9])

"""The region method, by the walk and by the vertices, beside KKT, and its fallbacks."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearing import clear, read_case
from clearing.solving.compiled import shift_factor_market, step_window
from clearing.solving.compiled.shift_factor_market import DENSE_ENTRIES
from clearing.solving.deadline import NO_DEADLINE
from clearing.solving.solution import FAILED, OPTIMAL
from strategic import solve_shift
from strategic.consumer.bill import Terms
from strategic.consumer.bill_kernel import period_bill
from strategic.diagnosis.accounts import outcomes_of
from strategic.methods.engines import BilevelEngine, LinearEngine, region_engine
from strategic.methods.linear import market
from strategic.methods.linear.probing import new_hour, probe
from strategic.methods.linear.walk import walker
from strategic.methods.linear.walk.walker import walked
from strategic.methods.window import Window
from strategic.problem.answers import DEAREST
from strategic.problem.method import Method
from strategic.studies.verification import solve_by_kkt
from tests.strategic.support import PAIRS, assert_same_answers, posed
from tests.support import ZONES, close, consumers, example, with_sites

pytestmark = pytest.mark.usefixtures("compiled")


def by_the_walk(problem):
    with patch.object(Window, "answer", side_effect=AssertionError("The walk failed")):
        return outcomes_of(problem)[0]


def by_the_vertices(problem):
    with patch.object(LinearEngine, "usual_policies", return_value=None):
        return outcomes_of(problem)[0]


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
def test_the_walk_equals_the_search_among_vertices(drawn):
    found, listed = (solve(posed(*drawn, 0)) for solve in (by_the_walk, by_the_vertices))
    close(found.answers.status[0, :3], listed.answers.status[0, :3])
    close(*(own.at_dearest("flexible_payment", DEAREST) for own in (found, listed)), 1e-5)
    for name in PAIRS:
        close(found.sums[name][0, :3], listed.sums[name][0, :3], 1e-5)


@given(consumers())
def test_watching_few_limits_changes_nothing(drawn):
    whole = solve_shift(*drawn).policies
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(shift_factor_market, "DENSE_ENTRIES", 0)
        close(solve_shift(*drawn).policies[PAIRS][:3], whole[PAIRS][:3], 1e-5)


@given(consumers(quadratic=True), st.sampled_from([0, 1]))
def test_leaving_out_steps_changes_nothing(drawn, spare):
    whole = solve_shift(*drawn, segments=12).policies
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(shift_factor_market.ShiftFactorMarket, "long_batches", True)
        patched.setattr(step_window, "_SPARE_STEPS", 1 + spare)
        narrowed = solve_shift(*drawn, segments=12).policies
    sums = [*PAIRS, "system_cost_worst", "flexible_payment_worst"]
    close(narrowed[sums][:3], whole[sums][:3], 1e-5)


def test_a_hundred_steps_a_unit_come_near_the_exact_answer():
    case, sites = read_case("pglib:case73_ieee_rts__api"), dict.fromkeys([103, 207, 318, 122], 60)
    exact, stepped = (solve_shift(case, sites, 0.5, segments=count).policies for count in (None, 100))
    close(stepped[PAIRS][:3] / exact[PAIRS][:3], 1, 2e-3)


def test_a_wrong_answer_of_the_walk_is_sought_again_among_the_vertices(monkeypatch):
    def spoil(*arguments):
        answers = walked(*arguments)
        answers.values[0, 1, 0] += 1
        return answers

    monkeypatch.setattr(market, "walked", spoil)
    monkeypatch.setattr(BilevelEngine, "planner", lambda *_: pytest.fail("The vertices would have done"))
    close(solve_shift(example("three-zone"), ZONES, 0.4).policies.loc["strategic", PAIRS], [38_400, 122_400])


def by_the_kernel(problem):
    found = by_the_walk(problem).sums
    return [found[name][0, 1] for name in PAIRS]


def without_cutoff(shape, plain=Terms.plain):
    return plain(shape)._replace(is_plain=False)


def by_gurobi(problem):
    return solve_by_kkt(replace(problem, method=Method("kkt", "gurobi")))[1:]


@pytest.mark.parametrize("hour", [3320, 3327])
def test_nearly_parallel_limits_of_service(rts, hour):
    """Prices reach 1e8 $/MWh in slivers at the edge of what these sites can be served."""
    problem = posed(rts, dict.fromkeys([208, 210, 113, 319, 301], 210), 0.5, hour)
    close(by_the_kernel(problem), solve_by_kkt(replace(problem, method=Method("kkt", "scip")))[1:], 1e-3)


@pytest.mark.parametrize(
    "buses, load, alpha, hour",
    [
        ([309, 204, 104, 304, 210, 109], 250, 1, 1993),
        ([309, 204, 104, 304, 210, 109], 250, 1, 2024),
        ([309, 204, 104, 304, 210, 109], 250, 1, 2131),
        ([323, 309, 118, 215, 313, 321], 400, 1, 6148),
        ([323, 309, 118, 215, 313, 321], 400, 1, 6207),
        ([308, 302, 205, 109, 201, 208], 150, 0.5, 5869),
        ([308, 302, 205, 109, 201, 208], 150, 0.5, 5941),
        ([310, 303, 104, 201, 301, 207], 250, 1, 6417),
    ],
)
def test_large_sites_at_weak_buses(rts, buses, load, alpha, hour):
    """Clusters of vertices at one point, pivots of 1e10, and cycles among offers at one price."""
    problem = posed(rts, dict.fromkeys(buses, load), alpha, hour)
    expected = by_gurobi(problem)
    close(by_the_kernel(problem), expected, 1e-3)
    (loads,), (domain,) = problem.shift_set.loads, problem.shift_set.within(alpha).domains()
    close(region_engine(problem).subdivide(0, loads, domain, NO_DEADLINE).payments.min(), expected[0], 1e-3)


@pytest.mark.parametrize("hour", [1254, 8492])
def test_the_cutoff_keeps_a_million_slivers_out_of_memory(rts, monkeypatch, hour):
    monkeypatch.setattr(walker, "_MOST_BYTES", 8 * 2**20)
    problem = posed(rts, dict.fromkeys([103, 304, 106, 305, 208, 206], 250), 0.5, hour)
    close(by_the_kernel(problem), by_gurobi(problem), 1e-3)


@given(consumers(), st.sampled_from([DENSE_ENTRIES, 0]))
def test_the_cutoff_changes_no_policy(drawn, dense):
    case, sites, alpha = drawn
    with patch.object(Terms, "plain", without_cutoff):
        whole = solve_shift(case, sites, alpha)
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(shift_factor_market, "DENSE_ENTRIES", dense)
        capped = solve_shift(case, sites, alpha)
    sums = [*PAIRS, "system_cost_worst", "flexible_payment_worst"]
    close(capped.policies[sums][:3], whole.policies[sums][:3], 1e-3)
    close(capped.shifts.abs().sum(axis=1)[:3], whole.shifts.abs().sum(axis=1)[:3], 1e-4)
    assert capped.policies["status"].equals(whole.policies["status"])
    assert str(capped.rows["hour_class"]) == str(whole.rows["hour_class"])
    if dense:  # the same pick among the baseline's prices
        close(capped.shifts.loc["price_taker"], whole.shifts.loc["price_taker"], 1e-4)


def test_a_failed_clearing_retreats_in_the_sites_loads_alone():
    """A window's points have a coordinate for each battery too."""

    class FailsOnce:
        statuses = iter([FAILED, OPTIMAL])

        def clear_at(self, loads, slope):
            slope[:] = 10
            return next(self.statuses), 10 * loads.sum()

        def restart(self):
            return OPTIMAL

    hour = new_hour(period_bill(0, np.zeros((0, 2)))[0])
    status, cost, _ = probe(FailsOnce(), hour, np.array([3.0, 4, 50]), -1.0, -np.inf)
    assert status == OPTIMAL and (hour.shifted < [3, 4]).all()
    close(cost, 70, 1e-12)

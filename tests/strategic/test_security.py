import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing import with_overload_price, with_security
from strategic import explain, run_study, solve_shift
from tests.outage_copies import optimum_with_copies, overloads_by_power_flow, secure_grids
from tests.strategic.support import PAIRS, assert_same_answers
from tests.support import cleared_or_rejected, close, tens, with_sites

SITES = dict.fromkeys((113, 215, 318), 250)


@st.composite
def secure_consumers(draw, quadratic=False):
    case = draw(secure_grids(quadratic=quadratic))
    buses = draw(st.lists(st.sampled_from(case.buses.index.tolist()), min_size=2, max_size=3, unique=True))
    sites = {bus: draw(tens(10, 30)) for bus in buses}
    cleared_or_rejected(with_sites(case, sites))
    return case, sites, draw(st.sampled_from([0.25, 0.5, 1.0]))


@pytest.fixture(scope="module")
def secure(rts):
    return with_security(rts.select(range(7300, 7308)))


def test_the_reference_hour_by_regions_and_by_kkt(secure, kernel):
    explained = explain(secure, SITES, 0.25, hour=7304, thresholds=False)
    close(explained.result.policies.loc["strategic", "flexible_payment"], 12_776.5948, 1e-4)
    assert any(" after outage " in line for line in explained.active_set()["congested_lines"])
    assert not overloads_by_power_flow(explained.result.market())
    # At this price nothing is overloaded, but the limits are too many to hold them all.
    soft = run_study(with_overload_price(secure, 1000), SITES, 0.25, jobs=1)
    close(
        soft.read(PAIRS, policy="strategic"),
        run_study(secure, SITES, 0.25, jobs=1).read(PAIRS, policy="strategic"),
        1e-4,
    )
    assert soft.verify(1, solver="gurobi", jobs=1)["agree"].all()


@settings(max_examples=settings().max_examples // 2)
@given(secure_consumers())
def test_regions_agree_with_kkt_and_with_copies_of_the_network(consumer):
    case, sites, alpha = consumer
    result = assert_same_answers(case, sites, alpha)
    row = result.policies.loc["strategic"]
    if row["status"] == "optimal":
        loads = result.shifts.loc["strategic"] * (1 - 1e-9) + list(sites.values())
        close(row["system_cost"], optimum_with_copies(with_sites(case, loads)), 1e-3)
        paid = row["flexible_payment"] + row["inflexible_payment"]
        close(paid, row["system_cost"] + row["generator_profit"] + row["congestion_rent"], 1e-4)


@settings(max_examples=settings().max_examples // 2)
@pytest.mark.parametrize("quadratic", [False, True])
@given(data=st.data())
def test_the_screened_limits_give_what_all_give(quadratic, data):
    case, sites, alpha = data.draw(secure_consumers(quadratic))
    options = {"margin": 1, "thresholds": True, "jobs": 1}
    found = []
    for few in (np.inf, -1):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("clearing.model.security._FEW_LIMITS", few)
            found.append(run_study(case, sites, alpha, **options).read().query("policy != 'price_taker'"))
    assert found[0]["status"].tolist() == found[1]["status"].tolist()
    columns = [*PAIRS, "flexible_payment_worst", "alpha_misaligned"]
    close(found[0][columns], found[1][columns], 1e-3)


@settings(max_examples=settings().max_examples // 2)
@pytest.mark.parametrize("quadratic", [False, True])
@given(data=st.data())
def test_the_limits_below_a_cutoff_give_the_same_policies(quadratic, data):
    case, sites, alpha = data.draw(secure_consumers(quadratic))
    case = case.replace(lines=case.lines.assign(overload_price=case.lines["overload_price"] * 100))
    right = {"contracts": [("", next(iter(sites)), 10)]}
    bill = data.draw(st.sampled_from([{}, {}, {"shift_cost": 2.0}, right])) if quadratic else {}
    whole = solve_shift(case, sites, alpha, **bill)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("clearing.model.security._FEW_LIMITS", -1)
        patch.setattr("strategic.methods.linear.hour_search._VERTICES_WITHOUT_CUTOFF", 0)
        for turns in ("_TURNS_WITHOUT_CUTOFFS", "_TURNS_UNDER_FIRST_CUTOFFS"):
            patch.setattr(f"strategic.methods.quadratic.market.{turns}", 0)
        found = solve_shift(case, sites, alpha, **bill)
    assert found.policies["status"].tolist() == whole.policies["status"].tolist()
    close(found.policies[PAIRS][:3], whole.policies[PAIRS][:3], 1e-3)


def test_an_overloaded_hour_below_a_cutoff_and_with_all_its_regions(rts, kernel):
    case, sites = (
        with_overload_price(with_security(rts.select(0)), 1000),
        dict.fromkeys((103, 107, 204, 322), 250),
    )
    found, whole = solve_shift(case, sites, 0.5), explain(case, sites, 0.5, thresholds=False).result
    close(found.policies[PAIRS], whole.policies[PAIRS], 1e-3)
    market = found.market("baseline")
    assert set(market.overloads["line"]) == {line for _, line in overloads_by_power_flow(market)} != set()


def test_sites_that_no_secure_dispatch_serves(secure, kernel):
    result = solve_shift(secure, {204: 250, 215: 250}, 0.25, hour=7304)
    assert result.status == "infeasible"
    assert "after outage" in result.reason and "--overload-price" in result.reason
    assert run_study(secure, {204: 250, 215: 250}, 0.25, hours=7304, jobs=1).notices[-1] == result.reason

"""The papers' theorems on random markets, and where they end."""

from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from clearing import (
    audit,
    clear,
    link_sites,
    with_computing_capacity,
)
from tests.support import close, markets, tens, two_buses


@given(
    markets,
    tens(0, 30),
    st.sampled_from([0, 1, 5]),
    st.sampled_from(["spatial", "temporal", "space-time"]),
    tens(20, 80),
)
def test_equilibrium_adequacy_recovery_and_monotone_surplus(case, capacity, bid, kind, computing):
    case = with_computing_capacity(case, {0: computing})
    results = [clear(link_sites(case, [0, 1], size, bid, kind=kind)) for size in (capacity, capacity + 10)]
    assert audit(results[0]).passed
    close(results[0].settlement["revenue"].sum(), 0)
    close(results[0].settlement["profit"].sum(), results[0].surplus)
    assert results[1].surplus >= results[0].surplus - 1e-6


def test_prices_split_into_energy_and_congestion():
    result = clear(two_buses())
    close(
        [*result.energy_prices.iloc[0], *result.congestion_prices.iloc[0], *result.flows.iloc[0]],
        [10, 10, 0, 20, 60],
    )
    close(result.settlement.loc["line", "revenue"], 1200)


def test_an_audit_catches_wrong_prices():
    result = clear(two_buses())
    checks = audit(replace(result, prices=result.prices - 5)).checks
    assert not checks.loc[["competitive_equilibrium", "cost_recovery", "price_bounds"], "holds"].any()


def test_minimum_outputs_can_defeat_cost_recovery():
    checks = audit(
        clear(two_buses(generators={"bus": [2, 2], "p_max": 200, "p_min": [0, 50], "cost": [10, 30]}))
    ).checks
    assert checks["holds"].tolist() == [True, True, False, True]
    assert checks.loc["cost_recovery", "offenders"] == "generator G2#2"

"""The policies that chase low CO2."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.strategic.windows_support import days, studied, sums
from tests.support import close, two_buses


@pytest.mark.parametrize("hour, baseline, least", [(100, 1209.6555, 1004.7694), (7304, 373.1885, 188.6315)])
def test_rts_gmlc(hour, baseline, least, rts, kernel):
    sites = dict.fromkeys([103, 107, 204, 322], 250)
    found = sums(studied(rts, sites, 0.5, hours=hour, carbon=True))
    close(found["co2"][["baseline", "carbon_planner"]], [baseline, least], 1e-4)
    close(found["system_cost"][:4], sums(studied(rts, sites, 0.5, hours=hour))["system_cost"])


@settings(max_examples=settings().max_examples // 3)
@given(data=st.data())
def test_the_least_co2_agrees_with_kkt(data):
    case, sites, alpha, options = data.draw(days(periods=2, carbon=True))
    regions, kkt = (
        sums(studied(case, sites, alpha, carbon=True, method=method, **options))
        for method in ("regions", "kkt")
    )
    assert "failed" not in [*regions["status"], *kkt["status"]]
    if regions["status"]["carbon_planner"] == kkt["status"]["carbon_planner"] == "optimal":
        close(
            regions["co2"][["baseline", "carbon_planner"]], kkt["co2"][["baseline", "carbon_planner"]], 1e-4
        )
        assert regions["co2"]["carbon_planner"] <= regions["co2"].min() + 1e-5


def test_a_taker_overshoots_the_clean_unit_among_equal_offers():
    """At bus 2 the clean unit has 5 MW to spare, and then comes one that is dirtier than bus 1's, at the same price."""
    units = {"bus": [1, 2, 2], "p_max": [200, 65, 200], "cost": [10, 30, 30], "emission_rate": [0.5, 0, 1]}
    study = studied(two_buses(generators=units), {1: 20, 2: 20}, 1.0, carbon=True, diagnose=False, margin=1)
    rows = study.hours.set_index("policy")
    close(
        rows.loc[["baseline", "carbon_taker", "carbon_planner"], ["shift_2", "co2"]],
        [[0, 40], [20, 45], [5, 37.5]],
    )
    assert study.summary.set_index("policy")["raises_co2"][["carbon_taker", "carbon_planner"]].tolist() == [
        1,
        0,
    ]
    assert rows.loc["margin", "status"] == "optimal"

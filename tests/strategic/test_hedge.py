"""A consumer with part of its load at a fixed price."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing import InputError, with_load_profile
from strategic import explain, run_study, solve_shift
from tests.support import ZONE_FLAGS, ZONES, close, consumers, example, run_json

AMOUNTS = ["consumer_objective", "system_cost"]


@pytest.mark.parametrize("quadratic", [False, True])
@settings(max_examples=settings().max_examples // 3)
@given(data=st.data(), hedge=st.sampled_from([0.25, 0.5, 0.9, 1.0]))
def test_regions_agree_with_kkt(quadratic, data, hedge):
    case, sites, alpha = data.draw(consumers(3, quadratic))
    regions, kkt = (
        solve_shift(case, sites, alpha, hedge=hedge, method=method) for method in ("regions", "kkt")
    )
    compared = ["baseline", "strategic", "planner"]
    assert regions.policies["status"][compared].tolist() == kkt.policies["status"][compared].tolist()
    close(regions.policies.loc[compared, AMOUNTS], kkt.policies.loc[compared, AMOUNTS], 2e-3)
    withdrawn = regions.shifts + list(sites.values())
    close(regions.policies["flexible_payment"], (regions.prices * withdrawn).sum(axis=1, skipna=False), 1e-5)
    hedged = hedge * regions.prices @ list(sites.values())
    close(regions.policies["consumer_objective"], regions.policies["flexible_payment"] - hedged, 1e-5)
    assert hedge < 1 or regions.misaligned is False


@pytest.mark.parametrize("quadratic", [False, True])
@settings(max_examples=settings().max_examples // 3)
@given(data=st.data())
def test_the_threshold_parts_the_hedges(quadratic, data):
    case, sites, alpha = data.draw(consumers(3, quadratic))
    rows = run_study(case, sites, [alpha], thresholds=True, jobs=1).read(policy="strategic")
    least = rows["hedge_aligned"].item()
    assert 0 <= least <= 1
    for hedge in np.linspace(min(least + 1e-5, 1), 1, 4):
        assert solve_shift(case, sites, alpha, hedge=hedge).misaligned is False
    assert least < 1e-5 or solve_shift(case, sites, alpha, hedge=least - 1e-5).misaligned is not False


def test_three_zones():
    """The strategic shift beats the planner's by $800, and its prices are $16,000 lower on the nominal load."""
    found = explain(example("three-zone"), ZONES, 0.4)
    close(found.diagnosis["hedge_aligned"], 800 / 16_000)
    assert "aligned at every hedge from 0.05 on" in found.text
    hedged = explain(example("three-zone"), ZONES, 0.4, hedge=0.04, margin=1)
    assert hedged.result.misaligned and "Net of its hedge, what it pays falls by $4,960.00" in hedged.text
    close(hedged.sites["load"], list(ZONES.values()))
    close(hedged.diagnosis[["alpha_misaligned", "hedge_aligned"]], [0.375, 0.05])
    close(hedged.result.market().settlement.loc["site", "revenue"].sum(), -38_400)
    close(min(map(min, hedged.landscape.payments)), -4960)


def test_rts_gmlc_hours_change_at_their_thresholds(rts):
    sites, hours = dict.fromkeys([103, 107, 204, 322], 250), range(24)
    least = run_study(rts, sites, [0.25], hours=hours, thresholds=True, jobs=1).read(policy="strategic")
    needing = least[least["hedge_aligned"] > 0]
    assert len(needing) >= least["misaligned"].sum() > 0
    for row in needing.itertuples():
        sides = [
            solve_shift(rts, sites, 0.25, hour=row.hour, hedge=row.hedge_aligned + step)
            for step in (-1e-5, 1e-5)
        ]
        assert [side.misaligned for side in sides] == [True, False]


def test_a_study_is_verified_on_its_objective():
    study = run_study(with_load_profile(example("three-zone"), [1, 0.9]), ZONES, [0.4], hedge=0.5, jobs=1)
    checks = study.verify(2, jobs=1)
    assert checks["agree"].all() and "consumer_objective_difference" in checks
    assert study.explain(0).result.misaligned is False and study.explain(0, hedge=0).result.misaligned


def test_the_commands():
    for command in ("shift", "explain"):
        found = run_json(command, "example:three-zone", *ZONE_FLAGS, "--alpha", 0.4, "--hedge", 1)
        assert found["misaligned"] is False
        close(found["policies"]["strategic"]["consumer_objective"], -4800)
    close(found["hedge_aligned"], 0.05)
    with pytest.raises(InputError, match="hedge: 80 is outside 0 to 1"):
        solve_shift(example("three-zone"), ZONES, 0.4, hedge=80)

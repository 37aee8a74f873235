"""The papers' theorems on random markets, and the features that they do not cover."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearing import (
    Case,
    InputError,
    NoAnswer,
    add_flexible_load,
    audit,
    clear,
    link_sites,
    with_computing_capacity,
    with_load_profile,
    with_voll,
)
from clearing.cases.chords import with_segments
from clearing.model.market import build_program
from clearing.solving.shift_factors import Reduction
from clearing.solving.solve import solve
from tests.support import cleared_or_rejected, close, grids, tens, two_buses

markets = grids(4, periods=3, bids=True)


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


@given(markets, st.sampled_from([0, 2]))
def test_a_link_with_room_caps_the_price_gap(case, bid):
    result = clear(link_sites(case, [0, 1], 1000, bid))
    paid = result.prices[["0", "1"]] + result.computing_prices[["0", "1"]]
    assert ((paid["0"] - paid["1"]).abs() <= bid + 1e-6).all()


@given(markets, tens(10, 60))
def test_hub_and_disaggregated_forms_clear_alike(case, demand):
    hub, split = (
        clear(add_flexible_load(case, "F", [0, 1], demand, 70, form=form))
        for form in ("hub", "disaggregated")
    )
    close(hub.surplus, split.surplus)
    for market in (hub, split):
        close(market.bus_loads.sum(axis=1), market.dispatch.sum(axis=1))
    assert audit(hub).passed and audit(split).passed


@given(markets, tens(0, 40), st.sampled_from([0.8, 0.9]), st.sampled_from([0, -40]))
def test_storage_forms(case, initial, efficiency, offer):
    case = case.replace(
        generators=case.generators.assign(cost=case.generators["cost"] + offer, ramp_up=20, ramp_down=20)
    )
    unit = {
        "bus": 0,
        "power": 10,
        "energy": 40,
        "energy_initial": initial,
        "charge_bid": 0.1,
        "discharge_bid": 0.1,
    }
    unit |= {"charge_efficiency": efficiency, "discharge_efficiency": 0.8}
    relaxed, robust, links = (
        clear(case.add(storage=[unit | {"form": form}])) for form in ("relaxed", "robust", "links")
    )
    close(links.surplus, robust.surplus)
    assert relaxed.surplus >= robust.surplus - 1e-6
    assert robust.simultaneous.empty and links.simultaneous.empty
    assert (relaxed.simultaneous["price"] <= relaxed.simultaneous["threshold"] + 1e-6).all()
    assert links.state_of_charge.stack().between(-1e-6, 40 + 1e-6).all()
    close(links.storage_pay["total"], links.settlement.loc["storage", "revenue"])
    assert all(audit(result).passed for result in (relaxed, robust, links))


@given(grids(4, periods=2), st.booleans())
def test_price_ranges_are_the_one_sided_derivatives(case, ramps):
    case = case.replace(generators=case.generators.assign(ramp_up=20 if ramps else np.inf))
    result = cleared_or_rejected(case, price_ranges=True)
    for step, ends in ((1e-3, result.price_high), (-1e-3, result.price_low)):
        more = case.add(generators=[{"name": "probe", "bus": 1, "p_max": 0, "cost": 0}])
        pinned = {f"generators.{limit}": {"probe": [0, -step]} for limit in ("p_min", "p_max")}
        try:
            slope = (clear(more.replace(series=case.series | pinned)).objective - result.objective) / step
        except NoAnswer:
            slope = step * np.inf
        close(ends.loc[1, "1"], slope, 1e-4)


@given(grids())
def test_the_shift_factor_form_is_the_same_market(case):
    cleared_or_rejected(case)
    program = build_program(
        case.replace(lines=case.lines.assign(phase_shift=0.1, rating=case.lines["rating"] + 30))
    )
    solution, reduction = solve(program), Reduction(program, program.network_rows, program.network_columns)
    limits = np.arange(len(reduction.bounds(program)[0]))
    kept = {name: getattr(program, name)[reduction.kept] for name in ("cost", "lower", "upper", "quadratic")}
    lower, upper = reduction.bounds(program)
    reduced = solve(
        replace(program, matrix=reduction.factors(limits).tocsc(), row_lower=lower, row_upper=upper, **kept)
    )
    values = reduction.expand(reduced.values[None], limits, reduced.duals[None])[0][0]
    close(program.cost @ values, program.cost @ solution.values)
    close(program.activity(values), np.clip(program.activity(values), program.row_lower, program.row_upper))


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


def test_step_length_scales_money_but_not_prices():
    result = clear(with_load_profile(two_buses(), [1, 0.5], {"duration": [0.25, 2]}))
    close(result.objective, 1800 / 4 + 2 * 500)
    close(result.prices["2"], [30, 10])


def test_quadratic_offers_meet_at_equal_marginal_cost():
    case = two_buses(generators={"bus": [2, 2], "p_max": 200, "cost": [10, 12], "quadratic_cost": [0.1, 0.1]})
    result = clear(case, price_ranges=True)
    close(
        [*result.dispatch.iloc[0], result.price_low.loc[0, "2"], result.price_high.loc[0, "2"]],
        [55, 45, 21, 21],
        1e-5,
    )
    cut = with_segments(case, 40)
    close(clear(cut).objective, result.objective)
    assert "40 segments" in cut.notices[-1]


def test_an_infeasible_market_names_its_conflict():
    case = two_buses(generators={"bus": [1, 2], "p_max": [200, 10], "cost": [10, 30]})
    with pytest.raises(NoAnswer, match="by 30 MW.*--voll") as caught:
        clear(case)
    assert {"line 1-2 forward limit", "generator G2 maximum"} <= set(caught.value.conflict)
    shed = clear(with_voll(case, 1000))
    close(shed.objective, 600 + 300 + 30_000)
    assert "30 MWh of load is shed" in shed.notices[0]


def test_a_time_limit_is_no_answer(rts):
    with pytest.raises(NoAnswer, match="time limit"):
        clear(rts.select(range(200)), time_limit=1e-4)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"loads": [{"bus": 3, "demand": 1}]}, "bus '3' is not in buses"),
        ({"buses": {"name": [1, 2, 2]}}, "used twice"),
        ({"loads": [{"bus": 1, "demand": "much"}]}, "not a number"),
        ({"loads": [{"bus": 1, "demnad": 1}]}, "Did you mean 'demand'"),
        ({"generators": [{"bus": 1, "p_max": 1, "p_min": 2, "cost": 0}]}, "p_min"),
        ({"series": {"loads.demand": {"D2": [1, None]}}}, "hour 1 is blank"),
    ],
)
def test_bad_cases_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        two_buses(**changes)


def test_a_case_cannot_be_changed_in_place():
    case = two_buses()
    table = case.generators
    table.loc["G1", "cost"] = 99
    assert case.generators.loc["G1", "cost"] == 10
    with pytest.raises(AttributeError):
        case.name = "other"


def test_an_oversized_model_is_refused_before_it_is_built():
    case = Case(
        buses={"name": [1]},
        periods={"hour": range(5000)},
        storage=[{"bus": 1, "power": 1, "energy": 1, "form": "links"}],
    )
    with pytest.raises(InputError, match="above the limit"):
        clear(case)

"""Links, flexible loads, storage, ramps and caps."""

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
    volatility,
)
from flexindex import Box, flexibility_index
from strategic import run_study, solve_shift
from tests.support import close, markets, tens, two_buses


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


def test_a_plain_battery_earns_as_much_on_its_last_day_as_on_its_first():
    days = 30
    units = [{"bus": 1, "p_max": 50, "cost": 10}, {"bus": 1, "p_max": 50, "cost": 50}]
    case = Case(
        buses=[{"name": 1}],
        generators=units,
        loads=[{"name": "town", "bus": 1, "demand": 0}],
        series={"loads.demand": {"town": ([20] * 12 + [80] * 12) * days}},
    )
    unit = {"bus": 1, "power": 10, "energy": 40, "charge_efficiency": 0.8}
    plain, robust = (clear(case.add(storage=[unit | form])) for form in ({}, {"form": "robust"}))
    close(clear(case).objective - plain.objective, days * (40 * 50 - 40 / 0.8 * 10))
    assert plain.simultaneous.empty and not plain.notices
    assert robust.objective > plain.objective and "past losses" in robust.notices[0]


def test_an_oversized_model_is_refused_before_it_is_built():
    case = Case(
        buses={"name": [1]},
        periods={"hour": range(5000)},
        storage=[{"bus": 1, "power": 1, "energy": 1, "form": "links"}],
    )
    with pytest.raises(InputError, match="above the limit"):
        clear(case)


def capped(tonnes, **changes):
    units = {"bus": [1, 2], "p_max": 200, "cost": [10, 30], "emission_rate": [1, 0.4]}
    return two_buses(generators=units, co2_caps=[{"name": "cap", "at_most": tonnes}], **changes)


def test_emitters_pay_the_price_of_co2_to_the_caps_owner():
    result = clear(capped(64))
    close(result.co2_prices.loc["cap"], [64, 20 / 0.6])
    accounts = result.settlement
    close(accounts["co2"], np.array([-40, -24, 0, 0, 64]) * 20 / 0.6)
    close(accounts.loc["generator", "profit"], 0)
    assert not audit(replace(result, prices=result.prices - 5)).passed


def test_a_cap_ties_hours_and_is_named_in_a_conflict():
    case = capped(70, periods={"hour": [0, 1]})
    with pytest.raises(NoAnswer, match="co2_cap cap limit[;.]"):
        clear(case)
    with pytest.raises(NoAnswer, match="co2_cap cap limit"):
        solve_shift(case, {1: 1, 2: 1}, 0.5, hour=0)
    close(case.select(0).co2_caps["at_most"], [35])


@pytest.mark.parametrize(
    "case, index",
    [
        (capped(60), 1),  # 150 MW from the clean unit
        (two_buses(generators=[{"bus": 2, "p_max": 200, "cost": 0, "p_initial": 100, "ramp_up": 20}]), 0.4),
        (
            two_buses(
                generators=[{"bus": 1, "p_max": 200, "cost": 0}],
                storage=[
                    {"bus": 2, "power": 99, "energy": 5, "inflow": 55, "form": "separate", "end": "free"}
                ],
            ),
            0.3,
        ),
    ],
)
def test_the_index_follows_caps_initial_ramps_and_inflow(case, index):
    close(flexibility_index(case, Box(0.5, 0)).index, index)


def test_an_initial_output_holds_only_before_the_first_hour():
    units = {"bus": [1, 2], "p_max": 200, "cost": [10, 30], "p_initial": [0, None], "ramp_up": [10, None]}
    case = two_buses(generators=units, periods={"hour": [0, 1]})
    close(
        [clear(part).dispatch["G1"].iloc[-1] for part in (case, case.select(0), case.select(1))], [20, 10, 60]
    )


def test_a_period_of_weight_0_is_dispatched_but_has_no_money(kernel):
    case = two_buses(periods={"weight": [0, 2]})
    result = clear(case, price_ranges=True)
    close(result.dispatch, [[60, 40], [60, 40]])
    close([*result.price_low.loc[0], volatility(result)["mean"]], [np.nan, np.nan, 20])
    study = run_study(case, {1: 1, 2: 1}, [1], jobs=1, thresholds=True)
    assert study.verify(2, jobs=1)[["hour", "agree"]].to_numpy().tolist() == [[1, True]]
    rows = study.read(policy="baseline")
    close(rows[["system_cost", "price_2"]], [[0, np.nan], [2 * 1840, 30]])
    for question in (lambda: clear(case.select(0)), lambda: solve_shift(case, {1: 1, 2: 1}, 1, hour=0)):
        with pytest.raises(InputError, match="weight 0"):
            question()


def test_a_study_follows_losses_that_vary(kernel):
    ties = [{"name": "K", "from_bus": 1, "to_bus": 2, "p_max": 60}]
    case = two_buses(lines=None, dc_lines=ties, series={"dc_lines.loss_rate": {"K": [0.1, 0.5]}})
    rows = run_study(case, {1: 1, 2: 1}, [1], jobs=1).read(policy="baseline")
    close(rows["system_cost"], [610 + 30 * 47, 610 + 30 * 71])


@pytest.mark.parametrize(
    "unit, message",
    [
        ({"form": "robust", "standing_loss": 0.1}, "form to relaxed"),
        ({"form": "signed", "charge_efficiency": 0.9}, "signed form has efficiencies of 1"),
        ({"form": "separate", "power": np.inf}, "only the signed form"),
    ],
)
def test_what_a_storage_form_cannot_have_is_refused(unit, message):
    with pytest.raises(InputError, match=message):
        two_buses(storage=[{"bus": 1, "power": 1, "energy": 1} | unit])

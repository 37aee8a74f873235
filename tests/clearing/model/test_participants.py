"""Links, flexible loads and storage, on random markets."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearing import (
    Case,
    InputError,
    add_flexible_load,
    audit,
    clear,
    link_sites,
)
from tests.support import close, markets, tens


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


def test_an_oversized_model_is_refused_before_it_is_built():
    case = Case(
        buses={"name": [1]},
        periods={"hour": range(5000)},
        storage=[{"bus": 1, "power": 1, "energy": 1, "form": "links"}],
    )
    with pytest.raises(InputError, match="above the limit"):
        clear(case)

"""Caps and weights that must not change with the hours chosen, prices that are open, and conflicts."""

import pytest
from hypothesis import given

from clearing import NoAnswer, clear, read_case, run_market, with_load_profile
from tests.support import ODD, cleared_or_rejected, close, example, markets, run, two_buses


def test_some_hours_get_their_share_of_a_cap():
    case = read_case(ODD / "co2-cap")
    close(clear(case.select(0)).objective, 4000)
    close(clear(with_load_profile(case.select(0), [1, 1, 1])).objective, 3 * 4000)


@pytest.mark.parametrize("name", ["small-weights", "zero-weight"])
def test_joined_and_separate_hours_agree_at_any_weight(name):
    joined = read_case(ODD / name / "case")
    apart = joined.replace(generators=joined.generators.assign(ramp_up=float("inf"), ramp_down=float("inf")))
    idle = joined.add(storage=[{"bus": "a", "power": 0, "energy": 0}])
    found = [clear(case, emissions=True) for case in (apart, joined, idle)]
    for result in found:
        close(result.marginal_emissions, [[1], [1]])
        close(result.dispatch, found[0].dispatch)


def test_a_price_that_is_not_unique_is_marked(tmp_path):
    case = example("five-hour-2")
    for table in (clear(case).open_prices, run_market(case, tmp_path).table("open_prices")):
        close(table[["hour", "low", "high"]], [[1, -30, 20]])
    assert "not unique" in run("clear", "example:five-hour-2").stdout
    assert clear(two_buses()).open_prices.empty


@given(markets)
def test_open_prices_are_those_with_a_range(case):
    ranged = cleared_or_rejected(case, price_ranges=True)
    assert len(clear(case).open_prices) == (ranged.price_high - ranged.price_low > 0.005).sum().sum()


def test_a_bus_named_hour_has_a_column_of_its_own(tmp_path):
    run_market(ODD / "bus-named-hour", tmp_path)
    assert (tmp_path / "prices.csv").read_text().splitlines()[0] == "hour_,_hidden,hour,a/b:c"


def test_a_battery_that_cannot_refill_is_named():
    battery = {"name": "S", "bus": 1, "power": 5, "charge_power": 0, "energy": 9, "energy_initial": 5}
    case = with_load_profile(two_buses(), [1] * 24).add(
        storage=[battery | {"form": "relaxed", "standing_loss": 0.1}]
    )
    with pytest.raises(NoAnswer, match="conflict: .*storage S least charge in hour 23"):
        clear(case)


def test_a_conflict_that_was_not_found_is_not_said_to_be(monkeypatch):
    monkeypatch.setattr("clearing.solving.conflict.find_conflict", lambda *_: ([], float("nan")))
    with pytest.raises(NoAnswer, match="failed before the limits in conflict were found"):
        clear(with_load_profile(two_buses(), [9]))


def test_a_step_of_an_offer_is_no_limit_of_its_unit():
    case = two_buses(
        offers=[{"generator": "G2", "above": 50, "price": 40}], loads=[{"bus": 2, "demand": 300}]
    )
    with pytest.raises(NoAnswer) as caught:
        clear(case)
    assert (
        "generator G2 maximum" in caught.value.conflict
        and "generator G2 minimum" not in caught.value.conflict
    )


def test_a_conflict_begins_with_the_line_that_matters_most():
    """One more MW on line 1-3 lets bus 3 take 1.5 MW more, and one on line 1-4 gives bus 4 just that."""
    lines = {"from_bus": 1, "to_bus": [4, 2, 3], "reactance": 0.1, "rating": [10, 900, 20]}
    case = two_buses(
        buses={"name": [1, 2, 3, 4]},
        generators=[{"bus": 1, "p_max": 500, "cost": 10}],
        loads={"bus": [3, 4], "demand": 50},
        lines=lines,
    ).add(lines=[{"from_bus": 2, "to_bus": 3, "reactance": 0.1}])
    with pytest.raises(NoAnswer, match="conflict: line 1-3 forward limit, line 1-4 forward limit"):
        clear(case)


def test_an_angle_limit_goes_by_its_own_name():
    line = {"from_bus": 1, "to_bus": 2, "reactance": 0.1, "rating": 500, "angle_max": 1}
    with pytest.raises(NoAnswer, match="line 1-2 angle"):
        clear(two_buses(lines=[line], generators=[{"bus": 1, "p_max": 500, "cost": 10}]))

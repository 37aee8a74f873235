"""Clearing, and programs with a copy of the network for each outage, confirm each answer on drawn grids."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing import NoAnswer, clear
from clearing.cases.line_limits import with_added_ratings, without_line_limits
from flexindex import connect
from tests.outage_copies import least_upgrade_with_copies, optimum_with_copies, secure_grids
from tests.support import close, tens, with_sites

LARGE = {
    "clearing.model.security._FEW_LIMITS": -1,
    "clearing.solving.compiled.shift_factor_market.DENSE_ENTRIES": 0,
    "flexindex.connecting.job.fitting_hours": lambda case: 1,
}
"""With these a small grid is solved as a large one is."""


@st.composite
def requests(draw, plain=False):
    """A secure grid with supply to spare at one bus, and requests at two of its buses."""
    case = draw(secure_grids(periods=3, soft=False, plain=plain))
    case = case.add(generators=[{"name": "spare", "bus": 0, "p_max": draw(tens(0, 300)), "cost": 95}])
    buses = draw(st.permutations(case.buses.index.tolist()))[:2]
    return case, {bus: draw(tens(10, 90)) for bus in buses}


def clears(case):
    try:
        return clear(case) is not None
    except NoAnswer as error:
        assert error.status == "infeasible"
        return False


def with_loads(case, loads):
    """The case with more load, as (hours, buses) MW."""
    names = [f"site {bus}" for bus in loads]
    case = with_sites(case, dict.fromkeys(loads, 0))
    demand = case.series["loads.demand"].join(loads.set_axis(names, axis=1))
    return case.replace(series=case.series | {"loads.demand": demand})


@pytest.mark.parametrize("batch", [False, True])
@settings(max_examples=settings().max_examples // 2)
@given(drawn=requests())
def test_the_served_load_clears_and_no_more_does(batch, drawn):
    case, sites = drawn
    found, asked = connect(case, sites, batch=batch, jobs=1), pd.Series(sites)
    assert found.unserved_hours == tuple(
        hour for hour in case.hours if optimum_with_copies(case, hour) is None
    )
    for_supply = pd.Series(0.0, asked.index)
    for hour in case.hours:
        served, unlimited = found.served.loc[hour], without_line_limits(case)
        for count in (2,) if batch else (1, 2):
            turn = asked.index if batch else asked.index[count - 1 : count]
            earlier, shares = served[:count].drop(turn), asked[turn] / asked[turn].sum()
            supply = optimum_with_copies(with_sites(unlimited, earlier), hour, shares.to_dict()) or 0
            for_supply[turn] += (asked[turn] - shares * supply).clip(lower=0)
            if hour in found.unserved_hours:
                assert not served.any()
                continue
            assert clears(with_sites(case.select(hour), served[:count]))
            if found.curtailed.loc[hour, turn].any():
                more = served[:count].add(0.01 * shares, fill_value=0)
                assert not clears(with_sites(case.select(hour), more))
    close(found.projects["curtailed_for_supply"], for_supply, 1e-4)
    close(found.projects["firm"], found.served.min())
    close(
        found.events.groupby("project")["energy"].sum().reindex(asked.index, fill_value=0),
        found.curtailed.sum(),
    )


@pytest.mark.parametrize("patches", [{}, LARGE], ids=["small", "large"])
@settings(max_examples=settings().max_examples // 2)
@given(drawn=requests(), batch=st.booleans())
def test_the_upgrade_is_the_least_and_makes_them_firm(patches, drawn, batch):
    case, sites = drawn
    with pytest.MonkeyPatch.context() as patch:
        for name, value in patches.items():
            patch.setattr(name, value)
        found = connect(case, sites, batch=batch, upgrades=True, jobs=1)
    for at, row in found.projects.iterrows():
        markets = [dict(list(sites.items())[:count]) for count in ((0, 2) if batch else range(at + 2))]
        least = least_upgrade_with_copies(case, markets)
        assert (least is None) == bool(row["upgrade_obstacle"]) == np.isnan(row["upgrade"])
        if least is not None:
            close(row["upgrade"], least, 1e-5)
            lines = found.upgrades[found.upgrades["project"] == row["project"]].set_index("line")["added"]
            added = lines.reindex(case.lines.index, fill_value=0).to_numpy()
            for share, enough in ((1, True), (0.99, least < 1e-6)):
                upgraded = with_added_ratings(case, share * added)
                assert all(clears(with_sites(upgraded, market)) for market in markets) == enough


@given(drawn=requests(plain=True), efficiency=st.sampled_from([0.8, 1]))
def test_the_battery_is_enough_and_a_smaller_one_is_not(drawn, efficiency):
    case, sites = drawn
    found = connect(case, sites, efficiency=efficiency, jobs=1)
    for at, row in found.projects.iterrows():
        if row["battery_power"] and not found.unserved_hours:
            loaded = with_loads(case, found.served.iloc[:, :at].assign(**{row["bus"]: row["requested"]}))
            for power, energy in ((1, 1), (0.99, 1), (1, 0.99)):
                sizes = {"power": power * row["battery_power"], "energy": energy * row["battery_energy"]}
                losses = {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
                battery = (
                    {"bus": row["bus"], "energy_initial": sizes["energy"], "end": "free"} | sizes | losses
                )
                assert clears(loaded.add(storage=[battery])) == (power == energy)


@given(drawn=requests(plain=True), quadratic=st.sampled_from([0, 0.05]))
def test_it_pays_the_lowest_valid_prices(drawn, quadratic):
    case, sites = drawn
    case = case.replace(generators=case.generators.assign(quadratic_cost=quadratic))
    found = connect(case, sites, jobs=1)
    for at, bus in enumerate(sites):
        paid = 0
        for hour, served in found.served[found.served[bus] > 0].iterrows():
            market = clear(with_sites(case.select(hour), served[: at + 1]), price_ranges=True)
            paid += served[bus] * market.price_low[bus].iloc[0]
        assert found.projects["payment"][at] == pytest.approx(paid, rel=1e-5, abs=1e-3)

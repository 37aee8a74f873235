"""The whole data set, against the day-ahead run of PLEXOS that DOE/NREL/ALLIANCE publish with RTS-GMLC."""

from math import inf

import numpy as np
import pytest

from clearing import clear, commit, with_schedule
from rts_gmlc import read_rts
from tests.support import close

ON_AT_MIDNIGHT = """
    101_STEAM_3 101_STEAM_4 102_STEAM_3 102_STEAM_4 107_CC_1 115_STEAM_3 116_STEAM_1 118_CC_1 123_STEAM_2
    123_STEAM_3 201_STEAM_3 202_STEAM_3 202_STEAM_4 213_CC_3 216_STEAM_1 221_CC_1 223_STEAM_1 223_STEAM_2 223_STEAM_3
    313_CC_1 316_STEAM_1 321_CC_1 323_CC_1 323_CC_2"""
PRICES = [
    22.732, 21.647, 21.288, 21.117, 19.984, 18.072, 15.732, 0.0, 16.971, 19.034, 20.419, 21.844,
    23.07, 23.07, 23.875, 26.429, 27.275, 31.727, 32.462, 33.035, 31.727, 30.278, 26.791, 23.438,
]  # fmt: skip


@pytest.fixture(scope="module")
def day():
    return read_rts(market="day-ahead", full=True).select("2020-07-06")


def test_it_has_the_battery_the_hvdc_line_and_what_must_be_taken(day):
    battery = day.storage.loc["313_STORAGE_1"]
    close(
        [*battery[["power", "energy", "energy_initial"]], battery["charge_efficiency"] ** 2],
        [50, 150, 75, 0.85],
    )
    assert (len(day.dc_lines), day.generators["committable"].sum()) == (1, 72)
    taken = day.generators.index[day.generators.index.str.contains("HYDRO|RTPV")]
    close(day.values("generators", "p_min", taken), day.values("generators", "p_max", taken))


def test_6_july_has_the_cost_and_the_prices_of_plexos(day, kernel):
    """That run has no ramps, storage or CSP, and a stop costs as much as a start. It also rounds the curves' points."""
    units = day.generators.assign(ramp_up=inf, ramp_down=inf, stop_cost=day.generators["start_cost"])
    units["initial_hours"] = np.where(units.index.isin(ON_AT_MIDNIGHT.split()), 999, -999)
    units.loc["212_CSP_1", "status"] = False
    units.loc["121_NUCLEAR_1", ["cost", "fixed_cost"]] = 8.1035, 0  # its average cost, up to full output
    offers = day.offers[day.offers["generator"] != "121_NUCLEAR_1"]
    case = day.replace(generators=units, offers=offers, storage=None)
    found = commit(case, gap=1e-4)
    close(found.objective, 2_090_668.71, 50)
    assert 0.9999 * found.objective <= found.bound <= found.objective
    for prices in (found.prices, clear(with_schedule(case, found.statuses)).prices):
        close(prices, np.outer(PRICES, np.ones(73)), 0.001)

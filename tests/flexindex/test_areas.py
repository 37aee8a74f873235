"""The index with one parameter for each area."""

from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, settings

from clearing import InputError, NoAnswer, with_load_profile, with_security, write_case
from flexindex import Ball, Box, flexibility_index, index_by_hour, rank_links
from tests.outage_copies import optimum_with_copies, secure_grids
from tests.support import cleared_or_rejected, close, run, run_json, two_buses


def in_two_areas(case):
    return case.replace(buses=case.buses.assign(area=["a", "b", "a", "b", "a"][: len(case.buses)]))


def one_area(**changes):
    """Of the area's 150 MW, 100 are behind the line, where 260 can be served. All buses have 400."""
    loads = {"name": ["D1", "D2"], "bus": [1, 2], "demand": [50, 100]}
    return two_buses(**{"buses": {"name": [1, 2], "area": "a"}, "loads": loads} | changes)


@settings(max_examples=settings().max_examples // 3)
@given(secure_grids(periods=2, soft=False))
def test_corners_under_few_limits_give_what_rules_under_all_give(case):
    case, box = in_two_areas(case), Box(0.5, 0.1)
    cleared_or_rejected(case)
    assume(case.values("loads", "demand").any(axis=1).all())
    found = []
    for few in (np.inf, -1):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("clearing.model.security._FEW_LIMITS", few)
            found.append(
                [
                    flexibility_index(case.select(0), box, per_area=True).index,
                    flexibility_index(case.select(0), Ball(1), per_area=True).index,
                    flexibility_index(case, box, per_area=True, following=1).index,
                    *index_by_hour(case, box, per_area=True, jobs=1).hours["index"],
                ]
            )
    close(*found, 1e-5)
    hour = case.select(0).replace(
        series={}, loads=case.loads.assign(demand=case.values("loads", "demand")[0], profile="")
    )
    area = hour.loads["bus"].map(hour.buses["area"])

    def is_served(size):
        scales = (area.map(dict(zip("ab", ends, strict=True))) for ends in product([0.5, -0.1], repeat=2))
        corners = (hour.loads.assign(demand=hour.loads["demand"] * (1 + size * own)) for own in scales)
        return all(optimum_with_copies(hour.replace(loads=loads)) is not None for loads in corners)

    assert is_served(found[1][0] * (1 - 1e-6)) and not is_served(found[1][0] + 1e-3)


def test_an_area_moves_as_one(tmp_path):
    write_case(case := one_area(), tmp_path / "case")
    found = flexibility_index(case, Box(1, 0), per_area=True)
    close([found.index, *found.critical.loc["a"]], [1.6, 150, 390])
    close(
        run_json("index", tmp_path / "case", "--per-area", "--deviation", 1, "--deviation-down", 0)["index"],
        1.6,
    )
    close(rank_links(case, Box(1, 0), share=0.05, per_area=True, jobs=1).table["index"][0], 1.65)
    costed = flexibility_index(case, Box(1, 0), per_area=True, cost_bound="total", epsilon=1)
    close(costed.index, 2300 / 3500)


def test_each_hour_spreads_the_area_in_its_own_way():
    case = one_area(series={"loads.demand": {"D1": [50, 0], "D2": [100, 130]}})
    close(index_by_hour(case, Box(1, 0), per_area=True, jobs=1).hours["index"], [1.6, 1])
    stored = case.add(storage=[{"bus": 1, "power": 1, "energy": 1}])
    close([flexibility_index(own, Box(1, 0), per_area=True).index for own in (case, stored)], 1)
    with pytest.raises(InputError, match="other shares of their areas"):
        rank_links(case, per_area=True, each_hour=True, jobs=1)
    alike = with_load_profile(one_area(), [1, 1.3])
    close(rank_links(alike, Box(1, 0), share=0.05, per_area=True, each_hour=True, jobs=1).base["index"], 1)


def test_what_follows_and_what_cannot_be_served_under_omitted_limits(monkeypatch):
    monkeypatch.setattr("clearing.model.security._FEW_LIMITS", -1)
    lines = {"from_bus": 1, "to_bus": 2, "reactance": 0.1, "rating": [99, 99], "emergency_rating": [20, 30]}
    case = with_security(one_area(lines=lines))
    found = flexibility_index(case, Box(1, 0), per_area=True, following=1)
    close([found.index, *found.following["upper"]], [1.2, 1.3])
    with pytest.raises(NoAnswer, match="limit after outage"):
        flexibility_index(case.replace(loads=[{"bus": 2, "demand": 225}]), per_area=True)
    hours = index_by_hour(with_load_profile(case, [1, 2.25]), per_area=True, jobs=1).hours
    assert hours["status"].tolist() == ["optimal", "infeasible"]


def test_loads_without_an_area_are_exit_2():
    result = run("index", "example:three-zone", "--per-area")
    assert result.exit_code == 2 and "has load but no area" in result.stderr

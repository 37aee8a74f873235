"""The index of each hour, beside each hour alone, the one system of all hours, and brute force."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing import InputError, NoAnswer, read_case, with_load_profile, write_case
from flexindex import (
    Box,
    Ellipsoid,
    feasibility,
    flexibility_index,
    index_by_hour,
    open_hourly_index,
    system_of,
)
from gridshift import load_case
from tests.flexindex.bounds.test_kinks import require_truth, served
from tests.flexindex.support import SETS, kinked_hours
from tests.outage_copies import secure_grids
from tests.support import close, example, grids, run, run_json, two_buses


def api_14(*factors):
    return with_load_profile(read_case("pglib:case14_ieee__api"), factors)


def require_each_alone(case, uncertainty, **options):
    for row in index_by_hour(case, uncertainty, jobs=1, **options).hours.itertuples():
        try:
            alone = flexibility_index(case.select(row.hour), uncertainty, method="milp", **options)
        except NoAnswer as error:
            assert row.status == error.status == "infeasible"
        else:
            assert row.status == alone.status or alone.status == "open"
            assert max(alone.lower, row.lower) <= min(alone.upper, row.upper) * (1 + 1e-4) + 1e-5


def test_the_reference_hours_and_one_that_cannot_be_served(tmp_path):
    write_case(api_14(0.6, 0.8, 1, 2), tmp_path / "case")
    command = ["index", tmp_path / "case", "--each-hour", "--out", tmp_path / "out"]
    result = run_json(*command, "--figure", tmp_path / "map.png", code=3)
    hours = pd.DataFrame(result["hours"])
    for column in ("index", "lower", "upper"):
        close(hours[column][:3], [1.6616974, 0.7462731, 0.1970185])
    assert (
        hours["status"].tolist() == ["optimal"] * 3 + ["infeasible"] and result["hours"][3]["index"] is None
    )
    assert hours["limiting"][0] == ["line 1-5 forward limit", "line 2-3 forward limit"]
    assert (result["status"], result["unserved_hours"]) == ("infeasible", [3])
    assert (
        "1 of 4 hour(s) cannot be served" in result["notices"][-1] and "generator G1" in result["notices"][-1]
    )
    assert open_hourly_index(tmp_path / "out").limits["hours"].tolist() == [3, 3]
    again = run(*command)
    assert "nothing is solved again" in again.stderr and "the least is 0.1970185, in hour 2" in again.stdout


@given(grids(4, periods=3), SETS)
def test_each_hour_equals_the_milp_of_that_hour(case, uncertainty):
    require_each_alone(case, uncertainty)


@settings(max_examples=settings().max_examples // 3)
@given(secure_grids(periods=2))
def test_each_secure_hour_equals_the_milp_of_that_hour(case):
    require_each_alone(case, Box())


@given(kinked_hours())
def test_hours_with_kinks_equal_brute_force(drawn):
    case, box = drawn
    for row in index_by_hour(case, box, renewables=True, jobs=1).hours.itertuples():
        hour, nominal, own = drawn.at(row.hour)
        assert row.status in (("optimal", "unbounded") if served(hour, nominal) else ("infeasible",))
        if row.status != "infeasible":
            require_truth(hour, nominal, own, row.lower, row.upper)


@given(grids(3, periods=2), SETS | st.just("correlated"))
def test_hours_solved_apart_equal_their_one_system(case, uncertainty):
    system = system_of(case)
    if uncertainty == "correlated":
        uncertainty = Ellipsoid(np.eye(len(system.nominal)) + 1)
    try:
        joint = flexibility_index(system, uncertainty)
    except NoAnswer:
        with pytest.raises(NoAnswer, match=r"hour\(s\) have no index"):
            flexibility_index(case, uncertainty)
        return
    apart = flexibility_index(case, uncertainty)
    assert max(apart.lower, joint.lower) <= min(apart.upper, joint.upper) * (1 + 1e-5) + 1e-6
    assert apart.critical.index.equals(joint.critical.index) and apart.status in (joint.status, "optimal")
    if 0 < apart.index < inf:
        change = apart.critical["critical"] - system.nominal
        assert (
            feasibility(system, system.nominal + change)
            <= 1e-6
            < feasibility(system, system.nominal + 1.1 * change)
        )
        assert all(" in hour " in name for name in apart.limiting)
        close(apart.confidence or 0, joint.confidence or 0, 1e-4)


def test_what_follows_comes_from_any_hour():
    case = api_14(0.6, 0.8, 1)
    apart, joint = (flexibility_index(source, following=3) for source in (case, system_of(case)))
    close(apart.following["upper"], joint.following["upper"])
    assert apart.following["limiting"].tolist() == joint.following["limiting"].tolist()


def test_rts_hours_that_no_one_affine_rule_serves():
    case = load_case("rts-gmlc").select(range(4019, 4024))
    hours = index_by_hour(case, jobs=1).hours
    assert (hours["status"] == "optimal").all()
    together = flexibility_index(case)
    close(together.index, hours["index"].min())
    close(flexibility_index(case.select(4021)).index, hours["index"][2])


def test_a_set_by_name_covers_every_hour_unless_it_names_one():
    """The line and the unit at bus 2 serve up to 260 MW there."""
    case = with_load_profile(two_buses(), [1, 2])
    close(index_by_hour(case, Box({"D2": 10, "D2@1": 20}, 0, absolute=True)).hours["index"], [16, 3])
    close(index_by_hour(case, Ellipsoid(pd.DataFrame({"D2": {"D2": 100}}))).hours["index"], [100, 36])


def test_hours_whose_matrices_differ():
    lines = [{"name": "dc", "from_bus": 1, "to_bus": 2, "p_min": 0, "p_max": 100}]
    case = two_buses(lines=None, dc_lines=lines, series={"dc_lines.loss_rate": {"dc": [0, 0.1]}})
    close(index_by_hour(case, Box(1, 0)).hours["index"], [2, 1.9])
    close(flexibility_index(case, Box(1, 0)).index, 1.9)


def test_a_unit_without_a_limit_in_one_hour():
    units = {"name": ["sun"], "bus": [2], "p_max": 0, "cost": 0, "renewable": True}
    case = two_buses(series={"generators.p_max": {"sun": [0, 100, inf]}}, generators=units)
    case = case.add(
        generators=[
            {"name": "far", "bus": 1, "p_max": 200, "cost": 1},
            {"name": "near", "bus": 2, "p_max": 50, "cost": 1},
        ]
    )
    close(index_by_hour(case, Box(0.5, {"sun": 0.5}), renewables=True).hours["index"], [0.2, 1.1, inf])


def test_an_interrupted_run_goes_on_with_the_same_result(tmp_path, monkeypatch):
    monkeypatch.setattr("flexindex.hours.job.chunk_hours", lambda *_: 2)
    case, seen = api_14(0.5, 0.6, 0.7, 0.8, 0.9), []

    def stop(done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        index_by_hour(case, out=tmp_path, jobs=1, progress=stop)
    resumed = index_by_hour(case, out=tmp_path, jobs=1, progress=lambda done, _: seen.append(done))
    assert seen == [4, 5] and resumed.hours.equals(index_by_hour(case, jobs=2).hours)
    with pytest.raises(InputError, match="other inputs"):
        index_by_hour(case, Box(0.4), out=tmp_path)


def test_time_running_out_leaves_hours_open():
    found = index_by_hour(api_14(0.6, 1), time_limit=1e-9)
    assert (found.hours["status"] == "open").all() and found.hours["index"].isna().all()
    assert "Raise --time-limit" in found.notices[-1]
    assert flexibility_index(api_14(0.6, 1), time_limit=1e-9).status == "open"


@pytest.mark.parametrize(
    "flags, named",
    [
        (["--each-hour", "--samples", 5], "--samples"),
        (["--each-hour", "--cost-bound", "total"], "--cost-bound"),
        (["--each-hour", "--following", 2], "--following"),
        (["--out", "somewhere"], "--out"),
        (["--jobs", 2], "--jobs"),
    ],
)
def test_options_that_do_not_go_together_are_named(flags, named):
    result = run("index", "example:three-zone", *flags)
    assert result.exit_code == 2 and named in result.stderr


def test_storage_rests_and_a_notice_says_so():
    case = with_load_profile(example("three-zone"), [1, 0.9])
    found = index_by_hour(case.add(storage=[{"bus": 1, "power": 99, "energy": 99}]), jobs=1)
    assert found.hours.equals(index_by_hour(case, jobs=1).hours) and "lets storage rest" in found.notices[0]

import numpy as np
import pytest

from clearing import (
    clear,
    with_load_profile,
    with_overload_price,
    with_security,
    with_start,
    write_case,
)
from flexindex import connect, headroom, open_connection
from gridshift import load_case
from tests.support import close, example, run, run_json, two_buses, with_sites

DAY = with_load_profile(two_buses(), [1, 2, 2.2, 1, 1.8, 1], {"duration": [1, 0.5, 0.5, 1, 1, 1]})
"""Bus 2 has rooms of 160, 60, 40, 160, 80 and 160 MW, and with no line limit of 140 MW more."""


def test_reference_values(kernel):
    case = load_case("rts-gmlc", secure=True).select(range(4800, 5136))
    found = connect(case, {103: 250, 109: 400}, upgrades=True, jobs=1)
    first, second = found.projects.to_dict("records")
    expected = {
        "firm": 191.9447, "curtailed_energy": 2726.1429, "hours_curtailed": 114, "events": 16,
        "battery_power": 58.0553, "battery_energy": 599.1226, "upgrade": 39.4807,
    }  # fmt: skip
    assert {name: first[name] for name in expected} == pytest.approx(expected, abs=5e-5)
    assert (second["firm"], second["hours_curtailed"]) == (400, 0)
    assert set(found.events["season"]) == {"Jun-Aug"} and set(found.upgrades["line"]) == {"A6"}
    battery = first["battery_power"], first["battery_energy"]
    close(headroom(case, 103, battery=battery, jobs=1).by_remedy, 250)
    assert case.generators.loc["121_NUCLEAR_1", ["outage_rate", "repair_hours"]].tolist() == [0.12, 150]


def test_a_price_that_still_rises_at_the_edge_is_rough():
    """The last 1.5e-5 MW that bus 2 can take cost $1,000,000 for each MWh."""
    dear = [{"bus": 2, "p_max": 1, "cost": 5e3}, {"bus": 2, "p_max": 1.5e-5, "cost": 1e6}]
    exact, rough = (
        connect(two_buses().add(generators=units), {2: 200, 1: 10}, jobs=1) for units in (dear[:1], dear)
    )
    assert not exact.projects["payment_is_rough"].any() and "is blank" not in exact.notices[-1]
    assert exact.projects["payment_per_mwh"][0] == pytest.approx(5e3)
    assert rough.projects["payment_is_rough"].all() and "is blank" in rough.notices[-1]
    close(rough.projects[["payment_per_mwh", "others_payment_change"]], [[np.nan, np.nan], [10, np.nan]])


def test_cuts_events_and_the_battery_by_hand():
    found = connect(with_start(DAY, "2025-11-30 21:00"), {2: 100}, efficiency=0.8, upgrades=True, jobs=1)
    row = found.projects.iloc[0]
    close(row[["firm", "curtailed_energy", "hours_curtailed", "events", "longest_hours"]], [40, 70, 2, 2, 1])
    close(row[["battery_power", "battery_energy", "upgrade"]], [60, 50 / 0.8, 60])
    close(found.events[["start", "length", "depth", "energy"]], [[1, 1, 60, 50], [4, 1, 20, 20]])
    assert found.events["season"].tolist() == ["Sep-Nov", "Dec-Feb"] and row["battery_refills"]
    assert set(found.events["cause"]) == {"lines"} and set(found.events["limit"]) == {
        "line 1-2 forward limit"
    }
    close(row[["payment", "payment_per_mwh"]], [30 * 430, 30])
    assert "Every unit is taken to be available" in found.notices[0]


def test_what_it_does_to_the_bills_of_others():
    case = with_load_profile(two_buses(), [0.3, 0.2], {"weight": [1, 10]})
    found = connect(case, [(2, 35), (2, 20)], jobs=1).projects
    assert found["project"].tolist() == ["2", "2 #2"]
    close(found["payment"], [35 * 30 + 350 * 10, 220 * 30])
    close(found["others_payment_change"], [30 * 20, 10 * 55 * 20])
    bills = [-clear(with_sites(case, {2: mw})).settlement["revenue"]["load"].sum() for mw in (0, 55)]
    close(found[["payment", "others_payment_change"]].sum().sum(), bills[1] - bills[0])


def test_a_queue_serves_in_turn_and_a_batch_in_proportion():
    queue, batch = (connect(DAY, [(2, 30), (2, 90)], batch=own, jobs=1) for own in (False, True))
    close([queue.projects["firm"], batch.projects["firm"]], [[30, 10], [10, 30]])
    close(queue.served.sum(axis=1), batch.served.sum(axis=1))


def test_a_request_that_no_upgrade_could_serve_is_an_answer(tmp_path, blank_pictures):
    write_case(DAY, tmp_path / "case")
    command = (
        "connect",
        tmp_path / "case",
        "--site",
        "2:100",
        "--site",
        "1:100",
        "--upgrades",
        "--out",
        tmp_path / "a",
    )
    found = run_json(*command, "--figure", tmp_path / "cuts.svg")
    first, second = found["projects"]
    assert (first["upgrade"], second["upgrade"], found["years"]) == (pytest.approx(60), None, None)
    assert second["upgrade_obstacle"].endswith(
        "bus 1 is 20 MW short in hour 2, limited by generating capacity"
    )
    assert [row["line"] for row in found["upgrades"]] == ["1-2"] and len(found["events"]) == 2
    assert "no upgrade of lines would: even with no ratings" in " ".join(run(*command).stdout.split())
    assert open_connection(tmp_path / "a").projects["firm"].tolist() == [40, 100]
    members = [{"interface": "east", "line": "1-2", "flow_max": 70}]
    row = connect(DAY.replace(interfaces=members), {2: 100}, upgrades=True, jobs=1).projects.iloc[0]
    assert "interface east upper limit" in row["upgrade_obstacle"] and row["curtailed_for_supply"] == 0


def test_hours_that_cannot_be_served_are_counted_apart():
    case = with_load_profile(two_buses(), [1, 3, 1, 2])
    found = connect(case, {2: 100}, upgrades=True, jobs=1)
    row = found.projects.iloc[0]
    assert found.unserved_hours == (1,) and found.events["cause"].tolist() == ["unserved", "lines"]
    close(
        row[["firm", "firm_otherwise", "hours_curtailed", "hours_unserved", "curtailed_unserved"]],
        [0, 60, 2, 1, 100],
    )
    close(row[["upgrade", "payment"]], [140, 30 * 260])
    assert "Hour 1 is infeasible by 40 MW" in found.notices[-1]


def test_a_battery_that_never_refills_and_a_cut_for_supply():
    found = connect(DAY, {1: 350}, jobs=1)
    row = found.projects.iloc[0]
    assert not row["battery_refills"] and any("never refills" in notice for notice in found.notices)
    close(row["curtailed_for_supply"], 3 * 50 + 0.5 * (150 + 170) + 130)


def test_a_grid_without_lines_has_no_upgrade():
    case = two_buses(buses={"name": [2]}, generators=[{"bus": 2, "p_max": 150, "cost": 10}], lines=None)
    found = connect(case, [(2, 20), (2, 50)], upgrades=True, jobs=1).projects
    close(found[["firm", "upgrade", "curtailed_for_supply"]], [[20, 0, 0], [30, np.nan, 20]])


def test_an_overload_price_caps_the_payment_and_leaves_the_rooms():
    plain, soft = (connect(case, {2: 100}, jobs=1) for case in (DAY, with_overload_price(DAY, 5)))
    assert soft.rooms.equals(plain.rooms) and soft.projects["payment"][0] < plain.projects["payment"][0]


def test_a_later_project_takes_no_outage_from_an_earlier_one():
    """Losing both lines of the empty bus 3 halves what reaches bus 2, and would cut off a project at 3."""
    lines = [
        {"from_bus": a, "to_bus": b, "reactance": x, "rating": 60}
        for a, b, x in ((1, 2, 0.2), (1, 3, 0.1), (3, 2, 0.1))
    ]
    case = with_security(
        two_buses(buses={"name": [1, 2, 3]}, lines=lines),
        [{"outage": "tap", "line": line} for line in ("1-3", "3-2")],
    )
    found = connect(case, {2: 200, 3: 10}, upgrades=True, jobs=1).projects
    close(found[["firm", "upgrade"]], [[160, 40], [10, 40]])
    assert found["islanded_by"].tolist() == ["", "tap"]


def test_joined_committed_sampled_and_costless_cases():
    for name in ("storage-4", "commitment"):
        case = example(name)
        found = connect(case, {case.buses.index[0]: 1e4}, upgrades=True, jobs=1)
        close(found.rooms, headroom(case, case.buses.index[0], jobs=1).rooms)
        assert any(notice.startswith("A connection") for notice in found.notices)
    dated = DAY.add(links=[{"from_bus": 2, "to_bus": 1, "capacity": 10, "from_hour": 2}])
    close(connect(dated, {2: 100}, upgrades=True, jobs=1).projects[["firm", "upgrade"]], [[50, 50]])
    sample = connect(DAY, {2: 100}, hours="0:6:2", jobs=1)
    assert sample.events["start"].tolist() == [2, 4]
    assert sample.projects[["events", "longest_hours", "battery_energy"]].isna().all(axis=None)
    free = connect(DAY.replace(generators=DAY.generators.assign(cost=np.nan)), {2: 100}, jobs=1)
    assert free.projects["payment"].isna().all() and "no payments" in free.notices[-1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--site", "1:0"], "a request of 0 MW is not usable"),
        (["--site", "1:-5"], "a request of -5 MW"),
        (["--site", "1:nan"], "a request of nan MW"),
        (["--site", "1"], "has no load"),
        (["--site", "9:5"], "no bus '9'"),
        (["--site", "1:5", "--years", 3], "gives its units no outage rates"),
        (["--site", "1:5", "--years", 0], "years: 0 is too few"),
        (["--site", "1:5", "--years", 10**6], "above the limit"),
        (["--site", "1:5", "--seed", -1], "seed: -1"),
        (["--site", "1:5", "--efficiency", 90], "the efficiency 90 is not above 0 and at most 1"),
        (["--site", "1:5", "--changes", "generators.csv"], "outage_rate"),
    ],
)
def test_bad_input(tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "generators.csv").write_text(
        f"name,outage_rate\n{example('three-zone').generators.index[0]},4\n"
    )
    result = run("connect", "example:three-zone", *flags, "--out", "out")
    assert result.exit_code == 2 and words in result.stderr and not (tmp_path / "out").exists()

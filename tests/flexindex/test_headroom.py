import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing import (
    InputError,
    NoAnswer,
    clear,
    read_case,
    with_load_profile,
    with_overload_price,
    with_voll,
    write_case,
)
from flexindex import headroom, open_headroom
from flexindex.rooms.curtailment import headroom_at
from gridshift import load_case, write_report
from tests.gridshift.support import hostile_case
from tests.outage_copies import optimum_with_copies, secure_grids
from tests.support import close, run, run_json, tens, two_buses, with_sites

SHARES = [0, 0.005, 0.05]


def test_reference_values_and_the_edge_of_each_room():
    secure = load_case("rts-gmlc", secure=True).select(range(4800, 5136))
    plain = headroom(secure.replace(outages=None), [103, 313], SHARES, jobs=1)
    close(plain.table["headroom"], [543.4190, 581.0879, 642.9358, 1043.4317, 1241.3709, 1540.7338], 1e-4)
    found = headroom(secure, 103, SHARES, jobs=1)
    close(found.table["headroom"], [191.9447, 216.3180, 262.7794], 1e-4)
    assert found.table["limiting"].str.startswith("line A6 reverse limit after outage A").all()
    fleet = dict.fromkeys((103, 107, 204, 322), 1)
    for alpha, loads in ((0, [536.5542, 569.1115, 634.9944]), (0.25, [715.4056, 758.8153, 846.6592])):
        close(
            headroom(secure, curtail=SHARES, sites=fleet, alpha=alpha, jobs=1).table["headroom"], loads, 1e-4
        )
    hour, room = secure.select(5000), found.rooms["103"][5000]
    clear(with_sites(hour, {103: room - 1e-4}))
    with pytest.raises(NoAnswer, match="line A6 reverse limit after outage"):
        clear(with_sites(hour, {103: room + 1e-4}))


@pytest.mark.parametrize(
    "settings_",
    [
        {},
        {
            "clearing.model.security._FEW_LIMITS": -1,
            "clearing.solving.compiled.shift_factor_market.DENSE_ENTRIES": 0,
            "flexindex.rooms.search._PROBED": 2,
            "flexindex.rooms.search.MOST_LOAD": 100,
        },
        {"clearing.model.security._FEW_LIMITS": -1, "flexindex.rooms.search.MOST_LOAD": 2},
    ],
    ids=["small", "large", "by HiGHS"],
)
@settings(max_examples=settings().max_examples // 2)
@given(case=secure_grids(periods=3, soft=False))
def test_rooms_are_those_with_a_copy_of_the_network_for_each_outage(settings_, case):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in settings_.items():
            patch.setattr(name, value)
        found, fleet = headroom(case, [0, 1], jobs=1), headroom(case, sites={0: 10, 1: 30}, jobs=1)
        capped = (
            headroom(case, [0, 1], up_to=25, jobs=1),
            headroom(case, sites={0: 10, 1: 30}, up_to=25, jobs=1),
        )
    for own, whole in zip(capped, (found, fleet), strict=True):
        close(own.rooms, whole.rooms.clip(upper=25))
        exact = ~own.table["at_least"]
        close(own.table["headroom"][exact], whole.table["headroom"][exact])
        assert (whole.table["headroom"][~exact] >= 25 - 1e-6).all()
    served = [optimum_with_copies(case, hour) is not None for hour in case.hours]
    assert found.unserved_hours == tuple(hour for hour in case.hours if not served[hour])
    for rooms, shares in (
        (found.rooms["0"], {0: 1}),
        (found.rooms["1"], {1: 1}),
        (fleet.rooms["fleet"], {0: 0.25, 1: 0.75}),
    ):
        close(rooms, [served[hour] and optimum_with_copies(case, hour, shares) for hour in case.hours], 1e-4)


@given(
    st.lists(st.tuples(tens(0, 50), st.sampled_from([0, 0.25, 1])), max_size=6),
    st.sampled_from([0, 0.1, 0.25, 0.5]),
)
def test_headroom_is_the_largest_load_within_its_share(periods, share):
    rooms, durations = np.transpose([(30, 1), *periods])
    (load,) = headroom_at(rooms, durations, np.array([share]))

    def excess(load):
        return durations @ np.maximum(load - rooms, 0) - share * load * durations.sum()

    assert excess(load) <= 1e-9 < excess(load + 1e-3)


def test_hours_curtailed_and_those_that_cannot_be_served():
    """Bus 2 has 260 MW for its load."""
    periods = {"duration": [1, 0.5, 0.5, 1, 1]}
    found = headroom(with_load_profile(two_buses(), [1, 2, 2.2, 1, 3], periods), 2, [0, 0.3, 0.4, 1], jobs=1)
    close(found.rooms["2"], [160, 60, 40, 160, 0])
    close(found.table["headroom"], [0, 62.5, 125, np.inf])
    close(found.table[["hours_curtailed", "longest_hours"]], [[0, 0], [2, 1], [2, 1], [4, 4]])
    assert found.table["limiting"][2] == "the hour cannot be served without new load; line 1-2 forward limit"
    assert found.unserved_hours == (4,) and "1 of 5 hour(s) cannot be served" in found.notices[0]
    assert "Hour 4 is infeasible by 40 MW" in found.notices[0]
    close(found.curtailed(50), [0, 0, 10, 0, 50])
    close(found.at(0.4), 125)


def test_a_headroom_that_the_cap_decides_is_marked(tmp_path, blank_pictures):
    """The rooms are 160, 60 and 160 MW."""
    write_case(with_load_profile(two_buses(), [1, 2, 1]), tmp_path / "case")
    flags = (
        "--bus",
        2,
        "--curtail",
        0,
        "--curtail",
        0.1,
        "--curtail",
        0.3,
        "--up-to",
        100,
        "--out",
        tmp_path / "out",
    )
    rows = run_json("headroom", tmp_path / "case", *flags)["headroom"]
    close([row["headroom"] for row in rows], [60, 60 / 0.7, 100])
    assert [row["at_least"] for row in rows] == [False, False, True]
    assert "and at least 100.0 MW with 30%" in " ".join(
        run("headroom", tmp_path / "case", *flags).stdout.split()
    )
    assert "≥ 100" in (tmp_path / "out/report.html").read_text("utf-8")
    with pytest.raises(InputError, match="followed only up to 100 MW"):
        open_headroom(tmp_path / "out").curtailed(120)


def test_the_load_within_some_hours_of_cuts_or_with_a_battery(tmp_path, blank_pictures):
    """The rooms are 160, 60, 40, 160 and 80 MW."""
    case = with_load_profile(two_buses(), [1, 2, 2.2, 1, 1.8], {"duration": [1, 0.5, 0.5, 1, 1]})
    found = headroom(case, 2, 0, curtail_hours=[0.4, 0.5, 2, 4], battery=["30:999", (99, 50, 1)], jobs=1)
    close(found.by_remedy, [[40, 60, 160, np.inf, 70, 100]])
    close(found.by_share, 40)
    write_case(case, tmp_path / "case")
    flags = "--bus 2 --curtail 0 --curtail-hours 1 --curtail-hours 2 --battery 30:999 --battery 99:50:1 --up-to 90"
    rows = run_json("headroom", tmp_path / "case", *flags.split(), "--out", tmp_path / "out")["headroom"]
    assert [(row["curtail_hours"], row["battery"], row["headroom"], row["at_least"]) for row in rows[1:]] == [
        (1, None, 80, False), (2, None, 90, True), (None, "30:999:0.9", 70, False), (None, "99:50:1", 90, True),
    ]  # fmt: skip
    assert "battery 30:999:0.9" in (tmp_path / "out/report.html").read_text("utf-8")
    with pytest.raises(InputError, match="needs hours in a row"):
        headroom(case, battery="5:5", hours="0:5:2")


def test_an_hour_that_only_more_load_would_make_feasible_has_no_room():
    case = two_buses(generators=[{"bus": 2, "p_min": 120, "p_max": 200}])
    assert headroom(case, jobs=1).unserved_hours == (0,)


def test_a_fleet_gains_by_shifting_and_nothing_is_shed_or_overloaded():
    case = with_voll(with_overload_price(two_buses(), 5), 1000)
    found = [headroom(case, sites={1: 1, 2: 3}, alpha=alpha, curtail=0, jobs=1) for alpha in (0, 0.5, 1)]
    close([own.table["headroom"][0] for own in found], [160 / 0.75, 160 / 0.625, 300])
    assert found[2].table["limiting"][0] == "generating capacity"
    assert ["overload price" in found[0].notices[0], "voll" in found[0].notices[1]] == [True, True]


def test_a_unit_without_a_limit_gives_room_without_one(tmp_path):
    case = two_buses(generators=[{"bus": 1, "p_max": np.inf}, {"bus": 2, "p_max": 200}])
    close(headroom(case, curtail=0, out=tmp_path, jobs=1).table["headroom"], [np.inf, 160])
    assert "can take any load" in write_report(tmp_path).read_text("utf-8")


def test_chunks_change_nothing_and_names_stay_text(tmp_path, monkeypatch):
    case = with_load_profile(hostile_case(), [1, 0.5, 1.5, 9])
    whole = headroom(case, curtail=[0, 0.3], jobs=1)
    monkeypatch.setattr("flexindex.rooms.job.MOST_BUSES", 2)
    monkeypatch.setattr("flexindex.rooms.job.chunk_hours", lambda case: 3)
    headroom(case, curtail=[0, 0.3], out=tmp_path, jobs=1)
    pd.testing.assert_frame_equal(open_headroom(tmp_path).table, whole.table)
    pd.testing.assert_frame_equal(open_headroom(tmp_path).rooms, whole.rooms)
    assert "<script>" not in write_report(tmp_path).read_text("utf-8")


def test_the_command(tmp_path):
    flags = [
        "--site",
        "1:1",
        "--site",
        "3:1",
        "--curtail",
        0,
        "--curtail",
        1,
        "--figure",
        tmp_path / "curve.svg",
    ]
    first, second = run_json("headroom", "example:three-zone", *flags, "--out", tmp_path / "out")["headroom"]
    assert list(first) == [
        "bus",
        "curtail",
        "headroom",
        "hours_curtailed",
        "longest_hours",
        "limiting",
        "islanded_by",
        "at_least",
        "label",
        "curtail_hours",
        "battery",
    ]
    assert first["bus"] is None and first["headroom"] > 0 and second["headroom"] is None
    assert (tmp_path / "curve.svg").exists() and (tmp_path / "out" / "rooms.csv").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--curtail", 1.5], "curtail: 1.5 is outside 0 to 1"),
        (["--curtail", "nan"], "curtail: nan is outside"),
        (["--curtail-hours", -1], "curtail hours: -1.0 is not usable"),
        (["--battery", "50"], "Write MW:MWH[:EFFICIENCY]"),
        (["--battery", "50:-1"], "its size is not usable"),
        (["--battery", "50:100:90"], "the efficiency 90"),
        (["--bus", 9], "no bus '9'"),
        (["--bus", 1, "--bus", 1], "1 is given twice"),
        (["--alpha", 0.2], "belongs to a fleet"),
        (["--site", "1:1", "--alpha", -1], "alpha: -1.0 is outside"),
        (["--site", "1:0"], "give no shares"),
        (["--site", "1:1", "--bus", 2], "Use one of them"),
    ],
)
def test_bad_input(tmp_path, flags, words):
    result = run("headroom", "example:three-zone", *flags, "--out", tmp_path / "out")
    assert result.exit_code == 2 and words in result.stderr and not (tmp_path / "out").exists()


def test_storage_rests_and_ramps_are_dropped():
    case = read_case("example:storage-4")
    plain = case.replace(storage=None, generators=case.generators.assign(ramp_up=np.inf, ramp_down=np.inf))
    found = headroom(case, jobs=1)
    assert found.rooms.equals(headroom(plain, jobs=1).rooms) and "lets storage rest" in found.notices[0]

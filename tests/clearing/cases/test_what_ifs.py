"""Each what-if gives what the same case gives when it is typed in."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearing import (
    InputError,
    clear,
    read_case,
    scale_load,
    scale_renewables,
    with_changes,
    with_flexible,
    with_load_profile,
    with_security,
    with_start,
    write_case,
)
from gridshift import load_case
from tests.support import cleared_or_rejected, close, example, grids, run, run_json, two_buses


@given(grids(periods=2, minimums=False), st.sampled_from([0, 0.5, 1.25]))
def test_the_load_scale_is_a_flat_profile(case, scale):
    close(
        cleared_or_rejected(scale_load(case, scale)).objective,
        clear(with_load_profile(case, scale)).objective,
    )


def test_bids_shunts_and_flexible_loads_keep_their_size():
    loads = [
        {"name": name, "bus": 2, "demand": 10, "bid": bid}
        for name, bid in (("a", None), ("b", 99), ("c", None))
    ]
    case = load_case(two_buses(buses={"name": [1, 2], "shunt": 1}, loads=loads), flexible="c", load_scale=3)
    close(clear(case).dispatch.sum(axis=1), [30 + 10 + 10 + 2])
    assert case.edits == {"flexible": ["c"], "load_scale": 3}


@pytest.mark.parametrize("copies", [0, 2, 3])
def test_scaled_renewables_are_so_many_copies(copies):
    """One has steps, a minimum, a ramp limit and a series, and the other a quadratic cost."""

    def with_copies(count):
        wind = {"bus": 2, "p_max": 30, "p_min": 2, "cost": 1, "ramp_up": 6, "renewable": True}
        sun = {"bus": 2, "p_max": 20, "cost": 0, "quadratic_cost": 1, "renewable": True}
        units = [
            unit | {"name": f"{name}{n}"} for n in range(count) for name, unit in (("w", wind), ("s", sun))
        ]
        return two_buses(
            generators=[{"bus": 1, "p_max": 200, "cost": 10}, {"bus": 2, "p_max": 200, "cost": 30}, *units],
            offers=[{"generator": f"w{n}", "above": 8, "price": 20} for n in range(count)],
            series={"generators.p_max": {"G1": [200] * 3} | {f"w{n}": [4, 25, 9] for n in range(count)}},
        )

    close(
        clear(scale_renewables(with_copies(1), copies)).objective, clear(with_copies(copies)).objective, 1e-4
    )


def test_a_start_dates_the_periods_and_changes_no_number():
    case = two_buses(periods={"duration": [0.5, 1, 2]})
    dated = with_start(case, "2025-03-30 01:30+01:00")
    assert dated.periods["time"].dt.strftime("%H:%M%z").tolist() == ["01:30+0100", "02:00+0100", "03:00+0100"]
    assert clear(dated).objective == clear(case).objective
    assert run_json("clear", "example:storage-1", "--start", "2025-01-01", "--hours", "2025-01-01")[
        "hours"
    ] == [0, 1, 2]


@pytest.mark.parametrize(
    "edit, message",
    [
        (lambda case: scale_load(case, -1), "not usable"),
        (lambda case: scale_renewables(case, 2), "no unit of .* is marked as renewable"),
        (lambda case: with_start(case, "01/02/2025"), "year first"),
        (lambda case: with_start(case, 2025), "year first"),
        (lambda case: with_start(with_start(case, "2025-01-01"), "2025-01-01"), "times of its own"),
        (lambda case: with_flexible(case, 2), "That bus has 'D2'"),
        (lambda case: with_flexible(case.replace(loads=case.loads.assign(bid=50)), "D2"), "it has a bid"),
        (lambda case: with_flexible(case.replace(loads=case.loads.assign(demand=-5)), "D2"), "below 0"),
    ],
)
def test_a_what_if_that_cannot_hold_is_refused(edit, message):
    with pytest.raises(InputError, match=message):
        edit(two_buses())


def test_changes_replace_add_and_remove(tmp_path):
    case = with_security(with_load_profile(example("three-zone"), [1, 0.9]))
    (tmp_path / "Generators.csv").write_text(
        "The plan for 2030\n\nName;Bus;Pmax;Cost;Remove\nC2;;;;yes\nA;;;75,5;\nwind;1;300;0;no\n"
    )
    (tmp_path / "lines.csv").write_text("name,rating,remove\n1-2,350,\n2-3,,1\n")
    (tmp_path / "generators.p_max.csv").write_text("hour,wind\n0,100\n1,250\n")
    units = case.generators.drop("C2")
    units.loc["A", "cost"] = 75.5
    typed = case.replace(
        generators=[
            *units.reset_index().to_dict("records"),
            {"name": "wind", "bus": 1, "p_max": 300, "cost": 0},
        ],
        lines=case.lines.drop("2-3").assign(rating=[350, 200]),
        outages=case.outages[case.outages["line"] != "2-3"],
        series=case.series | {"generators.p_max": {"wind": [100, 250]}},
    )
    changed = with_changes(case, tmp_path)
    assert changed.fingerprint() == typed.fingerprint()
    assert "generators (1 changed, 1 added, 1 removed)" in changed.notices[0]


@given(grids(periods=2, quadratic=True))
def test_a_cases_own_tables_change_nothing(case):
    tables = {name: case.table(name) for name in ("buses", "generators", "loads", "lines")}
    assert with_changes(case, tables | case.series).fingerprint() == case.fingerprint()


def test_an_edited_export_and_one_file_are_changes_too(tmp_path):
    case, day = (
        example("storage-1"),
        with_start(with_load_profile(example("three-zone"), [1, 0.5]), "2025-01-01"),
    )
    write_case(
        more := scale_load(day.replace(periods=day.periods.assign(weight=3)), 1.25), tmp_path / "more.xlsx"
    )
    assert with_changes(day, tmp_path / "more.xlsx").fingerprint() == more.fingerprint()
    (tmp_path / "storage.csv").write_text(f"name,power\n{case.storage.index[0]},1\n")
    weaker = with_changes(case, tmp_path / "storage.csv")
    assert weaker.storage["power"].tolist() == [1] and "charge_power stays as it was" in weaker.notices[-1]
    (tmp_path / "lines.csv").write_text("name,rateC\n1-2,250\n")
    assert (
        with_changes(example("three-zone"), tmp_path / "lines.csv").lines["emergency_rating"].iloc[0] == 250
    )


def test_offer_steps_go_by_their_unit_and_their_start():
    case = two_buses(
        offers=[{"generator": "G1", "above": 20, "price": 12}, {"generator": "G1", "above": 40, "price": 14}]
    )
    steps = [
        {"generator": "G1", "above": 20, "remove": True},
        {"generator": "G1", "above": 40.0, "price": 20},
    ]
    close(clear(with_changes(case, {"offers": steps})).objective, 40 * 10 + 20 * 20 + 40 * 30)
    assert with_changes(case, {"generators": {"name": "G1", "remove": True}}).offers.empty


@pytest.mark.parametrize(
    "file, text, message",
    [
        (
            "generators",
            "name,remove\nC3,1",
            "line 2: three-zone has no 'C3' in generators, so there is nothing to remove",
        ),
        ("generators", "name,cost\nC3,1", "a new one needs its bus, p_max"),
        ("generators", "name,bus,p_max,cost\nc2,3,1,1", "letter case. Did you mean 'C2'"),
        ("generators", "name,cost\nC2,1\nC2,2", "stands twice"),
        ("generators", "name,cost\n,1", "needs its name"),
        ("generators", "bus,p_max\n1,1", "'name' is missing"),
        ("generators", "name,p_max\nC2,5", "a series sets it"),
        ("generators", "name,p_min\nA,1e9", "p_min"),
        ("generators", "name,price cap\nA,5", "not known"),
        ("buses", "name,remove\n3,true", "still need it"),
        ("loads", "name,demand\n", "no rows of any table"),
    ],
)
def test_changes_that_would_mislead_are_refused(tmp_path, file, text, message):
    write_case(example("three-zone").replace(series={"generators.p_max": {"C2": [600]}}), tmp_path / "case")
    (tmp_path / "changes").mkdir()
    (tmp_path / "changes" / f"{file}.csv").write_text(text)
    result = run("clear", tmp_path / "case", "--changes", tmp_path / "changes")
    assert result.exit_code == 2 and message in result.stderr


def test_flexible_loads_leave_the_market_as_it_was_and_survive_an_export(tmp_path):
    case = with_load_profile(example("three-zone"), pd.Series([1, 0.8, 0.9]))
    write_case(with_flexible(case, case.loads.index[:2]), tmp_path / "case")
    market = clear(read_case(tmp_path / "case"))
    close(market.objective, clear(case).objective)
    assert np.ptp(market.case.values("fixed_flows", "power"), axis=0).all()

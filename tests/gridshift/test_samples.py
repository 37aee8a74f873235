"""A sample of hours has the rows that the whole run has in those hours."""

import numpy as np
import pandas as pd
import pytest

from clearing import (
    InputError,
    clear,
    commit,
    read_case,
    run_market,
    with_load_profile,
    with_start,
    write_case,
)
from flexindex import Box, headroom, index_by_hour, rank_links
from gridshift import write_report
from strategic import run_study, scan_sites
from tests.support import ZONES, close, example, run, two_buses

pytestmark = pytest.mark.usefixtures("kernel", "blank_pictures")

DAY = with_start(with_load_profile(example("three-zone"), np.linspace(0.9, 1.02, 12)), "2025-01-01")
STORED = DAY.add(storage={"bus": 3, "power": 20, "energy": 60, "form": "separate"})
SAMPLE, HOURS = "1:12:4", [1, 5, 9]


def assert_rows(sample, whole, hours=HOURS):
    pd.testing.assert_frame_equal(sample, whole[whole["hour"].isin(hours)].reset_index(drop=True), atol=1e-6)


def test_a_sample_keeps_its_numbers_and_says_what_it_is(tmp_path):
    sample = DAY.select(SAMPLE)
    assert list(sample.hours) == HOURS and "Every sum and count is the sample's" in sample.notices[-1]
    assert list(sample.select("2:12").hours) == [5, 9] and sample.select("2025-01-01").hours == sample.hours
    write_case(sample, tmp_path / "sample")
    assert read_case(tmp_path / "sample").fingerprint() == sample.fingerprint()
    with pytest.raises(InputError, match="has only the hours 1:10:4"):
        sample.select(2)
    with pytest.raises(InputError, match="hour must rise by 1"):
        two_buses(periods={"hour": [0, 2, 4]})


def test_a_market(tmp_path):
    stored, whole = run_market(DAY.select(SAMPLE), tmp_path, jobs=1), clear(DAY)
    assert list(stored.hours) == HOURS and stored.table("flows", range(5, 10, 4)).index.tolist() == [5, 9]
    close(stored.table("dispatch"), whole.dispatch.loc[HOURS])
    assert "This is a sample" in write_report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.parametrize("case", [DAY, STORED], ids=["alone", "scheduled"])
def test_a_study_and_a_scan(case, tmp_path):
    sample, whole = (run_study(case, ZONES, 0.4, hours=hours, jobs=1) for hours in (SAMPLE, "1:12"))
    assert_rows(sample.hours, whole.hours)
    close(sample.summary["system_cost"], sample.hours.groupby("policy", sort=False)["system_cost"].sum())
    assert sample.explain(5).text == whole.explain(5).text
    assert sample.verify(1, jobs=1)["agree"].all()
    scan = scan_sites(case, {1: 200, 2: 200}, 400, 0.4, buses=3, hours=SAMPLE, jobs=1)
    close(scan.table["strategic_payment"], sample.summary["flexible_payment"][1], 1e-3)
    assert list(scan.case.hours) == HOURS


def test_windows_are_taken_whole(tmp_path):
    options = {"defer": 1, "window": 2, "jobs": 1}
    sample = run_study(DAY, ZONES, 0.4, hours="0:11:4", out=tmp_path, **options)
    assert_rows(sample.hours, run_study(DAY, ZONES, 0.4, **options).hours, [0, 1, 4, 5, 8, 9])
    assert "a sample of 6 hours in 3 window(s)" in write_report(tmp_path).read_text(encoding="utf-8")
    assert run_study(DAY, ZONES, 0.4, hours="0:4:4", **options).spans == [range(2)]
    with pytest.raises(InputError, match="in no window of this study's sample"):
        sample.explain(2)
    with pytest.raises(InputError, match="multiple of that"):
        run_study(DAY, ZONES, 0.4, hours="0:12:3", **options)


def test_headroom_and_the_index():
    rooms = headroom(STORED, hours=SAMPLE, jobs=1)
    close(rooms.rooms, headroom(STORED, jobs=1).rooms.loc[HOURS])
    assert rooms.rooms.index.tolist() == HOURS and rooms.table["longest_hours"].isna().all()
    box = Box(0.5, 0.1)
    whole = index_by_hour(STORED, box, jobs=1).hours
    assert_rows(index_by_hour(STORED, box, hours=SAMPLE, jobs=1).hours, whole)
    ranking = rank_links(STORED.select(SAMPLE), box, each_hour=True, jobs=1)
    close(ranking.base["upper"], whole["index"][HOURS].min())


def test_hours_that_are_joined_have_no_sample():
    units = DAY.generators.assign(ramp_down=[np.inf, np.inf, np.inf, 20])
    dimmed = DAY.replace(generators=units, series=DAY.series | {"generators.p_max": {"C2": [600, 10] * 6}})
    for ask in (
        lambda: clear(STORED.select(SAMPLE)),
        lambda: clear(dimmed.select(SAMPLE)),
        lambda: commit(example("commitment"), hours=SAMPLE),
        lambda: clear(example("commitment").select(SAMPLE)),
        lambda: rank_links(DAY.select(SAMPLE), kind="temporal"),
    ):
        with pytest.raises(InputError, match="a sample needs hours that stand alone"):
            ask()
    for hours in ("0:3:0", "3:0:-1", "0:3:1:1"):
        assert run("clear", "example:storage-1", "--hours", hours).exit_code == 2

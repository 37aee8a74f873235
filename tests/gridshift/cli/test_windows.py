"""The consumer over time, by command."""

import pandas as pd
import pytest

from clearing import with_load_profile, write_case
from strategic import open_study, run_study
from tests.clearing.runs.support import assert_same
from tests.strategic.windows_support import one_bus
from tests.support import ZONE_FLAGS, ZONES, close, example, run, run_json

MERCHANT = ["--site", "a:0", "--alpha", 0, "--battery", "a:60:100:0.8"]


@pytest.fixture
def case(tmp_path):
    write_case(one_bus([50, 150, 50, 150, 50, 400]), tmp_path / "case")
    return tmp_path / "case"


def test_a_study_counts_its_windows_and_explains_one(case, tmp_path):
    flags = ["study", case, *MERCHANT, "--window", 2, "--jobs", 1, "--out", tmp_path / "out"]
    found = run_json(*flags, code=3)
    row = found["summary"][1]
    assert (found["status"], row["windows"], row["unanswered_windows"]) == ("infeasible", 2, 1)
    close(row["consumer_objective"], -2 * 460)
    result = run(*flags, "--verify", 3)
    assert "infeasible in the window from hour 4" in result.stderr
    assert "6 hours in 3 window(s)" in result.stdout and "confirms 3 of 3 sampled windows" in result.stdout
    assert "Most stored (MWh)" in (tmp_path / "out/report.html").read_text(encoding="utf-8")

    stored = run_json("explain", tmp_path / "out", "--hour", 3)
    fresh = run_json("explain", case, *MERCHANT, "--hours", "2:4", "--figure", tmp_path / "day.png")
    assert (
        stored["hours"] == [2, 3]
        and stored["policies"] == fresh["policies"]
        and stored["text"] == fresh["text"]
    )
    close(fresh["policies"]["strategic"]["stored"], [40, 0])
    assert (tmp_path / "day.png").stat().st_size > 10_000
    assert "The strategic plan" in run("explain", case, *MERCHANT, "--hour", 0, "--window", 4).stdout
    assert run_json("explain", tmp_path / "out", "--hour", 4, code=3)["status"] == "infeasible"
    assert run("explain", tmp_path / "out").exit_code == 2


def test_a_small_saving_in_a_large_market_keeps_its_figure_and_sign(tmp_path):
    units = {"bus": "a", "p_max": [2e6, 2e6], "cost": [10, 30]}
    write_case(one_bus([2e6 - 50, 2e6 + 50], generators=units), tmp_path / "case")
    shown = run("study", tmp_path / "case", *MERCHANT, "--jobs", 1, "--out", tmp_path / "out").stdout
    assert "in $:" in shown and "-460.00 (-0.0%)" in shown


@pytest.mark.parametrize(
    "command, flags, words",
    [
        ("study", ["--battery", "9:10:10"], "no site"),
        ("study", ["--battery", "1:10:10:1.5"], "efficiency"),
        ("study", ["--defer", -1], "defer"),
        ("study", ["--defer", 1, "--window", 0.5], "shorter than a period"),
        ("study", ["--carbon"], "emission_rate"),
        ("explain", ["--defer", 1, "--regions"], "--regions"),
        ("explain", ["--defer", 1, "--margin", 1], "--margin"),
        ("explain", ["--carbon"], "--carbon"),
        ("shift", ["--hedge", 1.5], "hedge"),
    ],
)
def test_bad_input_is_exit_2(command, flags, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(command, "example:three-zone", *ZONE_FLAGS, "--alpha", 0.4, *flags)
    assert result.exit_code == 2 and words in result.stderr and not list(tmp_path.iterdir())


def test_an_interrupted_study_of_windows_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr("strategic.studies.chunks.chunk_size", lambda _: 4)
    case = with_load_profile(example("three-zone"), pd.Series([1, 0.2, 0.6] * 3), {"duration": [0.5] * 9})

    def study(**options):
        return run_study(
            case, ZONES, [0.4], **{"defer": 0.5, "window": 1.5, "hedge": 0.02, "jobs": 1} | options
        )

    def interrupt(done, _):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(out=tmp_path, progress=interrupt)
    reports = []
    assert_same(study(out=tmp_path, progress=lambda done, _: reports.append(done)), study())
    assert reports == [3, 6, 9] and open_study(tmp_path).spans == [range(3), range(3, 6), range(6, 9)]
    with pytest.raises(ValueError, match=r"other inputs \(defer\)"):
        study(out=tmp_path, defer=1)

"""Comparisons and varied studies have the figures of the runs that they are made of."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pandas as pd
import pytest

from clearing import InputError, scale_load, with_load_profile, write_case
from gridshift import compare, figures, open_comparison, vary_study
from strategic import open_study, run_study
from tests.support import ZONE_FLAGS, ZONES, close, example, run, run_json

pytestmark = pytest.mark.usefixtures("kernel", "blank_pictures")

DAY = with_load_profile(example("three-zone"), [1, 0.95, 1.02])
VARY = {"site_scale": [0.5, 1], "load-scale": [0.9, 1]}


def test_each_combination_is_the_study_typed_by_hand(tmp_path):
    found = vary_study(DAY, ZONES, [0.2, 0.4], vary=VARY, hedge=0.1, out=tmp_path, jobs=1)
    assert len(found.table) == 4 * 2 * 4 and found.options == ("site_scale", "load_scale")
    for (size, load), rows in found.table.groupby(list(found.options)):
        sites = {bus: size * mw for bus, mw in ZONES.items()}
        typed = run_study(with_load_profile(DAY, load), sites, [0.2, 0.4], hedge=0.1, jobs=1).summary
        pd.testing.assert_frame_equal(rows[typed.columns].reset_index(drop=True), typed, atol=1e-6)
        close(rows["saving"], -typed["consumer_objective_change"])
    line = figures.plot_comparison(tmp_path, figures.new_axis(), quantity="misaligned_cost").lines[3]
    own = found.main_table.query("load_scale == 1 and alpha == 0.4")
    assert line.get_label() == "load scale 1, α = 0.4"
    close(line.get_xydata(), own[["site_scale", "misaligned_cost"]])
    by_hand = compare([tmp_path / name for name in found.differences["folder"]])
    pd.testing.assert_frame_equal(by_hand.table, found.table)


def test_a_varied_job_resumes_and_keeps_what_is_finished(tmp_path, monkeypatch):
    ask = partial(vary_study, DAY, ZONES, 0.4, out=tmp_path, jobs=1)

    def stop(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ask(vary=VARY, progress=stop)
    first = tmp_path / "site-scale=0.5,load-scale=0.9" / "hours.parquet"
    written = first.stat().st_mtime_ns
    assert ask(vary=VARY).table.equals(vary_study(DAY, ZONES, 0.4, vary=VARY, jobs=1).table)
    more = VARY | {"site_scale": [0.5, 1, 1.1]}
    with pytest.raises(InputError, match="already holds a comparison with other inputs"):
        ask(vary=more)
    assert not (tmp_path / "site-scale=1.1,load-scale=1").exists()
    assert len(ask(vary=more, overwrite=True).differences) == 6 and first.stat().st_mtime_ns == written
    first.unlink()
    assert len(ask(vary=more).differences) == 6 and first.exists()


def test_the_studies_share_their_processes(monkeypatch):
    started = []
    monkeypatch.setattr("strategic.studies.chunks.chunk_size", lambda problem: 2)
    monkeypatch.setattr(
        "loky.ProcessPoolExecutor", lambda *_, **__: started.append(1) or ThreadPoolExecutor(2)
    )
    ask = partial(vary_study, DAY, ZONES, 0.4, vary={"hedge": [0, 0.5]})
    assert ask(jobs=2).table.equals(ask(jobs=1).table) and started == [1]


def test_the_command_counts_what_has_no_answer(tmp_path):
    write_case(with_load_profile(example("three-zone"), [1, 0.9]), tmp_path / "case")
    flags = (
        "--vary",
        "alpha=0.2,0.4",
        "--vary",
        "load-scale=1,9",
        "--figure",
        tmp_path / "one.svg",
    )
    found = run_json("study", tmp_path / "case", *ZONE_FLAGS, *flags, "--out", tmp_path / "out", code=3)
    assert found["status"] == "infeasible" and "alpha=0.2,load-scale=9" in found["notices"][0]
    table = open_comparison(tmp_path / "out").main_table
    assert (
        table["unanswered"].tolist() == [0, 2, 0, 2] and table["saving"].isna().tolist() == [False, True] * 2
    )
    assert "Not everything has an answer" in (tmp_path / "out" / "comparison.tex").read_text(encoding="utf-8")
    assert (tmp_path / "out" / "alpha=0.4,load-scale=1" / "summary.tex").exists()


@pytest.mark.parametrize(
    "flags, message",
    [
        (["--vary", "size=1,2"], "not a numeric option"),
        (["--vary", "secure=0,1"], "not a numeric option"),
        (["--vary", "hedge"], "has no values"),
        (["--vary", "hedge=0,x"], "not a number"),
        (["--vary", "hedge=0,0.0"], "repeat"),
        (["--vary", "hedge=0,2"], "With hedge=2: hedge: 2.0 is outside"),
        (["--vary", "hedge=0", "--vary", "hedge=1"], "given twice"),
        (["--vary", "hedge=0,1", "--hedge", 0.5], "given twice"),
        (["--vary", "alpha=0,1", "--alpha", 0.5], "given twice"),
        (["--vary", "segments=1,1.5"], "whole number"),
        (
            [f"--vary={name}={','.join(map(str, range(6)))}" for name in ("voll", "defer", "margin")],
            "216, above the limit",
        ),
    ],
)
def test_a_bad_variation_is_refused_before_any_work(tmp_path, flags, message):
    result = run("study", "example:three-zone", *ZONE_FLAGS, *flags, "--out", tmp_path / "out")
    assert result.exit_code == 2 and message in result.stderr and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "command, outcome",
    [
        (["clear"], "objective"),
        (["commit"], "objective"),
        (["headroom", "--bus", 1, "--curtail", 0], "headroom"),
        (["connect", "--site", "1:1500"], "firm"),
        (["scan", "--site", "1:200", "--add", 50, "--alpha", 0.4, "--bus", 3], "strategic_payment"),
        (["index", "--each-hour", "--deviation-down", 0], "min_index"),
        (["rank", "--hour", 0, "--deviation-down", 0], "base_index"),
    ],
)
def test_every_kind_is_compared(tmp_path, monkeypatch, command, outcome):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gridshift.cli.output.folders.draw_missing", lambda folder: None)
    write_case(DAY, "case")
    for scale in (1, 0.1):
        assert (
            run(
                command[0], "case", *command[1:], "--load-scale", scale, "--jobs", 1, "--out", scale
            ).exit_code
            == 0
        )
    found = run_json("compare", 1, 0.1, "--figure", "both.pdf")
    assert [row["load_scale"] for row in found["differences"]] == [1, 0.1]
    high, low = (row[outcome] for row in found["comparison"])
    assert (high > low) == (outcome in ("objective", "strategic_payment")) and high != low


def test_what_differs_is_shown_and_what_cannot_be_compared_is_refused(tmp_path):
    study = partial(run_study, alphas=0.4, jobs=1)
    one = study(DAY, ZONES, out=tmp_path / "a" / "study")
    other = study(scale_load(DAY, 0.9), {1: 100, 3: 50}, hours="0:2", margin=1, out=tmp_path / "b" / "study")
    found = compare([one, other], tmp_path / "both")
    assert found.differences["folder"].tolist() == ["a/study", "b/study"]
    assert set(found.differences) == {
        "folder",
        "load_scale",
        "sites",
        "margin",
        "hours",
        "case_sha256",
        "sites_sha256",
    }
    assert "different hours" in found.notices[0] and found.table["hours_option"].unique().tolist() == [
        "0:3",
        "0:2",
    ]
    edited = study(DAY.replace(lines=DAY.lines.assign(rating=190)), ZONES, defer=1, out=tmp_path / "edited")
    unlike = compare([one, edited]).notices
    assert "no option accounts for" in unlike[0] and "partly by windows" in unlike[1]
    assert str(tmp_path) not in json.dumps(found.inputs)
    assert run("clear", "example:three-zone", "--out", tmp_path / "market").exit_code == 0
    for folders, message in (
        ([one.path, tmp_path / "market"], "different kinds"),
        ([one.path, one.path], "two or more different"),
        ([one.path, tmp_path], "holds no study"),
        ([one.path, tmp_path / "both"], "cannot be compared"),
        ([one.path, other.path, "--out", one.path, "--overwrite"], "one of the folders"),
    ):
        result = run("compare", *folders)
        assert result.exit_code == 2 and message in result.stderr
    assert open_study(one.path).summary.equals(one.summary)

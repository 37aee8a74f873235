import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from tests.support import CASES, COMMAND, ZONE_FLAGS, close, run, run_json

pytestmark = pytest.mark.usefixtures("kernel")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_shift_json():
    result = run_json("shift", CASES / "three_zone.m", *ZONE_FLAGS, "--alpha", 0.4, "--margin", 2)
    strategic = result["policies"]["strategic"]
    assert (result["status"], result["misaligned"]) == ("optimal", True)
    assert strategic["shift"] == pytest.approx({"1": 70, "2": 80, "3": -150})
    assert strategic["prices"] == pytest.approx({"1": 80, "2": 60, "3": 0})
    close(
        [strategic[name] for name in ("inflexible_payment", "generator_profit", "congestion_rent")],
        [112_000, 0, 28_000],
    )
    close(result["margin_cost"], 160, 0.01)


def test_explain_json_has_the_diagnosis():
    result = run_json("explain", "example:three-zone", *ZONE_FLAGS, "--alpha", 0.4, "--regions")
    assert (result["hour_class"], result["on_boundary"], len(result["regions"])) == ("misaligned", True, 2)
    close([result["alpha_misaligned"], result["sites"]["3"]["step"]], [0.375, -40])


def test_clear_json_with_files_added(tmp_path):
    (tmp_path / "links.csv").write_text("from_bus,to_bus,capacity\n1,3,10\n")
    result = run_json("clear", CASES / "three_zone.m", "--links", "links.csv", "--price-ranges")
    assert result["prices"] == result["price_low"] == result["price_high"] == {"1": [80], "2": [60], "3": [0]}
    close(result["objective"], run_json("clear", CASES / "three_zone.m")["objective"] - 800)


def test_every_command_takes_an_exported_case():
    assert run("export", "example:three-zone", "case.xlsx").exit_code == 0
    assert run_json("clear", "case.xlsx")["status"] == "optimal"
    close(run_json("index", "case.xlsx")["index"], 2)
    assert run_json("rank", "case.xlsx")["ranking"][0]["status"] == "optimal"
    assert run_json("study", "case.xlsx", *ZONE_FLAGS, "--alpha", 0.4)["summary"][1]["misaligned"] == 1
    assert "C2 off the margin" in run("explain", "results/study").stdout


def test_the_published_study_prints_its_command_and_verifies(tmp_path):
    result = run("study", "--hours", "7304:7306", "--verify", 1, "--solver", "gurobi")
    assert result.exit_code == 0
    assert "rts-gmlc --site 103:250" in result.stderr and "--capacity-scale 1.25" in result.stderr
    assert "confirms 1 of 1" in result.stdout and "> $10" in result.stdout
    assert len(pd.read_parquet("results/study/hours.parquet")) == 16
    assert json.loads((tmp_path / "results/study/study.json").read_text())["format_version"] == 2


@pytest.mark.parametrize(
    "arguments, status",
    [
        (["shift", "example:counterflow", "--site", "1:50", "--site", "3:50", "--alpha", 0.5], "unbounded"),
        (["study", "example:counterflow", "--site", "1:50", "--site", "3:50", "--alpha", 0.5], "unbounded"),
        (["clear", "example:counterflow"], "infeasible"),
        (["index", "example:counterflow"], "infeasible"),
        (["index", "example:three-bus-1"], "unbounded"),
        (["index", "pglib:case118_ieee__api", "--time-limit", 0.01], "open"),
    ],
)
def test_no_answer_is_exit_3(arguments, status):
    assert run_json(*arguments, code=3)["status"] == status
    assert "No answer: " in run(*arguments).stderr


STUDY = ["study", "example:three-zone"]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ([*STUDY, "--site", "1:5", "--site", "9:5"], "no bus '9'"),
        ([*STUDY, *ZONE_FLAGS, "--alpha", 1.5], "outside 0 to 1"),
        ([*STUDY, *ZONE_FLAGS, "--alpha", "nan"], "outside 0 to 1"),
        ([*STUDY, "--site", "1:5", "--site", "2:-5"], "--site 2:-5"),
        ([*STUDY, "--site", "1:5", "--site", "1:5"], "given twice"),
        ([*STUDY, "--site", "1"], "BUS:MW"),
        (STUDY, "two or more"),
        ([*STUDY, *ZONE_FLAGS, "--hours", "0:5"], "out of range"),
        ([*STUDY, *ZONE_FLAGS, "--hours", "x"], "not an hour, a range or a time"),
        ([*STUDY, *ZONE_FLAGS, "--out", f"{os.devnull}/study"], "cannot be written"),
        ([*STUDY, *ZONE_FLAGS, "--method", "kkt", "--solver", "highs"], "--solver scip"),
        (["shift", "example:five-hour-1", *ZONE_FLAGS], "--hour H"),
        (["clear", "missing.m"], "no such file"),
        (["clear", "example:three-zone", "--hvdc"], "for RTS-GMLC"),
        (["index", "example:three-zone", "--epsilon", 0.1], "--cost-bound"),
        (["index", "example:three-zone", "--set", "l2", "--deviation-down", 0.1], "--set box"),
        (["explain", "example:three-zone", "--figure", "a.bmp"], ".png"),
        (["report", "."], "holds no study"),
    ],
)
def test_bad_input_is_one_message_and_exit_2(tmp_path, arguments, message):
    result = run(*arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr and not list(tmp_path.iterdir())


def test_help_loads_no_heavy_library():
    found = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "study", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.split("|")[-1].strip() for line in found.stderr.splitlines()}
    assert "typer" in loaded and not loaded & {"numba", "pyomo", "matplotlib", "pandas"}

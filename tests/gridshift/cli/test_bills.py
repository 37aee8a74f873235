"""The consumer's bill, its forecasts and tables of prices on the command line."""

import shlex

import pandas as pd
import pytest

from clearing import scale_load, with_load_profile, with_start, write_case
from clearing.runs.manifest import manifests_in
from gridshift.findings.provenance import repeating
from strategic import open_study
from tests.clearing.formats.test_prices import NAMES, lmps, saved
from tests.support import ZONE_FLAGS, close, example, run, run_json

pytestmark = pytest.mark.usefixtures("blank_pictures")
ALL = ["--settlement", "area", "--contracts", "held.csv", "--tariff", "peak.csv", "--shift-cost", 1]
ALL += ["--shifts", "seen.csv", "--forecast", "low", "--forecast", "grid"]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = with_start(with_load_profile(example("three-zone"), [1, 0.8]), "2025-01-01")
    case = case.replace(buses=case.buses.assign(area=["north", "north", "south"]))
    write_case(case, "grid")
    write_case(scale_load(case, 0.9), "low")
    for name, text in {
        "held.csv": "Our rights\nName;Source;Sink;MW\nright;1;3;50,5\nwind;;2;0\n",
        "held.mw.csv": "time,wind\n2025-01-01 00:00,5\n2025-01-01 01:00,20\n",
        "peak.csv": "Hour,Tariff ($/MWh),3\n0,1,40\n\n1,1,2\n",
        "seen.csv": "time,1,3\n2025-01-01 01:00,0,-10\n2025-01-01 00:00,60,-60\n",
    }.items():
        (tmp_path / name).write_text(text)


def test_every_command_takes_all_of_it_and_a_folder_repeats_itself(tmp_path, monkeypatch):
    consumer = ["grid", *ZONE_FLAGS, "--alpha", 0.4, *ALL]
    told = run("study", *consumer, "--jobs", 1, "--out", "one", "--verify", 1)
    assert told.exit_code == 0 and "that foresight saves" in " ".join(told.stdout.split())
    assert (
        "The given shifts save" in told.stdout
        and "It holds contracts" in (tmp_path / "one/report.html").read_text()
    )
    rows = open_study("one").read(hour=0).set_index("policy")
    assert rows.loc["baseline", "tariff_payment"] == 400 + 40 * 400 and rows.loc["given", "moving_cost"] == 60
    for command in (["shift", *consumer], ["explain", *consumer], ["explain", "one"]):
        policies = run_json(*command, "--hour", 0)["policies"]
        for name in ("consumer_objective", "planned_objective", "contract_income"):
            close([own[name] for own in policies.values()], rows[name])
        close(policies["strategic"]["area_prices"]["1"], rows["area_price_1"]["strategic"])
    assert "on forecasts" in run("explain", *consumer, "--defer", 1, "--figure", "day.png").stdout
    scan = run_json(
        "scan", "grid", *ZONE_FLAGS[:4], "--add", 400, "--bus", 3, "--alpha", 0.4, *ALL, "--out", "two"
    )
    close(scan["scan"][0]["strategic_objective"], open_study("one").summary["consumer_objective"][1])
    for folder, table in (("one", "hours"), ("two", "scan")):
        monkeypatch.chdir(tmp_path / folder)
        assert (
            run(*shlex.split(repeating(manifests_in(tmp_path / folder)[0]))[1:], "--jobs", 1).exit_code == 0
        )
        pd.testing.assert_frame_equal(*(pd.read_parquet(f"{own}/{table}.parquet") for own in (".", "again")))


def test_a_folder_tells_apart_other_tables_and_other_areas(tmp_path):
    command = ["study", "grid", *ZONE_FLAGS, "--hours", 0, *ALL, "--jobs", 1, "--out", "one"]
    assert run(*command).exit_code == 0 and "nothing is solved again" in run(*command).stderr
    for file, old, new in (
        ("peak.csv", "40", "41"),
        ("held.mw.csv", ",5", ",6"),
        ("low/buses.csv", "south", "north"),
    ):
        text = (tmp_path / file).read_text()
        (tmp_path / file).write_text(text.replace(old, new))
        assert "already holds" in run(*command).stderr and run(*command).exit_code == 2
        (tmp_path / file).write_text(text)


def test_a_forecast_gets_the_cases_options_under_vary_too():
    options = [
        "--load-scale",
        0.9,
        "--forecast",
        "grid",
        "--vary",
        "shift-cost=0,2",
        "--vary",
        "capacity-scale=1.1",
    ]
    assert (
        run("study", "grid", *ZONE_FLAGS, "--alpha", 0.4, *options, "--jobs", 1, "--out", "all").exit_code
        == 0
    )
    summary = open_study("all/shift-cost=2,capacity-scale=1.1").summary
    close(summary["planned_objective"][:4], summary["consumer_objective"][:4])
    assert summary["moving_cost"].any()


@pytest.mark.parametrize(
    ("text", "flag", "message"),
    [
        ("source,sink,mw\n1,3,5\n1,9,5\n", "--contracts", "bad.csv, line 3, sink: three-zone has no bus '9'"),
        ("source,sink,kW\n1,3,5\n", "--contracts", "bad.csv"),
        ("hour,tariff\n0,1\n", "--tariff", "no row for hour 1 (2025-01-01 01:00)"),
        ("hour,tariff\n0,1\n1,\n", "--tariff", "bad.csv, line 3: tariff is blank"),
        ("hour,tariff (c/kWh)\n0,1\n1,1\n", "--tariff", "another unit"),
        ("hour,7\n0,1\n1,1\n", "--shifts", "bad.csv: '7' is not a site"),
        ("hour,1\n0,1\n0,1\n1,1\n", "--shifts", "stands twice"),
        ("hour,1,2\n0,20,30\n1,20,30\n", "--forecast", "forecast bad is of another grid"),
    ],
)
def test_bad_input_is_exit_2_with_the_place(tmp_path, text, flag, message):
    (tmp_path / "bad.csv").write_text(text)
    result = run("study", "grid", *ZONE_FLAGS, flag, "bad.csv", "--jobs", 1)
    assert result.exit_code == 2 and message in result.stderr and not (tmp_path / "results").exists()


def test_a_forecast_that_lacks_the_hour_is_named():
    result = run("shift", "grid", *ZONE_FLAGS, "--hour", 1, "--forecast", "example:three-zone")
    assert result.exit_code == 2 and "forecast example:three-zone: hour" in result.stderr


def test_a_table_of_prices_shows_the_bill_alone(tmp_path):
    saved(pd.concat([lmps(), lmps(minutes=60, market="DAY_AHEAD_HOURLY")]), tmp_path)
    case = ["lmps.csv", "--market", "real-time", "--step", 60, "--site", f"{NAMES[0]}:10", "--alpha", 0.5]
    other, planned = ["--site", f"{NAMES[1]}:10"], ["--defer", 1, "--forecast", "day-ahead"]
    for command in (
        ["study", *case, *planned, "--jobs", 1, "--figure", "a.png"],
        ["shift", *case, *other, "--hour", 1],
        ["explain", *case, *other, "--hour", 1, "--figure", "b.png"],
        ["explain", *case, *planned],
        ["scan", *case, "--add", 10, "--jobs", 1, "--figure", "c.png"],
    ):
        told = run(*command)
        assert told.exit_code == 0 and "moves no price" in " ".join(told.stdout.split())
        assert not any(word in told.stdout.lower() for word in ("system", "aligned", "generator", " nan"))
    assert "System cost" not in (tmp_path / "results/study/report.html").read_text()
    assert "2 markets" in run("study", "lmps.csv", *case[5:], *other).stderr
    assert "for RTS-GMLC and for a table of prices" in run("shift", "grid", *ZONE_FLAGS, *planned[2:]).stderr

"""The command `commit`, and --schedule."""

import re

import pandas as pd
import pytest

from clearing import write_case
from tests.clearing.commitment.test_schedules import impossible_hour
from tests.support import close, example, run, run_json

CASE, SITES = "example:commitment", ["--site", "1:20", "--site", "2:20", "--alpha", 0.5]
GAS = [0] * 16 + [1] * 4 + [0] * 4


@pytest.fixture(scope="module")
def schedule(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commit") / "schedule"
    return folder, run_json("commit", CASE, "--out", folder, "--figure", folder.with_suffix(".svg"))


def test_the_result_has_its_fields_a_report_and_a_figure(schedule):
    folder, found = schedule
    close([found["objective"], found["bound"], found["uplift"]["gas"]], [107_900, 107_900, 4500], 0.2)
    assert (
        sum(found["statuses"]["gas"]) == 4
        and len(found["relaxed_prices"]["2"]) == len(found["prices"]["2"]) == 24
    )
    assert "$4,500.00 of uplift" in (folder / "report.html").read_text(encoding="utf-8")
    assert "gas" in folder.with_suffix(".svg").read_text(encoding="utf-8")


def test_clear_commits_unless_it_is_given_a_schedule(schedule, tmp_path):
    folder, found = schedule
    for options in ([], ["--out", tmp_path]):
        cleared = run_json("clear", CASE, *options)
        assert all(cleared[name] == found[name] for name in ("objective", "statuses", "uplift", "prices"))
        assert "proven gap" in " ".join(cleared["notices"])
    for given in (folder, folder / "statuses.csv"):
        close(run_json("clear", CASE, "--schedule", given)["objective"], 107_900 - 1500)


@pytest.mark.parametrize(
    "command", [["shift", *SITES, "--hour", 18], ["explain", *SITES, "--hour", 18], ["study", *SITES]]
)
def test_a_strategic_result_says_first_that_the_schedule_is_fixed(command, tmp_path, monkeypatch, kernel):
    monkeypatch.chdir(tmp_path)
    result = run(command[0], CASE, *command[1:])
    assert result.exit_code == 0 and result.stdout.startswith(
        "The schedule is fixed, and a shift cannot change it.\n"
    )


@pytest.mark.parametrize(
    "text",
    [
        "hour,coal,gas\n" + "".join(f"{hour},1,{on}\n" for hour, on in enumerate(GAS)),
        "Day ahead\n\nCOAL;Gas\n" + "".join(f"True;{('off', 'on')[on]}\n" for on in GAS),
        "hour,unit,status\n" + "".join(f"{hour},coal,1\n{hour},gas,{on}\n" for hour, on in enumerate(GAS)),
        "hour,coal,gas\n"
        + "".join(f"{hour},0.9999999,{on}.0\n" for hour, on in [*enumerate([*GAS, 1, 1])][::-1]),
    ],
    ids=["plain", "typed", "long", "from a solver"],
)
def test_a_table_of_statuses_as_people_keep_it(text, tmp_path):
    (tmp_path / "status.csv").write_text(text)
    close(run_json("clear", CASE, "--schedule", tmp_path / "status.csv")["objective"], 106_400)


def test_bad_input_is_exit_2(tmp_path):
    statuses = pd.DataFrame({"hour": range(24), "coal": 1, "gas": GAS})
    statuses[:20].to_csv(short := tmp_path / "short.csv", index=False)
    statuses.assign(oil=0).to_csv(tmp_path / "oil.csv", index=False)
    write_case(example("commitment"), tmp_path / "case")
    units = pd.read_csv(file := tmp_path / "case" / "generators.csv")
    units.assign(min_up=-1).to_csv(file, index=False)
    for arguments, message in (
        (["commit", tmp_path / "case"], "line 2.*min_up is out of range"),
        (["commit", CASE, "--gap", 2], "gap: 2.0 is outside 0 to 1"),
        (["commit", CASE, "--site", "9:10"], "no bus '9'"),
        (["commit", "example:three-zone", "--reserve", 0.1], "no committable unit"),
        (["clear", CASE, "--schedule", tmp_path / "oil.csv"], "no unit 'oil'"),
        (["headroom", CASE, "--schedule", short], "misses 4 of the hours 0:24 of commitment, first hour 20"),
    ):
        result = run(*arguments, "--out", tmp_path / "out")
        assert result.exit_code == 2 and re.search(message, result.stderr), result.stderr
    assert run_json("clear", CASE, "--schedule", short, "--hours", "2:20")["hours"] == list(range(2, 20))


def test_a_window_without_a_schedule_is_exit_3_with_the_windows_before_it(tmp_path):
    write_case(impossible_hour(), tmp_path / "case")
    found = run_json("commit", tmp_path / "case", "--out", tmp_path / "out", code=3)
    assert (found["status"], found["hours"]) == ("infeasible", list(range(24)))
    assert "generator gas minimum in hour 30" in found["conflict"] and "window 24:48" in found["reason"]


@pytest.mark.parametrize("word, cost", [("Offline", 10), ("retired", 10), ("F", 10), ("Existing", 5)])
def test_a_typed_status_says_whether_a_unit_is_off(word, cost, tmp_path):
    (tmp_path / "buses.csv").write_text("name\n1\n")
    (tmp_path / "loads.csv").write_text("bus,demand\n1,5\n")
    (tmp_path / "generators.csv").write_text(f"bus,p_max,cost,status\n1,9,1,{word}\n1,9,2,1\n")
    close(run_json("clear", tmp_path)["objective"], cost)

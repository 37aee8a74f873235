import pytest

from clearing import InputError, clear, with_load_profile
from gridshift import write_report
from strategic import Sites, open_scan, run_study, scan_sites
from tests.gridshift.support import NAMES, hostile_case
from tests.support import close, example, run, run_json, two_buses, with_sites

DAY = with_load_profile(example("three-zone"), [1, 0.8, 0.9])


def test_each_row_is_the_study_with_that_site():
    scan = scan_sites(DAY, {1: 200, 2: 200}, 400, 0.4, jobs=1)
    assert scan.table["strategic_payment"].is_monotonic_increasing
    without = clear(with_sites(DAY, {1: 200, 2: 200})).objective
    for bus, sites in (("1", {1: 600, 2: 200}), ("3", {1: 200, 2: 200, 3: 400})):
        study, row = (
            run_study(DAY, sites, 0.4, jobs=1).summary.set_index("policy"),
            scan.table.set_index("bus").loc[bus],
        )
        close(row[["baseline_payment", "strategic_payment"]], study["flexible_payment"][:2])
        close(
            row[["system_cost_change", "misaligned"]],
            study.loc["strategic", ["system_cost_change", "misaligned"]],
        )
        close(row["added_system_cost"], study.loc["strategic", "system_cost"] - without)


@pytest.mark.parametrize(
    "options",
    [
        {"hedge": 0.5, "margin": 2},
        {"defer": 1, "battery": "1:20:40", "window": 2, "carbon": True},
        {"battery": "new:20:40:0.9", "window": 2, "hours": "0:6:4"},
    ],
    ids=lambda options: " ".join(options),
)
def test_every_option_of_the_consumer_is_the_studys(options, kernel):
    case = with_load_profile(example("three-zone"), [1, 0.5, 0.9] * 2)
    case = case.replace(generators=case.generators.assign(emission_rate=case.generators["cost"] / 100))
    rows, loads = [{"bus": 1, "load": 200, "max_increase": 50}, {"bus": 2, "load": 200}], {2: [200, 100] * 3}
    row = scan_sites(case, Sites(rows, loads=loads), 400, 0.4, buses=3, jobs=1, **options).table.iloc[0]
    own = {name: value.replace("new", "3") if name == "battery" else value for name, value in options.items()}
    study = run_study(case, Sites([*rows, {"bus": 3, "load": 400}], loads=loads), 0.4, jobs=1, **own)
    sums = study.hours.groupby("policy")[["flexible_payment", "consumer_objective", "co2"]].sum()
    for policy in sums.index.difference(["planner", "price_taker"]):
        close(row[f"{policy}_payment"], sums["flexible_payment"][policy])
    close(row["saving"], sums["consumer_objective"]["baseline"] - sums["consumer_objective"]["strategic"])
    close(row["strategic_per_mwh"] * 750 * study.hours["hour"].nunique(), row["strategic_payment"])
    if "carbon" in options:
        close(row["carbon_planner_co2"], sums["co2"]["carbon_planner"])


def test_a_lone_site_needs_no_alpha(tmp_path, blank_pictures):
    result = run("scan", "example:three-zone", "--add", 100, "--jobs", 1, "--out", tmp_path)
    prices = [clear(with_sites(example("three-zone"), {bus: 100})).prices[bus][0] for bus in "123"]
    close(open_scan(tmp_path).table["strategic_per_mwh"], sorted(prices))
    assert "$/MWh" in result.stdout and "α" not in result.stdout + result.stderr
    with pytest.raises(InputError, match="Give --alpha"):
        scan_sites(DAY, {1: 200}, 100)
    with pytest.raises(InputError, match="with --alpha"):
        scan_sites(DAY, None, 100, defer=1)


def test_a_bus_with_an_unanswered_hour_has_no_sums_and_comes_last():
    scan = scan_sites(with_load_profile(two_buses(), [1, 2]), None, 100, 0.5, jobs=1)
    assert scan.table[["bus", "unanswered", "infeasible"]].to_numpy().tolist() == [["1", 0, 0], ["2", 1, 1]]
    close(scan.table["strategic_payment"], [2000, float("nan")])
    assert "A site alone cannot shift" in scan.notices[0] and "no sums: 2" in scan.notices[1]
    assert (
        scan.notices[2].startswith("At bus 2: Hour 1 of case") and "line 1-2 forward limit" in scan.notices[2]
    )
    assert scan_sites(with_load_profile(two_buses(), [1, 3]), None, 1, 0.5, jobs=1).unserved_hours == (1,)


def test_the_command_its_folder_and_its_exits(tmp_path):
    flags = ["scan", "example:three-zone", "--site", "1:200", "--site", "2:200", "--alpha", 0.4, "--jobs", 1]
    found = run_json(*flags, "--add", 400, "--out", tmp_path / "a", "--figure", tmp_path / "map.png")
    assert (found["scan"][0]["bus"], found["scan"][0]["strategic_payment"]) == ("3", pytest.approx(38_400))
    assert open_scan(tmp_path / "a").table["bus"].tolist() == [row["bus"] for row in found["scan"]]
    assert "nothing is solved again" in run(*flags, "--add", 400, "--out", tmp_path / "a").stderr
    assert "other inputs (add)" in run(*flags, "--add", 300, "--out", tmp_path / "a").stderr
    assert run_json(*flags, "--add", 1e5, "--out", tmp_path / "b", code=3)["status"] == "infeasible"


def test_names_stay_text_in_the_report(tmp_path):
    scan_sites(hostile_case(), {NAMES[0]: 200}, 100, 0.4, out=tmp_path, jobs=1)
    assert "<script>" not in write_report(tmp_path).read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (({1: 1}, 0, 0.5), "add: 0"),
        (({1: 1}, 1, 2), "alpha: 2"),
        (({9: 1}, 1, 0.5), "no bus '9'"),
        (({1: -1}, 1, 0.5), "load"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(InputError, match=words):
        scan_sites(DAY, *arguments)

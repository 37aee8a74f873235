"""Files that each format version wrote still open, whole. Never write those in stored/ again."""

import shutil
from math import inf

import pandas as pd
import pytest

from clearing import (
    InputError,
    commit,
    link_sites,
    open_commitment,
    open_market,
    read_case,
    run_market,
    scale_load,
    with_load_profile,
    with_schedule,
    with_security,
)
from clearing.cases.schema import TABLES
from clearing.runs.manifest import folder_kind
from flexindex import (
    Box,
    connect,
    headroom,
    index_by_hour,
    open_connection,
    open_headroom,
    open_hourly_index,
    open_ranking,
    rank_links,
)
from gridshift import write_report
from strategic import Sites, open_scan, open_study, run_study, scan_sites
from tests.support import ROOT, ZONES, close, example, run, two_buses

STORED = ROOT / "tests/stored"
V1 = STORED / "v1"

SITES = Sites(
    ZONES,
    transfers=[{"from_bus": 3, "to_bus": bus, "limit": 150, "both_ways": True} for bus in (1, 2)],
    limits=[{3: -1, "at_most": 300}],
    loads={3: [400, 390]},
)


def zones():
    return with_load_profile(example("three-zone"), [1, 0.95])


def every_table():
    case = with_load_profile(two_buses(name="every table"), [1, 0.5], {"duration": [1, 2]})
    return link_sites(case, [1, 2], 5, 1).add(
        generators=[{"name": "=1+1", "bus": 1, "p_max": 10, "cost": 0.1}],
        offers=[{"generator": "=1+1", "above": 5, "price": 12}],
        loads=[{"name": "007", "bus": 2, "demand": 10, "bid": 50}],
        placements=[{"load": "007", "bus": 1}],
        dc_lines=[{"from_bus": 1, "to_bus": 2, "p_max": 5}],
        storage=[{"name": "NA", "bus": 2, "power": 5, "energy": 10, "form": "links"}],
        storage_links=[{"storage": "NA", "charge_hour": 1, "discharge_hour": 0, "bid": 2}],
    )


def every_column_of_version_2():
    case = every_table()
    times = pd.date_range("2021-11-07 05:00Z", periods=2, freq="h").tz_convert("America/New_York")
    ramps = {"ramp_up": 50, "ramp_down": 60, "p_initial": 5}
    stored = {"standing_loss": 0.1, "inflow": 2, "spill_cost": 1, "holding_cost": 0.5, "form": "separate"}
    return case.replace(
        periods=case.periods.assign(time=times, emission_weight=3, ramp_duration=1),
        buses=case.buses.assign(area=["1", "north"], zone="7", source_row=[1, 3]),
        generators=case.generators.assign(emission_rate=0.5, **ramps),
        dc_lines=case.dc_lines.assign(**ramps),
        co2_caps=[{"name": "cap", "at_most": 900, "at_least": 1}],
        series=case.series | {"dc_lines.loss_rate": {"1-2": [0, 0.1]}},
    ).add(
        storage=[
            {"bus": 1, "power": 5, "energy": 9} | stored,
            {"bus": 1, "power": inf, "energy": 9, "form": "signed"},
        ]
    )


def every_column_of_version_3():
    case = every_column_of_version_2().add(
        open_lines=[{"line": "spare", "from_bus": 1, "to_bus": 2, "circuit": "2"}]
    )
    case = case.replace(
        lines=case.lines.assign(equipment="T1", circuit="1"),
        dc_lines=case.dc_lines.assign(fixed_cost=3),
        storage=case.storage.assign(emission_rate=[0, 0, 0.2]),
        co2_caps=[],
    )
    return with_security(case)


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_cases_of_version_3(name):
    case, made = read_case(STORED / "v3" / name), every_column_of_version_3()
    assert all(
        len(getattr(case, table)) for table in TABLES.keys() - {"fixed_flows", "co2_caps", "interfaces"}
    )
    assert case.fingerprint() == made.fingerprint()
    assert case.lines.equals(made.lines) and case.open_lines.equals(made.open_lines)


def with_interfaces_and_labels():
    case = example("three-zone")
    rows = {
        "interface": "north",
        "line": case.lines.index[:2],
        "weight": [1, -0.5],
        "flow_min": -90,
        "flow_max": 80,
    }
    buses = case.buses.assign(label=["Ash", "Birch", ""], kv=[230, 115, None])
    return case.replace(interfaces=rows, buses=buses, generators=case.generators.assign(fuel="gas"))


def test_interfaces_and_labels_of_version_3():
    case, made = read_case(STORED / "v3/interfaces"), with_interfaces_and_labels()
    assert all(case.table(name).equals(made.table(name)) for name in ("interfaces", "buses", "generators"))


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_cases_of_version_2(name):
    case, made = read_case(ROOT / "tests/stored/v2" / name), every_column_of_version_2()
    assert all(
        len(getattr(case, table))
        for table in TABLES.keys() - {"fixed_flows", "outages", "open_lines", "interfaces"}
    )
    assert case.fingerprint() == made.fingerprint()
    assert case.buses.equals(made.buses)
    assert list(map(str, case.periods["time"])) == ["2021-11-07 01:00:00-04:00", "2021-11-07 01:00:00-05:00"]


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_cases(name):
    case = read_case(V1 / name)
    later = {"fixed_flows", "co2_caps", "outages", "open_lines", "interfaces"}
    assert all(len(getattr(case, table)) for table in TABLES.keys() - later)
    assert (case.name, case.fingerprint()) == ("every table", every_table().fingerprint())


def test_a_commitment_and_a_case_under_its_schedule(tmp_path):
    case = example("commitment").add(storage=[{"bus": 2, "power": 20, "energy": 40, "charge_bid": 1}])
    shutil.copytree(STORED / "v3/commitment", tmp_path / "commitment")
    stored = open_commitment(tmp_path / "commitment")
    close([stored.objective, stored.bound], commit(case).objective, 0.2)
    assert write_report(tmp_path / "commitment").exists()
    assert read_case(STORED / "v3/scheduled").fingerprint() == with_schedule(case, stored).fingerprint()


def connection_with_every_table(out=None):
    case = zones()
    case = case.replace(generators=case.generators.assign(outage_rate=0.1, repair_hours=2))
    return connect(case, {1: 1200, 3: 50}, upgrades=True, years=2, out=out, jobs=1)


def test_a_connection_and_its_outage_rates(tmp_path):
    stored, made = open_connection(STORED / "v3/connection"), connection_with_every_table()
    for name in ("projects", "upgrades", "rooms"):
        close(
            getattr(stored, name).filter(regex="firm|added|^1"),
            getattr(made, name).filter(regex="firm|added|^1"),
        )
    assert stored.case.generators.equals(made.case.generators) and len(stored.events) and len(stored.years)
    assert write_report(shutil.copytree(STORED / "v3/connection", tmp_path / "old")).exists()


def study_with_every_input(out=None):
    bill = {"settlement": "area", "contracts": [(1, 3, 50)], "tariff": [5, 0], "shift_cost": 1}
    fixed = {"shifts": {1: 10, 3: -10}, "forecast": scale_load(zones(), 0.98)}
    return run_study(zones(), ZONES, [0.4], **bill, **fixed, out=out, jobs=1)


def test_a_study_with_a_bill_and_a_forecast(tmp_path, kernel):
    stored, made = open_study(STORED / "v3/bills"), study_with_every_input()
    columns = ["consumer_objective", "planned_objective", "contract_income", "tariff_payment", "moving_cost"]
    close(stored.hours[columns], made.hours[columns])
    close(stored.explain(0, 0.4).result.policies[columns], made.hours.query("hour == 0")[columns])
    assert write_report(shutil.copytree(STORED / "v3/bills", tmp_path / "old")).exists()


def test_study(kernel):
    study, fresh = open_study(V1 / "study"), run_study(zones(), SITES, [0.25, 0.4], jobs=1)
    columns = ["hour", "alpha", "system_cost", "flexible_payment", "shift_3"]
    close(study.hours[columns], fresh.hours[columns])
    close(study.summary["misaligned"], fresh.summary["misaligned"])
    close(study.explain(0, 0.4).result.policies.loc["strategic", "flexible_payment"], 38_400)
    assert study.case.fingerprint() == zones().fingerprint()
    assert set(study.hours) <= set(fresh.hours)


def test_ranking():
    close(
        open_ranking(V1 / "ranking").table["index"], rank_links(example("three-zone"), jobs=1).table["index"]
    )


def zones_over(days):
    return with_load_profile(example("three-zone"), [1, 0.95] * days)


def _job(function, *arguments, **options):
    return lambda out: function(*arguments, **options, out=out, jobs=1)


def _margin_study(days, **options):
    return _job(run_study, zones_over(days), ZONES, [0.4], margin=2, **options)


_OF_0_1_0 = {
    "ranking": _job(rank_links, zones(), Box(0.5, 0.1), top=1, best=2, each_hour=True),
    "market": _job(run_market, zones(), price_ranges=True, audit=True),
    "headroom": _job(headroom, with_security(zones(), ["1-2"]), [1, 3], [0, 0.05]),
    "scan": _job(scan_sites, zones(), {1: 200, 2: 200}, 400, 0.4, buses=[2, 3]),
    "timeline": _job(index_by_hour, zones(), Box(0.5, 0.1)),
}
JOBS = {
    "v1/study": _job(run_study, zones(), SITES, [0.25, 0.4]),
    "v1/ranking": _job(rank_links, example("three-zone"), greedy=1),
    "v1/market": _job(run_market, example("storage-1"), price_ranges=True),
    "v1-unfinished/study": _margin_study(13, segments=5),
    "v1-unfinished/ranking": _job(rank_links, example("three-zone"), Box(0.5, 0.1), top=1),
    "0.1.0/finished/study": _margin_study(1, hedge=0.2),
    "0.1.0/unfinished/study": _margin_study(13, hedge=0.2),
    "0.1.0/finished/windows": _job(run_study, zones(), ZONES, [0.25], defer=1, battery="1:50:50", window=2),
    **{
        f"0.1.0/{state}/{kind}": job
        for kind, job in _OF_0_1_0.items()
        for state in ("finished", "unfinished")
    },
}
"""The call that made each stored folder."""

TABLE_OF = {
    "study": lambda path: open_study(path).hours,
    "ranking": lambda path: open_ranking(path).table,
    "market": lambda path: open_market(path).table("prices"),
    "headroom": lambda path: open_headroom(path).table,
    "scan": lambda path: open_scan(path).table,
    "timeline": lambda path: open_hourly_index(path).hours,
}


def files_of(folder):
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("[!.]*") if file.is_file()}


@pytest.mark.parametrize("name", [name for name in JOBS if "unfinished" not in name])
def test_reports_are_drawn_again(name, tmp_path, kernel):
    folder = shutil.copytree(STORED / name, tmp_path / "old")
    (folder / "report.html").write_text("an old report, with my notes")
    page = write_report(folder).read_text(encoding="utf-8")
    assert "<img" in page and "gridshift 0.1.0 computed this" in page and ">nan" not in page
    assert (folder / "previous-1/report.html").read_text() == "an old report, with my notes"
    if folder_kind(folder) == "study":
        assert run("explain", folder, "--hour", 0).exit_code == 0


@pytest.mark.parametrize("name", JOBS)
def test_the_same_call_computes_an_earlier_revision_again(name, tmp_path, kernel, caplog):
    folder, kind = shutil.copytree(STORED / name, tmp_path / "old"), folder_kind(STORED / name)
    JOBS[name](folder)
    assert "computed again" in caplog.text and "previous-1" in caplog.text
    assert files_of(folder / "previous-1") == files_of(STORED / name)
    JOBS[name](tmp_path / "new")
    new = TABLE_OF[kind](folder)
    pd.testing.assert_frame_equal(new, TABLE_OF[kind](tmp_path / "new"))
    if "unfinished" not in name:
        assert set(TABLE_OF[kind](folder / "previous-1")) == set(new)


def test_a_column_that_came_later_is_blank():
    study = open_study(V1 / "study")
    assert study.hours[["consumer_objective", "shed"]].isna().all(axis=None)
    assert study.summary["misaligned_cost"].isna().all() and study.inputs["hedge"] == 0


def test_another_job_leaves_an_earlier_revision_alone(tmp_path):
    folder = shutil.copytree(V1 / "study", tmp_path / "old")
    with pytest.raises(InputError, match=r"other inputs \(alphas\)"):
        run_study(zones(), SITES, [0.3], out=folder)
    assert files_of(folder) == files_of(V1 / "study")

"""A result says how it came about, and its inputs run again to the same numbers."""

import shlex
from html import unescape

import numpy as np
import pandas as pd
import pytest

from clearing import InputError, read_case, with_flexible, with_load_profile, write_case
from clearing.runs.manifest import manifests_in
from gridshift import write_report
from gridshift.findings.provenance import repeating
from strategic import Sites, run_study, scan_sites, solve_shift
from tests.gridshift.support import SITES, hostile_case
from tests.support import ZONE_FLAGS, ZONES, close, example, run, with_sites

pytestmark = pytest.mark.usefixtures("kernel", "blank_pictures")

DAY = with_load_profile(example("three-zone"), [1, 0.95, 1.02, 0.99])
OWN = with_load_profile(
    with_sites(example("three-zone"), ZONES), {"site 3": [1, 0.9, 1.1, 1], "factor": [1] * 4}
)
FLEXIBLE = [f"--flexible=site {bus}" for bus in ZONES]
STORED = OWN.add(storage={"bus": 3, "power": 20, "energy": 60, "form": "separate"})


@pytest.mark.parametrize(
    "case, words",
    [
        (
            OWN,
            [
                "study",
                *FLEXIBLE,
                "--site-scale",
                0.9,
                "--load-scale",
                1.01,
                "--hedge",
                0.1,
                "--hours",
                "0:4:2",
            ],
        ),
        (STORED, ["study", *FLEXIBLE, "--alpha", 0.4, "--margin", 0, "--tolerance", 5, "--no-diagnosis"]),
        (
            DAY,
            [
                "study",
                *ZONE_FLAGS,
                "--alpha",
                0.4,
                "--battery",
                "1:9:9:0.9",
                "--window",
                2,
                "--hours",
                "0:4:4",
            ],
        ),
        (DAY, ["study", *ZONE_FLAGS, "--alpha", 0.4, "--method", "kkt", "--hours", "1:2"]),
        (DAY, ["clear", "--secure", "--voll", 500, "--price-ranges", "--hours", "1:3"]),
        (
            example("commitment"),
            ["commit", "--site", "1:20", "--site-scale", 0.5, "--reserve", 0.1, "--window", 12],
        ),
        (
            DAY,
            [
                "headroom",
                "--site",
                "1:1",
                "--site",
                "2:3",
                "--alpha",
                0.2,
                "--curtail",
                0.1,
                "--battery",
                "5:9",
            ],
        ),
        (DAY, ["connect", "--site", "2:900", "--site", "2:50", "--batch", "--upgrades", "--efficiency", 0.8]),
        (DAY, ["scan", "--add", 50, "--bus", 3, "--battery", "new:5:9", "--hedge", 0.5]),
        (
            OWN,
            [
                "scan",
                FLEXIBLE[2],
                "--site",
                "1:9",
                "--site-scale",
                0.5,
                "--add",
                5,
                "--alpha",
                0.4,
                "--bus",
                2,
            ],
        ),
    ],
)
def test_the_reports_command_gives_the_same_tables(tmp_path, monkeypatch, case, words):
    monkeypatch.setattr("gridshift.cli.output.folders.draw_missing", lambda folder: None)
    write_case(case, tmp_path / "case")
    first = run(words[0], tmp_path / "case", *words[1:], "--jobs", 1, "--out", tmp_path / "first")
    assert first.exit_code == 0, first.stderr
    monkeypatch.chdir(tmp_path / "first")
    again = run(*shlex.split(repeating(manifests_in(tmp_path / "first")[0]))[1:], "--jobs", 1)
    assert again.exit_code == 0, again.stderr
    tables = list((tmp_path / "first" / "again").glob("*.parquet"))
    assert tables
    for file in tables:
        pd.testing.assert_frame_equal(pd.read_parquet(file), pd.read_parquet(file.name), check_exact=True)


def test_the_report_cites_and_the_table_is_latex(tmp_path):
    write_case(hostile_case(), tmp_path / "case")
    sites, out = [f"--site={bus}:{mw}" for bus, mw in SITES.items()], tmp_path / "out"
    command = "study", tmp_path / "case", *sites, "--alpha", 0.4, "--voll", 900, "--out", out
    assert run(*command).exit_code == 0
    page = unescape((out / "report.html").read_text(encoding="utf-8"))
    for text in (
        "gridshift study case ",
        "gridshift 0.",
        "--voll 900",
        "Contingencies.",
        "study inputs --sites inputs",
    ):
        assert text in page
    table = (out / "summary.tex").read_text(encoding="utf-8")
    assert r"\caption{{[}bold]$<$b$>$\$x\$, 1 hours" in table and r"$-$5,600.00 ($-$12.7\%)" in table
    assert table.isascii() and str(tmp_path) not in page
    (out / "summary.tex").write_text("mine")
    assert "nothing is solved again" in run(*command).stderr and (out / "summary.tex").read_text() == "mine"
    write_report(out)
    assert (out / "previous-1" / "summary.tex").read_text() == "mine"
    with pytest.raises(InputError, match="The case that it solved is"):
        read_case(out)
    (out / "inputs" / "case" / "lines.parquet").unlink()
    with pytest.raises(InputError, match="not the inputs that it solved"):
        read_case(out / "inputs")


def test_a_flexible_load_is_the_site_typed_by_hand():
    typed = Sites(ZONES, loads={3: [400, 360, 440, 400]})
    plain = run_study(with_load_profile(example("three-zone"), [1] * 4), typed, 0.4, jobs=1).hours
    case = with_flexible(OWN, ["site 2", "site 3"]).replace(loads=OWN.loads.iloc[:3])
    for sites in ({1: 200}, {1: 200, 2: 0}):
        pd.testing.assert_frame_equal(run_study(case, sites, 0.4, jobs=1).hours, plain)
    scan = scan_sites(case, None, 200, 0.4, buses=1, jobs=1)
    close(scan.table["strategic_payment"], plain.query("policy == 'strategic'")["flexible_payment"].sum())


def test_the_site_scale_takes_the_limits_along():
    def sites(size):
        table = {
            "bus": list(ZONES),
            "load": size * np.array([200, 200, 400]),
            "capacity": [size * 230, np.inf, np.inf],
        }
        return Sites(table, limits=[{3: -1, "at_most": size * 100}], loads={2: [size * 180]})

    case = example("three-zone")
    close(solve_shift(case, sites(1), 1, site_scale=0.5).shifts, solve_shift(case, sites(0.5), 1).shifts)


@pytest.mark.parametrize("options", [{"hedge": 0.01}, {"defer": 1, "window": 2}, {"diagnose": False}])
def test_the_misaligned_hours_and_their_lines_add_up_to_the_harm(tmp_path, options):
    case = with_load_profile(example("three-zone"), [1, 1.02, 0.5, 0.6, 0.99, 1])
    study = run_study(case, ZONES, [0.4, 0.1], out=tmp_path, jobs=1, **options)
    rows, lines = pd.read_csv(tmp_path / "misaligned.csv"), pd.read_csv(tmp_path / "harm_by_line.csv")
    harm = study.summary.query("policy == 'strategic'")["misaligned_cost"].sum()
    assert harm > 0 and rows["harm"].is_monotonic_decreasing and rows["hour"].equals(study.misaligned["hour"])
    close([rows["harm"].sum(), lines["harm_shared"].sum()], [harm, harm])
    if "hedge" in options:
        worst = solve_shift(case, ZONES, 0.4, hour=int(rows["hour"][0]), hedge=0.01)
        close(rows.filter(like="shift_").iloc[0], worst.shifts.loc["strategic"])
        close(rows["gain"][0], -worst.policies["consumer_objective"].diff()["strategic"])
        assert set(worst.rows.loc["baseline", "congested_lines"].split("; ")) <= set(lines["line"])

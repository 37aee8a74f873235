"""Rival firms on the command line."""

import shlex

import pandas as pd
import pytest

from clearing import with_load_profile, write_case
from clearing.runs.manifest import manifests_in
from gridshift.findings.provenance import repeating
from tests.strategic.test_rivals import chicken
from tests.support import close, run, run_json

pytestmark = pytest.mark.usefixtures("blank_pictures")
FIRMS = [word for site in ("0:40:A", "2:40:A", "1:40:<B>", "3:80:<B>") for word in ("--site", site)]
SPLIT = [word for site in ("103:250:1", "107:250:1", "204:250:2", "322:250:2") for word in ("--site", site)]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case(with_load_profile(chicken(loads=[{"bus": 2, "demand": 10}]), [1, 0.5]), "grid")
    (tmp_path / "sites.csv").write_text("Our rivals\nBus;Load;Firm\n0;40;A\n2;40;A\n\n1;40;<B>\n3;80;<B>\n")


def test_shift_and_explain_give_each_firms_accounts():
    found = run_json("shift", "grid", *FIRMS, "--alpha", 0.5, "--hour", 0)["policies"]["equilibrium"]
    assert (found["regret"], found["price_dispute"]) == (0, 0)
    close([found["firms"][firm]["flexible_payment"] for firm in ("A", "<B>")], [1600, 4000])
    told = run("explain", "grid", "--sites", "sites.csv", "--alpha", 0.5, "--hour", 0)
    text = " ".join(told.stdout.split())
    assert told.exit_code == 0 and "As rivals in equilibrium" in text and "each firm's bill" in text


def test_a_study_keeps_the_firms_and_repeats_itself(tmp_path, monkeypatch):
    found = run_json("study", "grid", *FIRMS, "--alpha", 0.5, "--jobs", 1, "--out", "one")
    close([row["flexible_payment_change"] for row in found["firms"][-2:]], [-1600, -800])
    rows = pd.read_parquet("one/firms.parquet").query("policy == 'equilibrium' and hour == 1")
    close(rows[["shift_0", "shift_1"]], [[20, float("nan")], [float("nan"), 10]])
    page = (tmp_path / "one/report.html").read_text()
    assert "Rival firms" in page and "last firm first" in page and "&lt;B&gt;" in page and "<B>" not in page
    assert run("explain", "one", "--hour", 1).exit_code == 0
    monkeypatch.chdir("one")
    assert run(*shlex.split(repeating(manifests_in(tmp_path / "one")[0]))[1:], "--jobs", 1).exit_code == 0
    pd.testing.assert_frame_equal(pd.read_parquet("again/firms.parquet"), pd.read_parquet("firms.parquet"))


def test_an_hour_with_no_equilibrium_is_named_and_gives_exit_3():
    told = run("study", *SPLIT, "--alpha", 0.5, "--hours", "93:96", "--jobs", 1, "--out", "open")
    assert told.exit_code == 3 and "open in hour 94" in told.stderr
    found = run_json(
        "shift", "rts-gmlc", "--capacity-scale", 1.25, *SPLIT, "--alpha", 0.5, "--hour", 94, code=3
    )
    assert found["status"] == "open" and found["policies"]["equilibrium"]["flexible_payment"] is None


@pytest.mark.parametrize("site, words", [("1:40:", "names no firm"), ("1:40", "has no firm")])
def test_a_site_without_its_firm_is_bad_input(site, words):
    told = run("shift", "grid", *FIRMS[:4], "--site", site, "--alpha", 0.5, "--hour", 0)
    assert told.exit_code == 2 and words in told.stderr

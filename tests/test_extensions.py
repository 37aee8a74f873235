"""What docs/architecture.md tells a contributor to do works: a new policy, and a new kind of job."""

from importlib.metadata import EntryPoint

import pandas as pd
import pytest

import rts_gmlc
from clearing import clear, with_load_profile
from clearing.runs.chunk_files import pack
from clearing.runs.job import Ending, Job, run_job
from clearing.runs.kinds import job_kinds
from clearing.runs.run import Run, hour_chunks
from gridshift import write_report
from strategic import explain_window, run_study, solve_shift
from strategic.policies import catalogue
from strategic.policies.policy import PAYMENT, SYSTEM_COST, Objective, Policy
from tests.support import close, two_buses, with_sites

RENT = Objective("congestion_rent", rents=("flow", "dc_flow", "interface", "security"))
SITES = {"1": 50, "2": 50}


@pytest.fixture
def least_rent(monkeypatch, kernel):
    policy = Policy("least_rent", (RENT, PAYMENT, SYSTEM_COST))
    monkeypatch.setattr(catalogue, "POLICIES", (*catalogue.POLICIES, policy))


def rent_of(market):
    return market.settlement.loc["line", "revenue"].sum()


@pytest.mark.parametrize("quadratic_cost", [0, 0.05])
@pytest.mark.parametrize("method", ["regions", "kkt"])
def test_a_new_policy_finds_the_least_of_a_scan(least_rent, method, quadratic_cost):
    case = two_buses(loads=[{"bus": 2, "demand": 30}])
    case = case.replace(generators=case.generators.assign(quadratic_cost=quadratic_cost))
    result = solve_shift(case, SITES, 0.5, method=method)
    scanned = [rent_of(clear(with_sites(case, {"1": 50 + mw, "2": 50 - mw}))) for mw in (-25, 0, 15, 25)]
    assert result.status == "optimal" and rent_of(result.market("baseline")) > 600
    close(rent_of(result.market("least_rent")), min(scanned), 1e-4)


def test_a_new_policy_is_answered_on_a_real_grid(least_rent, rts):
    """No rent is below 0, which this hour's baseline has and its strategic shift has not."""
    result = solve_shift(rts.select(5000), rts_gmlc.SITES, 0.25)
    rents, payments = result.policies["congestion_rent"], result.policies["flexible_payment"]
    assert result.status == "optimal" and rents["strategic"] > 5
    close(rents["least_rent"], 0, 1e-4)
    assert payments["strategic"] < payments["least_rent"] <= payments["baseline"] + 1e-4


def test_a_new_policy_is_in_a_study_its_windows_and_its_report(least_rent, tmp_path):
    case = with_load_profile(two_buses(loads=[{"bus": 2, "demand": 30}]), [1, 0.9])
    study = run_study(case, SITES, 0.5, out=tmp_path, jobs=1)
    close(study.hours.query("policy == 'least_rent'")["shift_2"], [-20, -17])
    assert "least_rent" in write_report(tmp_path).read_text(encoding="utf-8")
    window = explain_window(case, SITES, 0.5, defer=1)
    assert window.status == "optimal"
    close(window.by_site("price").loc["least_rent"], 10)


class PeakJob(Job):
    """The highest price of each hour."""

    kind, revision, tables = "peaks", 1, ("peaks",)

    def __init__(self, case):
        self.case, self.options = case, {}

    def solve(self, folder):
        chunks = hour_chunks(self.case.hours, 2)
        folder.solve_chunks(peaks_of, chunks, lambda hours: (self.case.select(hours),))
        folder.write_tables({"peaks": folder.joined(chunks, "peaks")})
        return Ending(self.case.notices)

    @staticmethod
    def read(stored):
        return stored.table("peaks")


def peaks_of(case):
    return pack(
        {"peaks": pd.DataFrame({"hour": case.hours, "peak": clear(case).prices.max(axis=1).to_numpy()})}
    )


def test_a_new_kind_of_job_runs_opens_and_has_a_report(monkeypatch, tmp_path):
    monkeypatch.setitem(job_kinds(), "peaks", EntryPoint("peaks", f"{__name__}:PeakJob", "gridshift.jobs"))
    job = PeakJob(with_load_profile(two_buses(), [1, 0.5, 0.9]))
    assert run_job(job, Run(tmp_path, jobs=1))["peak"].tolist() == [30, 10, 30]
    assert PeakJob.open(tmp_path).equals(run_job(job, Run(jobs=1)))
    assert "Peaks of case" in write_report(tmp_path).read_text(encoding="utf-8")

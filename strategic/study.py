"""Running the strategic problem over many hours."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.cases.case import Case
from clearing.cases.coupling import coupling
from clearing.cases.hour_choice import Hours
from clearing.cases.needs import checked_hours, spanned_hours
from clearing.commitment.in_turn import in_folder
from clearing.conventions.arguments import expect_folder, public
from clearing.conventions.tolerances import MISALIGNMENT_TOLERANCE
from clearing.formats.tables.schedules import schedule_files
from clearing.runs.job import Ending, Job, hour_span, run_job
from clearing.runs.manifest import REPORT
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import Progress, Run
from clearing.runs.stored_result import StoredResult
from strategic.consumer.options import Consumer
from strategic.consumer.site_files import sites_from_stored, stored_sites
from strategic.problem.method import Method
from strategic.problem.posing import pose
from strategic.problem.scheduling import Baseline, needs_schedule
from strategic.studies.chunks import require_window_starts, solve_study
from strategic.study_result import Study

ALPHAS = (0.25, 0.5)
_SCHEDULE_TABLES = {"statuses": "statuses", "flows.power": "scheduled_flows"}
"""The tables of a schedule that a study's folder also has for people, and their names there."""


@public
def run_study(
    case: Case,
    sites: Any = None,
    alphas: Iterable[float | None] = ALPHAS,
    *,
    hours: Hours = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    method: str = "auto",
    solver: str | None = None,
    time_limit: float | None = None,
    tolerance: float = MISALIGNMENT_TOLERANCE,
    margin: float | None = None,
    segments: int | None = None,
    diagnose: bool = True,
    thresholds: bool = False,
    progress: Progress | None = None,
    defer: float = 0.0,
    battery: Any = (),
    window: float | None = None,
    hedge: float = 0.0,
    carbon: bool = False,
    site_scale: float = 1.0,
) -> Study:
    """Every policy in every hour, at each α. See `solve_shift` for the arguments that they share.

    With `out`, results go to that folder, and the same call goes on after an interruption. `jobs` is the
    number of local processes (all cores by default); `scheduler` is the address of a Dask scheduler.
    `time_limit` is for one hour or window at one α. `diagnose` adds classes, active sets, CO2 and the merit order;
    `thresholds` adds the thresholds of α and of the hedge, at several times the cost.

    `defer` is the hours of flexible load that may be put off. `battery` is a `Battery`, its fields as a tuple,
    "BUS:MW:MWH[:EFFICIENCY]", or a list of these. With either, every policy
    plans `window` hours at once (24 by default). `carbon` adds "carbon_taker" and "carbon_planner".

    A case with committable units, storage, ramps, temporal links or a CO2 cap is studied under the schedule that
    `clearing.commit` makes for the baseline. The method "kkt" holds only the statuses, and plans windows instead.
    """
    over_time = {"defer": defer, "battery": battery, "window": window, "carbon": carbon}
    case, consumer = Consumer.in_case(
        case, sites, alphas, site_scale, margin=margin, hedge=hedge, **over_time
    )
    job = StudyJob(
        case, consumer, Method(method, solver, time_limit, segments, tolerance, diagnose, thresholds), hours
    )
    return run_job(job, Run(out, overwrite, jobs, scheduler, progress))


class StudyJob(Job[Study]):
    """Every policy in some hours of a case."""

    kind, revision, drawn = "study", 2, (REPORT, "summary.tex")
    tables = ("hours", "summary", "merit_order", "misaligned", "harm_by_line", *_SCHEDULE_TABLES.values())

    def __init__(self, case: Case, consumer: Consumer, method: Method, hours: Hours) -> None:
        self.baseline, chosen, span = None, checked_hours(case, hours), spanned_hours(case, hours)
        # A sample of windows is posed with all of them, and only its own are solved.
        plans_windows = consumer.looks_ahead or (method.keeps_joined and bool(coupling(case)))
        self.posed = span if plans_windows else chosen
        if needs_schedule(case, method.keeps_joined):
            self.baseline = Baseline.of(case, consumer, method, span, method.keeps_joined)
            self.problem = problem = self.baseline.stand_in(self.posed)
        else:
            self.problem = problem = pose(case, consumer, method, self.posed)
        self.hours = chosen
        if plans_windows and chosen != span:
            self.hours = range(span.start, span.stop, chosen.step if len(chosen) > 1 else len(span))
            require_window_starts(problem, self.hours)
        self.case = (self.baseline or problem).case
        self.options = {
            **consumer.within(case).inputs(),
            "hours": hour_span(self.hours),
            **problem.method.inputs(),
        }

    def stored_inputs(self, case: Case) -> dict:
        return {**super().stored_inputs(case), "sites": stored_sites(self.problem.consumer.sites)}

    def solve(self, folder: ResultFolder) -> Ending:
        if self.baseline is None:
            return solve_study(self.problem, self.hours, folder)
        schedule, notices = self.baseline.schedule(in_folder(folder, self.case))
        folder.write_tables(
            {shown: schedule[name] for name, shown in _SCHEDULE_TABLES.items() if name in schedule}
        )
        problem = self.baseline.under(schedule, notices, self.posed)
        return replace(
            solve_study(problem, self.hours, folder), case=problem.case, inputs=schedule_files(schedule)
        )

    @staticmethod
    def read(stored: StoredResult) -> Study:
        return Study(
            stored.path,
            stored.inputs,
            stored.notices,
            stored.manifest.content["step"],
            stored.table("summary"),
            stored.table("merit_order") if stored.inputs["diagnose"] else pd.DataFrame(),
            sites_from_stored(stored.input_tables("sites")),
            stored,
        )


@public
def open_study(path: str | Path) -> Study:
    """The study in a folder that `run_study` or `gridshift study` wrote."""
    return StudyJob.open(path)


expect_folder(Study, "run_study", open_study)

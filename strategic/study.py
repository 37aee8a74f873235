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
from clearing.cases.price_tables import is_price_table
from clearing.commitment.in_turn import in_folder
from clearing.conventions.arguments import expect_folder, public
from clearing.conventions.tolerances import MISALIGNMENT_TOLERANCE
from clearing.formats.tables.schedules import schedule_files
from clearing.runs.job import Ending, Job, hour_span, run_job
from clearing.runs.manifest import REPORT
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import Progress, Run
from clearing.runs.stored_result import StoredResult
from strategic.consumer.options import Consumer, options_among
from strategic.consumer.site_files import sites_from_stored, stored_sites
from strategic.consumer.stored_inputs import input_files
from strategic.consumer.table_options import tables_over
from strategic.problem.method import Method
from strategic.problem.posing import pose
from strategic.problem.scheduling import Baseline, needs_schedule, real_part
from strategic.studies.chunks import solve_study, window_starts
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
    settlement: str = "nodal",
    contracts: Any = None,
    tariff: Any = None,
    shift_cost: float = 0.0,
    shifts: Any = None,
    forecast: Any = (),
) -> Study:
    """Solve every policy in every hour, at each α. With `defer` or `battery`, each policy plans a window at once.

    A case with committable units, storage, ramps, temporal links or a CO2 cap is studied under the schedule that
    `clearing.commit` makes for the baseline. The method "kkt" holds only the statuses, and plans windows instead.

    Args:
        case: A case, or its path or name.
        sites: The consumer's load on top of the case's: `{bus: MW}`, a `Sites` or a file. The case's flexible loads
            are sites too.
        alphas: The shares of each site's load that may shift, each solved alone. None stands for the sites' own
            limits.
        hours: The hours to take: a range, "A:B", "A:B:STEP" for a sample, or a date. All by default.
        out: The result folder, in which the same call goes on after an interruption. With None, no file is kept.
        overwrite: Whether to replace another job's results in `out`.
        jobs: The number of local processes. All cores by default.
        scheduler: The address of a Dask scheduler, to run on its workers.
        method: "regions", "kkt", "bilinear", or "auto" to choose by the number of sites.
        solver: "scip" or "gurobi", for the KKT and bilinear forms.
        time_limit: The most seconds for one hour or window at one α.
        tolerance: The rise in system cost, in $, above which an hour is misaligned.
        margin: Adds the policy "margin", whose prices survive an error of so many MW at each site.
        segments: Cuts quadratic costs into so many chords. They are exact by default.
        diagnose: Whether to add each hour's class, its active set, CO2 and the merit order.
        thresholds: Whether to find the thresholds of α and of the hedge. That takes several times as long.
        progress: A function that is called with the work done and the work in all.
        defer: The hours of flexible load that may be put off.
        battery: A `Battery`, its fields as a tuple, "BUS:MW:MWH[:EFFICIENCY]", or a list of these.
        window: The hours that are planned at once. 24 by default.
        hedge: The share of each site's load that has a fixed price.
        carbon: Whether to add the policies "carbon_taker" and "carbon_planner".
        site_scale: A factor for all sites, their limits and the case's flexible loads.
        settlement: "nodal", or "area" for each site to pay the mean price of its area.
        contracts: A file, or rows of `source`, `sink` and `mw`, each of which pays mw times the difference in LMP.
        tariff: The $/MWh on top of the price: a file, a number, `{bus: number}`, or a table by period and site.
        shift_cost: The $ for each MWh that leaves a site.
        shifts: Adds the policy "given", with these MW: a file, `{bus: MW}`, or a table by period and site.
        forecast: A case or several, on whose mean each policy plans. It adds the policy "foresight".
    """
    case, consumer = Consumer.in_case(case, sites, alphas, site_scale, hours, **options_among(locals()))
    job = StudyJob(
        case, consumer, Method(method, solver, time_limit, segments, tolerance, diagnose, thresholds), hours
    )
    return run_job(job, Run(out, overwrite, jobs, scheduler, progress))


class StudyJob(Job[Study]):
    """Every policy in some hours of a case."""

    kind, revision, drawn = "study", 3, (REPORT, "summary.tex")
    tables = (
        "hours",
        "summary",
        "merit_order",
        "misaligned",
        "harm_by_line",
        "firms",
        "firm_summary",
        *_SCHEDULE_TABLES.values(),
    )

    def __init__(self, case: Case, consumer: Consumer, method: Method, hours: Hours) -> None:
        self.baseline, chosen, span = None, checked_hours(case, hours), spanned_hours(case, hours)
        method = replace(method, diagnose=method.diagnose and not is_price_table(case.notices))
        # A sample of windows is posed with all of them, and only its own are solved.
        plans_windows = consumer.looks_ahead or (method.keeps_joined and bool(coupling(case)))
        self.posed = span if plans_windows else chosen
        if needs_schedule(case, method.keeps_joined):
            self.baseline = Baseline.of(case, consumer, method, span, method.keeps_joined)
            self.problem = problem = self.baseline.stand_in(self.posed)
        else:
            self.problem = problem = pose(case, consumer, method, self.posed)
        self.hours = window_starts(problem, chosen, span)
        self.case = (self.baseline or problem).case
        asked = consumer.within(case)
        self.options = {
            **replace(asked, **tables_over(vars(asked), self.case.hours)).inputs(self.case),
            "hours": hour_span(self.hours),
            **problem.method.inputs(),
        }

    def stored_inputs(self, case: Case) -> dict:
        consumer = self.problem.consumer
        return {
            **super().stored_inputs(case),
            "sites": stored_sites(consumer.sites),
            **input_files(vars(consumer)),
        }

    def solve(self, folder: ResultFolder) -> Ending:
        if self.baseline is None:
            return solve_study(self.problem, self.hours, folder)
        schedule, notices = self.baseline.schedule(lambda name: in_folder(folder, self.case, name=name))
        folder.write_tables(
            {shown: schedule[name] for name, shown in _SCHEDULE_TABLES.items() if name in schedule}
        )
        problem = self.baseline.under(schedule, notices, self.posed)
        inputs = schedule_files(real_part(schedule)) | input_files(vars(problem.consumer))
        return replace(solve_study(problem, self.hours, folder), case=problem.case, inputs=inputs)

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
    """The study in a folder that `run_study` or `gridshift study` wrote.

    Args:
        path: The result folder.
    """
    return StudyJob.open(path)


expect_folder(Study, "run_study", open_study)

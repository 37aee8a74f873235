"""Running the strategic problem over many hours."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from clearing.cases.case import Case
from clearing.cases.hour_choice import Hours
from clearing.conventions.arguments import public
from clearing.conventions.tolerances import MISALIGNMENT_TOLERANCE
from clearing.formats.tables.stored import stored_files
from clearing.runs.run import Progress, Run
from strategic.consumer.options import Consumer
from strategic.consumer.site_files import stored_sites
from strategic.problem.method import Method
from strategic.problem.posing import pose
from strategic.studies.chunks import OUTPUTS, solve_study
from strategic.study_result import Study, open_study


@public
def run_study(
    case: Case,
    sites: Any,
    alphas: Iterable[float | None] = (0.25, 0.5),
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
) -> Study:
    """Every policy in every hour, at each α. See `solve_shift` for the arguments that they share.

    With `out`, results go to that folder, and the same call goes on after an interruption. `jobs` is the
    number of local processes (all cores by default); `scheduler` is the address of a Dask scheduler.
    `time_limit` is for one hour or window at one α. `diagnose` adds classes, active sets, CO2 and the merit order;
    `thresholds` adds the thresholds of α and of the hedge, at several times the cost.

    `defer` is the hours of flexible load that may be put off. `battery` is a `Battery`, its fields as a tuple,
    "BUS:MW:MWH[:EFFICIENCY]", or a list of these. With either, or where the market joins its hours, every policy
    plans `window` hours at once (24 by default). `carbon` adds "carbon_taker" and "carbon_planner".
    """
    return study_hours(
        case,
        Consumer.of(
            sites,
            alphas,
            margin=margin,
            hedge=hedge,
            defer=defer,
            battery=battery,
            window=window,
            carbon=carbon,
        ),
        Method(method, solver, time_limit, segments, tolerance, diagnose, thresholds),
        Run(out, overwrite, jobs, scheduler, progress),
        hours,
    )


def study_hours(case: Case, consumer: Consumer, method: Method, run: Run, hours: Hours) -> Study:
    problem = pose(case, consumer, method, hours, windows=bool(case.coupling()))
    inputs = {
        "case": case.name,
        "case_sha256": problem.case.fingerprint(),
        **consumer.within(case).inputs(),
        "hours": [problem.case.hours.start, problem.case.hours.stop],
        **problem.method.inputs(),
    }

    def stored() -> dict[str, dict[str, bytes]]:
        return {"case": stored_files(problem.case), "sites": stored_sites(problem.consumer.sites)}

    with run.folder("study", inputs, OUTPUTS, stored) as folder:
        if not folder.complete:
            solve_study(problem, run, folder)
        study = open_study(folder.path)
        return study._in_memory() if run.out is None else study

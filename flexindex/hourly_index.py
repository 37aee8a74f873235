"""The flexibility index of each hour of a case."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.cases.case import Case
from clearing.cases.hour_choice import Hours
from clearing.cases.untying import with_hours_apart
from clearing.conventions.arguments import expect_folder, public
from clearing.conventions.display import Displayed
from clearing.runs.job import Ending, Job, hour_span, run_job
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import Progress, Run
from clearing.runs.stored_result import StoredResult
from flexindex.bounds.method import TIME_LIMIT, Method
from flexindex.bounds.model import HourModels
from flexindex.hours.hour_models import models_of, shapes_of
from flexindex.hours.job import TABLES, solve_hours
from flexindex.systems.from_case import SystemOptions, notices_of
from flexindex.uncertainty.sets import Box, Uncertainty


@dataclass(frozen=True, eq=False, repr=False)
class HourlyIndex(Displayed):
    """The flexibility index of each hour.

    `hours` has each one's `index`, its proven `lower` and `upper`, its `status` and what is `limiting`.

    A status is as in `Flexibility`, or "infeasible" where the nominal point cannot be served, or "failed".
    """

    path: Path | None
    inputs: dict[str, Any]
    notices: tuple[str, ...]
    hours: pd.DataFrame
    limits: pd.DataFrame
    """For each `limit`: in how many `hours` it limits the index, and the least and the median index in those."""
    case: Case

    @property
    def unserved_hours(self) -> tuple[int, ...]:
        """The hours whose nominal point cannot be served."""
        return tuple(self.hours.loc[self.hours["status"] == "infeasible", "hour"].tolist())

    def _display(self) -> tuple[str, pd.DataFrame]:
        lowest = self.hours.sort_values("upper", kind="stable").head(10).drop(columns=["time", "limiting"])
        return f"Flexibility index of {len(self.hours):,} period(s) of {self.case.name}, lowest first", lowest


@public
def index_by_hour(
    case: Case,
    uncertainty: Uncertainty | None = None,
    *,
    hours: Hours = None,
    renewables: bool = False,
    per_area: bool = False,
    method: str = "auto",
    solver: str | None = None,
    time_limit: float | None = TIME_LIMIT,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> HourlyIndex:
    """Find the flexibility index of each hour on its own.

    Args:
        case: A case, or its path or name.
        uncertainty: A `Box`, a `Ball` or an `Ellipsoid`. By default `Box(0.5)`.
        hours: The hours to take: a range, "A:B", "A:B:STEP" for a sample, or a date. All by default.
        renewables: Whether the renewable units' available output is uncertain too.
        per_area: Whether each area's total load is one parameter, spread over its buses as in that period.
        method: "bounds" for facets and decision rules, "milp", or "auto" for the MILP only where the bounds stay
            apart.
        solver: "highs", "scip" or "gurobi", for the MILP.
        time_limit: The most seconds for one hour.
        out: The result folder, in which the same call goes on after an interruption. With None, no file is kept.
        overwrite: Whether to replace another job's results in `out`.
        jobs: The number of local processes. All cores by default.
        scheduler: The address of a Dask scheduler, to run on its workers.
        progress: A function that is called with the work done and the work in all.

    >>> from clearing import read_case
    >>> index_by_hour(read_case("example:load-pocket")).hours["index"].round(6).tolist()
    [2.0]
    """
    job = HourlyIndexJob(
        case.select(hours),
        SystemOptions(renewables, per_area=per_area),
        uncertainty or Box(),
        Method(method, solver, time_limit),
    )
    return run_job(job, Run(out, overwrite, jobs, scheduler, progress))


class HourlyIndexJob(Job[HourlyIndex]):
    """The index of each hour of a case."""

    kind, revision, tables = "timeline", 2, TABLES

    def __init__(self, case: Case, options: SystemOptions, uncertainty: Uncertainty, method: Method) -> None:
        case = with_hours_apart(case, "--each-hour")
        self.case = case
        self.system_options = options
        self.shapes = shapes_of(options.parameters(case), uncertainty)
        self.method = method.checked(self.shapes.norm)
        self.options = {
            "hours": hour_span(case.hours),
            "set": type(uncertainty).__name__.lower(),
            "set_sha256": self.shapes.digest(),
            **options.inputs(case),
            **self.method.inputs(),
        }

    def _models(self, periods: slice) -> list[HourModels]:
        part = self.case.select(self.case.hours[periods])
        return models_of(part, self.system_options, self.shapes.select(periods))

    def solve(self, folder: ResultFolder) -> Ending:
        solved = solve_hours(self.case, self._models, self.shapes, self.method, folder)
        statuses = solved.sizes["status"]
        no_answer = statuses.iloc[0] if statuses.isin(["infeasible", "failed"]).all() else None
        return Ending([*notices_of(self.case, self.system_options), *solved.notices], no_answer)

    @staticmethod
    def read(stored: StoredResult) -> HourlyIndex:
        hours, limits = map(stored.table, TABLES)
        return HourlyIndex(stored.path, stored.inputs, stored.notices, hours, limits, stored.case())


@public
def open_hourly_index(path: str | Path) -> HourlyIndex:
    """The result in a folder that `index_by_hour` or `gridshift index --each-hour` wrote.

    Args:
        path: The result folder.
    """
    return HourlyIndexJob.open(path)


expect_folder(HourlyIndex, "index_by_hour", open_hourly_index)

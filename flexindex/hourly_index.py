"""The flexibility index of each hour of a case."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.cases.case import Case
from clearing.cases.hour_choice import Hours
from clearing.conventions.arguments import expect, is_path, public
from clearing.conventions.display import Displayed
from clearing.formats.tables.stored import stored_files
from clearing.runs.result_folder import table_files
from clearing.runs.run import Progress, Run
from clearing.runs.stored_result import open_result
from flexindex.bounds.method import TIME_LIMIT, Method
from flexindex.hours.hour_models import HourModels, models_of, shapes_of
from flexindex.hours.job import TABLES, solve_hours
from flexindex.systems.from_case import SystemOptions, notices_of
from flexindex.systems.parameters import Parameters
from flexindex.uncertainty.sets import Box, Uncertainty


@dataclass(frozen=True, eq=False, repr=False)
class HourlyIndex(Displayed):
    """`hours` has each one's `index`, its proven `lower` and `upper`, its `status` and what is `limiting`.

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
    method: str = "auto",
    solver: str | None = None,
    time_limit: float | None = TIME_LIMIT,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> HourlyIndex:
    """`flexibility_index` of each hour on its own. `time_limit` is for one hour.

    `out`, `overwrite`, `jobs` and `scheduler` are as in `rank_links`.

    >>> from clearing import read_case
    >>> index_by_hour(read_case("example:load-pocket")).hours["index"].round(6).tolist()
    [2.0]
    """
    return hourly_index_of(
        case.select(hours),
        SystemOptions(renewables),
        uncertainty or Box(),
        Method(method, solver, time_limit),
        Run(out, overwrite, jobs, scheduler, progress),
    )


def hourly_index_of(
    case: Case, options: SystemOptions, uncertainty: Uncertainty, method: Method, run: Run
) -> HourlyIndex:
    case.require_hours_apart("--each-hour", "Leave it out, or remove")
    parameters = Parameters.of(case, options.renewables)
    shapes = shapes_of(parameters, uncertainty)
    method = method.checked(shapes.norm)
    inputs = {
        "case": case.name,
        "case_sha256": case.fingerprint(),
        "hours": [case.hours.start, case.hours.stop],
        "set": type(uncertainty).__name__.lower(),
        "set_sha256": shapes.digest(),
        **options.inputs(),
        **method.inputs(),
    }

    def models(periods: slice) -> list[HourModels]:
        return models_of(case.select(case.hours[periods]), options, shapes.select(periods))

    with run.folder("timeline", inputs, table_files(TABLES), lambda: {"case": stored_files(case)}) as folder:
        if not folder.complete:
            solved = solve_hours(case, models, shapes, method, run, folder)
            statuses = solved.sizes["status"]
            no_answer = statuses.iloc[0] if statuses.isin(["infeasible", "failed"]).all() else None
            folder.finish([*notices_of(case, parameters, options), *solved.notices], no_answer=no_answer)
        return replace(_opened(folder.path, case), path=None if run.out is None else folder.path)


@public
def open_hourly_index(path: str | Path) -> HourlyIndex:
    """The result in a folder that `index_by_hour` or `gridshift index --each-hour` wrote."""
    return _opened(Path(path), None)


def _opened(path: Path, case: Case | None) -> HourlyIndex:
    stored = open_result(path, "timeline")
    hours, limits = map(stored.table, TABLES)
    return HourlyIndex(path, stored.manifest.inputs, stored.notices, hours, limits, case or stored.case())


expect(
    HourlyIndex,
    "Give what `index_by_hour` returns, or its folder.",
    lambda path: open_hourly_index(path) if is_path(path) else None,
)

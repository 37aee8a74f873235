"""Ranking candidate links by the index that each gives."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.cases.case import Case
from clearing.cases.untying import with_hours_apart, without_commitment
from clearing.conventions.arguments import expect_folder, public
from clearing.conventions.display import Displayed
from clearing.runs.job import Ending, Job, run_job
from clearing.runs.manifest import digest
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import Progress, Run
from clearing.runs.stored_result import StoredResult
from flexindex.bounds.method import Method
from flexindex.choosing.job import TABLES as BEST_TABLES
from flexindex.choosing.job import solve_choices
from flexindex.hourly_index import HourlyIndex, HourlyIndexJob
from flexindex.hours.job import TABLES as HOUR_TABLES
from flexindex.ranking.appraisal import Start
from flexindex.ranking.chunks import solve_ranking
from flexindex.ranking.options import RankingOptions
from flexindex.ranking.subjects import EachHour, OneSystem
from flexindex.ranking.tables import TABLES
from flexindex.systems.from_case import SystemOptions
from flexindex.uncertainty.sets import Box, Uncertainty


@dataclass(frozen=True, eq=False, repr=False)
class BestLinks(Displayed):
    """The best set or split that was found. `lower` and `upper` are proven for the best of all choices.

    `status` is "optimal" if they meet, "within_gap", "open" if they are wider than asked, or "unbounded".
    """

    status: str
    index: float
    """The index with these links themselves; NaN if it is not proven."""
    lower: float
    upper: float
    gain_pct: float
    """The gain over the index with no link, in %."""
    limiting: str
    """The constraints that limit the index with these links."""
    links: pd.DataFrame
    """The chosen links; for a budget, with each one's `capacity` in MW."""
    curve: pd.DataFrame
    """The same figures by `count` of links or by `budget`, up to the one that was asked for."""

    def _display(self) -> tuple[str, pd.DataFrame]:
        bounds = f"the best of all choices is between {self.lower:.7g} and {self.upper:.7g} ({self.status})"
        return f"{len(self.links):,} links with index {self.index:.7g}; {bounds}", self.links


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Displayed):
    """Candidates, best first. `index` is the upper bound, which a critical point attains.

    `status` is "optimal" if the bounds meet, "within_gap", "open" if they are wider than asked, "unbounded",
    or "screened" if only the upper bound was sought. `gain_pct` is NaN where the row or the base is open.
    If the base is "infeasible", the table has the links that serve the nominal point, and no gains.
    """

    path: Path | None
    inputs: dict[str, Any]
    notices: tuple[str, ...]
    table: pd.DataFrame
    by_bus: pd.DataFrame
    """The least, median and greatest gain of the candidates at each bus, and how many gain over 10%."""
    greedy: pd.DataFrame
    """Links chosen one after another, each with the index of all so far."""
    _base: pd.DataFrame
    case: Case
    best: BestLinks | None = None
    """The best choice of several links, if `best` or `budget` was given."""
    hourly: HourlyIndex | None = None
    """With `each_hour`: each hour's index with no link. Every other index is then their worst or their mean."""

    @cached_property
    def base(self) -> pd.Series:
        """The index with no link: its `status`, `lower`, `upper` and `limiting`."""
        return self._base.iloc[0].rename("base")

    def _display(self) -> tuple[str, pd.DataFrame]:
        headline = f"{len(self.table):,} {self.inputs['kind']} links in {self.inputs['case']}"
        headline += f"; index without one {self.base['upper']:.7g}"
        if self.inputs["screen"]:
            headline += " (screened: upper bounds only)"
        return headline, self.table.drop(columns="limiting").head(10)


@public
def rank_links(
    case: Case,
    uncertainty: Uncertainty | None = None,
    *,
    kind: str = "spatial",
    share: float = 0.3,
    candidates: Any = None,
    gap: float = 0.01,
    top: int = 20,
    screen: bool = False,
    greedy: int = 0,
    best: int | None = None,
    budget: float | None = None,
    each_hour: bool = False,
    by: str = "worst",
    renewables: bool = False,
    per_area: bool = False,
    solver: str | None = None,
    time_limit: float | None = 120.0,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Ranking:
    """Rank virtual links by the flexibility index that each gives, and find the best of them together.

    Args:
        case: A case, or its path or name.
        uncertainty: A `Box`, a `Ball` or an `Ellipsoid`. By default `Box(0.5)`.
        kind: "spatial" for two buses in one hour, or "temporal" for two hours at one bus.
        share: The share of the sender's nominal load that a link may move.
        candidates: The rows to rank. By default all pairs of loaded buses, or of hours.
        gap: The share to within which each candidate's bounds are closed.
        top: How many of the best to prove exactly.
        screen: Whether to find upper bounds only.
        greedy: How many links to add one after another.
        best: Finds the best set of so many links.
        budget: Finds the best split of so many MW among the links.
        each_hour: Whether to take each of the case's hours alone.
        by: With `each_hour`, whether the "worst" or the "mean" index counts.
        renewables: Whether the renewable units' available output is uncertain too.
        per_area: Whether each area's total load is one parameter, spread over its buses as in that period.
        solver: "highs", "scip" or "gurobi", for the MILP.
        time_limit: The most seconds for one candidate or one best choice, in one hour.
        out: The result folder, in which the same call goes on after an interruption. With None, no file is kept.
        overwrite: Whether to replace another job's results in `out`.
        jobs: The number of local processes. All cores by default.
        scheduler: The address of a Dask scheduler, to run on its workers.
        progress: A function that is called with the work done and the work in all.
    """
    job = RankingJob(
        case,
        SystemOptions(renewables, per_area=per_area),
        uncertainty or Box(),
        RankingOptions(kind, share, candidates, gap, top, screen, greedy, best, budget, each_hour, by),
        Method(solver=solver, time_limit=time_limit),
    )
    return run_job(job, Run(out, overwrite, jobs, scheduler, progress))


class RankingJob(Job[Ranking]):
    """The index with each candidate link, and the best choices of several."""

    kind, revision = "ranking", 2

    def __init__(
        self,
        case: Case,
        system_options: SystemOptions,
        uncertainty: Uncertainty,
        options: RankingOptions,
        method: Method,
    ) -> None:
        case = (
            with_hours_apart(case, "--each-hour")
            if options.each_hour
            else without_commitment(case, "The index")
        )
        self.subject = (EachHour if options.each_hour else OneSystem)(
            case, system_options, uncertainty, options
        )
        self.case, self.asked, self.method = case, options, method.checked(self.subject.models.shapes.norm)
        self.tables = [*TABLES, *HOUR_TABLES * options.each_hour, *BEST_TABLES * options.chooses]
        self.options = {
            "set": type(uncertainty).__name__.lower(),
            "set_sha256": self.subject.digest,
            "candidates_sha256": digest(self.subject.links.ends),
            **options.inputs(),
            **system_options.inputs(case),
            **self.method.inputs(),
        }

    def solve(self, folder: ResultFolder) -> Ending:
        (base, start, notices), links = self.subject.begin(self.method, folder), self.subject.links
        notices += solve_ranking(start, links, self.asked, base, folder)
        if self.asked.chooses and isinstance(start, Start):
            notices += solve_choices(start, links, self.asked, base, folder)
        return Ending(notices)

    @staticmethod
    def read(stored: StoredResult) -> Ranking:
        inputs, best = stored.inputs, None
        if inputs["best"] is not None or inputs["budget"] is not None:
            best = _best(*map(stored.table, BEST_TABLES))
        hourly = HourlyIndexJob.read(stored) if inputs["each_hour"] else None
        table, by_bus, greedy, base = map(stored.table, TABLES)
        case = hourly.case if hourly else stored.case()
        return Ranking(stored.path, inputs, stored.notices, table, by_bus, greedy, base, case, best, hourly)


@public
def open_ranking(path: str | Path) -> Ranking:
    """The ranking in a folder that `rank_links` or `gridshift rank` wrote.

    Args:
        path: The result folder.
    """
    return RankingJob.open(path)


def _best(curve: pd.DataFrame, links: pd.DataFrame) -> BestLinks:
    (total, *_), last = curve.columns, curve.iloc[-1]
    own = links[links[total] == last[total]].drop(columns=total).reset_index(drop=True)
    return BestLinks(**last.drop(total).to_dict(), links=own, curve=curve)


expect_folder(Ranking, "rank_links", open_ranking)

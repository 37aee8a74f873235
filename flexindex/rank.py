"""Ranking candidate links by the index that each gives."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.arguments import expect, is_path, public
from clearing.conventions.display import Displayed
from clearing.formats.tables.stored import read_stored, stored_files
from clearing.runs.manifest import open_manifest
from clearing.runs.run import Progress, Run
from flexindex.bounds.method import Method
from flexindex.ranking.candidate_lists import candidates_of
from flexindex.ranking.chunks import digest, solve_ranking
from flexindex.ranking.options import RankingOptions
from flexindex.ranking.tables import TABLES
from flexindex.systems.from_case import SystemOptions, system_for_links
from flexindex.uncertainty.sets import Box, Uncertainty


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Displayed):
    """Candidates, best first. `index` is the upper bound, which a critical point attains.

    `status` is "optimal" if the bounds meet, "within_gap", "open" if they are wider than asked, "unbounded",
    or "screened" if only the upper bound was sought. `gain_pct` is NaN where the row or the base is open.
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

    @cached_property
    def base(self) -> pd.Series:
        """With no link: `status`, `lower`, `upper` and `limiting`."""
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
    renewables: bool = False,
    solver: str | None = None,
    time_limit: float | None = 120.0,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Ranking:
    """The index with each candidate: a link both ways that may move `share` of the sender's nominal load.

    "spatial" candidates are all pairs of loaded buses; "temporal" ones are a bus and two hours; or give
    `candidates` as rows. Bounds are closed to within the share `gap`, and exactly for the `top` ones.
    `screen` finds upper bounds only. `greedy` chooses that many links together. `time_limit` is for one
    candidate. `out`, `jobs` and `scheduler` work as in `strategic.run_study`.
    """
    return ranking_of(
        case,
        SystemOptions(renewables),
        uncertainty or Box(),
        RankingOptions(kind, share, candidates, gap, top, screen, greedy),
        Method(solver=solver, time_limit=time_limit),
        Run(out, overwrite, jobs, scheduler, progress),
    )


def ranking_of(
    case: Case,
    system_options: SystemOptions,
    uncertainty: Uncertainty,
    options: RankingOptions,
    method: Method,
    run: Run,
) -> Ranking:
    system = system_for_links(case, system_options)
    shape = uncertainty.shape(system.nominal)
    links, method = candidates_of(case, system, options), method.checked(shape.norm)
    system.require_feasible()
    inputs = {
        "case": case.name,
        "case_sha256": case.fingerprint(),
        "set": type(uncertainty).__name__.lower(),
        "set_sha256": digest(
            shape.centre, shape.axes.data, shape.axes.indices, shape.axes.indptr, [shape.norm]
        ),
        "candidates_sha256": digest(links.ends),
        **options.inputs(),
        **system_options.inputs(),
        **method.inputs(),
    }
    outputs = [f"{name}.{suffix}" for name in TABLES for suffix in ("csv", "parquet")]
    with run.folder("ranking", inputs, outputs, lambda: {"case": stored_files(case)}) as folder:
        if not folder.complete:
            solve_ranking(system, shape, links, options, method, run, folder)
        ranking = open_ranking(folder.path)
        return replace(ranking, path=None) if run.out is None else ranking


@public
def open_ranking(path: str | Path) -> Ranking:
    """The ranking in a folder that `rank_links` or `gridshift rank` wrote."""
    path = Path(path)
    manifest = open_manifest(path, "ranking")
    table, by_bus, greedy, base = (pd.read_parquet(path / f"{name}.parquet") for name in TABLES)
    case = read_stored(path / "inputs/case")
    return Ranking(path, manifest["inputs"], tuple(manifest["notices"]), table, by_bus, greedy, base, case)


expect(
    Ranking,
    "Give what `rank_links` returns, or its folder.",
    lambda path: open_ranking(path) if is_path(path) else None,
)

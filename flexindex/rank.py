"""Ranking candidate links by the index that each gives."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, isfinite
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.display import Displayed
from clearing.conventions.errors import InputError
from clearing.formats.tables.stored import read_stored, stored_files
from clearing.runs.manifest import open_manifest
from clearing.runs.result_folder import ResultFolder, result_folder, working_path
from clearing.runs.run import Progress
from clearing.runs.workers import Workers
from clearing.solving.deadline import Deadline
from flexindex.bounds.facets import Model, met
from flexindex.bounds.milp import milp_solver
from flexindex.index import critical_point, limiting_names, prove_with_floors
from flexindex.ranking.appraisal import Appraiser, Start, appraise_chunk, choose_greedily, start_from
from flexindex.ranking.candidates import Candidates, candidates_of
from flexindex.systems.from_case import system_of
from flexindex.uncertainty.sets import Box, Uncertainty

_TABLES = ("ranking", "by_bus", "greedy", "base")
_CHUNK = 300


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Displayed):
    """Candidates, best first. `index` is the upper bound, which a critical point attains.

    `status` is "optimal" if the bounds meet, "within_gap", "open" if they are wider than asked, "unbounded",
    or "screened" if only the upper bound was sought.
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
        headline += " (screened: upper bounds only)" * self.inputs["screen"]
        return headline, self.table.drop(columns="limiting").head(10)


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
    if not (gap >= 0 and isfinite(gap) and top >= 0 and greedy >= 0):
        raise InputError(
            f"gap {gap}, top {top}, greedy {greedy}: give a finite number of 0 or more for each."
        )
    workers, system = Workers(jobs, scheduler), system_of(case, renewables=renewables)
    model = Model(system, (uncertainty or Box()).shape(system.nominal))
    links = candidates_of(case, system, kind, share, candidates)
    solver = milp_solver(solver, model.shape.norm)
    Deadline(time_limit)
    system.require_feasible()
    shape = model.shape
    inputs = {
        "case": case.name,
        "case_sha256": case.fingerprint(),
        "set": type(uncertainty or Box()).__name__.lower(),
        "set_sha256": _digest(shape.centre, shape.axes.data, shape.axes.indices, shape.axes.indptr, [shape.norm]),
        "candidates_sha256": _digest(links.ends),
        "kind": kind, "share": share, "gap": gap, "top": top, "screen": screen, "greedy": greedy,
        "renewables": renewables, "solver": solver, "time_limit": time_limit,
    }  # fmt: skip
    outputs = [f"{name}.{suffix}" for name in _TABLES for suffix in ("csv", "parquet")]
    workers.check()
    with working_path(out) as path:
        with result_folder(
            path, "ranking", inputs, lambda: {"case": stored_files(case)}, outputs, overwrite
        ) as folder:
            if not folder.complete:
                _run(folder, model, links, workers, progress or (lambda *_: None))
        return replace(open_ranking(path), path=None if out is None else path)


def _digest(*arrays: Any) -> str:
    return hashlib.sha256(
        b"".join(np.asarray(array, float).round(9).tobytes() for array in arrays)
    ).hexdigest()


def _run(folder: ResultFolder, model: Model, links: Candidates, workers: Workers, progress: Progress) -> None:
    inputs, power = folder.manifest["inputs"], model.shape.power
    progress(0, len(links.table))
    bounds, lower, upper = prove_with_floors(model, "auto", inputs["solver"], Deadline(inputs["time_limit"]))
    base = pd.DataFrame(
        {
            "lower": [lower],
            "upper": upper,
            "limiting": "; ".join(limiting_names(model.system, critical_point(bounds, upper)[1])),
        }
    )
    start = replace(start_from(bounds, lower, inputs["solver"], inputs["time_limit"]), system=model.system)
    gap = None if inputs["screen"] else (1 + inputs["gap"]) ** (1 / power) - 1
    found = _appraise_all(folder, start, links, gap, workers, progress)
    ranking = links.table.join(_as_indices(found, upper, power, gap)).loc[found.index].reset_index(drop=True)
    chosen = pd.DataFrame(
        choose_greedily(start, links, inputs["greedy"]), columns=["candidate", "lower", "upper"]
    )
    chosen = _as_indices(chosen.set_index("candidate").astype(float), upper, power, 0)
    greedy = links.table.loc[chosen.index].join(chosen).reset_index(drop=True)
    folder.write_tables(
        {
            "ranking": ranking,
            "by_bus": _by_bus(ranking),
            "greedy": greedy,
            "base": _as_indices(base, upper, power, 0),
        }
    )
    inexact = (ranking["status"].head(inputs["top"]) == "within_gap").sum()
    notice = (
        f"{inexact} of the best {inputs['top']} are within the gap but not exact. "
        "Raise --time-limit to go on."
    )
    folder.finish(notices=[*model.system.notices, *[notice] * bool(inexact)])


def _appraise_all(
    folder: ResultFolder,
    start: Start,
    links: Candidates,
    gap: float | None,
    workers: Workers,
    progress: Progress,
) -> pd.DataFrame:
    """Bounds on the size by candidate, best first."""
    top, total = folder.manifest["inputs"]["top"], len(links.table)
    # Candidates of like promise are stopped by the same facets and proven by the same rules.
    order = np.argsort(-Appraiser(start, links).pooled_uppers().round(9), kind="stable")
    first = min(2 * top, total)
    parts = [part for part in np.split(order, range(first, total, _CHUNK)) if len(part)]
    chunks = {f"{number:05d}_{_digest(part)[:8]}": part for number, part in enumerate(parts)}
    exact = set(order[:first].tolist()) if gap is not None else set()

    def run(keys: dict[str, np.ndarray], report: Callable[[int], None]) -> pd.DataFrame:
        def arguments(key: str) -> tuple:
            return start, links.select(keys[key]), 0.0 if keys[key][0] in exact else gap

        missing = folder.missing(keys)
        report(sum(len(keys[key]) for key in missing))
        for key, packed in workers.run(appraise_chunk, list(missing), arguments):
            folder.save_chunk(key, packed)
            missing.remove(key)
            report(sum(len(keys[key]) for key in missing))
        return folder.joined(keys, "bounds").set_index("candidate")

    found = run(chunks, lambda left: progress(total - left, total)).sort_index()
    while True:
        found = found.sort_index().sort_values(
            "upper", ascending=False, kind="stable", key=lambda upper: upper.round(9)
        )
        loose = [
            link
            for link, row in found.head(top).iterrows()
            if link not in exact and not met(row["lower"], row["upper"])
        ]
        if gap is None or not loose:
            return found
        exact |= set(loose)
        again = run({f"top_{_digest(loose)[:8]}": np.array(loose)}, lambda left: None)
        again["lower"], again["upper"] = (
            np.maximum(again["lower"], found["lower"][loose]),
            np.minimum(again["upper"], found["upper"][loose]),
        )
        found.loc[loose] = again


def _as_indices(sizes: pd.DataFrame, base: float, power: int, gap: float | None) -> pd.DataFrame:
    """Bounds on sizes as bounds on indices, with the gain over the base and the status."""

    def status(lower: float, upper: float) -> str:
        if gap is None:
            return "screened"
        if met(lower, upper):
            return "unbounded" if lower == inf else "optimal"
        return "within_gap" if met(lower, upper, gap) else "open"

    upper = sizes["upper"] ** power
    gain = (100 * (upper / base**power - 1)).round(7).clip(lower=0).where(upper != base**power, 0.0) + 0.0
    statuses = pd.array([status(*pair) for pair in zip(sizes["lower"], sizes["upper"], strict=True)], "str")
    table = pd.DataFrame(
        {
            "index": upper,
            "lower": sizes["lower"] ** power,
            "upper": upper,
            "gain_pct": gain,
            "status": statuses,
        }
    )
    return table.join(sizes.drop(columns=["lower", "upper"]))


def _by_bus(ranking: pd.DataFrame) -> pd.DataFrame:
    ends = [
        ranking[[column, "gain_pct"]].set_axis(["bus", "gain"], axis=1)
        for column in ranking
        if column.startswith("bus")
    ]
    gains = pd.concat(ends).groupby("bus", sort=False)["gain"]
    with np.errstate(invalid="ignore"):
        table = gains.agg(
            candidates="size",
            least_gain_pct="min",
            median_gain_pct="median",
            best_gain_pct="max",
            over_10_pct=lambda gain: (gain > 10).sum(),
        )
    return table.sort_values(
        ["best_gain_pct", "median_gain_pct"], ascending=False, kind="stable"
    ).reset_index()


def open_ranking(path: str | Path) -> Ranking:
    """The ranking in a folder that `rank_links` or `gridshift rank` wrote."""
    path = Path(path)
    manifest = open_manifest(path, "ranking")
    table, by_bus, greedy, base = (pd.read_parquet(path / f"{name}.parquet") for name in _TABLES)
    case = read_stored(path / "inputs/case")
    return Ranking(path, manifest["inputs"], tuple(manifest["notices"]), table, by_bus, greedy, base, case)

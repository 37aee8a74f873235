"""Running the strategic problem over many hours, in chunks that are kept as they finish."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from math import inf
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from clearing.cases.case import Case
from clearing.conventions.errors import InputError
from clearing.conventions.tolerances import MISALIGNMENT_TOLERANCE
from clearing.formats.atomic_files import atomic_file
from clearing.formats.tables.stored import stored_files
from clearing.runs.result_folder import ResultFolder, pack, result_folder, working_path
from clearing.runs.workers import Progress, Workers
from strategic.consumer.sites import as_sites, sites_fingerprint, stored_sites
from strategic.methods.hourly_solver import Hours
from strategic.methods.regions.engine import warm_up
from strategic.problem.posing import Problem, Settings, checked_alpha, checked_settings, pose
from strategic.studies.summary import merit_order, summarise, totals
from strategic.study_result import HOURS, Study, open_study

_OUTPUTS = (HOURS, "summary.csv", "summary.parquet", "merit_order.csv", "merit_order.parquet")


def run_study(
    case: Case,
    sites: Any,
    alphas: Iterable[float | None] = (0.25, 0.5),
    *,
    hours: range | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    method: str = "auto",
    solver: str | None = None,
    time_limit: float | None = None,
    tolerance: float = MISALIGNMENT_TOLERANCE,
    margin: float | None = None,
    segments: int = 10,
    diagnose: bool = True,
    thresholds: bool = False,
    progress: Progress | None = None,
) -> Study:
    """Every policy in every hour, at each α. See `solve_shift` for the arguments that they share.

    With `out`, results go to that folder, and the same call goes on after an interruption. `jobs` is the
    number of local processes (all cores by default); `scheduler` is the address of a Dask scheduler.
    `time_limit` is for one hour at one α. `diagnose` adds classes, active sets, CO2 and the merit order;
    `thresholds` adds the thresholds of α, at several times the cost.
    """
    shares = [checked_alpha(alpha) for alpha in alphas]
    if not shares or len(set(shares)) < len(shares):
        raise InputError(f"alpha: {shares} is empty or has a repeat. Give each value once.")
    consumer, workers = as_sites(sites), Workers(jobs, scheduler)
    problem = pose(case, consumer, shares, hours, segments)
    settings = checked_settings(len(problem.buses), method, solver, time_limit, tolerance, margin)
    settings, window = replace(settings, diagnose=diagnose, thresholds=thresholds), problem.case.hours
    inputs = {
        "case": case.name,
        "case_sha256": problem.case.fingerprint(),
        "sites": consumer.table["load"].to_dict(),
        "sites_sha256": sites_fingerprint(consumer),
        "alphas": [None if alpha == inf else alpha for alpha in shares],
        "hours": [window.start, window.stop],
    } | asdict(settings)

    def stored() -> dict[str, dict[str, bytes]]:
        return {"case": stored_files(problem.case), "sites": stored_sites(consumer, case, window)}

    workers.check()
    with working_path(out) as path:
        with result_folder(path, "study", inputs, stored, _OUTPUTS, overwrite) as folder:
            if not folder.complete:
                _run(folder, problem, shares, settings, workers, progress or (lambda *_: None))
        return open_study(path)._in_memory() if out is None else open_study(path)


def _chunks(problem: Problem, settings: Settings) -> dict[str, range]:
    """Chunks depend on the inputs alone, so a resumed run adds up exactly as an unbroken one."""
    case, hours = problem.case, problem.case.hours
    size = 160_000 // (len(case.buses) + len(case.lines) + len(case.generators) + len(case.offers) + 100)
    slow = settings.margin is not None or settings.thresholds or len(problem.buses) > 5
    size = max(min(size, 384) // (16 if slow else 1), 1) if settings.method == "regions" else 1
    parts = (hours[start : start + size] for start in range(0, len(hours), size))
    return {f"{part.start:07d}_{part.stop:07d}": part for part in parts}


def _run(
    folder: ResultFolder,
    problem: Problem,
    alphas: list[float],
    settings: Settings,
    workers: Workers,
    progress: Progress,
) -> None:
    chunks, total = _chunks(problem, settings), len(problem.case.hours)
    missing = folder.missing(chunks)
    done = total - sum(len(chunks[key]) for key in missing)
    progress(done, total)
    prepare = warm_up if settings.method == "regions" else lambda: None
    for key, packed in workers.run(
        solve_chunk, missing, lambda key: (problem.select(chunks[key]), alphas, settings), prepare
    ):
        folder.save_chunk(key, packed)
        done += len(chunks[key])
        progress(done, total)

    with atomic_file(folder.path / HOURS) as file:
        schema = pq.read_schema(folder.chunk_file(next(iter(chunks)), "hours"))
        with pq.ParquetWriter(file, schema) as writer:
            for key in chunks:
                writer.write_table(pq.ParquetFile(folder.chunk_file(key, "hours")).read(use_threads=False))
    folder.register(HOURS)
    tables = {"summary": summarise(folder.joined(chunks, "totals"))}
    if settings.diagnose:
        tables["merit_order"] = merit_order(folder.joined(chunks, "merit_order"), problem.case)
    folder.write_tables(tables)
    folder.finish(notices=list(problem.case.notices), step=float(problem.case.periods["duration"].iloc[0]))


def solve_chunk(problem: Problem, alphas: Sequence[float], settings: Settings) -> bytes:
    """The packed tables of some hours. It needs no file, so it can run on any worker."""
    hours = problem.case.hours
    parts = (
        [problem] if problem.program.separable else [problem.select(range(hour, hour + 1)) for hour in hours]
    )
    rows, units = [], []
    for part in parts:
        solver = Hours(part, settings)
        solved = [solver.solve(alpha) for alpha in alphas]
        rows.append(solver.table(alphas, solved))
        if settings.diagnose:
            units += [
                found.merit_order().assign(alpha=alpha) for alpha, found in zip(alphas, solved, strict=True)
            ]
    table = pd.concat(rows, ignore_index=True)
    return pack(
        {"hours": table, "totals": totals(table)} | ({"merit_order": pd.concat(units)} if units else {})
    )

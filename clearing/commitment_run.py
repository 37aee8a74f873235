"""Unit commitment as a long job: each window is a chunk, and they are solved in turn."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case, unchecked
from clearing.cases.coupling import has_commitment, require_unbroken
from clearing.cases.edits import with_load_at
from clearing.cases.hour_choice import Hours
from clearing.cases.needs import chosen_buses
from clearing.cases.schedule import with_site_loads
from clearing.cases.what_ifs import with_scaled_sites
from clearing.commitment.in_turn import as_parts, in_folder, records_in_turn
from clearing.commitment.one_window import Task, settle_window
from clearing.commitment.options import CommitOptions
from clearing.commitment.recording import Record, record_of, schedule_of
from clearing.commitment.windows import window_notices, windows_of
from clearing.conventions.arguments import expect_folder, public
from clearing.conventions.errors import InputError, NoAnswer
from clearing.conventions.size_limits import MAX_MAGNITUDE
from clearing.dispatch import Extras
from clearing.formats.tables.schedules import schedule_files
from clearing.market_chunks import chunk_tables, join_chunks
from clearing.outcomes.cleared_market import is_cheap_to_range
from clearing.outcomes.market_tables import NAMES
from clearing.runs.chunk_files import pack
from clearing.runs.job import Ending, Job, hour_span, run_job
from clearing.runs.manifest import recorded_options
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import Progress, Run
from clearing.runs.stored_result import StoredResult
from clearing.stored_commitment import Commitment
from clearing.stored_market import stored_market


@public
def commit(
    case: Case,
    sites: Mapping[Any, float] | None = None,
    *,
    hours: Hours = None,
    window: float | None = None,
    look_ahead: float = CommitOptions.look_ahead,
    reserve: float = 0.0,
    gap: float | None = None,
    solver: str = "highs",
    time_limit: float | None = None,
    audit: bool = False,
    out: str | Path | None = None,
    overwrite: bool = False,
    scheduler: str | None = None,
    progress: Progress | None = None,
    site_scale: float = 1.0,
) -> Commitment:
    """Commit the units and schedule storage, one window after another, and price each with the statuses fixed.

    Raises `NoAnswer` if a window has no schedule. The folder then keeps the windows before it.

    Args:
        case: A case, or its path or name.
        sites: Load on top of the case's, as `{bus: MW}`.
        hours: The hours to take: a range, "A:B" or a date. All by default.
        window: The hours of a window: 24 by default, or all if there is nothing to commit.
        look_ahead: Further hours that a window plans for, and that the next plans again.
        reserve: The share of the load that committed units keep as spare capacity.
        gap: The share of a window's cost to within which it is proven. By default 0.005, or 1e-6 for a small window.
        solver: "highs" or "gurobi", for the choice of statuses.
        time_limit: The most seconds for one window.
        audit: Whether to test the result's economic properties.
        out: The result folder, in which the same call goes on after an interruption. With None, no file is kept.
        overwrite: Whether to replace another job's results in `out`.
        scheduler: The address of a Dask scheduler, to run on its workers.
        progress: A function that is called with the work done and the work in all.
        site_scale: A factor for all sites, their limits and the case's flexible loads.

    >>> from clearing import read_case
    >>> commit(read_case("example:commitment")).objective
    107900.0
    """
    options = CommitOptions(window, look_ahead, reserve, gap, solver, time_limit)
    job = CommitmentJob(*with_scaled_sites(case.select(hours), sites, site_scale), options, audit)
    result = run_job(job, Run(out, overwrite, None, scheduler, progress))
    if result.hours != job.case.hours:
        raise NoAnswer(result.status, result.reason, result.conflict)
    return result


@public
def open_commitment(path: str | Path) -> Commitment:
    """The result in a folder that `commit` or `gridshift commit` wrote.

    Args:
        path: The result folder.
    """
    return CommitmentJob.open(path)


class CommitmentJob(Job[Commitment]):
    """The schedule of a case, with any sites' load on top."""

    kind, revision, tables = "commitment", 2, (*NAMES, "relaxed_prices", "windows")

    def __init__(self, case: Case, sites: Mapping[Any, float], options: CommitOptions, audit: bool) -> None:
        self.extras, self.commit_options = Extras(audit=audit), options
        self.extras.require_data(case)
        require_unbroken(case, ["its schedule"])
        if options.reserve and not has_commitment(case):
            raise InputError(f"reserve: {case.name} has no committable unit to keep it. Leave out --reserve.")
        loads = dict(zip(chosen_buses(case, sites, "site"), sites.values(), strict=True)) if sites else {}
        for bus in (bus for bus, load in loads.items() if not 0 <= load <= MAX_MAGNITUDE):
            raise InputError(f"site {bus}: {loads[bus]} is not a load. Give a number of 0 or more, in MW.")
        if loads:
            constant = np.tile(list(loads.values()), (len(case.hours), 1))
            case = with_site_loads(with_load_at(case, loads), list(loads), constant)
        self.case = case
        self.options = {
            "sites": loads,
            "hours": hour_span(case.hours),
            **recorded_options(options),
            "audit": audit,
        }

    def solve(self, folder: ResultFolder) -> Ending:
        case, options, records, failure = self.case, self.commit_options, list[Record](), None
        windows = windows_of(case, options)
        solve = in_folder(folder, case, partial(window_chunk, is_cheap_to_range(case)))
        try:
            for record in records_in_turn(case, options, solve, self.extras):
                records.append(record)
        except NoAnswer as error:
            if error.status != "infeasible" or not records:
                raise
            failure = {"status": error.status, "reason": str(error), "conflict": error.conflict}
        notices, kept = [*case.notices, *window_notices(case, options, windows)], windows[: len(records)]
        case = unchecked(case.select(range(case.hours.start, kept[-1].hours.stop)), {}, notices)
        ending = join_chunks(case, folder, [window.key for window in kept], self.extras.audit)
        folder.write_tables({"windows": pd.concat([record["window"] for record in records])})
        return replace(
            ending,
            no_answer="infeasible" if failure else None,
            facts={**ending.facts, "failure": failure},
            inputs=schedule_files(schedule_of(case, records)),
        )

    @staticmethod
    def read(stored: StoredResult) -> Commitment:
        return stored_market(Commitment, stored, CommitmentJob.tables)


def window_chunk(open_prices: bool, task: Task) -> bytes:
    """The packed record of a window, and the tables of its market."""
    settled = settle_window(task)
    prices = settled.market.prices
    relaxed = pd.DataFrame(settled.relaxed_prices + 0.0, prices.index, prices.columns)
    tables = chunk_tables(settled.market, task.extras.audit, open_prices, {"relaxed_prices": relaxed})
    return pack(tables | as_parts(record_of(settled)))


expect_folder(Commitment, "commit", open_commitment)

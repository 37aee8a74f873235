"""Clearing a market as a long job: chunks of hours, joined into a folder's tables."""

from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np

from clearing.cases.case import Case
from clearing.cases.coupling import coupling
from clearing.cases.minimum_output import hours_below_minimum
from clearing.conventions.arguments import public
from clearing.conventions.errors import NoAnswer
from clearing.dispatch import Extras, clear_part
from clearing.market import clear_any
from clearing.market_chunks import chunk_tables, join_chunks
from clearing.model.market import period_size
from clearing.outcomes.market_tables import (
    NAMES,
)
from clearing.runs.chunk_files import pack
from clearing.runs.job import Ending, Job, run_job
from clearing.runs.manifest import recorded_options
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import Progress, Run, hour_chunks
from clearing.runs.stored_result import StoredResult
from clearing.solving.apart import known_limits
from clearing.solving.compiled.shift_factor_market import repays_compiling
from clearing.solving.deadline import Deadline
from clearing.stored_market import StoredMarket, stored_market

_CHUNK_VARIABLES = 1_500_000
"""Variables in all hours of one chunk, which bounds a worker's memory."""


@public
def run_market(
    case: Case,
    out: str | Path,
    *,
    price_ranges: bool = False,
    audit: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
    emissions: bool = False,
) -> StoredMarket:
    """Clear a market into a folder. Hours that nothing joins are cleared in chunks, so there may be any number of them.

    Args:
        case: A case, or its path or name.
        out: The result folder, in which the same call goes on after an interruption.
        price_ranges: Whether to find the lowest and the highest valid price at each bus and period.
        audit: Whether to test the result's economic properties.
        overwrite: Whether to replace another job's results in `out`.
        jobs: The number of local processes. All cores by default.
        scheduler: The address of a Dask scheduler, to run on its workers.
        time_limit: The most seconds to take.
        progress: A function that is called with the work done and the work in all.
        emissions: Whether to take the cleanest of the cheapest dispatches, and find marginal and average CO2.
    """
    job = MarketJob(case, Extras(price_ranges, audit, emissions), time_limit)
    return run_job(job, Run(out, overwrite, jobs, scheduler, progress))


@public
def open_market(path: str | Path) -> StoredMarket:
    """The market in a folder that `run_market` or `gridshift clear --out` wrote.

    Args:
        path: The result folder.
    """
    return MarketJob.open(path)


class MarketJob(Job[StoredMarket]):
    """A market over any number of hours. Its tables are read when they are asked for, so it needs a folder."""

    kind, revision, tables = "market", 3, NAMES

    def __init__(self, case: Case, extras: Extras, time_limit: float | None) -> None:
        extras.require_data(case)
        Deadline(time_limit)
        self.case, self.extras, self.time_limit = case, extras, time_limit
        self.options, self.chunks = recorded_options(extras), market_chunks(case, extras)

    def solve(self, folder: ResultFolder) -> Ending:
        case = self.case
        compiled = repays_compiling(self.case)
        deadline = Deadline(self.time_limit)
        if len(self.chunks) > 1 and (low := hours_below_minimum(case)).size:
            # Such an hour is all but sure to be infeasible, which the user should hear before any long work.
            clear_part(case.select(int(low[0])), Extras(), self.time_limit, False, whole=case)
        if len(self.chunks) > 1 and self.time_limit:
            with suppress(NoAnswer):  # compiling here stops this clock, which in a worker it would not
                clear_part(case.select(case.hours[0]), Extras(), self.time_limit, compiled)

        known = cache(partial(known_limits, case, compiled, deadline))

        def arguments(hours: range) -> tuple:
            if not deadline.remaining:
                raise NoAnswer(
                    "time_limit",
                    f"{case.name} was not cleared within the time limit. "
                    "Raise --time-limit, or run the same command again to go on.",
                )
            return case.select(hours), self.extras, deadline.remaining or 1e-9, compiled, known()

        folder.solve_chunks(clear_chunk, self.chunks, arguments)
        return join_chunks(case, folder, list(self.chunks), self.extras.audit)

    @staticmethod
    def read(stored: StoredResult) -> StoredMarket:
        return stored_market(StoredMarket, stored, NAMES)


def market_chunks(case: Case, extras: Extras) -> dict[str, range]:
    """The hours of each chunk, by its key. The chunks depend on the inputs alone, and not on the workers."""
    if coupling(case) or case.links["from_hour"].notna().any():
        return hour_chunks(case.hours, len(case.hours))
    return hour_chunks(
        case.hours, _CHUNK_VARIABLES // (period_size(case) + 100) // (1 if extras == Extras() else 8)
    )


def clear_chunk(case: Case, extras: Extras, time_limit: float, compiled: bool, known: np.ndarray) -> bytes:
    return pack(chunk_tables(clear_any(case, extras, time_limit, compiled, known), extras.audit))

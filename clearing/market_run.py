"""Clearing a market as a long job: chunks of hours, joined into a folder's tables."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.coupling import coupling
from clearing.cases.minimum_output import hours_below_minimum
from clearing.cases.topology import reference_buses
from clearing.conventions.arguments import public
from clearing.conventions.errors import NoAnswer, listing
from clearing.conventions.size_limits import MAX_VARIABLES
from clearing.market import Extras, clear_part
from clearing.model.market import period_size
from clearing.model.security import has_security
from clearing.outcomes.audit import audit_amounts, judged
from clearing.outcomes.cleared_market import is_cheap_to_range, result_notices
from clearing.outcomes.market_tables import (
    EVENTS,
    NAMES,
    OF_CLEARING,
    OVER_TIME,
    WHOLE,
    tables_of,
    volatility_table,
)
from clearing.outcomes.volatility import price_statistics
from clearing.runs.chunk_files import pack
from clearing.runs.job import Ending, Job, run_job
from clearing.runs.manifest import recorded_options
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import Progress, Run, hour_chunks
from clearing.runs.stored_result import StoredResult
from clearing.runs.wide_tables import write_wide
from clearing.solving.compiled.shift_factor_market import repays_compiling
from clearing.solving.deadline import Deadline
from clearing.stored_market import StoredMarket

_CHUNK_VARIABLES = 1_500_000
"""Variables in all hours of one chunk, which bounds a worker's memory."""

_CSV_CELLS = 1_000_000
"""A larger table takes longer to write as text than its market takes to clear."""

_DERIVED = ("energy_prices", "congestion_prices", "times")
"""Tables that no chunk holds."""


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

    The same call goes on after an interruption. `jobs` is the number of local processes (all cores by default);
    `scheduler` is the address of a Dask scheduler. `time_limit` is in seconds, for this call.
    """
    job = MarketJob(case, Extras(price_ranges, audit, emissions), time_limit)
    return run_job(job, Run(out, overwrite, jobs, scheduler, progress))


@public
def open_market(path: str | Path) -> StoredMarket:
    """The market in a folder that `run_market` or `gridshift clear --out` wrote."""
    return MarketJob.open(path)


class MarketJob(Job[StoredMarket]):
    """A market over any number of hours. Its tables are read when they are asked for, so it needs a folder."""

    kind, revision, tables = "market", 2, NAMES

    def __init__(self, case: Case, extras: Extras, time_limit: float | None) -> None:
        extras.require_data(case)
        Deadline(time_limit)
        self.case, self.extras, self.time_limit = case, extras, time_limit
        self.options, self.chunks = recorded_options(extras), market_chunks(case, extras)

    def stored_inputs(self) -> dict:
        return {}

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

        def arguments(hours: range) -> tuple:
            if not deadline.remaining:
                raise NoAnswer(
                    "time_limit",
                    f"{case.name} was not cleared within the time limit. "
                    "Raise --time-limit, or run the same command again to go on.",
                )
            return case.select(hours), self.extras, deadline.remaining or 1e-9, compiled

        folder.solve_chunks(clear_chunk, self.chunks, arguments)
        return _join(case, folder, list(self.chunks), self.extras.audit)

    @staticmethod
    def read(stored: StoredResult) -> StoredMarket:
        manifest = stored.manifest
        tables = tuple(name for name in NAMES if f"{name}.parquet" in manifest.files)
        large = tuple(name for name in tables if f"{name}.csv" not in manifest.files)
        name, objective = manifest.inputs["case"], manifest.content["objective"]
        return StoredMarket(manifest.folder, name, objective, stored.notices, tables, large, stored)


def market_chunks(case: Case, extras: Extras) -> dict[str, range]:
    """The hours of each chunk, by its key. The chunks depend on the inputs alone, and not on the workers."""
    if coupling(case) or case.links["from_hour"].notna().any():
        return hour_chunks(case.hours, len(case.hours))
    return hour_chunks(
        case.hours, _CHUNK_VARIABLES // (period_size(case) + 100) // (1 if extras == Extras() else 8)
    )


def too_large_for_text(case: Case, cells: int) -> bool:
    """Whether a table is kept as Parquet alone. A case that fits one program has all of them as text too."""
    return cells > _CSV_CELLS and len(case.hours) * period_size(case) > MAX_VARIABLES


def clear_chunk(case: Case, extras: Extras, time_limit: float, compiled: bool) -> bytes:
    """The packed tables of some hours. Those over time are plain arrays, whose columns `names` lists."""
    result = clear_part(case, extras, time_limit, compiled)
    tables = tables_of(result, [name for name in OF_CLEARING if name not in _DERIVED])
    wide = {name: tables.pop(name) for name in OVER_TIME if name in tables}
    wide = {name: table for name, table in wide.items() if table.size}
    names = [pd.DataFrame({"table": name, "name": table.columns}) for name, table in wide.items()]
    tables["names"] = pd.concat(names, ignore_index=True)
    tables["sums"] = pd.DataFrame({"objective": [result.objective], "shed": result.shed_energy})
    if extras.audit:
        tables["audit"] = audit_amounts(result, tables["settlement"])
    return pack(tables | {name: table.to_numpy() for name, table in wide.items()})


def _join(case: Case, folder: ResultFolder, keys: list[str], audit: bool) -> Ending:
    """Write the tables from the chunks."""
    tables = {name: folder.joined(keys[:1], name) for name in WHOLE} | {
        "settlement": _summed(folder, keys, "settlement")
    }
    tables |= {name: folder.joined(keys, name) if has_security(case) else pd.DataFrame() for name in EVENTS}
    if not is_cheap_to_range(case):  # though a short chunk of it may be
        del tables["open_prices"]
    if len(case.outages):
        tables["islanding_outages"] = folder.joined(keys[:1], "islanding_outages")
    tables["times"] = case.periods[["time"]] if case.periods["time"].notna().all() else pd.DataFrame()
    if audit:
        tables["audit"] = judged(case, tables["settlement"], _summed(folder, keys, "audit")).checks
    columns = {
        name: pd.Index(rows["name"]).rename(None)
        for name, rows in folder.joined(keys[:1], "names").groupby("table")
    }
    columns |= dict.fromkeys(_DERIVED[:2], columns["prices"])
    large = [
        name
        for name in OVER_TIME
        if name in columns and too_large_for_text(case, len(case.hours) * len(columns[name]))
    ]

    def write(name: str) -> None:
        parts = _parts(case, folder, keys, name)
        write_wide(folder.draft / name, columns[name], case.hours.start, parts, name not in large)

    with ThreadPoolExecutor(min(folder.run.workers.local_count, 2)) as pool:  # more would take more memory
        statistics = pool.submit(price_statistics, partial(_parts, case, folder, keys, "prices"))
        list(pool.map(write, columns))
    tables["volatility"] = volatility_table(statistics.result())
    folder.write_tables({name: table for name, table in tables.items() if table.size})
    objective, shed = folder.joined(keys, "sums").sum()
    notices = result_notices(case, shed, tables["simultaneous"], tables["overloads"])
    if large:
        notices += (f"{listing(large, len(large))}: too large for CSV and JSON, and kept as Parquet alone.",)
    return Ending(notices, facts={"objective": objective})


def _summed(folder: ResultFolder, keys: list[str], table: str) -> pd.DataFrame:
    """The sum of one table over the chunks. Every chunk has the same rows."""
    total = folder.joined(keys[:1], table)
    for key in keys[1:]:
        total += folder.joined([key], table).to_numpy()
    return total


def _parts(case: Case, folder: ResultFolder, keys: list[str], name: str) -> Iterator[np.ndarray]:
    reference = reference_buses(case) if name in _DERIVED else None
    for key in keys:
        part = folder.chunk_array(key, name if reference is None else "prices")
        if reference is not None:
            part = part[:, reference] if name == "energy_prices" else part - part[:, reference]
        if name == "congestion_prices" and len(case.outages):
            part = part - folder.chunk_array(key, "outage_congestion_prices")
        yield part

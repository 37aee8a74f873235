"""A cleared market as a chunk's tables, and a folder's tables from such chunks."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case, unchecked
from clearing.cases.coupling import has_commitment
from clearing.cases.topology import reference_buses
from clearing.conventions.errors import listing
from clearing.conventions.frames import TEXT
from clearing.conventions.size_limits import MAX_VARIABLES
from clearing.model.market import period_size
from clearing.model.security import has_security
from clearing.outcomes.audit import audit_amounts, judged
from clearing.outcomes.cleared_market import Clearing, is_cheap_to_range, result_notices
from clearing.outcomes.market_tables import (
    EVENTS,
    OF_CLEARING,
    OVER_TIME,
    WHOLE,
    tables_of,
    volatility_table,
)
from clearing.outcomes.volatility import Batches, price_statistics
from clearing.runs.job import Ending
from clearing.runs.result_folder import ResultFolder, Tables
from clearing.runs.wide_tables import write_wide

_CSV_CELLS = 1_000_000
"""A larger table takes longer to write as text than its market takes to clear."""

_DERIVED = ("energy_prices", "congestion_prices", "times")
"""Tables that no chunk holds."""


def too_large_for_text(case: Case, cells: int) -> bool:
    """Whether a table is kept as Parquet alone. A case that fits one program has all of them as text too."""
    return cells > _CSV_CELLS and len(case.hours) * period_size(case) > MAX_VARIABLES


def chunk_tables(
    result: Clearing, audit: bool, open_prices: bool = True, more: Tables | None = None
) -> dict[str, Any]:
    """The tables of some hours, and `more` over time. Those over time are plain arrays, whose columns `names` lists."""
    left_out = _DERIVED if open_prices else (*_DERIVED, "open_prices")
    tables = tables_of(result, [name for name in OF_CLEARING if name not in left_out])
    wide = {name: tables.pop(name) for name in OVER_TIME if name in tables}
    wide = {name: table for name, table in {**wide, **(more or {})}.items() if table.size}
    names = [pd.DataFrame({"table": name, "name": table.columns}) for name, table in wide.items()]
    tables["names"] = pd.concat(names, ignore_index=True)
    tables["sums"] = pd.DataFrame({"objective": [result.objective], "shed": result.shed_energy})
    tables["notices"] = pd.DataFrame({"notice": pd.array(result.case.notices, TEXT)})
    if audit:
        tables["audit"] = audit_amounts(result, tables["settlement"])
    return tables | {name: table.to_numpy(float) for name, table in wide.items()}


def join_chunks(case: Case, folder: ResultFolder, keys: list[str], audit: bool) -> Ending:
    """Write the tables from the chunks."""
    names = {key: _names(folder.joined([key], "names")) for key in keys}
    columns: dict[str, pd.Index] = {}
    for own in names.values():
        columns |= {
            name: columns.get(name, members).union(members, sort=False) for name, members in own.items()
        }
    columns |= dict.fromkeys(_DERIVED[:2], columns["prices"])
    large = [name for name in columns if too_large_for_text(case, len(case.hours) * len(columns[name]))]

    def parts(name: str) -> Iterator[np.ndarray]:
        """A table chunk by chunk. What one lacks, such as the spill of a unit with no inflow then, is 0."""
        for key, own in names.items():
            if name in _DERIVED:
                yield _derived(case, folder, key, name)
            elif name in own and own[name].equals(columns[name]):
                yield folder.chunk_array(key, name)
            else:
                part = np.zeros((len(folder.chunk_array(key, "prices")), len(columns[name])))
                if name in own:
                    part[:, columns[name].get_indexer(own[name])] = folder.chunk_array(key, name)
                yield part

    def write(name: str) -> None:
        write_wide(folder.draft / name, columns[name], case.hours, parts(name), name not in large)

    with ThreadPoolExecutor(min(folder.run.workers.local_count, 2)) as pool:  # more would take more memory
        narrow = pool.submit(_write_narrow, case, folder, keys, audit, partial(parts, "prices"))
        list(pool.map(write, columns))
    tables = narrow.result()
    objective, shed = folder.joined(keys, "sums").sum()
    if has_commitment(case):  # the chunk of a market says how they were committed
        case = unchecked(
            case, {}, dict.fromkeys([*case.notices, *folder.joined(keys[:1], "notices")["notice"]])
        )
    notices = result_notices(case, shed, tables["simultaneous"], tables["overloads"])
    if large:
        notices += (f"{listing(large, len(large))}: too large for CSV and JSON, and kept as Parquet alone.",)
    return Ending(notices, facts={"objective": objective})


def _write_narrow(case: Case, folder: ResultFolder, keys: list[str], audit: bool, prices: Batches) -> Tables:
    """Write and return the tables that have no column for each bus, line or unit."""
    tables = {name: folder.joined(keys[:1], name) for name in WHOLE}
    tables["settlement"] = _summed(folder, keys, "settlement")
    possible = {"simultaneous": len(case.storage), "open_prices": is_cheap_to_range(case)}
    for name in EVENTS:
        tables[name] = folder.joined(keys, name) if possible.get(name, has_security(case)) else pd.DataFrame()
    if len(case.outages):
        tables["islanding_outages"] = folder.joined(keys[:1], "islanding_outages")
    tables["times"] = case.periods[["time"]] if case.periods["time"].notna().all() else pd.DataFrame()
    if audit:
        tables["audit"] = judged(case, tables["settlement"], _summed(folder, keys, "audit")).checks
    tables["volatility"] = volatility_table(price_statistics(prices))
    folder.write_tables({name: table for name, table in tables.items() if table.size})
    return tables


def _summed(folder: ResultFolder, keys: list[str], table: str) -> pd.DataFrame:
    """The sum of one table by participant over the chunks."""
    total = folder.joined(keys[:1], table)
    for key in keys[1:]:
        total = pd.concat([total, folder.joined([key], table)]).groupby(level=[0, 1], sort=False).sum()
    return total


def _names(rows: pd.DataFrame) -> dict[str, pd.Index]:
    """The columns of each of a chunk's tables over time."""
    return {name: pd.Index(own["name"]).rename(None) for name, own in rows.groupby("table")}


def _derived(case: Case, folder: ResultFolder, key: str, name: str) -> np.ndarray:
    prices = folder.chunk_array(key, "prices")
    energy = prices[:, reference_buses(case)]
    if name == "energy_prices":
        return energy
    return prices - energy - (folder.chunk_array(key, "outage_congestion_prices") if len(case.outages) else 0)

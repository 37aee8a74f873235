"""Headroom as a long job: chunks of hours and buses, joined into a folder's tables."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby

import numpy as np
import pandas as pd

from clearing.cases.buses import labels_of
from clearing.cases.case import Case, shared_tables
from clearing.cases.edits import with_load_at
from clearing.cases.outages import effective_losses, islanding_outages
from clearing.conventions.frames import TEXT
from clearing.conventions.name_lists import as_cell
from clearing.runs.job import Ending
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import hour_chunks
from clearing.runs.wide_tables import write_wide
from clearing.solving.compiled.shift_factor_market import repays_compiling
from flexindex.rooms.allowances import Allowances
from flexindex.rooms.assumptions import load_notices, unserved_notice
from flexindex.rooms.chunks import MOST_BUSES, UNSERVED, chunk_hours, joined_rooms, solve_chunk
from flexindex.rooms.curtailment import yielding
from flexindex.rooms.siting import Siting

TABLES = ("headroom", "rooms")
_COLUMNS = [
    "bus", "curtail", "headroom", "hours_curtailed", "longest_hours", "limiting", "islanded_by", "at_least", "label",
    "curtail_hours", "battery",
]  # fmt: skip
_CSV_CELLS = 2_000_000
"""A larger table of rooms is kept as Parquet alone, since text would take long to write and to open."""


def solve_headroom(case: Case, siting: Siting, allowances: Allowances, folder: ResultFolder) -> Ending:
    """Solve the chunks that the folder lacks, and write its tables."""
    hours = hour_chunks(case.hours, chunk_hours(case))
    compiled = repays_compiling(case, len(siting.names))
    cutting = islanding_outages(shared_tables(case), siting.buses)
    groups = _groups(case, siting, cutting)
    chunks = {f"{key}_{at}": (own, group) for key, own in hours.items() for at, group in enumerate(groups)}

    def arguments(chunk: tuple[range, Siting]) -> tuple:
        own, group = chunk
        return with_load_at(case.select(own), group.buses), group, compiled

    folder.solve_chunks(
        solve_chunk, chunks, arguments, size=lambda chunk: len(chunk[0]) * len(chunk[1].names)
    )
    durations, rows = case.periods["duration"].to_numpy(), list[dict]()
    is_unserved = np.zeros(len(case.hours), bool)
    for at, group in enumerate(groups):
        rooms, limits, names = joined_rooms(folder, [f"{key}_{at}" for key in hours])
        rows += _rows(group, allowances, durations, rooms, limits, names)
        is_unserved |= names[limits[0]] == UNSERVED
    table = pd.DataFrame(rows).astype({"bus": TEXT, "battery": TEXT})
    if case.hours.step > 1:  # a sample has no hours in a row
        table["longest_hours"] = np.nan
    of_fleet = dict.fromkeys(chain(*cutting.values()))
    islanded_by = [as_cell(of_fleet if siting.shares else cutting[bus]) for bus in table["bus"]]
    table = table.assign(islanded_by=pd.array(islanded_by, TEXT), label=labels_of(case, table["bus"]).array)
    folder.write_tables({"headroom": table[_COLUMNS]})
    parts = (
        np.hstack([folder.chunk_array(f"{key}_{at}", "rooms") for at in range(len(groups))]) for key in hours
    )
    as_text = len(case.hours) * len(siting.names) <= _CSV_CELLS
    notices = [*case.notices, *load_notices(case)]
    if case.loads["voll"].notna().any():
        notices.append("Headroom asks that all inflexible load be served, so none is shed at its voll.")
    write_wide(folder.draft / "rooms", pd.Index(siting.names, TEXT), case.hours, parts, as_text)
    if not as_text:
        notices.append("rooms: too large for CSV, and kept as Parquet alone.")
    if unserved := np.array(case.hours)[is_unserved].tolist():
        notices.append(unserved_notice(case, unserved))
    return Ending(notices, facts={"unserved_hours": unserved})


def _groups(case: Case, siting: Siting, cutting: dict[str, list[str]]) -> list[Siting]:
    """Runs of buses that are solved together. They share the outages that new load there turns into a split."""
    if siting.shares:
        return [siting]
    held = set(effective_losses(shared_tables(case))[0].names)
    runs = (tuple(run) for _, run in groupby(siting.buses, lambda bus: held.intersection(cutting[bus])))
    return [
        replace(siting, buses=run[at : at + MOST_BUSES])
        for run in runs
        for at in range(0, len(run), MOST_BUSES)
    ]


def _rows(
    siting: Siting,
    allowances: Allowances,
    durations: np.ndarray,
    rooms: np.ndarray,
    limits: np.ndarray,
    names: np.ndarray,
) -> Iterator[dict]:
    for bus, own, own_limits in zip(siting.names, rooms, limits, strict=True):
        for row in allowances.headrooms(own, durations, siting.up_to):
            row |= yielding(row["headroom"], own, durations, own_limits)
            yield row | {"bus": None if siting.shares else bus, "limiting": as_cell(names[row["limiting"]])}

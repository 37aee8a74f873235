"""A schedule's files: a table of statuses as people keep it, and the tables that a result folder holds."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.clock import time_index
from clearing.cases.schedule import Schedule
from clearing.cases.schema import GENERATORS
from clearing.cases.validation import PLACE, as_frame, as_name
from clearing.conventions.errors import InputError
from clearing.formats.atomic_files import parquet_bytes
from clearing.formats.sheets.opening import open_sheet
from clearing.formats.sheets.sheet import key
from clearing.formats.times.layout import USUAL_HEADERS
from clearing.formats.times.name_rows import by_name
from clearing.formats.times.series import read_series

SCHEDULE = "schedule"
"""The subfolder of a result folder's inputs/ that holds its schedule."""

_WHOLE = 1e-5
"""Solvers write a status that is this near to 0 or 1."""

_STATUS_HEADERS = ("status", "state", "on", "commitment", "committed", "unitstate")


def schedule_files(schedule: Schedule) -> dict[str, dict[str, bytes]]:
    """A schedule as files of a result folder's inputs/."""
    return {SCHEDULE: {f"{name}.parquet": parquet_bytes(table) for name, table in schedule.items()}}


def read_statuses(path: Path, case: Case) -> tuple[Schedule, list[str]]:
    """The schedule in a table that says when each row is, and has a column for each unit; and its notices."""
    units = case.generators.index.tolist()
    sheet = open_sheet(path, "statuses", [*USUAL_HEADERS, *units])
    sheet = by_name(sheet, units, lambda header: key(header) in _STATUS_HEADERS)[0]
    periods, statuses = read_series(sheet, GENERATORS.column("status"), units, even=False)
    schedule = _checked(periods.filter(["hour", "time"]), statuses, periods[PLACE].tolist(), str(sheet.label))
    return schedule, sheet.notices


def statuses_schedule(table: Any) -> Schedule:
    """The schedule in a DataFrame of statuses: indexed by time or by "hour", or else with a row per period."""
    statuses, periods = as_frame("schedule", table).rename(columns=as_name), {}
    if (times := time_index(statuses)) is not None:
        periods = {"time": times}
    elif statuses.index.name == "hour":
        periods = {"hour": statuses.index}
    numbers = statuses.apply(pd.to_numeric, errors="coerce").astype(float)
    places = [f"schedule row {label}" for label in statuses.index]
    return _checked(pd.DataFrame(periods, range(len(statuses))), numbers, places, "schedule")


def _checked(periods: pd.DataFrame, statuses: pd.DataFrame, places: list[str], label: str) -> Schedule:
    if statuses.empty or statuses.columns.has_duplicates:
        raise InputError(f"{label}: give a row for each period, and one column of statuses for each unit.")
    cells = statuses.to_numpy()
    for row, unit in np.argwhere(~(np.minimum(np.abs(cells), np.abs(cells - 1)) <= _WHOLE)):
        raise InputError(
            f"{places[row]}: {statuses.columns[unit]} has the status {cells[row, unit]:g}. Give 1 for on or 0 for off."
        )
    for row in np.flatnonzero(periods["hour"].duplicated()) if "hour" in periods else ():
        raise InputError(f"{places[row]}: this hour stands twice. Remove one row.")
    return {"periods": periods, "statuses": statuses.round() + 0.0}

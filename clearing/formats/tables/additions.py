"""Adding one file to a case: rows of a table, or a load profile."""

from pathlib import Path

from clearing.cases.case import Case
from clearing.cases.edits import with_load_profile
from clearing.cases.schema import PERIODS, TABLES
from clearing.conventions.errors import InputError, require_choice
from clearing.formats.sheets.opening import (
    open_sheet,
)
from clearing.formats.sheets.sheet import key
from clearing.formats.sheets.time_series import check_alignment, read_series, with_durations
from clearing.formats.sheets.typed_rows import read_rows


def add_table(case: Case, table: str, path: str | Path) -> Case:
    """The case with the rows of a CSV file or workbook added to one of its tables, such as "links"."""
    require_choice("table", table, TABLES)
    rows, notices = read_rows(path, TABLES[table])
    case = case.add(**{table: rows})
    return case.replace(notices=[*case.notices, *notices]) if notices else case


def add_load_profile(case: Case, path: str | Path) -> Case:
    """Apply `with_load_profile` from a file: hour or time, optionally duration and weight, then factors."""
    clock_columns = [column.name for column in PERIODS.columns]
    sheet = open_sheet(path, "profile", [*clock_columns, "factor"])
    clock, factors = read_series(sheet, clock_columns)
    factors = factors.rename(columns=lambda name: "factor" if key(name) == "factor" else name)
    if factors.empty or factors.columns.has_duplicates:
        raise InputError(f"{sheet.label}: give at least one row of factors, and each column once.")
    periods = None
    if len(case.hours) > 1:
        check_alignment(clock, case.periods.reset_index(), sheet.label)
    else:
        periods = with_durations(clock, sheet.label)
    case = with_load_profile(case, factors.reset_index(drop=True), periods)
    return case.replace(notices=[*case.notices, *sheet.notices]) if sheet.notices else case

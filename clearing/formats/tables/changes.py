"""Reading a folder or workbook of changes to a case."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from math import nan
from os.path import expanduser
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.cases.case import Case
from clearing.cases.overlay import KEYS, REMOVE, overlaid
from clearing.cases.schema import PROFILES, SERIES, TABLES, Column, Table
from clearing.cases.validation import as_frame
from clearing.conventions.arguments import described, is_path, public
from clearing.conventions.errors import InputError, listing, suggestion
from clearing.formats.sheets.column_names import headers_of
from clearing.formats.sheets.opening import named_sheets, sheet_openers
from clearing.formats.sheets.typed_rows import typed_rows
from clearing.formats.tables.reader import ABOUT
from clearing.formats.times.layout import USUAL_HEADERS
from clearing.formats.times.series import aligned, read_periods, read_series

Tables = dict[str, pd.DataFrame]


@public
def with_changes(case: Case, changes: Any) -> Case:
    """Lay case tables over a case.

    A row of a known name replaces the cells that it gives, a new name is added, and a column `remove` takes one out.
    A series, such as "generators.p_max", replaces those of the names that it has.

    Args:
        case: A case, or its path or name.
        changes: A folder or workbook of case tables, one such file, or `{table: rows}`.

    >>> from clearing import read_case
    >>> case = with_changes(read_case("example:three-zone"), {"generators": [{"name": "C2", "remove": True}]})
    >>> "C2" in case.generators.index
    False
    """
    if is_path(changes):
        given, notices = _read(Path(expanduser(changes)), case)
        case = case.replace(notices=[*case.notices, *notices]) if notices else case
    elif isinstance(changes, Mapping):
        given = {name: as_frame(f"changes to {name}", rows) for name, rows in changes.items()}
    else:
        raise InputError(f"changes: {described(changes)} has no tables. Give a path, or {{table: rows}}.")
    for name in given.keys() - KEYS.keys() - SERIES.keys():
        raise InputError(f"changes: {name!r} is no table that can be changed. {suggestion(str(name), KEYS)}")
    if not (given := {name: rows for name, rows in given.items() if rows.size}):
        where = changes if is_path(changes) else "this"
        raise InputError(
            f"changes: {where} has no rows of any table. Name each file or sheet after its table: {listing(KEYS, 7)}."
        )
    series = {key: given.pop(key) for key in SERIES if key in given}
    return overlaid(case, given, series)


def _partial(table: Table) -> Table:
    """The table in which all but the keys may be left out, and that has the column `remove`."""

    def relaxed(column: Column) -> Column:
        blank = "" if column.kind == "text" else nan
        return replace(column, default=None if column.name in KEYS[table.name] else blank)

    remove = Column(REMOVE, "flag", "The row is taken out of the case", default=nan)
    return Table(table.name, (*map(relaxed, table.columns), remove))


def _read(path: Path, case: Case) -> tuple[Tables, list[str]]:
    """The tables and the series at a path, and the notices that reading them gave."""
    if not path.exists():
        raise InputError(
            f"changes: there is no {path}. Give a folder of CSV files, one of them, or a workbook."
        )
    partial = {name: _partial(TABLES[name]) for name in KEYS}
    headers: dict[str, Collection[str]] = {name: headers_of(table) for name, table in partial.items()}
    headers |= {ABOUT: ["key", "value"]} | dict.fromkeys(["periods", *SERIES], USUAL_HEADERS)
    headers["open_lines"] = headers_of(
        TABLES["open_lines"]
    )  # an export has it, and it is no part of the market
    sheets, notices = named_sheets(path, sheet_openers(path), headers)
    tables = {
        name: read_periods(sheet) if name == "periods" else typed_rows(sheet, partial[name], ABOUT in sheets)
        for name, sheet in sheets.items()
        if name in KEYS
    }
    for title in sheets.keys() & SERIES.keys():
        table, column = ("loads", "profile") if title == PROFILES else (title.split(".")[0], "name")
        members = [*case.table(table).reset_index()[column], *tables.get(table, {}).get(column, ())]
        clock, values = read_series(sheets[title], SERIES[title], members, even=False)
        tables[title] = aligned(clock, values, case.periods.reset_index(), sheets[title].label)
    notices += [notice for sheet in sheets.values() for notice in sheet.notices]
    return dict(sorted(tables.items())), notices

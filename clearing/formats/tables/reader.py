"""Reading gridshift's own tables, from a folder of CSV files or a workbook."""

from pathlib import Path

import pandas as pd

from clearing.cases.case import Case
from clearing.cases.schema import FORMAT_VERSION, SERIES, TABLES
from clearing.conventions.errors import InputError
from clearing.formats.sheets.opening import (
    named_sheets,
    sheet_openers,
)
from clearing.formats.sheets.sheet import key
from clearing.formats.sheets.time_series import CLOCK, check_alignment, in_order, read_series, with_durations
from clearing.formats.sheets.typed_rows import typed_rows

ABOUT = "about"


def read_tables(path: Path) -> Case:
    """A case from a folder of CSV files or a workbook, with one file or sheet per table and series."""
    headers = {name: [column.name for column in table.columns] for name, table in TABLES.items()}
    headers |= {ABOUT: ["key", "value"]} | {name: list(CLOCK) for name in SERIES}
    sheets, notices = named_sheets(path, sheet_openers(path), headers)
    if "buses" not in sheets:
        raise InputError(
            f"{path} has no table 'buses'. Run `gridshift export example:three-zone DIR` for a template."
        )
    about = pd.DataFrame({c: sheets[ABOUT].texts(c) if ABOUT in sheets else [] for c in ("key", "value")})
    name, stored_notices = checked_about(about, path)
    tables = {name: typed_rows(sheet, TABLES[name]) for name, sheet in sheets.items() if name in TABLES}
    if "periods" in tables:
        tables["periods"] = with_durations(in_order(tables["periods"]), sheets["periods"].label)
    series = {}
    for title in sorted(sheets.keys() & SERIES.keys()):
        clock, series[title] = read_series(sheets[title])
        if "periods" not in tables:
            tables["periods"] = with_durations(clock, sheets[title].label)
        check_alignment(clock, tables["periods"], sheets[title].label)
    notices += [notice for sheet in sheets.values() for notice in sheet.notices]
    return Case(name=name, series=series, notices=[*stored_notices, *notices], **tables)


def checked_about(about: pd.DataFrame, path: Path) -> tuple[str, list[str]]:
    """The name and the notices in a case's `about` table, if its format version can be read."""
    entries = dict(zip(about["key"].map(key), about["value"], strict=True))
    if entries.get("formatversion", "1") not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"{path} has format version {entries['formatversion']}. Upgrade gridshift to read it."
        )
    return entries.get("name") or path.resolve().stem, about["value"][about["key"] == "notice"].tolist()

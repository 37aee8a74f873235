"""Reading gridshift's own tables, from a folder of CSV files or a workbook."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from clearing.cases.case import Case
from clearing.cases.schema import FORMAT_VERSION, PROFILES, SERIES, TABLES
from clearing.conventions.errors import InputError
from clearing.formats.sheets.annotations import is_remarks
from clearing.formats.sheets.column_names import headers_of
from clearing.formats.sheets.opening import Opener, named_sheets
from clearing.formats.sheets.sheet import Sheet, key
from clearing.formats.sheets.typed_rows import typed_rows
from clearing.formats.times.layout import USUAL_HEADERS
from clearing.formats.times.series import aligned, read_periods, read_series

ABOUT = "about"


def read_tables(path: Path, openers: list[tuple[str, Opener]]) -> Case:
    """A case from a folder of CSV files or a workbook, with one file or sheet per table and series."""
    headers: dict[str, Collection[str]] = {name: headers_of(table) for name, table in TABLES.items()}
    headers |= {ABOUT: ["key", "value"]} | dict.fromkeys(["periods", *SERIES], USUAL_HEADERS)
    sheets, notices = named_sheets(path, openers, headers)
    if "buses" not in sheets:
        raise InputError(
            f"{path} has no table 'buses'. Run `gridshift export example:three-zone DIR` for a template."
        )
    about = pd.DataFrame({c: sheets[ABOUT].texts(c) if ABOUT in sheets else [] for c in ("key", "value")})
    name, stored_notices = checked_about(about, path)
    tables = {
        name: read_periods(sheet) if name == "periods" else typed_rows(sheet, TABLES[name], ABOUT in sheets)
        for name, sheet in sheets.items()
        if name in TABLES
    }
    series = {}
    for title in sorted(sheets.keys() & SERIES.keys()):
        table, column = ("loads", "profile") if title == PROFILES else (title.split(".")[0], "name")
        members = [*tables.get(table, {}).get(column, ())]
        if title == PROFILES and ABOUT in sheets and sheets[title].header[0] == "hour":
            members += _all_profiles(sheets[title])
        periods = tables.get("periods", pd.DataFrame())
        blank = [name for name in ("time", "duration") if name not in periods or periods[name].isna().all()]
        clock, values = read_series(sheets[title], SERIES[title], members, even=len(blank) == 2)
        periods = periods if "periods" in tables else clock
        series[title] = aligned(clock, values, periods, sheets[title].label)
        tables["periods"] = periods.assign(**{name: clock[name].array for name in blank if name in clock})
    notices += [notice for sheet in sheets.values() for notice in sheet.notices]
    return Case(name=name, series=series, notices=[*stored_notices, *notices], **tables)


def _all_profiles(sheet: Sheet) -> list[str]:
    """The names of all profiles in a sheet.

    An export also has the profiles that no load uses, and they may bear any name.
    """
    return [name for name, cells in zip(sheet.header, sheet.columns, strict=True) if not is_remarks(cells)]


def checked_about(about: pd.DataFrame, path: Path) -> tuple[str, list[str]]:
    """The name and the notices in a case's `about` table, if its format version can be read."""
    entries = dict(zip(about["key"].map(key), about["value"], strict=True))
    if entries.get("formatversion", "1") not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"{path} has format version {entries['formatversion']}. Upgrade gridshift to read it."
        )
    return entries.get("name") or path.resolve().stem, about["value"][about["key"] == "notice"].tolist()

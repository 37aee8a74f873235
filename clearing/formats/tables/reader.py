"""Reading gridshift's own tables, from a folder of CSV files, a workbook or a single file."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from difflib import get_close_matches
from functools import partial
from math import nan
from pathlib import Path

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.edits import with_load_profile
from clearing.cases.schema import FORMAT_VERSION, PERIODS, SERIES, TABLES, Column, Table
from clearing.cases.validation import PLACE
from clearing.conventions.errors import InputError, listing, require_choice
from clearing.conventions.notices import announce
from clearing.formats.sheets.sheet import Sheet, key, make_sheet, read_sheet
from clearing.formats.sheets.workbook import read_workbook

ABOUT = "about"
_CLOCK = ("hour", "time")

Opener = Callable[[Collection[str]], Sheet]
"""Opens a sheet, given the headers to look for."""


def _openers(path: Path) -> list[tuple[str, Opener]]:
    """Each sheet of a workbook, file of a folder, or the file itself, by title."""
    if path.is_dir():
        files = [
            file for file in sorted(path.iterdir()) if file.suffix.lower() == ".csv" and file.name[0] != "."
        ]
        return [(file.stem, partial(read_sheet, file, numeric=file.stem in SERIES)) for file in files]
    if path.suffix.lower() == ".xlsx":
        sheets = read_workbook(path).items()
        return [(title, partial(make_sheet, f"{path}, sheet {title}, row", rows)) for title, rows in sheets]
    return [(path.stem, partial(read_sheet, path))]


def open_sheet(path: str | Path, title: str, expected: Collection[str]) -> Sheet:
    """A CSV file, or a workbook's only sheet, or else its sheet with this title."""
    openers = _openers(Path(path))
    chosen = [opener for name, opener in openers if len(openers) == 1 or key(name) == key(title)]
    if not chosen:
        raise InputError(f"{path} has no sheet or file named {title!r}. Give one that name.")
    return chosen[0](expected)


def open_sheets(path: Path, headers: Mapping[str, Collection[str]]) -> tuple[dict[str, Sheet], list[str]]:
    """Those of some tables that a folder or workbook holds, and notices. A lone sheet is the first table."""
    openers, first = _openers(path), next(iter(headers))
    if len(openers) == 1:
        return {first: openers[0][1](headers[first])}, []
    sheets, notices = _named_sheets(path, openers, headers)
    if first not in sheets:
        raise InputError(f"{path} has no sheet or file named {first!r}. Give one that name.")
    return sheets, notices


def _named_sheets(
    path: Path, openers: list[tuple[str, Opener]], headers: Mapping[str, Collection[str]]
) -> tuple[dict[str, Sheet], list[str]]:
    sheets, notices = dict[str, Sheet](), list[str]()
    titles = {title: re.sub(r"(?i)^([a-z_]+)[ .-]+(?=\w)", r"\1.", title.strip()) for title, _ in openers}
    for title, opener in openers:
        spelled = titles[title] if key(titles[title]) in map(key, SERIES) else title
        name = _recognise(spelled, headers, titles.values(), str(path))
        if name is None:
            notices.append(f"{path}: {title!r} is not one of the known tables, so not read.")
        elif name in sheets:
            raise InputError(f"{path}: the table {name} stands twice. Remove one.")
        else:
            sheets[name] = opener(headers[name])
    return sheets, notices


def _recognise(name: str, known: Collection[str], given: Iterable[str], place: str) -> str | None:
    """The known name that `name` spells. A near miss is refused, since ignoring it would change the answer."""
    keys = {key(option): option for option in known}
    if key(name) in keys:
        return keys[key(name)]
    absent = keys.keys() - set(map(key, given))
    for close in get_close_matches(key(name)[:100], absent, n=1, cutoff=0.75):
        raise InputError(
            f"{place}: {name!r} is not known. Did you mean {keys[close]!r}? If not, rename or remove it."
        )
    return None


def _check_unit(sheet: Sheet, header: str, column: Column) -> None:
    spellings = {"°": ("deg", "degrees"), "p.u.": ("pu",), "h": ("hours",), "$/MWh": ("USD/MWh",)}
    stated = re.search(r"[(\[]([^)\]]*)", header)
    if stated and key(stated[1]) not in map(key, (column.unit, *spellings.get(column.unit, ()))):
        unit = column.unit or "no unit"
        raise InputError(f"{sheet.label}: {header!r} states another unit than {unit}. Convert the column.")


def typed_rows(sheet: Sheet, table: Table, others: bool = False) -> pd.DataFrame:
    """A sheet's columns that the schema knows, parsed. The rest get a notice, unless `others` are expected."""
    known, rows, unread = [column.name for column in table.columns], {}, []
    texts = [column.name for column in table.columns if column.kind in ("text", "time")]
    sheet.name_columns = [at for at, header in enumerate(sheet.header) if key(header) in map(key, texts)]
    for position, header in enumerate(sheet.header):
        if others and key(header) not in map(key, known):
            continue
        if (name := _recognise(header, known, sheet.header, sheet.label)) is None:
            unread += [header or f"number {position + 1}"] if (sheet.columns[position] != "").any() else []
            continue
        column = table.column(name)
        _check_unit(sheet, header, column)
        parsers: dict[str, Callable] = {
            "text": sheet.texts,
            "time": sheet.times,
            "flag": partial(sheet.flags, default=nan),
        }
        rows[name] = parsers.get(column.kind, partial(sheet.numbers, default=nan))(name)
    for column in table.columns:
        if column.default is None and column.name not in rows:
            raise InputError(
                f"{sheet.label}: the column {column.name!r} is missing. Add it ({column.meaning.lower()})."
            )
    if unread:
        sheet.notices.append(
            f"{sheet.label}: the column {listing(unread)} is not part of {table.name}, so not read."
        )
    return pd.DataFrame(rows | {PLACE: sheet.places})


def read_rows(path: str | Path, table: Table) -> tuple[pd.DataFrame, list[str]]:
    """One table from a file of its own, and the notices that reading it gave."""
    sheet = open_sheet(path, table.name, [column.name for column in table.columns])
    return typed_rows(sheet, table), sheet.notices


def read_listed(path: str | Path, table: Table) -> pd.DataFrame:
    """A table that is no part of a case, and must have rows."""
    rows, notices = read_rows(path, table)
    if not len(rows):
        raise InputError(f"{path} lists no {table.name}. Add a row for each.")
    announce(notices)
    return rows


def _in_order(periods: pd.DataFrame) -> pd.DataFrame:
    clock = next((name for name in _CLOCK if name in periods and periods[name].notna().all()), None)
    return periods if clock is None else periods.sort_values(clock, kind="stable")


def _with_durations(periods: pd.DataFrame, label: str) -> pd.DataFrame:
    """Where times are given and durations are not, the step between the times is the duration."""
    if "time" not in periods or "duration" in periods or len(periods) < 2:
        return periods
    steps = (periods["time"].diff().dropna() / pd.Timedelta(hours=1)).unique()
    if len(steps) > 1 or (steps <= 0).any():
        raise InputError(
            f"{label}: the times are not evenly spaced. Correct them, or give each period's duration."
        )
    return periods.assign(duration=steps[0]) if len(steps) else periods


def read_series(sheet: Sheet, clock_columns: Collection[str] = _CLOCK) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The leading columns that say which period a row is, and the values, both in order of time."""
    lead = 0
    while lead < len(sheet.header) and key(sheet.header[lead]) in set(clock_columns) - set(
        map(key, sheet.header[:lead])
    ):
        lead += 1
    clock = Sheet(sheet.place, sheet.header[:lead], sheet.columns[:lead], sheet.lines, sheet.assumed_mark)
    periods = _in_order(typed_rows(clock, PERIODS))
    named = [
        at for at in range(lead, len(sheet.header)) if sheet.header[at] or (sheet.columns[at] != "").any()
    ]
    values = pd.DataFrame({at: sheet.numbers(at) for at in named}, index=range(len(sheet)))
    return periods, values.set_axis([sheet.header[at] for at in named], axis=1).loc[periods.index]


def check_alignment(clock: pd.DataFrame, periods: pd.DataFrame, label: str) -> None:
    """Refuse a series whose hours or times are not those of the periods."""
    if len(clock) != len(periods):
        raise InputError(
            f"{label} has {len(clock)} rows for {len(periods)} periods. Give one row per period."
        )
    for name in _CLOCK:
        if name in clock and name in periods and periods[name].notna().all():
            for row in np.flatnonzero(clock[name].to_numpy() != periods[name].to_numpy()):
                expected = periods[name].iloc[row]
                expected = f"{expected:g}" if name == "hour" else expected
                raise InputError(
                    f"{clock[PLACE].iloc[row]}: the case has {name} {expected} here. Make them agree."
                )


def read_tables(path: Path) -> Case:
    """A case from a folder of CSV files or a workbook, with one file or sheet per table and series."""
    headers = {name: [column.name for column in table.columns] for name, table in TABLES.items()}
    headers |= {ABOUT: ["key", "value"]} | {name: list(_CLOCK) for name in SERIES}
    sheets, notices = _named_sheets(path, _openers(path), headers)
    if "buses" not in sheets:
        raise InputError(
            f"{path} has no table 'buses'. Run `gridshift export example:three-zone DIR` for a template."
        )
    about = pd.DataFrame({c: sheets[ABOUT].texts(c) if ABOUT in sheets else [] for c in ("key", "value")})
    name, stored_notices = checked_about(about, path)
    tables = {name: typed_rows(sheet, TABLES[name]) for name, sheet in sheets.items() if name in TABLES}
    if "periods" in tables:
        tables["periods"] = _with_durations(_in_order(tables["periods"]), sheets["periods"].label)
    series = {}
    for title in sorted(sheets.keys() & SERIES.keys()):
        clock, series[title] = read_series(sheets[title])
        if "periods" not in tables:
            tables["periods"] = _with_durations(clock, sheets[title].label)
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
        periods = _with_durations(clock, sheet.label)
    case = with_load_profile(case, factors.reset_index(drop=True), periods)
    return case.replace(notices=[*case.notices, *sheet.notices]) if sheet.notices else case

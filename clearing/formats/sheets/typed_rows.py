"""A sheet as the rows of one of the schema's tables."""

import re
from collections.abc import Callable
from functools import partial
from math import inf, nan
from pathlib import Path

import numpy as np
import pandas as pd

from clearing.cases.schema import Table
from clearing.cases.validation import PLACE
from clearing.conventions.errors import InputError, listing
from clearing.conventions.notices import announce
from clearing.formats.sheets.annotations import (
    check_unit,
    is_labelled_total,
    is_plain_total,
    is_remarks,
    note_unread,
    split_unit,
    split_units,
    sums_up,
    without_summary,
)
from clearing.formats.sheets.column_names import (
    BLANK_AT_0,
    REMEDIES,
    UNLIMITED_AT_0,
    headers_of,
    is_descriptive,
    likely_limit,
    other_names,
)
from clearing.formats.sheets.opening import open_sheet, recognise
from clearing.formats.sheets.sheet import Sheet, key

_IN_SERVICE = ("status", "inservice", "active", "brstatus", "genstatus")
_SHARES = ("", "1/h")
"""The units of columns in which 85% is 0.85."""
_OFF = (
    "0",
    "0.0",
    "false",
    "f",
    "no",
    "n",
    "off",
    "out",
    "open",
    "offline",
    "retired",
    "inactive",
    "out of service",
)


def typed_rows(sheet: Sheet, table: Table, exported: bool = False) -> pd.DataFrame:
    """The columns that the schema knows, by any usual name, parsed. Others are refused if they may count.

    In a table that we `exported`, a whole row is data, whatever its name.
    """
    found = _columns(sheet, table)
    texts = [at for name, at in found.items() if table.column(name).kind == "text"]
    sheet, units = split_units(sheet, texts)
    sheet = without_summary(sheet, partial(_is_total, sheet, table, found, exported))
    unread = sorted(set(range(len(sheet.header))) - set(found.values()))
    sheet.name_columns = {*texts, *unread}
    _refuse_what_may_matter(sheet, table, found, unread)
    rows = {}
    for name, at in found.items():
        column = table.column(name)
        if column.kind != "text":
            check_unit(sheet, sheet.header[at], units[at], column)
        parsers: dict[str, Callable] = {"text": sheet.texts, "flag": partial(sheet.flags, default=nan)}
        numbers = partial(sheet.numbers, default=nan, shares=column.unit in _SHARES)
        rows[name] = _statuses(sheet, at) if name == "status" else parsers.get(column.kind, numbers)(at)
        if key(sheet.header[at]).startswith(UNLIMITED_AT_0) and (rows[name] == 0).any():
            rows[name] = np.where(rows[name] == 0, inf, rows[name])
            sheet.note(f"a {sheet.header[at]} of 0 is no limit, as in MATPOWER.")
    if "emergency_rating" in rows and key(sheet.header[found["emergency_rating"]]).startswith(BLANK_AT_0):
        # Under another tool's name it is that tool's, which is blank at 0 and never tightens the normal rating.
        blank = inf if table.column("rating").default == inf else 0  # in a table of changes it is not known
        normal = np.nan_to_num(rows.get("rating", blank), nan=blank, posinf=inf)
        rows["emergency_rating"] = np.where(rows["emergency_rating"] > normal, rows["emergency_rating"], nan)
    note_unread(sheet, unread, f"is not part of {table.name}")
    return pd.DataFrame(rows | {PLACE: sheet.places})


def _statuses(sheet: Sheet, at: int) -> np.ndarray:
    """A column of statuses. Any word that does not say "off", such as "existing", describes a unit that counts."""
    cells = np.array([str(cell).lower() for cell in sheet.columns[at]], object)
    words, statuses = (
        np.array([cell[:1].isalpha() for cell in cells], bool),
        np.where(np.isin(cells, _OFF), 0.0, 1),
    )
    statuses[~words] = sheet.rows(~words).flags(at, nan)
    return statuses


def _columns(sheet: Sheet, table: Table) -> dict[str, int]:
    """Where each of the table's columns stands. Another name counts only where its own is absent."""
    own = {column.name: at for column in table.columns if (at := sheet.find(column.name)) is not None}
    others, found = other_names(table), dict(own)
    by_stem = others | {key(column.name): column.name for column in table.columns}  # for "Power kW"
    for at, header in enumerate(sheet.header):
        stem, unit = split_unit(header)
        name = others.get(key(header)) or (
            by_stem.get(key(stem)) if unit and at not in own.values() else None
        )
        if name is None or name in own or (name == "name" and table.column(name).default is not None):
            continue
        if name in found and table.column(name).label:
            continue
        if name in found:
            raise InputError(
                f"{sheet.label}: {sheet.header[found[name]]!r} and {header!r} may both be {name}. "
                f"Rename the right one to {name!r}."
            )
        found[name] = at
    if "label" in found and "name" not in found:
        found["name"] = found.pop("label")
    return found


def _is_total(sheet: Sheet, table: Table, found: dict[str, int], exported: bool, row: int) -> bool:
    texts = {name: sheet.columns[at][row] for name, at in found.items() if table.column(name).kind == "text"}
    if all(text != "" for name, text in texts.items() if table.column(name).default is None):
        return not exported and is_plain_total(sheet, row)
    return is_labelled_total(sheet, row) or (
        not any(text != "" for text in texts.values()) and sums_up(sheet, row)
    )


def _refuse_what_may_matter(sheet: Sheet, table: Table, found: dict[str, int], unread: list[int]) -> None:
    """Refuse a missing column, and an unknown one that takes rows out of service or whose numbers may count."""
    others, unknown = other_names(table), {}
    for at in unread:
        header, cells = sheet.header[at], [str(cell).lower() for cell in sheet.columns[at]]
        if key(header) in _IN_SERVICE:
            problem = (
                f"{header} puts it out of service, but every row of {table.name} counts. Remove the row."
            )
            sheet.refuse(np.isin(cells, _OFF), problem)
        if key(header) in (*_IN_SERVICE, *others) or header.startswith("#"):
            continue
        numeric = not is_remarks(sheet.columns[at]) or all(re.match(r"[0-9]|$", cell) for cell in cells)
        if numeric and any(cells):
            unknown[at] = header
        if not (numeric and _remedy(table, header)):
            wanted = [
                c.name
                for c in table.columns
                if c.name not in found and not (c.label or c.for_outages) and (numeric or c.kind != "number")
            ]
            recognise(header, wanted, (), sheet.label)
    for column in table.columns:
        if column.default is None and column.name not in found:
            spare = listing(repr(sheet.header[at]) for at in unread)
            unit = f", in {column.unit}" if column.unit else ""
            raise InputError(
                f"{sheet.label}: the column {column.name!r} is missing. Add it ({column.meaning.lower()}{unit})"
                f"{f', or give that name to one of {spare}' if spare else ''}."
            )
    absent = [
        c.name for c in table.columns if c.name not in found or (sheet.columns[found[c.name]] == "").all()
    ]
    for at, header in unknown.items():
        what = f"{sheet.label}: {header or f'column {at + 1}'!r} is not known"
        rest = "If its numbers do not count, remove it, or put # before its name."
        if not _remedy(table, header) and (name := likely_limit(table, header, absent)):
            raise InputError(
                f"{what}, and {name} is not given. If it is that, in {table.column(name).unit}, rename it to "
                f"{name!r}. {rest}"
            )
        if not is_descriptive(header) and any(c.kind == "number" and c.unit for c in table.columns):
            remedy = (
                _remedy(table, header)
                or f"docs/reference/tables.md lists the columns of {table.name}, with their units"
            )
            raise InputError(f"{what}, and its numbers could change the answer. {remedy}. {rest}")


def _remedy(table: Table, header: str) -> str:
    """Advice for an unknown column that no other name would mend."""
    fitting = (
        text
        for (name, words), text in REMEDIES.items()
        if name == table.name and re.search(words, key(header))
    )
    return next(fitting, "")


def read_rows(path: str | Path, table: Table) -> tuple[pd.DataFrame, list[str]]:
    """One table from a file of its own, and the notices that reading it gave."""
    sheet = open_sheet(path, table.name, headers_of(table))
    return typed_rows(sheet, table), sheet.notices


def read_listed(path: str | Path, table: Table) -> pd.DataFrame:
    """A table that is no part of a case, and must have rows."""
    rows, notices = read_rows(path, table)
    if not len(rows):
        raise InputError(f"{path} lists no {table.name}. Add a row for each.")
    announce(notices)
    return rows

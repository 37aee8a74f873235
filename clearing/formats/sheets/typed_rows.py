"""A sheet as the rows of one of the schema's tables."""

import re
from collections.abc import Callable
from functools import partial
from math import nan
from pathlib import Path

import pandas as pd

from clearing.cases.schema import Column, Table
from clearing.cases.validation import PLACE
from clearing.conventions.errors import InputError, listing
from clearing.conventions.notices import announce
from clearing.formats.sheets.opening import (
    open_sheet,
    recognise,
)
from clearing.formats.sheets.sheet import Sheet, key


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
        if (name := recognise(header, known, sheet.header, sheet.label)) is None:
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

"""Finding sheets by their titles, in a workbook, a folder of CSV files or a single file."""

import re
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Protocol

from clearing.cases.schema import SERIES
from clearing.conventions.errors import InputError, listing
from clearing.formats.atomic_files import visible_files
from clearing.formats.sheets.annotations import is_remarks
from clearing.formats.sheets.arrays import parquet_sheet
from clearing.formats.sheets.csv_files import read_sheet
from clearing.formats.sheets.sheet import HEADER_SEARCH, Sheet, key, make_sheet
from clearing.formats.sheets.workbook import Workbook

_GLANCE = HEADER_SEARCH + 10
"""Rows that show what a table is."""

_OTHER_INPUTS = (
    "sites",
    "transfers",
    "limits",
    "deviations",
    "covariance",
    "candidates",
    "contracts",
    "contracts.mw",
    "tariff",
    "shifts",
)
"""Tables that an option names, and that may well lie beside a case's own."""

_TELLING_NOTHING = ("name", "id", "label", "key", "value", "unit", "year", "date", "source")
_USUAL_TITLES = {"demand": "loads", "batteries": "storage", "units": "generators", "branches": "lines"}


class Opener(Protocol):
    def __call__(self, expected: Collection[str], most_rows: int | None = None, /) -> Sheet:
        """Open a sheet, or its first rows, given the headers to look for."""


def sheet_openers(path: Path, exact: bool = False) -> list[tuple[str, Opener]]:
    """Each sheet of a workbook, file of a folder, or the file itself, by title. See `Sheet` for `exact`."""
    if path.is_dir():
        files = [file for file in visible_files(path) if file.suffix.lower() == ".csv"]
        return [
            (
                file.stem,
                partial(read_sheet, file, numeric=file.stem in SERIES or "-" in file.stem, exact=exact),
            )
            for file in files
        ]
    if path.suffix.lower() == ".xlsx":
        book = Workbook(path)

        def worksheet(title: str, expected: Collection[str], most_rows: int | None = None) -> Sheet:
            rows = book.rows(title, most_rows)
            return make_sheet(f"{path}, sheet {title}, row", rows, expected, ragged=True, exact=exact)

        return [(title, partial(worksheet, title)) for title in book.titles]
    if path.suffix.lower() == ".parquet":
        return [(path.stem, lambda *_: parquet_sheet(path))]
    return [(path.stem, partial(read_sheet, path))]


def open_sheet(path: str | Path, title: str, expected: Collection[str]) -> Sheet:
    """A CSV file, or a workbook's only sheet, or else its sheet with this title."""
    openers = sheet_openers(Path(path))
    chosen = [opener for name, opener in openers if len(openers) == 1 or key(name) == key(title)]
    if not chosen:
        raise InputError(f"{path} has no sheet or file named {title!r}. Give one that name.")
    return chosen[0](expected)


def open_sheets(path: Path, headers: Mapping[str, Collection[str]]) -> tuple[dict[str, Sheet], list[str]]:
    """The sheets of those tables that a folder or workbook holds, and notices. A lone sheet is the first table."""
    openers, first = sheet_openers(path), next(iter(headers))
    if len(openers) == 1:
        return {first: openers[0][1](headers[first])}, []
    sheets, notices = named_sheets(path, openers, headers)
    if first not in sheets:
        raise InputError(f"{path} has no sheet or file named {first!r}. Give one that name.")
    return sheets, notices


def named_sheets(
    path: Path, openers: list[tuple[str, Opener]], headers: Mapping[str, Collection[str]]
) -> tuple[dict[str, Sheet], list[str]]:
    sheets, notices = dict[str, Sheet](), list[str]()
    titles = {title: re.sub(r"(?i)^([a-z_]+)[ .-]+(?=\w)", r"\1.", title.strip()) for title, _ in openers}
    for title, opener in openers:
        spelled = titles[title] if key(titles[title]) in map(key, SERIES) else title
        name = recognise(spelled, headers, titles.values(), str(path))
        if name is None:
            if not (title.startswith("#") or key(title) in _OTHER_INPUTS):
                _refuse_data(opener, title, headers)
            notices.append(f"{path.resolve().name}: {title!r} is not one of the known tables, so not read.")
        elif name in sheets:
            raise InputError(f"{path}: the table {name} stands twice. Remove one.")
        else:
            sheets[name] = opener(headers[name])
    return sheets, notices


def _refuse_data(opener: Opener, title: str, headers: Mapping[str, Collection[str]]) -> None:
    """Refuse an unknown table that has numbers under a header of the known ones. It was meant to count."""
    telling = {name for names in headers.values() for name in names if key(name) not in _TELLING_NOTHING}
    try:
        sheet = opener(sorted(telling), _GLANCE)
    except InputError:  # it has no such header
        return
    if not all(map(is_remarks, sheet.columns)):
        own = set(map(key, sheet.header))
        likely = sorted(
            headers,
            key=lambda name: (name != _USUAL_TITLES.get(key(title)), -len(own & {*map(key, headers[name])})),
        )
        raise InputError(
            f"{sheet.label}: {title!r} is not one of the known tables, but its numbers could change the answer. "
            f"Give it its table's name ({listing(likely, 3)}). If it does not count, put # before its name."
        )


def recognise(name: str, known: Collection[str], given: Iterable[str], place: str) -> str | None:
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

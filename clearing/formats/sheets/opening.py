"""Finding sheets by their titles, in a workbook, a folder of CSV files or a single file."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from difflib import get_close_matches
from functools import partial
from pathlib import Path

from clearing.cases.schema import SERIES
from clearing.conventions.errors import InputError
from clearing.formats.atomic_files import visible_files
from clearing.formats.sheets.csv_files import read_sheet
from clearing.formats.sheets.sheet import Sheet, key, make_sheet
from clearing.formats.sheets.workbook import read_workbook

Opener = Callable[[Collection[str]], Sheet]
"""Opens a sheet, given the headers to look for."""


def sheet_openers(path: Path) -> list[tuple[str, Opener]]:
    """Each sheet of a workbook, file of a folder, or the file itself, by title."""
    if path.is_dir():
        files = [file for file in visible_files(path) if file.suffix.lower() == ".csv"]
        return [
            (file.stem, partial(read_sheet, file, numeric=file.stem in SERIES or "-" in file.stem))
            for file in files
        ]
    if path.suffix.lower() == ".xlsx":
        sheets = read_workbook(path).items()
        return [
            (title, partial(make_sheet, f"{path}, sheet {title}, row", rows, ragged=True))
            for title, rows in sheets
        ]
    return [(path.stem, partial(read_sheet, path))]


def open_sheet(path: str | Path, title: str, expected: Collection[str]) -> Sheet:
    """A CSV file, or a workbook's only sheet, or else its sheet with this title."""
    openers = sheet_openers(Path(path))
    chosen = [opener for name, opener in openers if len(openers) == 1 or key(name) == key(title)]
    if not chosen:
        raise InputError(f"{path} has no sheet or file named {title!r}. Give one that name.")
    return chosen[0](expected)


def open_sheets(path: Path, headers: Mapping[str, Collection[str]]) -> tuple[dict[str, Sheet], list[str]]:
    """Those of some tables that a folder or workbook holds, and notices. A lone sheet is the first table."""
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
            notices.append(f"{path}: {title!r} is not one of the known tables, so not read.")
        elif name in sheets:
            raise InputError(f"{path}: the table {name} stands twice. Remove one.")
        else:
            sheets[name] = opener(headers[name])
    return sheets, notices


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

"""A header and rows of raw cells, from a CSV file or a worksheet, that know where they stood."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.validation import as_name
from clearing.conventions.errors import InputError, listing
from clearing.conventions.size_limits import MAX_CELLS, MAX_TABLE_ROWS, require_size
from clearing.formats.sheets import cells
from clearing.formats.sheets.formula_guard import unguarded

HEADER_SEARCH = 20
"""Rows that may stand above the header."""

Row = tuple[int, Sequence[Any]]


def key(header: str) -> str:
    """A header without its case, spacing and bracketed unit: "P max (MW)" and "p_max" are one."""
    return re.sub(r"[\s_-]", "", re.split(r"[(\[]", header, maxsplit=1)[0]).casefold()


def without_folders(place: str) -> str:
    """A place that begins with a file's path, from the file's name on."""
    return PurePath(place).name


@dataclass(eq=False)
class Sheet:
    """A table as its file has it. `place` names a row once its number is appended, as in "lines.csv, line"."""

    place: str
    header: list[str]
    columns: list[np.ndarray]
    lines: np.ndarray
    assumed_mark: str = "."
    """The decimal mark if no cell proves one."""
    name_columns: Collection[int] = ()
    """Columns that hold names, which prove nothing about numbers."""
    notices: list[str] = field(default_factory=list)
    exact: bool = False
    """Whether another program wrote the file. Its headers and cells then mean just what they say."""
    short_lines: Mapping[int, int] = field(default_factory=dict)
    """The number of cells of each line that has fewer than the header."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def label(self) -> str:
        return self.place.rpartition(", ")[0]

    def note(self, text: str, lines: Iterable[Any] = ()) -> None:
        """Add a notice. It names the file without its folder, since notices are stored and shared."""
        where = f"{self.place} {listing(lines)}" if len(lines := list(lines)) else self.label
        self.notices.append(f"{without_folders(where)}: {text}")

    @property
    def places(self) -> list[str]:
        return [f"{self.place} {line}" for line in self.lines]

    def find(self, name: str) -> int | None:
        """The position of a column, whatever its case and spacing unless the sheet is exact."""
        found = self._positions.get(name if self.exact else key(name), [])
        if len(found) > 1:
            raise InputError(f"{self.label}: the column {name!r} stands twice. Remove one.")
        return found[0] if found else None

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, header in enumerate(self.header):
            positions.setdefault(header if self.exact else key(header), []).append(position)
        return positions

    def texts(self, column: int | str, default: str | None = None) -> np.ndarray:
        return self._convert(
            column, default, as_name if self.exact else lambda cell: unguarded(as_name(cell)), object
        )

    def numbers(self, column: int | str, default: float | None = None, shares: bool = False) -> np.ndarray:
        """A column by position or name. Without a default it must exist and have no blank.

        In a column of `shares`, 85% is 0.85.
        """
        values = self._convert(column, default, self._share if shares else self._number, float)
        if default is None:
            self.refuse(np.isnan(values), f"{self.header[self._position(column)]} is blank. Give a number.")
        return values if default is None else np.where(np.isnan(values), default, values)

    def flags(self, column: int | str, default: float) -> np.ndarray:
        values = self._convert(column, default, cells.exact_flag if self.exact else cells.parse_flag, float)
        return np.where(np.isnan(values), default, values)

    def parsed(self, column: int | str, parse: Callable[[Any], Any], dtype: type) -> np.ndarray:
        """A column by a parser of cells, which may raise `CellError`."""
        return self._convert(column, None, parse, dtype)

    def rows(self, chosen: Any) -> "Sheet":
        """Some of its rows. Their notices go to this sheet."""
        return replace(self, columns=[column[chosen] for column in self.columns], lines=self.lines[chosen])

    def only(self, positions: Sequence[int]) -> "Sheet":
        """Some of its columns, in their order. Their notices go to this sheet."""
        short = {line: sum(at < width for at in positions) for line, width in self.short_lines.items()}
        header, columns = [self.header[at] for at in positions], [self.columns[at] for at in positions]
        return replace(self, header=header, columns=columns, short_lines=short)

    def refuse(self, bad: Any, problem: str) -> None:
        if bad.any():
            raise InputError(f"{self.place} {listing(self.lines[bad], 3)}: {problem}")

    def _position(self, column: int | str) -> int:
        position = column if isinstance(column, int) else self.find(column)
        if position is None:
            raise InputError(f"{self.label}: the column {column!r} is missing. Add it.")
        return position

    def _convert(
        self, column: int | str, default: Any, parse: Callable[[Any], Any], dtype: type
    ) -> np.ndarray:
        if default is not None and isinstance(column, str) and self.find(column) is None:
            return np.full(len(self), default, dtype)
        position = self._position(column)
        raw = self.columns[position]
        if short := [line for line, width in self.short_lines.items() if width <= position]:
            self.refuse(
                np.isin(self.lines, short),
                f"it has fewer cells than the header, so {self.header[position]} may have been lost. Give every "
                "cell, and keep the separator of one that is blank.",
            )
        if raw.dtype != object and parse in (self._number, self._share):
            return raw.astype(float, copy=False)
        codes, distinct = pd.factorize(raw, use_na_sentinel=False)
        values: np.ndarray = np.empty(len(distinct), dtype)
        for code, cell in enumerate(distinct.tolist()):
            try:
                if isinstance(cell, cells.Uncalculated):
                    raise cells.CellError(cells.UNCALCULATED)
                values[code] = parse(cell)
            except cells.CellError as error:
                line = self.lines[np.argmax(codes == code)]
                raise InputError(
                    f"{self.place} {line}: {self.header[position]} {cell!r:.60} {error}"
                ) from None
        return values[codes]

    def _share(self, cell: Any) -> float:
        percent = isinstance(cell, str) and cell.endswith("%")
        return self._number(cell[:-1]) / 100 if percent and len(cell) > 1 else self._number(cell)

    def _number(self, cell: Any) -> float:
        if self.exact:
            return cells.exact_number(cell)
        try:
            return cells.parse_number(cell, "")
        except cells.CellError:
            # A file that has no decimal comma and gives no reason to expect one has no "1,234" either.
            proven = self._marks == {","} or self._marks == {"."}
            assumed = "" if self._marks or "," in str(cell) else self.assumed_mark
            return cells.parse_number(cell, next(iter(self._marks)) if proven else assumed)

    @cached_property
    def _marks(self) -> set[str]:
        columns = (
            column for position, column in enumerate(self.columns) if position not in self.name_columns
        )
        return {
            cells.decimal_mark(c.rstrip("%")) for column in columns for c in set(column) if isinstance(c, str)
        } - {""}


@lru_cache(maxsize=8)
def _keys(names: tuple[str, ...]) -> set[str]:
    return set(map(key, names))


def count_expected(row: Sequence[Any], expected: Collection[str]) -> int:
    return len({key(as_name(cell)) for cell in row} & _keys(tuple(expected)))


def _trimmed(cell: Any) -> Any:
    if cell is None:
        return ""
    return cell.strip() if isinstance(cell, str) else cell


def _last_used(row: Sequence[Any]) -> int:
    return next(at for at in reversed(range(len(row))) if row[at] != "")


def make_sheet(
    place: str, rows: Iterable[Row], expected: Collection[str], *, ragged: bool = False, exact: bool = False
) -> Sheet:
    """Find the header, which is the first row with the most `expected` names, and take the rows below it.

    Rows that are `ragged`, as a worksheet's, end with their last cell, so they may be longer than the header.
    The header of an `exact` sheet is its first row.
    """
    kept: list[Row] = []
    size, label = 0, place.rpartition(", ")[0]
    for line, row in rows:
        values = [_trimmed(cell) for cell in row]
        size += len(values)
        if any(value != "" for value in values):
            kept.append((line, values))
        require_size(f"{label}: its number of rows", len(kept), MAX_TABLE_ROWS, "Use a smaller case.")
        require_size(f"{label}: its number of cells", size, MAX_CELLS, "Use a smaller case.")
    if not kept:
        raise InputError(f"{label} is empty. Give it a header row, or remove it.")
    expected = () if exact else expected
    scores = [count_expected(row, expected) for _, row in kept[:HEADER_SEARCH]]
    if expected and not max(scores):
        raise InputError(
            f"{label} has no header row. Begin it with column names such as {listing(expected, 8)}."
        )
    start = int(np.argmax(scores))
    header = [as_name(cell) if exact else unguarded(as_name(cell)) for cell in kept[start][1]]
    body = kept[start + 1 :]
    if any(isinstance(cell, cells.Uncalculated) for cell in kept[start][1]):
        raise InputError(f"{place} {kept[start][0]}: a header {cells.UNCALCULATED}")
    header += [""] * ragged * (max(len(row) for _, row in kept[start:]) - len(header))
    used = max(_last_used(row) for _, row in kept[start:])
    header = header[: used + 1]
    require_size(f"{label}: its number of cells", len(body) * len(header), MAX_CELLS, "Use a smaller case.")
    grid = np.full((len(body), len(header)), "", object)
    for number, (line, row) in enumerate(body):
        if any(cell != "" for cell in row[len(header) :]):
            raise InputError(
                f"{place} {line}: it has more cells than the header's {len(header)}. "
                "Put quotes around a value that holds the separator, or name the column."
            )
        grid[number, : len(row)] = row[: len(header)]
    sheet = Sheet(place, header, list(grid.T), np.array([line for line, _ in body], int), exact=exact)
    if not (ragged or exact):
        sheet.short_lines = {line: len(row) for line, row in body if len(row) < len(header)}
    if above := [line for line, row in kept[:start] if sum(cell != "" for cell in row) > 2]:
        sheet.note("above the header, so not read.", above)
    return sheet

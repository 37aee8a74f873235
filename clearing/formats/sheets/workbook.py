"""Reading and writing .xlsx workbooks.

`read_excel` gives a blank for a merged cell and for a formula that was never calculated, and `to_excel` turns the name
"=1+1" into a formula: see tests/test_plumbing.py. So this calls openpyxl itself, and its private parts only to find
merged cells and to clean up after a full disk.
"""

import io
import re
import warnings
import zipfile
from bisect import bisect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from math import isfinite
from pathlib import Path
from tempfile import gettempdir
from typing import Any

import pandas as pd

from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_CELLS, MAX_FILE_BYTES, MAX_TABLE_ROWS, require_size
from clearing.formats.atomic_files import unwritable
from clearing.formats.sheets.cells import Uncalculated
from clearing.formats.sheets.formula_guard import guarded
from clearing.formats.sheets.sheet import Row
from clearing.formats.text_files import read_bytes

_MOST_ROWS, _MOST_COLUMNS = 2**20 - 1, 2**14
"""The size of a worksheet, less its header."""


At = tuple[int, int]


class Workbook:
    """A workbook whose sheets are read when they are asked for. A formula gives the value that was saved with it."""

    def __init__(self, path: Path) -> None:
        self._path, self._data = path, read_bytes(path)
        self._books: dict[bool, Any] = {}
        with self._reading():
            self._archive = zipfile.ZipFile(io.BytesIO(self._data))
            unpacked = sum(member.file_size for member in self._archive.infolist())
            require_size(
                f"{path}: its unpacked size in bytes", unpacked, MAX_FILE_BYTES, "Use a folder of CSV files."
            )
            titles = [sheet.title for sheet in self._book(False).worksheets]
            self.titles = [title for title in titles if self._cells(title, False, 1)[0]]
            """Those of the sheets that are not empty."""

    def rows(self, title: str, most: int | None = None) -> list[Row]:
        """A sheet's rows, or the first that are not empty. A cell that is merged down a column stands in each row."""
        with self._reading():
            cells, formulas = self._cells(title, False, most)
            if formulas:
                cells = self._cells(title, True, most)[0]
                # A program that does not calculate, such as XlsxWriter, saves 0 and asks the next one to calculate.
                pending = re.search(rb"fullCalcOnLoad=.(1|true)", self._archive.read("xl/workbook.xml"))
                for at, formula in formulas.items():
                    if at not in cells or (pending and cells[at] == 0):
                        cells[at] = Uncalculated(formula)
            if most is None:
                self._fill_merged(title, cells)
        return _rows(cells)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
                yield
        except InputError:
            raise
        except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
            raise InputError(
                f"{self._path}: not a readable workbook ({error}). Save it again as .xlsx."
            ) from None

    def _book(self, saved_values: bool) -> Any:
        from openpyxl import load_workbook

        if saved_values not in self._books:
            self._books[saved_values] = load_workbook(
                io.BytesIO(self._data), read_only=True, data_only=saved_values
            )
        return self._books[saved_values]

    def _cells(self, title: str, saved_values: bool, most: int | None) -> tuple[dict[At, Any], dict[At, str]]:
        """A sheet's values, and the formulas among them."""
        sheet = self._book(saved_values)[title]
        values = {}
        formulas = {}
        size = 0
        filled = set[int]()
        sheet.reset_dimensions()  # some programs save a wrong size, which would cut the table short
        for count, row in enumerate(sheet.iter_rows()):
            size += len(row)
            require_size(f"{self._path}: its number of rows", count, MAX_TABLE_ROWS, "Use a smaller case.")
            require_size(f"{self._path}: its number of cells", size, MAX_CELLS, "Use a smaller case.")
            for cell in row:
                if cell.value is not None or cell.data_type == "str":
                    values[cell.row, cell.column] = cell.value
                    filled.add(cell.row)
                if cell.data_type == "f":
                    formulas[cell.row, cell.column] = str(getattr(cell.value, "text", cell.value))
            if len(filled) == most:
                break
        return values, formulas

    def _fill_merged(self, title: str, cells: dict[At, Any]) -> None:
        """openpyxl tells merged cells only if it loads every sheet whole, so they come from the sheet's XML."""
        from openpyxl.utils import range_boundaries

        source = self._archive.read(self._book(False)[title]._worksheet_path)
        rows = sorted({row for row, _ in cells})
        for span in re.findall(rb"mergeCell ref=.([A-Z]+[0-9]+:[A-Z]+[0-9]+)", source):
            column, first, _, last = range_boundaries(span.decode())
            for row in rows[bisect(rows, first) : bisect(rows, last)] if (first, column) in cells else ():
                cells[row, column] = cells[first, column]


def _rows(cells: Mapping[At, Any]) -> list[Row]:
    rows: dict[int, list[Any]] = {}
    for (row, column), value in sorted(cells.items()):
        values = rows.setdefault(row, [])
        # A workbook needs no guard against formulas, so its apostrophes must survive `unguarded`.
        values += [None] * (column - 1 - len(values)) + [
            guarded(value) if str(value).startswith("'") else value
        ]
    return list(rows.items())


def workbook_bytes(tables: Mapping[str, pd.DataFrame]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    for title, table in tables.items():
        require_size(f"The number of rows in {title}", len(table), _MOST_ROWS, "Write a folder of CSV files.")
        require_size(f"The width of {title}", table.shape[1], _MOST_COLUMNS, "Write a folder of CSV files.")

    def cell(sheet: Any, value: Any) -> Any:
        if pd.isna(value) or value == "":
            return None
        if getattr(value, "tzinfo", None):  # a workbook's own times have no zone
            value = str(value)
        if not isinstance(value, str | float):
            return value
        # Setting the type keeps "=1+1" text, and keeps all 17 digits of a number.
        written = WriteOnlyCell(sheet, str(value))
        written.data_type = "n" if isinstance(value, float) and isfinite(value) else "s"
        return written

    book, data = openpyxl.Workbook(write_only=True), io.BytesIO()
    try:
        for title, table in tables.items():
            sheet = book.create_sheet(title)
            for row in (table.columns, *table.itertuples(index=False)):
                sheet.append([cell(sheet, value) for value in row])
        book.save(data)
    except (
        OSError
    ) as error:  # each sheet goes through a temporary file, which would fail again when it is dropped
        for sheet in book.worksheets:
            for writer in filter(None, (sheet._rows, sheet._writer)):
                with suppress(Exception):
                    writer.close()
        raise unwritable(Path(gettempdir()), error) from None
    return data.getvalue()

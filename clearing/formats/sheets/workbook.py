"""Reading and writing .xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_CELLS, MAX_FILE_BYTES, MAX_TABLE_ROWS, require_size
from clearing.formats.sheets.cells import Uncalculated
from clearing.formats.sheets.formula_guard import guarded
from clearing.formats.sheets.sheet import Row
from clearing.formats.text_files import read_bytes

_MOST_ROWS, _MOST_COLUMNS = 2**20 - 1, 2**14

At = tuple[int, int]


def read_workbook(path: Path) -> dict[str, list[Row]]:
    """The rows of each sheet that is not empty. A formula gives the value that was saved with it."""
    data = read_bytes(path)
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(member.file_size for member in archive.infolist())
        require_size(
            f"{path}: its unpacked size in bytes", unpacked, MAX_FILE_BYTES, "Use a folder of CSV files."
        )
        sheets, formulas = _cells(data, path, saved_values=False)
        if formulas:
            sheets = _cells(data, path, saved_values=True)[0]
            # A program that does not calculate, such as XlsxWriter, saves 0 and asks the next one to calculate.
            pending = re.search(rb"fullCalcOnLoad=.(1|true)", archive.read("xl/workbook.xml"))
            for (title, at), formula in formulas.items():
                if at not in sheets[title] or (pending and sheets[title][at] == 0):
                    sheets[title][at] = Uncalculated(formula)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"{path}: not a readable workbook ({error}). Save it again as .xlsx.") from None
    return {title: _rows(cells) for title, cells in sheets.items() if cells}


def _cells(
    data: bytes, path: Path, saved_values: bool
) -> tuple[dict[str, dict[At, Any]], dict[tuple[str, At], str]]:
    """Each sheet's values, and the formulas among them."""
    from openpyxl import load_workbook

    sheets: dict[str, dict[At, Any]] = {}
    formulas, size = {}, 0
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
        for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values).worksheets:
            sheet.reset_dimensions()  # some programs save a wrong size, which would cut the table short
            values = sheets[sheet.title] = {}
            for count, row in enumerate(sheet.iter_rows()):
                size += len(row)
                require_size(f"{path}: its number of rows", count, MAX_TABLE_ROWS, "Use a smaller case.")
                require_size(f"{path}: its number of cells", size, MAX_CELLS, "Use a smaller case.")
                for cell in row:
                    if cell.value is not None or cell.data_type == "str":
                        values[cell.row, cell.column] = cell.value
                    if cell.data_type == "f":
                        formulas[sheet.title, (cell.row, cell.column)] = str(
                            getattr(cell.value, "text", cell.value)
                        )
    return sheets, formulas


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
    from openpyxl import Workbook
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

    book, data = Workbook(write_only=True), io.BytesIO()
    for title, table in tables.items():
        sheet = book.create_sheet(title)
        for row in (table.columns, *table.itertuples(index=False)):
            sheet.append([cell(sheet, value) for value in row])
    book.save(data)
    return data.getvalue()

"""Reading and writing .xlsx workbooks."""

import io
import warnings
import zipfile
from collections.abc import Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_FILE_BYTES, require_size
from clearing.formats.sheets.formula_guard import guarded
from clearing.formats.sheets.sheet import Row
from clearing.formats.text_files import read_bytes

_MOST_ROWS, _MOST_COLUMNS = 2**20 - 1, 2**14


def read_workbook(path: Path) -> dict[str, list[Row]]:
    """The rows of each sheet that is not empty. A formula gives the value that was saved with it."""
    data = read_bytes(path)
    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        require_size(
            f"{path}: its unpacked size in bytes", unpacked, MAX_FILE_BYTES, "Use a folder of CSV files."
        )
        sheets = _cells(data, saved_values=False)
        formulas = [
            (title, at) for title, cells in sheets.items() for at, c in cells.items() if c.data_type == "f"
        ]
        sheets = _cells(data, saved_values=True) if formulas else sheets
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"{path}: not a readable workbook ({error}). Save it again as .xlsx.") from None
    for title, at in formulas:
        if at not in sheets[title]:
            raise InputError(
                f"{path}, sheet {title}, row {at[0]}: a formula has no saved value. "
                "Open the workbook in a spreadsheet program and save it, or type the value."
            )
    return {title: _rows(cells) for title, cells in sheets.items() if cells}


def _cells(data: bytes, saved_values: bool) -> dict[str, dict[tuple[int, int], Any]]:
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs save a wrong size, which would cut the table short
        return {
            sheet.title: {
                (cell.row, cell.column): cell
                for row in sheet.iter_rows()
                for cell in row
                if cell.value is not None or cell.data_type == "str"
            }
            for sheet in book.worksheets
        }


def _rows(cells: Mapping[tuple[int, int], Any]) -> list[Row]:
    rows: dict[int, list[Any]] = {}
    for (row, column), cell in cells.items():
        values = rows.setdefault(row, [])
        # A workbook needs no guard against formulas, so its apostrophes must survive `unguarded`.
        value = guarded(cell.value) if str(cell.value).startswith("'") else cell.value
        values += [None] * (column - 1 - len(values)) + [value]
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

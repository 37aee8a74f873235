"""Columns that are typed already, in memory or in a Parquet file, as a sheet."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_CELLS, MAX_TABLE_ROWS, require_size
from clearing.formats.sheets.sheet import Sheet
from clearing.formats.text_files import read_bytes


def sheet_of(label: str, columns: Iterable[tuple[Any, Any]], names: Any = None) -> Sheet:
    """Make a sheet of typed columns. In messages, its rows go by their `names` or else by their numbers."""
    header, cells = list[str](), list[np.ndarray]()
    for name, column in columns:
        if np.ndim(column) != 1 or (cells and len(column) != len(cells[0])):
            raise InputError(f"{label}: its columns are not equally long. Export it again.")
        values = _times(column) if pd.api.types.is_datetime64_any_dtype(column) else np.asarray(column)
        header.append(str(name).strip())
        cells.append(values if values.dtype.kind in "fiub" else _cells(values))
    if names is None:
        return Sheet(f"{label}, row", header, cells, np.arange(len(cells[0])) + 1)
    return Sheet(f"{label}, element", header, cells, np.array([repr(str(name)) for name in names], object))


def parquet_sheet(path: Path) -> Sheet:
    """Read a Parquet file as a sheet. An index that was saved with the table is one of its columns."""
    try:
        file = pq.ParquetFile(pa.BufferReader(read_bytes(path)))
        rows, columns = file.metadata.num_rows, file.metadata.num_columns
        require_size(f"{path}: its number of rows", rows, MAX_TABLE_ROWS, "Use a smaller table.")
        require_size(f"{path}: its number of cells", rows * columns, MAX_CELLS, "Use a smaller table.")
        table = file.read(use_threads=False).to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: not a readable Parquet file ({error}). Save it again.") from None
    return frame_sheet(str(path), table)


def frame_sheet(label: str, table: pd.DataFrame) -> Sheet:
    """Make a sheet of a DataFrame. An index that has a name or holds times is one of its columns."""
    tells = table.index.name or not pd.api.types.is_integer_dtype(table.index)
    return sheet_of(label, [*[(table.index.name or "", table.index)] * bool(tells), *table.items()])


def _times(column: Any) -> np.ndarray:
    """Times as text. A long table repeats each for every location, so each is written once."""
    codes, distinct = pd.factorize(pd.Index(column), use_na_sentinel=False)
    return _cells(np.asarray(distinct.astype(object)))[codes]


def _cells(values: np.ndarray) -> np.ndarray:
    cells = pd.Series(values).astype(object).where(pd.notna(values), "")
    return np.array([cell if isinstance(cell, int | float) else str(cell).strip() for cell in cells], object)

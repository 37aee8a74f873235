"""Columns that are in memory already, as a sheet."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from clearing.conventions.errors import InputError
from clearing.formats.sheets.sheet import Sheet


def sheet_of(label: str, columns: Iterable[tuple[Any, Any]], names: Any = None) -> Sheet:
    """In messages, its rows go by their `names` or else by their numbers."""
    header, cells = list[str](), list[np.ndarray]()
    for name, column in columns:
        values = np.asarray(column)
        if values.ndim != 1 or (cells and len(values) != len(cells[0])):
            raise InputError(f"{label}: its columns are not equally long. Export it again.")
        header.append(str(name).strip())
        cells.append(values if values.dtype.kind in "fiub" else _cells(values))
    if names is None:
        return Sheet(f"{label}, row", header, cells, np.arange(len(cells[0])) + 1)
    return Sheet(f"{label}, element", header, cells, np.array([repr(str(name)) for name in names], object))


def _cells(values: np.ndarray) -> np.ndarray:
    cells = pd.Series(values).astype(object).where(pd.notna(values), "")
    return np.array([cell if isinstance(cell, int | float) else str(cell).strip() for cell in cells], object)

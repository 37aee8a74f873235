"""A case as the Parquet files that a result folder keeps."""

from pathlib import Path

import pandas as pd

from clearing.cases.case import Case
from clearing.cases.schema import SERIES
from clearing.conventions.errors import InputError
from clearing.formats.atomic_files import parquet_bytes, read_parquet, visible_files
from clearing.formats.tables.reader import ABOUT, checked_about
from clearing.formats.tables.writer import case_sheets


def stored_files(case: Case) -> dict[str, bytes]:
    """The case as Parquet files, by name."""
    tables = {name: table for name, table in case_sheets(case).items() if len(table)}
    return {f"{name}.parquet": parquet_bytes(table) for name, table in tables.items()}


def stored_tables(path: Path, part: str, first: str) -> dict[str, pd.DataFrame] | None:
    """The tables of a result's inputs/PART, if the path is that folder or inputs/ itself. It has the table `first`."""
    for folder in (path, path / part):
        if (folder / f"{first}.parquet").is_file():
            return {file.stem: _table(file) for file in visible_files(folder) if file.suffix == ".parquet"}
    return None


def _table(file: Path) -> pd.DataFrame:
    try:
        return read_parquet(file)
    except (ValueError, OSError) as error:
        raise InputError(f"{file} cannot be read ({error}). Restore it from a copy of the result.") from None


def stored_case(tables: dict[str, pd.DataFrame], folder: Path) -> Case:
    """The case that `stored_files` gave, from the tables of those files."""
    name, notices = checked_about(tables.pop(ABOUT), folder)
    series = {key: tables.pop(key) for key in SERIES if key in tables}
    return Case(name=name, notices=notices, series=series, **tables)

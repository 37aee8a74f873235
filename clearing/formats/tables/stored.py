"""A case as the Parquet files that a result folder keeps."""

from pathlib import Path

import pandas as pd

from clearing.cases.case import Case
from clearing.cases.schema import SERIES
from clearing.formats.atomic_files import parquet_bytes
from clearing.formats.tables.reader import ABOUT, checked_about
from clearing.formats.tables.writer import case_sheets


def stored_files(case: Case) -> dict[str, bytes]:
    """The case as Parquet files, by name."""
    tables = {name: table for name, table in case_sheets(case).items() if len(table)}
    return {f"{name}.parquet": parquet_bytes(table) for name, table in tables.items()}


def stored_case(tables: dict[str, pd.DataFrame], folder: Path) -> Case:
    """The case that `stored_files` gave, from the tables of those files."""
    name, notices = checked_about(tables.pop(ABOUT), folder)
    series = {key: tables.pop(key) for key in SERIES if key in tables}
    return Case(name=name, notices=notices, series=series, **tables)

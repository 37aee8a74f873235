"""Sites from users' files, and in a study's folder."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.validation import PLACE
from clearing.conventions.arguments import is_path, public
from clearing.formats.atomic_files import parquet_bytes
from clearing.formats.sheets.column_names import headers_of
from clearing.formats.sheets.csv_files import csv_bytes
from clearing.formats.sheets.opening import open_sheets
from clearing.formats.sheets.sheet import key
from clearing.formats.sheets.typed_rows import typed_rows
from clearing.formats.tables.stored import stored_tables
from clearing.formats.times.layout import USUAL_HEADERS
from clearing.runs.manifest import require_listed
from strategic.consumer.period_tables import read_by_period
from strategic.consumer.sites import (
    AT_MOST,
    SITES,
    TRANSFERS,
    Sites,
    site_tables,
)


@public
def read_sites(path: str | Path) -> Sites:
    """Sites from a CSV file, a folder or workbook of the sites' tables, or a study's inputs/.

    Args:
        path: The file or folder.
    """
    if stored := stored_tables(Path(path), "sites", "sites"):
        require_listed(Path(path))
        return sites_from_stored(stored)
    headers = {table.name: headers_of(table) for table in (SITES, TRANSFERS)}
    sheets, notices = open_sheets(Path(path), headers | {"limits": [AT_MOST.name], "loads": USUAL_HEADERS})
    tables = {
        table.name: typed_rows(sheets[table.name], table)
        for table in (SITES, TRANSFERS)
        if table.name in sheets
    }
    if "limits" in sheets:
        sheet = sheets["limits"]
        columns = {name: sheet.numbers(at, np.nan) for at, name in enumerate(sheet.header) if name}
        tables["limits"] = pd.DataFrame(columns | {PLACE: sheet.places})
        tables["limits"].columns = [
            AT_MOST.name if key(name) == key(AT_MOST.name) else name for name in tables["limits"]
        ]
    if "loads" in sheets:
        tables["loads"] = read_by_period(sheets["loads"], SITES.column("load"), tables["sites"]["bus"])
    notices += [notice for sheet in sheets.values() for notice in sheet.notices]
    return Sites(tables.pop("sites"), **tables, notices=notices)


def as_sites(sites: Any) -> Sites:
    if is_path(sites):
        return read_sites(sites)
    return sites if isinstance(sites, Sites) else Sites(sites)


def stored_sites(sites: Sites) -> dict[str, bytes]:
    """The sites as Parquet files, by name."""
    return {f"{name}.parquet": parquet_bytes(table) for name, table in site_tables(sites).items()}


def sites_from_stored(tables: dict[str, pd.DataFrame]) -> Sites:
    """The sites that `stored_sites` gave, from the tables of those files."""
    return Sites(tables.pop("sites"), **tables)


def sites_fingerprint(sites: Sites) -> str:
    return hash_of(*map(csv_bytes, site_tables(sites).values()))


def hash_of(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()

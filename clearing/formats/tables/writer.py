"""Writing a case as gridshift's own tables."""

from pathlib import Path

import pandas as pd

from clearing.cases.case import Case
from clearing.cases.schema import FORMAT_VERSION, TABLES
from clearing.conventions.arguments import public
from clearing.conventions.errors import InputError
from clearing.formats.atomic_files import visible_files, write_file
from clearing.formats.sheets.csv_files import csv_bytes
from clearing.formats.sheets.workbook import workbook_bytes
from clearing.formats.tables.reader import ABOUT


def case_sheets(case: Case) -> dict[str, pd.DataFrame]:
    about = [
        ("format_version", str(FORMAT_VERSION)),
        ("name", case.name),
        *(("notice", n) for n in case.notices),
    ]
    sheets = {ABOUT: pd.DataFrame(about, columns=["key", "value"])}
    for name in TABLES:
        table = case.table(name)
        sheets[name] = table.reset_index(drop=table.index.name is None)
    return sheets | case.series


@public
def write_case(case: Case, path: str | Path) -> None:
    """Write a workbook if `path` ends in .xlsx, and otherwise a folder of CSV files. Nothing is overwritten.

    Args:
        case: A case, or its path or name.
        path: A new folder, or a new .xlsx file.
    """
    path = Path(path)
    if path.is_file() or visible_files(path):
        raise InputError(f"{path} exists already. Choose another path, or remove it first.")
    sheets = case_sheets(case)
    for name, series in case.series.items():
        # With the times in place, a member that is itself named "time" cannot be taken for them.
        clock = case.periods[["time"]] if series.columns[0].casefold() == "time" else None
        sheets[name] = pd.concat([clock, series], axis=1).reset_index(allow_duplicates=True)
    if path.suffix.lower() == ".xlsx":
        write_file(path, workbook_bytes(sheets))
        return
    # A folder without buses does not open, so an interrupted write cannot pass for a smaller case.
    for name in sorted(sheets, key=lambda name: name == "buses"):
        write_file(path / f"{name}.csv", csv_bytes(sheets[name]))

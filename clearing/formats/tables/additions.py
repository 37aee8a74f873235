"""Adding one file to a case: rows of one of its tables."""

from os.path import expanduser
from pathlib import Path
from typing import Any

from clearing.cases.case import Case
from clearing.cases.schema import TABLES
from clearing.conventions.arguments import is_path, public
from clearing.conventions.errors import require_choice
from clearing.formats.sheets.typed_rows import read_rows


@public
def add_table(case: Case, table: str, path: Any) -> Case:
    """The case with the rows of a CSV file, a workbook or a DataFrame added to a table, such as "links".

    Args:
        case: A case, or its path or name.
        table: The table's name, such as "links".
        path: A CSV file, a workbook or a DataFrame.
    """
    require_choice("table", table, TABLES)
    rows, notices = read_rows(Path(expanduser(path)), TABLES[table]) if is_path(path) else (path, [])
    case = case.add(**{table: rows})
    return case.replace(notices=[*case.notices, *notices]) if notices else case

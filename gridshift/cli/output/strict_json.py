"""Results as JSON."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import orjson


def _plain(value: Any) -> Any:
    """Convert what orjson does not know: tables, series, pandas' times and missing values, arrays and paths."""
    from pandas import isna

    if hasattr(value, "columns"):
        return value.to_dict("records")
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Path):
        return str(value)
    return None if isna(value) else value.isoformat()


def print_json(result: Mapping[str, Any]) -> None:
    """Strict JSON: what is missing or infinite is null, a table a list of rows, a series an object, a time ISO."""
    print(orjson.dumps(result, _plain, orjson.OPT_NON_STR_KEYS).decode())


def with_listed_names(table: Any) -> Any:
    """A table whose cells of several names are lists."""
    from clearing.conventions.name_lists import names_in

    columns = table.columns.intersection(["limiting", "islanded_by"])
    return table.assign(**{column: [*map(names_in, table[column])] for column in columns})

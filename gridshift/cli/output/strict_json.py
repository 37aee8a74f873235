"""Results as JSON."""

import json
import math
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if hasattr(value, "columns"):
        return _strict(value.to_dict("records"))
    if hasattr(value, "to_dict"):
        return _strict(value.to_dict())
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime):
        return value.isoformat() if value == value else None
    if isinstance(value, Path):
        return str(value)
    return value if isinstance(value, str | int) else None


def print_json(result: Mapping[str, Any]) -> None:
    """Strict JSON: what is missing or infinite is null, a table a list of rows, a series an object, a time ISO."""
    print(json.dumps(_strict(result), allow_nan=False))


def with_listed_names(table: Any) -> Any:
    """A table whose cells of several names are lists."""
    from clearing.conventions.name_lists import names_in

    columns = table.columns.intersection(["limiting", "islanded_by"])
    return table.assign(**{column: [*map(names_in, table[column])] for column in columns})

"""Several cases over the same periods as the islands of one, which then clear together."""

from collections.abc import Sequence

import pandas as pd

from clearing.cases.case import Case, shared_tables, unchecked
from clearing.cases.schema import TABLES

_GROUPING = ("outage", "interface", "equipment", "profile")
"""Columns whose names join some rows, but refer to no table."""


def side_by_side(cases: Sequence[Case]) -> Case:
    """One case with the rows of all in turn. Each name begins with the number of its case, as in "2: north"."""
    renamed = [_with_prefix(case, f"{number}: ") for number, case in enumerate(cases, 1)]
    joined = {}
    for key in {key for tables in renamed for key in tables}:
        parts = [tables[key] for tables in renamed if key in tables]
        is_table = key in TABLES
        joined[key] = pd.concat(
            parts, axis=0 if is_table else 1, ignore_index=is_table and not TABLES[key].named
        )
    return unchecked(cases[0], joined)


def _with_prefix(case: Case, prefix: str) -> dict[str, pd.DataFrame]:
    """A case's series, and its tables that have rows, but for the periods."""
    renamed = {}
    for key, table in shared_tables(case).items():
        if key not in TABLES:
            renamed[key] = table.add_prefix(prefix)
        elif len(table) and key != "periods":
            naming = [own.name for own in TABLES[key].columns if own.refers_to or own.name in _GROUPING]
            table = table.assign(
                **{name: (prefix + table[name]).where(table[name] != "", "") for name in naming}
            )
            renamed[key] = table.set_axis(prefix + table.index) if TABLES[key].named else table
    return renamed

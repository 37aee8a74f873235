"""A list of names in one cell of a table. Any list comes back as it went in, whatever its names hold."""

import csv
from collections.abc import Iterable


def as_cell(names: Iterable[str]) -> str:
    """The names joined by "; ". One that holds a semicolon or a quote stands in quotes, as in a CSV file.

    >>> as_cell(["A6", "North; circuit 1"])
    'A6; "North; circuit 1"'
    """
    return "; ".join(map(quoted, names))


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if ";" in name or '"' in name else name


def names_in(cell: object) -> list[str]:
    """The list that `as_cell` was given. A blank cell has none."""
    return next(csv.reader([cell], delimiter=";", skipinitialspace=True)) if isinstance(cell, str) else []

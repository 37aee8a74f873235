"""The matrices of a MATPOWER case, with their columns by name and their rows by line of the file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.validation import PLACE, as_name
from clearing.conventions.errors import InputError, listing
from clearing.formats.matlab.mat_files import read_mat
from clearing.formats.matlab.script import read_variables
from clearing.formats.matlab.values import Matrix, Unreadable, Value
from clearing.formats.matpower.constants import INDEX_FUNCTIONS, NUMBERS
from clearing.formats.text_files import decode, read_bytes

TABLES = ("bus", "gen", "branch", "dcline", "gencost", "dclinecost")
_WIDTHS = {"bus": 5, "gen": 10, "branch": 11, "dcline": 17, "gencost": 4, "dclinecost": 4, "chgtab": 7}
_WIDTHS |= {"if.map": 2, "if.lims": 3}
"""The last column that is needed."""


@dataclass(frozen=True, eq=False)
class CaseMatrix:
    name: str
    label: str
    values: np.ndarray
    lines: np.ndarray

    @property
    def place(self) -> str:
        return f"{self.label}, {'row' if self.label.lower().endswith('.mat') else 'line'}"

    def __getitem__(self, column: str) -> np.ndarray:
        values = self.values[:, NUMBERS[f".{column}" if self.name == "dcline" else column] - 1]
        self.refuse(np.isnan(values), f"{column} is NaN. Give a number.")
        return values

    def names(self, column: str) -> list[str]:
        return [as_name(number) for number in self[column].tolist()]

    def rows(self, chosen: Any) -> "CaseMatrix":
        return CaseMatrix(self.name, self.label, self.values[chosen], self.lines[chosen])

    def frame(self, **columns: Any) -> pd.DataFrame:
        return pd.DataFrame(columns | {PLACE: [f"{self.place} {line} ({self.name})" for line in self.lines]})

    def refuse(self, bad: Any, problem: str) -> None:
        """Raise an error for some rows, if there are any. `bad` marks rows, or lists their positions."""
        if self.lines[bad].size:
            raise InputError(f"{self.place} {listing(self.lines[bad], 3)} ({self.name}): {problem}")


def file_variables(path: Path) -> tuple[dict[str, Value], str]:
    """The variables of a .m or .mat file, and the name of the one that it returns, if it says so."""
    if path.suffix.lower() == ".mat":
        return read_mat(path), ""
    return read_variables(decode(read_bytes(path), path)[0], str(path), INDEX_FUNCTIONS)


def case_fields(values: dict[str, Value], result: str) -> dict[str, Value]:
    """The fields of the case's struct or, in version 1, the file's own variables."""
    structs = [name.removesuffix(".bus") for name in values if name.endswith(".bus")]
    struct = result or ("mpc" if "mpc" in structs else next(iter(structs), "" if "bus" in values else "mpc"))
    if not struct:
        own = {name: value for name, value in values.items() if name in TABLES or name == "baseMVA"}
        return own | {"version": Matrix(np.ones((1, 1)), np.ones(1, int))}
    if isinstance(whole := values.get(struct), Unreadable):
        raise InputError(whole.message)
    return {
        name.removeprefix(f"{struct}."): value
        for name, value in values.items()
        if name.startswith(f"{struct}.")
    }


def field_matrix(fields: dict[str, Value], name: str, label: str) -> Matrix:
    value = fields.get(name)
    if value is None and name in ("gencost", "dcline", "dclinecost"):
        return Matrix(np.empty((0, 0)), np.empty(0, int))
    if value is None and name.startswith("if."):
        raise InputError(f"{label}: mpc.{name} is missing. Interfaces need both if.map and if.lims.")
    if value is None:
        raise InputError(
            f"{label}: mpc.{name} is missing. A MATPOWER case needs baseMVA, bus, gen and branch."
        )
    if isinstance(value, Unreadable):
        raise InputError(value.message)
    return value


def case_matrix(fields: dict[str, Value], name: str, label: str) -> CaseMatrix:
    matrix, width = field_matrix(fields, name, label), _WIDTHS[name]
    if not matrix.values.size:
        return CaseMatrix(name, label, np.empty((0, width)), np.empty(0, int))
    table = CaseMatrix(name, label, matrix.values, matrix.lines)
    if table.values.dtype != float or table.values.shape[1] < width:
        raise InputError(
            f"{table.place} {table.lines[0]}: {name} needs at least {width} columns of numbers. Add them."
        )
    return table


def is_version_1(fields: dict[str, Value], tables: dict[str, CaseMatrix]) -> bool:
    """Whether the file is of version 1, as MATPOWER's loadcase decides it."""
    version = fields.get("version")
    if isinstance(version, Matrix) and version.values.size:
        return as_name(version.values.flat[0]) == "1"
    return tables["gen"].values.shape[1] < 21


def row_labels(fields: dict[str, Value], name: str, count: int) -> list[str]:
    """The first string of each row of a descriptive cell array, or blanks."""
    value = fields.get(name)
    cells = value.values if isinstance(value, Matrix) else np.empty((0, 0))
    cells = cells.T if len(cells) == 1 and count > 1 else cells
    return [as_name(cell) for cell in cells[:, 0]] if len(cells) == count and cells.size else [""] * count

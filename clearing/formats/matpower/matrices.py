"""The matrices of a MATPOWER case, with their columns by name and their rows by line of the file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.validation import PLACE, as_name
from clearing.conventions.errors import InputError, listing
from clearing.formats.matpower.matlab import Matrix, Unreadable, Value

COLUMNS = {
    "bus": {"BUS_I": 1, "BUS_TYPE": 2, "PD": 3, "GS": 5},
    "gen": {"GEN_BUS": 1, "GEN_STATUS": 8, "PMAX": 9, "PMIN": 10},
    "branch": {
        "F_BUS": 1,
        "T_BUS": 2,
        "BR_R": 3,
        "BR_X": 4,
        "RATE_A": 6,
        "TAP": 9,
        "SHIFT": 10,
        "BR_STATUS": 11,
    },
    "dcline": {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 3, "PMIN": 10, "PMAX": 11, "LOSS0": 16, "LOSS1": 17},
    "gencost": {"MODEL": 1, "NCOST": 4},
    "dclinecost": {"MODEL": 1, "NCOST": 4},
}


@dataclass(frozen=True, eq=False)
class CaseMatrix:
    name: str
    label: str
    values: np.ndarray
    lines: np.ndarray

    def __getitem__(self, column: str) -> np.ndarray:
        values = self.values[:, COLUMNS[self.name][column] - 1]
        self.refuse(np.isnan(values), f"{column} is NaN. Give a number.")
        return values

    def names(self, column: str) -> list[str]:
        return [as_name(number) for number in self[column].tolist()]

    def rows(self, chosen: Any) -> "CaseMatrix":
        return CaseMatrix(self.name, self.label, self.values[chosen], self.lines[chosen])

    def frame(self, **columns: Any) -> pd.DataFrame:
        return pd.DataFrame(
            columns | {PLACE: [f"{self.label}, line {line} ({self.name})" for line in self.lines]}
        )

    def refuse(self, bad: Any, problem: str) -> None:
        if np.any(bad):
            raise InputError(f"{self.label}, line {listing(self.lines[bad], 3)} ({self.name}): {problem}")


def case_fields(values: dict[str, Value], result: str) -> dict[str, Value]:
    """The fields of the case's struct or, in version 1, the file's own variables."""
    structs = [name.removesuffix(".bus") for name in values if name.endswith(".bus")]
    struct = result or next(iter(structs), "" if "bus" in values else "mpc")
    if not struct:
        return {name: value for name, value in values.items() if name in COLUMNS or name == "baseMVA"}
    if isinstance(whole := values.get(struct), Unreadable):
        raise InputError(whole.message)
    return {
        name.removeprefix(f"{struct}."): value
        for name, value in values.items()
        if name.startswith(f"{struct}.")
    }


def field_matrix(fields: dict[str, Value], name: str, label: str) -> Matrix:
    value = fields.get(name)
    if value is None and name.startswith("dcline"):
        return Matrix(np.empty((0, 0)), np.empty(0, int))
    if value is None:
        raise InputError(
            f"{label}: mpc.{name} is missing. A MATPOWER case needs baseMVA, bus, gen, branch and gencost."
        )
    if isinstance(value, Unreadable):
        raise InputError(value.message)
    return value


def case_matrix(fields: dict[str, Value], name: str, label: str) -> CaseMatrix:
    matrix, width = field_matrix(fields, name, label), max(COLUMNS[name].values())
    table = CaseMatrix(
        name, label, matrix.values if matrix.values.size else np.empty((0, width)), matrix.lines
    )
    if table.values.dtype != float or table.values.shape[1] < width:
        raise InputError(
            f"{label}, line {table.lines[0]}: {name} needs at least {width} columns of numbers. Add them."
        )
    return table


def row_labels(fields: dict[str, Value], name: str, count: int) -> list[str]:
    """The first string of each row of a descriptive cell array, or blanks."""
    value = fields.get(name)
    cells = value.values if isinstance(value, Matrix) else np.empty((0, 0))
    cells = cells.T if len(cells) == 1 and count > 1 else cells
    return [as_name(cell) for cell in cells[:, 0]] if len(cells) == count and cells.size else [""] * count

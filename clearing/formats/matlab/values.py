"""What a MATLAB variable holds, and the budget that keeps the work on a file in step with its size."""

from dataclasses import dataclass

import numpy as np

from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_CELLS


@dataclass(frozen=True, eq=False)
class Matrix:
    """Numbers, truth values or strings in two dimensions, with the line of each row."""

    values: np.ndarray
    lines: np.ndarray


@dataclass(frozen=True)
class Unreadable:
    """A value that only MATLAB could work out. It is an error once it is needed."""

    message: str


Value = Matrix | Unreadable


class Unsupported(ValueError):
    """An expression that cannot be worked out here. The statement adds its place."""


class Needed(ValueError):
    """An expression uses a variable that could not be read."""

    def __init__(self, value: Unreadable) -> None:
        self.value = value


class Budget:
    """How many values the statements of a file may still compute."""

    def __init__(self, label: str, characters: int) -> None:
        self.label, self.left = label, min(2e6 + 20 * characters, 5 * MAX_CELLS)

    def spend(self, *sizes: float) -> None:
        """Count an array of this shape against the budget, before it is made."""
        cells = 1.0
        for size in sizes:
            cells *= max(size, 1)
        self.left -= cells
        if not (self.left >= 0 and cells <= MAX_CELLS):
            raise InputError(
                f"{self.label}: its statements compute far more values than it holds. "
                "Load the case in MATPOWER and write it with savecase."
            )


def numeric(values: np.ndarray) -> np.ndarray:
    if values.dtype == object:
        raise Unsupported("text stands where a number is needed")
    return values.astype(float, copy=False)


def scalar(value: float) -> np.ndarray:
    return np.full((1, 1), value)

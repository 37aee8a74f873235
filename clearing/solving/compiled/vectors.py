"""Loops over vectors that allocate nothing. As plain Python, each is one call of numpy."""

import numpy as np

from clearing.solving.compiled.jit import inline, twin_of


@inline
def _add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for position in range(len(source)):
        target[position] += factor * source[position]


@twin_of(_add_multiple)
def add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    """Add a multiple of `source` to `target`, over the length of `source`."""
    target[: len(source)] += factor * source


@inline
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for position in range(len(left)):
        total += left[position] * right[position]
    return total


@twin_of(_dot)
def dot(left: np.ndarray, right: np.ndarray) -> float:
    """The inner product, over the length of `left`."""
    return left @ right[: len(left)]


@inline
def _copy_into(target: np.ndarray, source: np.ndarray) -> None:
    for position in range(len(target)):
        target[position] = source[position]


@twin_of(_copy_into)
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    """Copy `source` into `target`, over the length of `target`."""
    target[:] = source[: len(target)]


@inline
def _fill(target: np.ndarray, value: float) -> None:
    for position in range(len(target)):
        target[position] = value


@twin_of(_fill)
def fill(target: np.ndarray, value: float) -> None:
    target[:] = value


@inline
def position_of(variables: np.ndarray, variable: int) -> int:
    position = 0
    while variables[position] != variable:
        position += 1
    return position


@inline
def as_integer(value: float) -> int:
    """An integer that sorts as a value of 0 or more does. The least is found by vector instructions, unlike a float."""
    return int(np.float64(value).view(np.int64))

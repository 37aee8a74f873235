"""The basis of a small dense linear program: min cost·x with bounds on x and on the rows' levels.

Variables are numbered with the n columns first and the m rows after them. Few rows are ever active, and
as many columns are basic, so only the inverse of that square block is kept.
"""

from typing import Any, NamedTuple

import numpy as np

from clearing.conventions.tolerances import POINT_TOLERANCE
from clearing.solving.compiled.jit import allocating, hot, inline
from clearing.solving.compiled.layout import COST, LOWER, UPPER
from clearing.solving.compiled.vectors import add_multiple, copy_into, dot, position_of

SIZE, AGE = range(2)
"""Positions in `counts`: the number of active rows, and the wear on the inverse since it was rebuilt."""

REFRESH_AGE = 60
"""Pivots after which the inverse is rebuilt, so that rounding does not pile up."""

_SMALL_PIVOT = 1e-3
"""A smaller pivot magnifies rounding so much that the inverse is rebuilt at once."""


class Tableau(NamedTuple):
    rows: np.ndarray  # (m, n)
    columns: np.ndarray  # (n, m): the same matrix, for contiguous access
    cost: np.ndarray  # (n,)
    least: np.ndarray  # (n,): each column's range over the points priced so far
    most: np.ndarray
    rest: np.ndarray  # (m,): what the nonbasic columns put on each row
    lower: np.ndarray  # (n + m,) from here on
    upper: np.ndarray
    level: np.ndarray
    reduced: np.ndarray  # reduced costs, then the rows' duals
    rise: np.ndarray  # room to move; 0 if basic
    fall: np.ndarray
    sensitivity: np.ndarray  # of the leaving variable to each nonbasic one
    steps: np.ndarray  # the dual step at which each would enter
    ratios: np.ndarray
    candidates: np.ndarray
    tight: np.ndarray
    is_basic: np.ndarray
    inverse: np.ndarray  # d basic[i] / d active[j]
    basic: np.ndarray
    active: np.ndarray
    weights: np.ndarray  # scratch, one per active row
    drift: np.ndarray  # scratch, one per basic column
    counts: np.ndarray


@allocating
def new_tableau(rows: np.ndarray, columns: np.ndarray) -> Tableau:
    """A tableau for a matrix and its transpose, both C-contiguous, with all costs and bounds at 0."""
    height, width = rows.shape
    total, square = height + width, min(height, width) + 1
    return Tableau(
        rows, columns, np.zeros(width), np.full(width, np.inf), np.full(width, -np.inf), np.zeros(height),
        np.zeros(total), np.zeros(total), np.zeros(total), np.zeros(total), np.zeros(total), np.zeros(total),
        np.zeros(total), np.zeros(total), np.zeros(total, np.int64), np.zeros(total, np.int64),
        np.zeros(total, np.int64), np.zeros(total, np.int64), np.empty((square, square)), np.zeros(square, np.int64),
        np.zeros(square, np.int64), np.zeros(square), np.zeros(square), np.zeros(2, np.int64),
    )  # fmt: skip


@inline
def load_period(tableau: Tableau, vectors: np.ndarray, period: int) -> None:
    """Give a tableau the costs and bounds of one period."""
    copy_into(tableau.cost, vectors[COST, period])
    copy_into(tableau.lower, vectors[LOWER, period])
    copy_into(tableau.upper, vectors[UPPER, period])


class Tableaus:
    """One tableau, and its costs and bounds in each of some periods, as `ShiftFactorMarket.posed` gives them."""

    def __init__(self, factors: np.ndarray, vectors: np.ndarray) -> None:
        self.tableau, self.vectors = new_tableau(factors, factors.T.copy()), vectors

    def at(self, period: int) -> Tableau:
        load_period(self.tableau, self.vectors, period)
        return self.tableau

    def over(self, periods: Any) -> "Tableaus":
        """The same for some of its periods."""
        return Tableaus(self.tableau.rows, self.vectors[:, periods])


@inline
def place(tableau: Tableau, variable: int, value: float) -> None:
    """Make a variable nonbasic at a value, or move it there."""
    if variable < len(tableau.cost):
        before = 0.0 if tableau.is_basic[variable] else tableau.level[variable]
        if value != before:
            add_multiple(tableau.rest, value - before, tableau.columns[variable])
    rise, fall = tableau.upper[variable] - value, value - tableau.lower[variable]
    tableau.level[variable], tableau.is_basic[variable] = value, 0
    tableau.rise[variable] = rise if rise > POINT_TOLERANCE else 0.0
    tableau.fall[variable] = fall if fall > POINT_TOLERANCE else 0.0


@inline
def release(tableau: Tableau, variable: int) -> None:
    """Make a variable basic."""
    if variable < len(tableau.cost) and tableau.level[variable] != 0:
        add_multiple(tableau.rest, -tableau.level[variable], tableau.columns[variable])
    tableau.rise[variable] = tableau.fall[variable] = tableau.reduced[variable] = 0.0
    tableau.is_basic[variable] = 1


@inline
def _exchange(tableau: Tableau, height: int, width: int, row: int, column: int) -> None:
    """Tucker's pivot: swap the dependent variable of a row with the independent one of a column."""
    table = tableau.inverse
    scale = 1 / table[row, column]
    table[row, column] = -1.0
    for j in range(width):
        table[row, j] *= -scale
    for i in range(height):
        factor = table[i, column]
        if i != row and factor != 0:
            table[i, column] = 0.0
            for j in range(width):
                table[i, j] += factor * table[row, j]
    tableau.basic[row], tableau.active[column] = tableau.active[column], tableau.basic[row]


@inline
def update_inverse(tableau: Tableau, leaving: int, entering: int) -> None:
    """Border the inverse with what it lacks of the two variables, pivot, and drop what is left over."""
    table, size, count = tableau.inverse, tableau.counts[SIZE], len(tableau.cost)
    height = width = size
    if entering < count:
        for j in range(size):
            tableau.drift[j] = -tableau.columns[entering, tableau.active[j] - count]
        for i in range(size):
            table[i, size] = dot(table[i, :size], tableau.drift)
        tableau.active[size], width = entering, size + 1
    if leaving >= count:
        for j in range(width):
            table[size, j] = tableau.sensitivity[tableau.active[j]]
        tableau.basic[size], height = leaving, size + 1
    row, column = position_of(tableau.basic, leaving), position_of(tableau.active, entering)
    tableau.counts[AGE] += REFRESH_AGE if abs(table[row, column]) < _SMALL_PIVOT else 1
    _exchange(tableau, height, width, row, column)
    if entering >= count:
        height -= 1
        tableau.basic[row] = tableau.basic[height]
        copy_into(table[row, :width], table[height])
    if leaving < count:
        tableau.active[column] = tableau.active[width - 1]
        for i in range(height):
            table[i, column] = table[i, width - 1]
    tableau.counts[SIZE] = height


@inline
def _invert(tableau: Tableau) -> None:
    """Gauss-Jordan elimination with partial pivoting."""
    table, size, count = tableau.inverse, tableau.counts[SIZE], len(tableau.cost)
    for i in range(size):
        tableau.basic[i], tableau.active[i] = tableau.active[i], tableau.basic[i]
    for i in range(size):
        for j in range(size):
            table[i, j] = tableau.rows[tableau.basic[i] - count, tableau.active[j]]
    for column in range(size):
        best, largest = 0, -1.0
        for i in range(size):
            if tableau.basic[i] >= count and abs(table[i, column]) > largest:
                best, largest = i, abs(table[i, column])
        _exchange(tableau, size, size, best, column)


@hot
def refresh(tableau: Tableau) -> None:
    """Rebuild all that pivots update, so that rounding does not pile up."""
    size, count = tableau.counts[SIZE], len(tableau.cost)
    _invert(tableau)
    for row in range(len(tableau.rest)):
        tableau.rest[row] = 0.0
    for column in range(count):
        tableau.reduced[column] = tableau.cost[column]
        if tableau.level[column] != 0 and not tableau.is_basic[column]:
            add_multiple(tableau.rest, tableau.level[column], tableau.columns[column])
    for j in range(size):
        dual = 0.0
        for i in range(size):
            dual += tableau.cost[tableau.basic[i]] * tableau.inverse[i, j]
        tableau.reduced[tableau.active[j]] = dual
        add_multiple(tableau.reduced, -dual, tableau.rows[tableau.active[j] - count])
    tableau.counts[AGE] = 0


@inline
def update_levels(tableau: Tableau) -> float:
    """The basic columns that put the active rows on their bounds, and the other rows' levels.

    Returns by how much rounding leaves an active row off its bound.
    """
    size, count = tableau.counts[SIZE], len(tableau.cost)
    for j in range(size):
        tableau.drift[j] = tableau.level[tableau.active[j]]
        tableau.weights[j] = tableau.drift[j] - tableau.rest[tableau.active[j] - count]
    levels = tableau.level[count:]
    copy_into(levels, tableau.rest)
    for i in range(size):
        value = dot(tableau.inverse[i, :size], tableau.weights)
        tableau.level[tableau.basic[i]] = value
        add_multiple(levels, value, tableau.columns[tableau.basic[i]])
    error = 0.0
    for j in range(size):
        error = max(error, abs(tableau.level[tableau.active[j]] - tableau.drift[j]))
        tableau.level[tableau.active[j]] = tableau.drift[j]
    return error


@inline
def update_sensitivity(tableau: Tableau, leaving: int) -> None:
    """How a basic variable moves with each column and each active row."""
    size, count = tableau.counts[SIZE], len(tableau.cost)
    weights = tableau.weights[:size]
    if leaving < count:
        copy_into(weights, tableau.inverse[position_of(tableau.basic, leaving)])
        for column in range(count):
            tableau.sensitivity[column] = 0.0
    else:
        row = tableau.rows[leaving - count]
        copy_into(tableau.sensitivity[:count], row)
        for j in range(size):
            weights[j] = 0.0
        for i in range(size):
            add_multiple(weights, row[tableau.basic[i]], tableau.inverse[i, :size])
    for j in range(size):
        tableau.sensitivity[tableau.active[j]] = weights[j]
        add_multiple(tableau.sensitivity, -weights[j], tableau.rows[tableau.active[j] - count])

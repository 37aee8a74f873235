"""One linear program under bounds that move from period to period, each solved from the basis of the last.

The tableau has only a few slots for rows. Each solution is checked against all rows, and one that it violates takes
the slot of one that does not bind.
"""

from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import (
    FEASIBILITY_TOLERANCE,
    PIVOT_TOLERANCE,
    POWER_TOLERANCE,
    RECHECK_TOLERANCE,
)
from clearing.solving.compiled.basis import SIZE, Tableau, new_tableau, place
from clearing.solving.compiled.jit import entry, hot, inline
from clearing.solving.compiled.simplex import clear_at, restart
from clearing.solving.compiled.vectors import add_multiple, copy_into, dot, fill
from clearing.solving.solution import FAILED, OPTIMAL

_OUT = 2 * FEASIBILITY_TOLERANCE
"""A violation of more MW than this is not one that the simplex method has merely accepted."""

_FRESH = 32
"""Periods after which the rows' levels are summed afresh, so that rounding does not pile up."""

_SWAPS_PER_SLOT = 20
"""A period that needs more is cycling, and fails."""


class Moving(NamedTuple):
    columns: np.ndarray
    """The matrix, transposed: (n, m)."""
    cost: np.ndarray
    bounds: np.ndarray
    """The lower and upper bounds in each period: (periods, 2, any size). The rows' are the last m."""
    places: np.ndarray
    """Where each column's bounds stand in `bounds`."""
    is_equation: np.ndarray
    """Flags for the rows that are equations, and so are never named as the dearest."""


@hot
def _set_bounds(tableau: Tableau, program: Moving, period: int, held: np.ndarray) -> bool:
    """Keep each nonbasic variable at the bound that its reduced cost asks for. False if that is now infinite."""
    count, first = program.columns.shape[0], program.bounds.shape[2] - program.columns.shape[1]
    finite = True
    for variable in range(len(tableau.level)):
        if variable < count or held[variable - count] >= 0:
            own = program.places[variable] if variable < count else first + held[variable - count]
            lower, upper = program.bounds[period, 0, own], program.bounds[period, 1, own]
            moved = lower != tableau.lower[variable] or upper != tableau.upper[variable]
            tableau.lower[variable], tableau.upper[variable] = lower, upper
            if moved and not tableau.is_basic[variable]:
                value, reduced = min(max(tableau.level[variable], lower), upper), tableau.reduced[variable]
                if abs(reduced) > PIVOT_TOLERANCE:
                    value = lower if reduced > 0 else upper
                finite = finite and isfinite(value)
                place(tableau, variable, value if finite else 0.0)
    return finite


@hot
def _update_levels(tableau: Tableau, columns: np.ndarray, known: np.ndarray, levels: np.ndarray) -> None:
    """Update the rows' levels, from the `known` values of the columns to the tableau's.

    Four at a time is twice as fast.
    """
    moved, step, count = tableau.candidates, tableau.sensitivity, 0
    for column in range(len(columns)):
        moved[count], step[count] = column, tableau.level[column] - known[column]
        count += step[count] != 0
    copy_into(known, tableau.level)
    for at in range(0, count - 3, 4):
        a = columns[moved[at]]
        b = columns[moved[at + 1]]
        c = columns[moved[at + 2]]
        d = columns[moved[at + 3]]
        p, q, r, s = step[at], step[at + 1], step[at + 2], step[at + 3]
        for row in range(len(levels)):
            levels[row] += p * a[row] + q * b[row] + r * c[row] + s * d[row]
    for at in range(count - count % 4, count):
        add_multiple(levels, step[at], columns[moved[at]])


@hot
def _most_violated(levels: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> int:
    """The row that is violated most, or -1 if all hold. A level of NaN does not hold."""
    holding, worst, largest = 0, -1, -inf
    for row in range(len(levels)):
        holding += (lower[row] - levels[row] <= _OUT) & (levels[row] - upper[row] <= _OUT)
    for row in range(len(levels) if holding < len(levels) else 0):
        excess = max(lower[row] - levels[row], levels[row] - upper[row])
        if not excess <= largest:
            worst, largest = row, excess
    return worst


@hot
def _swap_in(tableau: Tableau, program: Moving, row: int, held: np.ndarray, used: np.ndarray) -> int:
    """Give a row the slot that has been idle longest. Returns it, or -1 if all bind."""
    count, slot = len(program.cost), -1
    for other in range(len(held)):
        if tableau.is_basic[count + other] and (slot < 0 or used[other] < used[slot]):
            slot = other
    if slot >= 0:
        held[slot], tableau.rest[slot] = row, 0.0
        for column in range(count):
            tableau.rows[slot, column] = tableau.columns[column, slot] = program.columns[column, row]
            if not tableau.is_basic[column]:
                tableau.rest[slot] += program.columns[column, row] * tableau.level[column]
    return slot


@inline
def _gap(multiplier: float, level: float, lower: float, upper: float) -> float:
    if not (lower - level <= _OUT and level - upper <= _OUT):
        return inf
    if abs(multiplier) <= PIVOT_TOLERANCE / 100:
        return 0.0
    return multiplier * (level - (lower if multiplier > 0 else upper))


@hot
def _is_proven(tableau: Tableau, levels: np.ndarray, held: np.ndarray) -> bool:
    """Whether the rows' duals, with reduced costs made afresh from them, leave no gap to the cost."""
    count, reduced, total = len(tableau.cost), tableau.sensitivity[: len(tableau.cost)], 0.0
    copy_into(reduced, tableau.cost)
    for row in tableau.active[: tableau.counts[SIZE]]:
        add_multiple(reduced, -tableau.reduced[row], tableau.rows[row - count])
        total += _gap(tableau.reduced[row], levels[held[row - count]], tableau.lower[row], tableau.upper[row])
    for column in range(count):
        total += _gap(reduced[column], tableau.level[column], tableau.lower[column], tableau.upper[column])
    return total <= max(POWER_TOLERANCE, RECHECK_TOLERANCE * abs(dot(tableau.cost, tableau.level)))


@hot
def _dearest(tableau: Tableau, program: Moving, held: np.ndarray) -> tuple[int, bool]:
    """Find the row with the largest dual, and whether it is at its upper bound. It is -1 if only equations have one."""
    found, at_upper, largest = -1, False, PIVOT_TOLERANCE
    for variable in tableau.active[: tableau.counts[SIZE]]:
        row, dual = held[variable - len(program.cost)], tableau.reduced[variable]
        if abs(dual) > largest and not program.is_equation[row]:
            found, at_upper, largest = row, dual < 0, abs(dual)
    return found, at_upper


@entry("the room for new load")
def solve_in_order(
    program: Moving,
    periods: np.ndarray,
    slots: int,
    status: np.ndarray,
    values: np.ndarray,
    dearest: np.ndarray,
    at_upper: np.ndarray,
) -> None:
    """Fill in each of these periods. It is optimal only if that is proven under all rows, and else fails."""
    count, height = program.columns.shape
    tableau = new_tableau(np.zeros((slots, count)), np.zeros((count, slots)))
    held = np.full(slots, -1)
    used = np.zeros(slots, np.int64)
    levels = np.empty(height)
    known = np.empty(count)
    copy_into(tableau.cost, program.cost)
    fill(tableau.lower, -inf)
    fill(tableau.upper, inf)
    warm, clock, first = False, 0, program.bounds.shape[2] - height
    for at in range(len(periods)):
        lower, upper = program.bounds[periods[at], 0, first:], program.bounds[periods[at], 1, first:]
        going = (_set_bounds(tableau, program, periods[at], held) and warm) or restart(tableau) == OPTIMAL
        if not warm or at % _FRESH == 0:
            fill(known, 0.0)
            fill(levels, 0.0)
        warm = False
        for _ in range(_SWAPS_PER_SLOT * slots if going else 0):
            if clear_at(tableau, levels[:0], levels[:0])[0] != OPTIMAL:
                break
            clock += 1
            for variable in tableau.active[: tableau.counts[SIZE]]:
                used[variable - count] = clock
            _update_levels(tableau, program.columns, known, levels)
            row = _most_violated(levels, lower, upper)
            slot = -1 if row < 0 else _swap_in(tableau, program, row, held, used)
            if slot < 0:
                warm = row < 0 and _is_proven(tableau, levels, held)
                break
            tableau.lower[count + slot], tableau.upper[count + slot] = lower[row], upper[row]
            used[slot] = clock
        status[at] = OPTIMAL if warm else FAILED
        dearest[at], at_upper[at] = _dearest(tableau, program, held)
        copy_into(values[at], tableau.level)

"""The working set of a small dense program: min cost·x + curvature·x²/2, with bounds on x and on the rows' levels.

Variables are numbered with the n columns first and the m rows after them. A variable is *free*, with a reduced cost
of 0, or *held*, usually at a bound. A free column with curvature follows its price, so all that is left to solve for
are the duals of the held rows and the free linear columns:

    [ A D Aᵀ  B ] [ duals   ]        A, B: the held rows at the free quadratic and the free linear columns
    [   Bᵀ    0 ] [ columns ]        D: 1 / curvature
"""

from typing import NamedTuple

import numpy as np

from clearing.solving.compiled.jit import allocating, hot
from clearing.solving.compiled.vectors import add_multiple, dot, fill

HELD_ROWS, LINEAR, QUADRATIC = range(3)
"""Positions in `counts`: the lengths of `held_rows`, `linear` and `quadratic`."""

MOST_HELD_ROWS = 400
"""Each step factors the equations anew, so beyond this a sparse solver is faster."""


class WorkingSet(NamedTuple):
    rows: np.ndarray  # (m, n)
    cost: np.ndarray  # (n,)
    curvature: np.ndarray
    lower: np.ndarray  # (n + m,) from here on
    upper: np.ndarray
    level: np.ndarray
    reduced: np.ndarray  # reduced costs, then the rows' duals
    is_free: np.ndarray
    is_watched: np.ndarray  # (m,): a row that is not is looked at only once all others hold
    rate: np.ndarray  # of `reduced`, along a direction in which the duals move
    held_rows: np.ndarray  # as variables
    linear: np.ndarray
    quadratic: np.ndarray
    scaled: np.ndarray  # A √D
    system: np.ndarray  # the equations' LU factors
    swaps: np.ndarray
    step: np.ndarray  # their right-hand side, and then their solution
    times: np.ndarray  # a heap of breakpoints
    events: np.ndarray
    passed: np.ndarray
    counts: np.ndarray


@allocating
def new_working_set(rows: np.ndarray) -> WorkingSet:
    """An empty working set for a C-contiguous matrix. Costs and bounds are for the caller to fill in."""
    height, width = rows.shape
    total, most = height + width, min(height, width, MOST_HELD_ROWS)
    return WorkingSet(
        rows, np.empty(width), np.empty(width), np.empty(total), np.empty(total), np.empty(total), np.empty(total),
        np.empty(total, np.int64), np.ones(height, np.int64), np.empty(total), np.empty(height, np.int64),
        np.empty(width, np.int64), np.empty(width, np.int64), np.empty((most, width)), np.empty((2 * most, 2 * most)),
        np.empty(2 * most, np.int64), np.empty(2 * most), np.empty(2 * total), np.empty(2 * total, np.int64),
        np.empty(total + width, np.int64), np.empty(3, np.int64),
    )  # fmt: skip


@hot
def _list_members(state: WorkingSet) -> None:
    width, held, linear, quadratic = len(state.cost), 0, 0, 0
    for column in range(width):
        if state.is_free[column]:
            if state.curvature[column] > 0:
                state.quadratic[quadratic], quadratic = column, quadratic + 1
            else:
                state.linear[linear], linear = column, linear + 1
    for row in range(width, len(state.level)):
        if not state.is_free[row]:
            state.held_rows[held], held = row, held + 1
    state.counts[HELD_ROWS], state.counts[LINEAR], state.counts[QUADRATIC] = held, linear, quadratic


@hot
def _write_system(state: WorkingSet) -> None:
    held, linear, quadratic = state.counts[HELD_ROWS], state.counts[LINEAR], state.counts[QUADRATIC]
    system, roots = state.system, state.times
    for j in range(quadratic):
        roots[j] = 1 / np.sqrt(state.curvature[state.quadratic[j]])
    for i in range(held):
        row, scaled = state.rows[state.held_rows[i] - len(state.cost)], state.scaled[i][:quadratic]
        for j in range(quadratic):
            scaled[j] = row[state.quadratic[j]] * roots[j]
        for j in range(i + 1):
            system[i, j] = system[j, i] = dot(scaled, state.scaled[j])
        for j in range(linear):
            system[i, held + j] = system[held + j, i] = row[state.linear[j]]
    for i in range(held, held + linear):
        fill(system[i][held : held + linear], 0.0)


@hot
def factor(state: WorkingSet) -> bool:
    """Gaussian elimination with partial pivoting. False if the equations are singular or too many."""
    _list_members(state)
    held, system = state.counts[HELD_ROWS], state.system
    size = held + state.counts[LINEAR]
    if held > len(state.scaled) or size > 2 * held:
        return False
    _write_system(state)
    for column in range(size):
        best = column
        for i in range(column + 1, size):
            if abs(system[i, column]) > abs(system[best, column]):
                best = i
        state.swaps[column] = best
        for j in range(size):
            system[column, j], system[best, j] = system[best, j], system[column, j]
        if not abs(system[column, column]) > 0:
            return False
        for i in range(column + 1, size):
            if system[i, column] != 0:
                system[i, column] /= system[column, column]
                add_multiple(system[i][column + 1 :], -system[i, column], system[column][column + 1 : size])
    return True


@hot
def solve_step(state: WorkingSet) -> float:
    """Solve the equations for `step`, and add what its duals do to `rate`. Returns the largest of them."""
    held, step, system = state.counts[HELD_ROWS], state.step, state.system
    size, largest = held + state.counts[LINEAR], 0.0
    for i in range(size):
        step[i], step[state.swaps[i]] = step[state.swaps[i]], step[i]
        step[i] -= dot(system[i][:i], step)
    for i in range(size - 1, -1, -1):
        step[i] = (step[i] - dot(system[i][i + 1 : size], step[i + 1 :])) / system[i, i]
    for i in range(held):
        state.rate[state.held_rows[i]] += step[i]
        largest = max(largest, abs(step[i]))
        if step[i] != 0:
            add_multiple(state.rate, -step[i], state.rows[state.held_rows[i] - len(state.cost)])
    return largest


@hot
def reprice(state: WorkingSet) -> float:
    """Compute the reduced costs afresh. Returns by how much rounding has moved a free column's from 0."""
    width, reduced, error = len(state.cost), state.reduced, 0.0
    for column in range(width):
        reduced[column] = state.cost[column] + state.curvature[column] * state.level[column]
    for row in range(width, len(reduced)):
        if not state.is_free[row]:
            add_multiple(reduced, -reduced[row], state.rows[row - width])
    for column in range(width):
        if state.is_free[column]:
            error, reduced[column] = max(error, abs(reduced[column])), 0.0
    return error

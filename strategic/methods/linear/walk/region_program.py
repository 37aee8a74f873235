"""The small linear program over the shifts in one critical region, by the primal simplex method.

Each row keeps normal·shift within two bounds, and the first is the balance. A solve starts from any point of the
region, so a column may rest between its bounds. Objectives with a kink at 0 need the *split* form, which has a column
for each site's rise and then one for each fall.
"""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import PIVOT_TOLERANCE
from clearing.solving.compiled.jit import hot, inline
from clearing.solving.compiled.vectors import as_integer

SHORT_LOOPS = True
"""Tells the compiler that a region has about ten rows."""

ROWS, WIDTH, BROKEN = range(3)
"""Positions in `counts`: the rows and the columns in use, and whether a solve has failed."""

LOW, HIGH, LEVEL, WORK = range(4)
"""Rows of `state`. The last has a nonbasic variable's reduced cost, and a basic one's ratio."""

_VARIABLE, _POSITION = range(2)

_STEPS_PER_VARIABLE = 50
"""A solve that needs more is cycling. After a tenth of them, the entering variable is chosen by Bland's rule."""


class RegionProgram(NamedTuple):
    """Variables are numbered with twice as many columns as sites first, and the rows after them.

    So are their positions, of which the nonbasic ones come first.
    """

    normals: np.ndarray  # (sites, rows)
    bounds: np.ndarray  # (LOW and HIGH, sites + rows): those of the sites' shifts, and then of the rows
    table: np.ndarray  # how each basic variable moves with each nonbasic one: (nonbasic, basic)
    state: np.ndarray  # by position
    order: np.ndarray  # the variable at each position, and the position of each variable
    counts: np.ndarray


def new_program(rows: int, sites: int) -> RegionProgram:
    """A program with space for so many rows."""
    numbers = (sites, rows), (2, sites + rows), (2 * sites, rows), (4, 2 * sites + rows)
    return RegionProgram._make(
        [*map(np.zeros, numbers), np.zeros((2, 2 * sites + rows), np.int64), np.zeros(3, np.int64)]
    )


@hot
def pose(program: RegionProgram, point: np.ndarray, split: bool) -> None:
    """Start afresh at a point. A bound that rounding has left it beyond is moved out to it."""
    sites, rows, state, bounds = len(point), program.counts[ROWS], program.state, program.bounds
    program.counts[WIDTH], levels = 2 * sites if split else sites, state[LEVEL, 2 * sites :]
    for row in range(rows):
        levels[row] = 0.0
    for site in range(sites):
        shift, fall, normals = point[site], sites + site, program.normals[site]
        state[LOW, site], state[HIGH, site], state[LEVEL, site] = bounds[LOW, site], bounds[HIGH, site], shift
        state[LOW, fall], state[HIGH, fall], state[LEVEL, fall] = 0.0, -bounds[LOW, site], 0.0
        for row in range(rows):
            program.table[site, row] = normals[row]
            levels[row] += shift * normals[row]
        if split:
            state[LOW, site], state[LEVEL, site], state[LEVEL, fall] = 0.0, max(shift, 0.0), max(-shift, 0.0)
            for row in range(rows):
                program.table[fall, row] = -normals[row]
    lows, highs = state[LOW, 2 * sites :], state[HIGH, 2 * sites :]
    least, most = bounds[LOW, sites:], bounds[HIGH, sites:]
    for row in range(rows):
        lows[row], highs[row] = min(least[row], levels[row]), max(most[row], levels[row])
    for variable in range(2 * sites + rows):
        program.order[_VARIABLE, variable] = program.order[_POSITION, variable] = variable


@inline
def _level(program: RegionProgram, variable: int) -> float:
    return program.state[LEVEL, program.order[_POSITION, variable]]


@inline
def read_shift(program: RegionProgram, shift: np.ndarray) -> None:
    for site in range(len(shift)):
        shift[site] = _level(program, site) - _level(program, len(shift) + site)


@inline
def _entering(program: RegionProgram, flat: float, by_bland: bool) -> tuple[int, float]:
    """The position of a nonbasic variable that lowers the objective by over `flat` a MW, or -1 if there is none.

    Also returns the most that all of them together could lower it.
    """
    state, best, most, potential = program.state, -1, -inf, 0.0
    for position in range(program.counts[WIDTH]):
        rate, level = state[WORK, position], state[LEVEL, position]
        room = level - state[LOW, position] if rate > 0 else state[HIGH, position] - level
        gain = abs(rate) * room if (room > 0) & (abs(rate) > flat) else -inf
        merit = -1.0 * program.order[_VARIABLE, position] if by_bland & (gain > 0) else gain
        potential += max(gain, 0.0)
        if merit > most:
            best, most = position, merit
    return best, potential


@inline
def _advance(program: RegionProgram, position: int) -> int:
    """Move a nonbasic variable downhill as far as it can go. Returns the row that stops it, or -1 if its bound does."""
    state, rows, first, rates = (
        program.state,
        program.counts[ROWS],
        len(program.table),
        program.table[position],
    )
    lows, highs, levels, ratios = (
        state[LOW, first:],
        state[HIGH, first:],
        state[LEVEL, first:],
        state[WORK, first:],
    )
    sign = -1.0 if state[WORK, position] > 0 else 1.0
    end = state[HIGH if sign > 0 else LOW, position]
    step, stop, stopped = abs(end - state[LEVEL, position]), -1, position
    least = own = as_integer(step)
    for row in range(rows):
        rate = sign * rates[row]
        room = max(highs[row] - levels[row] if rate > 0 else levels[row] - lows[row], 0.0)
        ratio = (room + PIVOT_TOLERANCE / 1000) / abs(rate)  # the constant favours large pivots among ties
        ratios[row] = ratio = ratio if abs(rate) > PIVOT_TOLERANCE else inf
        least = min(least, as_integer(ratio))
    if least < own:
        stop = 0
        while as_integer(ratios[stop]) != least:
            stop += 1
        stopped, end = first + stop, highs[stop] if sign * rates[stop] > 0 else lows[stop]
        step = max((end - levels[stop]) / (sign * rates[stop]), 0.0)
    for row in range(rows):
        levels[row] += sign * step * rates[row]
    state[LEVEL, position] += sign * step
    state[LEVEL, stopped] = end
    return stop


@inline
def _swap(program: RegionProgram, row: int, position: int) -> None:
    """Tucker's pivot, with the reduced costs."""
    state, order, rows, pivots = program.state, program.order, program.counts[ROWS], program.table[position]
    scale = 1 / pivots[row]
    pivots[row], reduced = -1.0, state[WORK, position]
    for other in range(program.counts[WIDTH]):
        rates, factor = program.table[other], -scale * program.table[other, row]
        if other != position and factor != 0:
            for basic in range(rows):
                rates[basic] += factor * pivots[basic]
            rates[row] = factor
            state[WORK, other] += factor * reduced
    for basic in range(rows):
        pivots[basic] *= scale
    pivots[row], state[WORK, position], row = scale, reduced * scale, len(program.table) + row
    for part in range(WORK):
        state[part, position], state[part, row] = state[part, row], state[part, position]
    leaving, entering = order[_VARIABLE, row], order[_VARIABLE, position]
    order[_VARIABLE, row], order[_VARIABLE, position] = entering, leaving
    order[_POSITION, entering], order[_POSITION, leaving] = row, position


@hot
def _descend(program: RegionProgram, flat: float, watched: int, sign: float, goal: float) -> bool:
    """Lower the objective until it is least, or it is clear whether sign × a `watched` variable can reach a goal."""
    most = _STEPS_PER_VARIABLE * (program.counts[ROWS] + program.counts[WIDTH])
    for turn in range(most):
        missing = goal - sign * _level(program, watched)
        position, potential = _entering(program, flat, 10 * turn > most)
        if missing <= 0 or position < 0 or potential < missing:
            return missing <= 0
        row = _advance(program, position)
        if row >= 0:
            _swap(program, row, position)
    program.counts[BROKEN] = 1
    return False


@hot
def minimise(program: RegionProgram, costs: np.ndarray, sign: float, flat: float) -> float:
    """The least of sign × the costs of the columns, without the sign. Rates up to `flat` count as 0."""
    width, first, reduced = program.counts[WIDTH], len(program.table), program.state[WORK]
    for position in range(width):
        variable = program.order[_VARIABLE, position]
        reduced[position] = sign * costs[variable] if variable < width else 0.0
    for column in range(width):
        row = program.order[_POSITION, column] - first
        for position in range(width if row >= 0 else 0):
            reduced[position] += sign * costs[column] * program.table[position, row]
    _descend(program, flat, 0, 0.0, nan)
    total = 0.0
    for column in range(width):
        total += costs[column] * _level(program, column)
    return total


@inline
def _fix(program: RegionProgram, position: int) -> None:
    program.state[LOW, position] = program.state[HIGH, position] = program.state[LEVEL, position]


@hot
def hold(program: RegionProgram, flat: float) -> None:
    """Keep only the points that tie in the objective last minimised."""
    for position in range(program.counts[WIDTH]):
        if abs(program.state[WORK, position]) > flat:
            _fix(program, position)


@inline
def hold_row(program: RegionProgram, row: int) -> None:
    """Keep only the points at which one row has its present level."""
    _fix(program, program.order[_POSITION, len(program.table) + row])


@inline
def _push(program: RegionProgram, row: int, sign: float, goal: float) -> bool:
    """Raise sign × a row's level to a goal. Returns whether it gets there."""
    first, at = len(program.table), position_of_row(program, row)
    for position in range(program.counts[WIDTH]):
        rate = program.table[position, at - first] if at >= first else 1.0 * (position == at)
        program.state[WORK, position] = -sign * rate
    return _descend(program, PIVOT_TOLERANCE / 1000, first + row, sign, goal)


@inline
def reach(program: RegionProgram, row: int, end: int, tolerance: float) -> bool:
    """Go to a point within a tolerance of a row's LOW or HIGH bound. Returns whether there is one."""
    sign = 1.0 if end == HIGH else -1.0
    return _push(program, row, sign, sign * program.bounds[end, len(program.normals) + row] - tolerance)


@hot
def enter(program: RegionProgram, tolerances: np.ndarray) -> bool:
    """Go to a point that is within each row's tolerance of its bounds. Returns whether there is one."""
    for row in range(program.counts[ROWS]):
        level, sites = _level(program, len(program.table) + row), len(program.normals)
        end, sign = (HIGH, -1.0) if level > program.bounds[HIGH, sites + row] else (LOW, 1.0)
        bound = program.bounds[end, sites + row]
        if sign * (bound - level) > abs(tolerances[end, row]):
            if not _push(program, row, sign, sign * bound - tolerances[end, row]):
                return False
            at = position_of_row(program, row)
            program.state[end, at] = sign * min(sign * bound, sign * program.state[LEVEL, at])
    return True


@hot
def find_ranges(program: RegionProgram, ranges: np.ndarray) -> None:
    """Bound each row's level from the nonbasic variables' bounds alone: (LOW and HIGH, positions).

    At a vertex of the region, those are its own limits, so this rules out most others at once.
    """
    state, rows, first = program.state, program.counts[ROWS], len(program.table)
    lows, highs, levels = ranges[LOW, first:], ranges[HIGH, first:], state[LEVEL, first:]
    for row in range(rows):
        lows[row] = highs[row] = levels[row]
    for position in range(program.counts[WIDTH]):
        rates, level = program.table[position], state[LEVEL, position]
        ranges[LOW, position], ranges[HIGH, position] = state[LOW, position], state[HIGH, position]
        down, up = state[LOW, position] - level, state[HIGH, position] - level
        for row in range(rows):
            lows[row] += min(rates[row] * down, rates[row] * up)
            highs[row] += max(rates[row] * down, rates[row] * up)


@inline
def position_of_row(program: RegionProgram, row: int) -> int:
    return program.order[_POSITION, len(program.table) + row]

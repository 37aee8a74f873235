"""A dual active-set method for linear and quadratic costs, after Goldfarb and Idnani (1983).

With linear costs alone it is the dual simplex method.

The duals stay feasible throughout. Each turn meets the held rows by a Newton step, or holds the variable that is
furthest outside its bounds. A cold start depends on nothing but the program, and so resolves every tie by one rule.
"""

from math import inf, isfinite

import numpy as np

from clearing.conventions.tolerances import ACTIVE_SET_TOLERANCE, PIVOT_TOLERANCE
from clearing.solving.compiled.jit import entry, hot, inline
from clearing.solving.compiled.layout import COST, CURVATURE, LOWER, UPPER
from clearing.solving.compiled.line_search import climb, curvature_along, shortfall
from clearing.solving.compiled.vectors import add_multiple, copy_into, dot, fill
from clearing.solving.compiled.working_set import (
    HELD_ROWS,
    LINEAR,
    QUADRATIC,
    WorkingSet,
    factor,
    new_working_set,
    reprice,
    solve_step,
)
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL

_TURNS_PER_VARIABLE = 6
"""A solve that needs more is cycling, and fails."""

_DRIFT = 1e-10
"""Rounding of this many $/MWh in the reduced costs calls for a cold start."""

_ATTEMPTS = 5
"""A path through nearly singular equations can fail. Later attempts choose theirs by lot."""

_REFINEMENTS = 5
"""Newton steps on one working set. The first is exact but for rounding, which the others take out."""

_WATCHED = 0.3
"""Rows whose violation is below this share of the worst are not yet watched. Most hold once the others do."""

_CHANGED = -1
"""The status of a step that has changed the working set."""


_STEEP = 100.0
"""Where meeting a violation would move the prices by more $/MWh than this, infeasibility is tested first."""

_CLEARLY_BENT = 1e-3
"""A response of the free columns below this many MW per $/MWh may be rounding, which the equations square."""


@hot
def _start_cold(state: WorkingSet) -> bool:
    """Put each column where it is at prices of 0. False if that is infinitely far."""
    width = len(state.cost)
    for column in range(width):
        cost, curvature = state.cost[column], state.curvature[column]
        wanted = -cost / curvature if cost else 0.0
        value = min(max(wanted, state.lower[column]), state.upper[column])
        if not isfinite(value):
            return False
        state.level[column] = value
        state.is_free[column] = curvature > 0 and state.lower[column] < wanted < state.upper[column]
        state.reduced[column] = 0.0 if state.is_free[column] else cost + curvature * value
    for row in range(width, len(state.level)):
        state.is_free[row], state.reduced[row] = 1, 0.0
    return True


@hot
def _meet_held_rows(state: WorkingSet) -> int:
    """Take Newton steps, each of which refines the last, until the rows are met or the working set changes."""
    held, width = state.counts[HELD_ROWS], len(state.cost)
    for attempt in range(_REFINEMENTS + 1):
        worst = 0.0
        fill(state.step[: held + state.counts[LINEAR]], 0.0)
        for i in range(held):
            row = state.held_rows[i]
            state.step[i] = state.level[row] - dot(state.rows[row - width], state.level)
            worst = max(worst, abs(state.step[i]))
        if worst <= (ACTIVE_SET_TOLERANCE if attempt > 1 else ACTIVE_SET_TOLERANCE / 100):
            return OPTIMAL
        fill(state.rate, 0.0)
        largest = solve_step(state)
        bend = curvature_along(state, 0.0)
        if bend and climb(state, bend, bend, PIVOT_TOLERANCE * (largest + 0.01), 0.0)[2]:
            return _CHANGED
        for i in range(state.counts[LINEAR]):
            state.level[state.linear[i]] += state.step[held + i]
    return FAILED


@inline
def _violation(state: WorkingSet, variable: int) -> float:
    return max(state.lower[variable] - state.level[variable], state.level[variable] - state.upper[variable])


@hot
def _violated(state: WorkingSet, lot: int) -> int:
    """The free variable furthest outside its bounds, or with a `lot`, one drawn by it; -1 if there is none."""
    width, count = len(state.cost), len(state.level)
    worst, largest = -1, 0.0
    for variable in range(count):
        if state.is_free[variable] and (variable < width or state.is_watched[variable - width]):
            if variable >= width:
                state.level[variable] = dot(state.rows[variable - width], state.level)
            violation = _violation(state, variable)
            if violation > ACTIVE_SET_TOLERANCE:
                size = 1.0 + (variable + 1) * lot * 7919 % 65_537 if lot else violation
                # Rounding does not choose between equals.
                if size > largest * (1 + 1e-9):
                    worst, largest = variable, size
    return worst


@hot
def _watch_violated(state: WorkingSet) -> bool:
    """Watch the other rows that are violated most. False if none is violated."""
    width, worst = len(state.cost), 0.0
    for row in range(len(state.rows)):
        if not state.is_watched[row]:
            state.level[width + row] = dot(state.rows[row], state.level)
            worst = max(worst, _violation(state, width + row))
    if worst <= ACTIVE_SET_TOLERANCE:
        return False
    for row in range(len(state.rows)):
        if not state.is_watched[row] and _violation(state, width + row) > max(
            _WATCHED * worst, ACTIVE_SET_TOLERANCE
        ):
            state.is_watched[row] = 1
    return True


@hot
def _spare_held_rows(state: WorkingSet) -> tuple[float, float]:
    """Add to `rate` the duals with which the free columns keep the held rows where they are.

    Returns the free columns' response, and the rate that is no more than rounding.
    """
    width, held, rate, largest = len(state.cost), state.counts[HELD_ROWS], state.rate, 0.0
    for _ in range(_REFINEMENTS):
        for i in range(held):
            row, total = state.rows[state.held_rows[i] - width], 0.0
            for column in state.quadratic[: state.counts[QUADRATIC]]:
                total += row[column] * rate[column] / state.curvature[column]
            state.step[i] = total
        for i in range(state.counts[LINEAR]):
            state.step[held + i] = rate[state.linear[i]]
        change = solve_step(state)
        largest = max(largest, change)
        noise = PIVOT_TOLERANCE * (1 + largest / 100)
        bend = (
            curvature_along(state, 100 * noise)
            if state.counts[LINEAR] + state.counts[QUADRATIC] > held
            else 0.0
        )
        if not state.counts[QUADRATIC] or bend > _CLEARLY_BENT * (1 + largest) or change < noise:
            break
    return bend, noise


@hot
def _hold(state: WorkingSet, variable: int) -> float:
    """Bring a violated variable to its bound. Returns what is left of the violation if nothing can."""
    width, rate = len(state.cost), state.rate
    sign = 1.0 if state.level[variable] < state.lower[variable] else -1.0
    fill(rate, 0.0)
    if variable < width:
        rate[variable] = -sign
    else:
        add_multiple(rate, -sign, state.rows[variable - width])
    bend, noise = _spare_held_rows(state)
    violation, own = _violation(state, variable), rate[variable]
    # A feeble response may end at a bound, long before the prices that it asks for.
    if 0 < bend * _STEEP < violation:
        rate[variable] = own + sign
        left = shortfall(state, noise)
        if left > ACTIVE_SET_TOLERANCE:
            return left
        rate[variable] = own
    distance, left, _ = climb(state, violation, bend, noise, ACTIVE_SET_TOLERANCE)
    if distance == inf:
        rate[variable] = own + sign
        return max(left, ACTIVE_SET_TOLERANCE)
    bound = state.lower[variable] if sign > 0 else state.upper[variable]
    state.reduced[variable] = sign * distance
    if variable < width:
        state.reduced[variable] += state.curvature[variable] * (bound - state.level[variable])
    state.is_free[variable], state.level[variable] = 0, bound
    return 0.0


@hot
def _hold_together(state: WorkingSet) -> bool:
    """Hold all quadratic columns that are out of bounds, unless they are few or the others could hardly stand in."""
    count, size = 0, state.counts[HELD_ROWS] + state.counts[LINEAR]
    for column in state.quadratic[: state.counts[QUADRATIC]]:
        if _violation(state, column) > ACTIVE_SET_TOLERANCE:
            state.passed[count], count = column, count + 1
    if count < 3 or state.counts[QUADRATIC] - count + state.counts[LINEAR] < state.counts[HELD_ROWS]:
        return False
    share = 1.0  # of the equations' determinant, which is kept
    for i in range(size):
        state.step[i] = state.system[i, i]
    for column in state.passed[:count]:
        state.is_free[column] = 0
    regular = factor(state)
    for i in range(size):
        share *= state.system[i, i] / state.step[i]
    holds = regular and abs(share) > 1e-5
    for column in state.passed[:count]:
        bound = min(max(state.level[column], state.lower[column]), state.upper[column])
        if holds:
            state.reduced[column] = state.curvature[column] * (bound - state.level[column])
            state.level[column] = bound
        else:
            state.is_free[column] = 1
    if not holds:
        factor(state)
    return holds


@hot
def _optimise(state: WorkingSet, lot: int) -> tuple[int, float]:
    count = len(state.level)
    for turn in range(_TURNS_PER_VARIABLE * count + 50):
        status = _meet_held_rows(state) if factor(state) else FAILED
        if status == FAILED:
            break
        if status == OPTIMAL and not _hold_together(state):
            drawn = turn + lot if lot or turn > 3 * count else 0
            variable = _violated(state, drawn)
            if variable < 0 and _watch_violated(state):
                variable = _violated(state, drawn)
            if variable < 0:
                return OPTIMAL, 0.0
            left = _hold(state, variable)
            if left:
                return INFEASIBLE, left
    return FAILED, 0.0


@hot
def optimise(state: WorkingSet, warm: bool) -> tuple[int, float]:
    """Solve cold or, if `warm`, from the last optimum after a change to the values of fixed columns.

    If there is no solution, also returns a violation that is at most 0 wherever there is one. `rate` then holds its
    derivative by each fixed column, and the rows' weights in a proof of it.
    """
    for column in range(len(state.cost) if warm else 0):
        if state.lower[column] == state.upper[column]:
            state.level[column] = state.lower[column]
    for attempt in range(0 if warm else 1, _ATTEMPTS):
        if attempt and not _start_cold(state):
            break
        status, left = _optimise(state, max(attempt - 1, 0))
        if status != FAILED and (reprice(state) <= _DRIFT or attempt):
            return status, left
    return FAILED, 0.0


@entry("the active-set method")
def solve_periods(
    factors: np.ndarray,
    monitored: np.ndarray,
    vectors: np.ndarray,
    status: np.ndarray,
    found: np.ndarray,
    alike: bool,
    known: np.ndarray,
) -> None:
    """Solve each period cold, under the rows of `factors` that it has `monitored`.

    `vectors` are the cost, the curvature and both bounds: (4, periods, columns + rows). `found` gets the columns'
    values and the rows' duals, or their weights in a proof that there is no solution.
    Programs that are `alike` but for their fixed columns each start from the last. Rows that are only `known`
    to bind in some periods are not watched from the start.
    """
    width = factors.shape[1]
    own, matrix = np.empty(len(factors), np.int64), np.empty(factors.shape)
    state, height = new_working_set(matrix[:0]), 0
    for period in range(len(status)):
        warm = alike and period > 0 and status[period - 1] == OPTIMAL
        if period == 0 or not (warm or (monitored[period] == monitored[period - 1]).all()):
            height = 0
            for row in range(len(factors)):
                if monitored[period, row]:
                    own[height] = width + row
                    copy_into(matrix[height], factors[row])
                    height += 1
            state = new_working_set(matrix[:height])
        for row in range(0 if warm else height):
            state.is_watched[row] = not known[own[row] - width]
        copy_into(state.cost, vectors[COST, period])
        copy_into(state.curvature, vectors[CURVATURE, period])
        for variable in range(width + height):
            given = variable if variable < width else own[variable - width]
            state.lower[variable] = vectors[LOWER, period, given]
            state.upper[variable] = vectors[UPPER, period, given]
        status[period] = optimise(state, warm)[0]
        fill(found[period], 0.0)
        if status[period] != FAILED:
            copy_into(found[period][:width], state.level)
            duals = state.reduced if status[period] == OPTIMAL else state.rate
            for row in range(height):
                found[period, own[row]] = duals[width + row]

"""Moving the duals along a direction for as long as the dual objective rises.

Its slope along the direction falls as variables respond: at once by all its distance for a linear one whose reduced
cost passes 0, and steadily for a quadratic one. The breakpoints wait in a heap, so that long supply curves cost little.
"""

from math import inf

import numpy as np

from clearing.conventions.tolerances import PIVOT_TOLERANCE, POINT_TOLERANCE
from clearing.solving.compiled.jit import hot, inline
from clearing.solving.compiled.vectors import add_multiple
from clearing.solving.compiled.working_set import QUADRATIC, WorkingSet


@hot
def _sift(times: np.ndarray, events: np.ndarray, position: int, size: int) -> None:
    time, event = times[position], events[position]
    while 2 * position + 1 < size:
        child = 2 * position + 1
        if child + 1 < size and times[child + 1] < times[child]:
            child += 1
        if not times[child] < time:
            break
        times[position], events[position], position = times[child], events[child], child
    times[position], events[position] = time, event


@inline
def _far_bound(state: WorkingSet, variable: int) -> float:
    return state.upper[variable] if state.rate[variable] < 0 else state.lower[variable]


@inline
def _bend(state: WorkingSet, variable: int) -> float:
    return state.curvature[variable] if variable < len(state.cost) else 0.0


@inline
def _fill_heap(state: WorkingSet, noise: float, horizon: float) -> int:
    """The held variables whose reduced cost reaches 0 before the horizon. Returns how many they are."""
    size = 0
    for variable in range(len(state.level)):
        rate = state.rate[variable]
        slack = max(state.reduced[variable] if rate < 0 else -state.reduced[variable], 0.0)
        near = abs(rate) > noise and slack < horizon * abs(rate) and not state.is_free[variable]
        if near and abs(_far_bound(state, variable) - state.level[variable]) > POINT_TOLERANCE:
            # The constant favours large pivots among ties.
            lag = 0.0 if _bend(state, variable) else PIVOT_TOLERANCE / 1000
            state.times[size], state.events[size] = (slack + lag) / abs(rate), variable
            size += 1
    for position in range(size // 2 - 1, -1, -1):
        _sift(state.times, state.events, position, size)
    return size


@hot
def curvature_along(state: WorkingSet, noise: float) -> float:
    """How fast the free columns use up the slope."""
    total = 0.0
    for column in state.quadratic[: state.counts[QUADRATIC]]:
        if abs(state.rate[column]) > noise:
            total += state.rate[column] ** 2 / state.curvature[column]
    return total


@hot
def shortfall(state: WorkingSet, noise: float) -> float:
    """The slope that is left once every variable has gone as far as `rate` drives it. Above 0, there is no solution."""
    total = 0.0
    for variable in range(len(state.level)):
        if abs(state.rate[variable]) > noise:
            total += state.rate[variable] * (_far_bound(state, variable) - state.level[variable])
    return total


@hot
def _find_top(state: WorkingSet, slope: float, bend: float, noise: float, enough: float) -> tuple:
    """Where the slope reaches 0, the slope left if it never does, the variable that stops it, and the events passed.

    An event is a variable that begins to move or, as its complement, a quadratic one that arrives at its far bound.
    """
    times, events = state.times, state.events
    size = _fill_heap(state, noise, slope / bend if bend else inf)
    now, total, moving, count = 0.0, bend, 0, 0
    while size and not (total and slope <= total * (times[0] - now)):
        event = events[0]
        variable = event if event >= 0 else ~event
        slope, now = slope - total * (times[0] - now), times[0]
        rate, own = abs(state.rate[variable]), _bend(state, variable)
        distance = abs(_far_bound(state, variable) - state.level[variable])
        if not own and slope - rate * distance <= enough:
            return -state.reduced[variable] / state.rate[variable], 0.0, variable, count
        if own and event < 0 and slope <= enough:
            return now, 0.0, -1, count
        state.passed[count], count = event, count + 1
        if own and event >= 0:
            total, moving = total + rate * rate / own, moving + 1
            times[0], events[0] = now + own * distance / rate, ~variable
        else:
            if own:
                total, moving = total - rate * rate / own if moving > 1 else bend, moving - 1
            else:
                slope -= rate * distance
            size -= 1
            times[0], events[0] = times[size], events[size]
        _sift(times, events, 0, size)
    return (now + slope / total, 0.0, -1, count) if total else (inf, slope, -1, count)


@hot
def climb(
    state: WorkingSet, slope: float, bend: float, noise: float, enough: float
) -> tuple[float, float, bool]:
    """Go along `rate` to the top. Rates up to `noise` count as 0, and so does a slope up to `enough`.

    Returns the distance, the slope left, and whether any variable moved from its bound. If there is no top, the
    distance is infinite and nothing changes.
    """
    distance, left, entering, count = _find_top(state, slope, bend, noise, enough)
    if not distance < inf:
        return inf, left, False
    add_multiple(state.reduced, distance, state.rate)
    for event in state.passed[:count]:
        variable = event if event >= 0 else ~event
        own, bound = _bend(state, variable), _far_bound(state, variable)
        if own and event >= 0:
            state.is_free[variable] = 1
        else:
            state.reduced[variable] += own * (bound - state.level[variable])
            state.is_free[variable], state.level[variable] = 0, bound
    if entering >= 0:
        state.is_free[entering] = 1
    for variable in range(len(state.level)):
        if state.is_free[variable]:
            if _bend(state, variable):
                state.level[variable] -= state.reduced[variable] / state.curvature[variable]
            state.reduced[variable] = 0.0
    return distance, 0.0, count > 0 or entering >= 0

"""Covering a polytope of shifts with cells, in each of which one working set is optimal.

Take a piece that is not covered yet, clear the market inside it, and cut it along each facet of that working set's
region. What is left is a cell, and what was cut off waits its turn. So the cells fill the polytope whatever ties the
market has, and no step across a facet has to be guessed.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, PIVOT_TOLERANCE, POINT_TOLERANCE
from clearing.solving.compiled.active_set import optimise
from clearing.solving.compiled.jit import entry, hot
from clearing.solving.compiled.vectors import add_multiple, copy_into, dot, fill
from clearing.solving.compiled.working_set import (
    CURVED,
    HELD_ROWS,
    LINEAR,
    WorkingSet,
    new_working_set,
    solve_step,
)
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL
from strategic.methods.quadratic.clipping import Vertices, move, split

PAUSED = -1
PIECES, CELLS, FENCES, STORED, TURN = range(5)
"""Positions in `counts`: the pieces that wait, the cells, fences and vertices found, and all clearings so far."""

_ABOVE = 0.5
"""$/h by which a piece may reach above a ceiling uncut."""


class Search(NamedTuple):
    loads: np.ndarray  # the parameters at the point 0
    floor: np.ndarray  # one value: only the vertices whose coordinates sum to at least this are of interest
    ceilings: (
        np.ndarray
    )  # rows [slope, constant]: points that cost more than constant + slope·point are left out
    waiting: Vertices
    starts: np.ndarray  # of each waiting piece, and the end of the last
    piece: Vertices
    excess: np.ndarray
    found: Vertices
    owners: np.ndarray
    laws: (
        np.ndarray
    )  # (cells, sites + 4, sites): a point, the prices there, their derivatives, the cost and a tag
    fences: np.ndarray  # rows [normal, constant]: what can be served has constant + normal·point ≤ 0
    ranges: np.ndarray  # (2, columns): the least and the most of each in any cell
    counts: np.ndarray


@hot
def _of_interest(search: Search, point: np.ndarray) -> bool:
    total = 0.0
    for value in point:
        total += value
    return total >= search.floor[0]


@hot
def _inner_point(search: Search, count: int, point: np.ndarray) -> None:
    """Uneven weights keep it off planes of symmetry. The first vertex has a quarter, to get clear of the last cut."""
    total = 0.0
    fill(point, 0.0)
    for vertex in range(count):
        weight = 1.0 + (vertex + search.counts[TURN]) * 0.618033988749895 % 1
        add_multiple(point, weight, search.piece.points[vertex])
        total += weight
    for site in range(len(point)):
        point[site] = 0.75 * point[site] / total + 0.25 * search.piece.points[0, site]


@hot
def _clear(state: WorkingSet, search: Search, point: np.ndarray, warm: bool) -> tuple[int, float]:
    first = len(state.cost) - len(point)
    for site in range(len(point)):
        load = search.loads[site] + point[site]
        state.lower[first + site] = state.upper[first + site] = load
    return optimise(state, warm)


@hot
def _differentiate(state: WorkingSet, site: int, slope: np.ndarray) -> None:
    """By one fixed column: the derivative of each free variable's level, and of each held one's reduced cost."""
    width, held = len(state.cost), state.counts[HELD_ROWS]
    fill(state.step, 0.0)
    fill(state.rate, 0.0)
    for i in range(held):
        state.step[i] = -state.rows[state.held_rows[i] - width, site]
    solve_step(state)
    fill(slope, 0.0)
    slope[site] = 1.0
    for column in state.curved[: state.counts[CURVED]]:
        slope[column] = -state.rate[column] / state.curvature[column]
    for i in range(state.counts[LINEAR]):
        slope[state.linear[i]] = state.step[held + i]
    for row in range(width, len(slope)):
        if state.is_free[row]:
            slope[row] = dot(state.rows[row - width], slope)
    for variable in range(len(slope)):
        slope[variable] = slope[variable] if state.is_free[variable] else state.rate[variable]


@hot
def _cut(search: Search, count: int, law: np.ndarray, value: float, tolerance: float, keep: bool) -> int:
    """Cut the piece where value + law[1]·(point − law[0]) passes 0. With `keep`, what is cut off waits."""
    value -= dot(law[1], law[0])
    for vertex in range(count):
        search.excess[vertex] = value + dot(law[1], search.piece.points[vertex])
    start = search.starts[search.counts[PIECES]]
    count, outer = split(search.piece, count, search.excess, tolerance, search.waiting, start)
    wanted = False
    for vertex in range(start, start + outer):
        wanted |= _of_interest(search, search.waiting.points[vertex])
    if wanted and keep:
        search.counts[PIECES] += 1
        search.starts[search.counts[PIECES]] = start + outer
    return count


@hot
def _list_facets(state: WorkingSet, slopes: np.ndarray, radius: np.ndarray) -> int:
    """The conditions of optimality that may fail within a box, as `events`, each with its distance in `times`.

    An event is a variable whose level or reduced cost may not rise too far, or as its complement, fall too far.
    """
    reach, size, count = state.rate, 0, len(state.level)
    fill(reach, 0.0)
    for site in range(len(radius)):
        for variable in range(count):
            reach[variable] += abs(slopes[site, variable]) * radius[site]
    for variable in range(count):
        for event in (variable, ~variable):
            slack = _slack(state, event)
            if slack < reach[variable]:
                state.events[size], state.times[size] = event, slack / reach[variable]
                size += 1
    return size


@hot
def _slack(state: WorkingSet, event: int) -> float:
    variable = event if event >= 0 else ~event
    level, lower, upper = state.level[variable], state.lower[variable], state.upper[variable]
    if state.is_free[variable]:
        return max(upper - level if event >= 0 else level - lower, 0.0)
    room = level - lower if event >= 0 else upper - level
    return (
        max(-state.reduced[variable] if event >= 0 else state.reduced[variable], 0.0)
        if room > POINT_TOLERANCE
        else inf
    )


@hot
def _cut_to_region(state: WorkingSet, search: Search, count: int, law: np.ndarray, slopes: np.ndarray) -> int:
    """Nearest facet first, since a further one may only be implied by others and would split the rest in vain."""
    normal = law[1]
    fill(normal, 0.0)
    for vertex in range(count):
        for site in range(len(normal)):
            normal[site] = max(normal[site], abs(search.piece.points[vertex, site] - law[0, site]))
    facets = _list_facets(state, slopes, normal)
    for _ in range(facets):
        nearest = 0
        for facet in range(facets):
            nearest = facet if state.times[facet] < state.times[nearest] else nearest
        event, state.times[nearest] = state.events[nearest], inf
        variable = event if event >= 0 else ~event
        for site in range(len(normal)):
            normal[site] = slopes[site, variable] if event >= 0 else -slopes[site, variable]
        tolerance = FEASIBILITY_TOLERANCE if state.is_free[variable] else PIVOT_TOLERANCE
        tolerance += POINT_TOLERANCE * sqrt(dot(normal, normal))
        count = _cut(search, count, law, -_slack(state, event), tolerance, True)
        if count <= 0:
            break
    return count


@hot
def _cost(state: WorkingSet) -> float:
    total = 0.0
    for column in range(len(state.cost)):
        total += (state.cost[column] + state.curvature[column] * state.level[column] / 2) * state.level[
            column
        ]
    return total


@hot
def _cut_to_ceilings(state: WorkingSet, search: Search, count: int, law: np.ndarray) -> tuple[int, bool]:
    """Cut off where the cost's tangent plane is above a ceiling. Also returns whether the point itself is."""
    normal, cost, above = law[1], _cost(state), False
    for ceiling in search.ceilings:
        for site in range(len(normal)):
            normal[site] = state.reduced[len(state.cost) - len(normal) + site] - ceiling[site]
        excess = cost - ceiling[-1] - dot(law[0], ceiling)
        above |= excess > 2 * _ABOVE
        if count > 0:
            count = _cut(search, count, law, excess, _ABOVE, False)
    return count, above


@hot
def _record_cell(state: WorkingSet, search: Search, count: int, law: np.ndarray, slopes: np.ndarray) -> None:
    counts, sites, width = search.counts, law.shape[1], len(state.cost)
    least, most, level, stored = search.ranges[0], search.ranges[1], state.level, search.counts[STORED]
    for vertex in range(count):
        if _of_interest(search, search.piece.points[vertex]):
            move(search.piece, vertex, search.found, counts[STORED])
            search.owners[counts[STORED]] = counts[CELLS]
            counts[STORED] += 1
    tag = 0.0
    for column in range(width):
        low = high = origin = level[column]
        for vertex in range(count if state.is_free[column] or column >= width - sites else 0):
            value = origin = level[column]
            for site in range(sites):
                slope = (
                    slopes[site, column] if state.is_free[column] else 1.0 * (column == width - sites + site)
                )
                value += slope * (search.piece.points[vertex, site] - law[0, site])
                origin -= slope * law[0, site]
            low, high = min(low, value), max(high, value)
        least[column], most[column] = min(least[column], low), max(most[column], high)
        tag += origin * sqrt(column + 2.0) if state.curvature[column] else 0.0
    for site in range(sites):
        law[1, site] = state.reduced[width - sites + site]
        copy_into(law[2 + site], slopes[site][width - sites :])
    law[sites + 2, 0], law[sites + 3, 0] = _cost(state), tag
    counts[CELLS] += counts[STORED] > stored


@hot
def _cut_to_service(state: WorkingSet, search: Search, count: int, law: np.ndarray, left: float) -> int:
    """Cut off what cannot be served."""
    counts, normal, fence = search.counts, law[1], search.fences[search.counts[FENCES]]
    copy_into(normal, state.rate[len(state.cost) - len(normal) :])
    copy_into(fence[: len(normal)], normal)
    fence[-1] = left - dot(normal, law[0])
    tolerance = min(FEASIBILITY_TOLERANCE + POINT_TOLERANCE * sqrt(dot(normal, normal)), left / 2)
    count = _cut(search, count, law, left, tolerance, False)
    counts[FENCES] += 1
    return count


@hot
def _put_back(search: Search, count: int) -> int:
    counts, wanted = search.counts, False
    start = search.starts[counts[PIECES]]
    if start + count > len(search.waiting.facets):
        return -1
    for vertex in range(count):
        move(search.piece, vertex, search.waiting, start + vertex)
        wanted |= _of_interest(search, search.piece.points[vertex])
    if wanted:
        counts[PIECES] += 1
        search.starts[counts[PIECES]] = start + count
    return count


@entry("the regions under quadratic costs")
def cover(factors: np.ndarray, vectors: np.ndarray, search: Search) -> int:
    """Work through the waiting pieces. After PAUSED, take out what was found and call again."""
    state, counts = new_working_set(factors), search.counts
    copy_into(state.cost, vectors[0])
    copy_into(state.curvature, vectors[1])
    copy_into(state.lower, vectors[2])
    copy_into(state.upper, vectors[3])
    sites, width = len(search.loads), len(state.cost)
    slopes, warm = np.empty((sites, len(state.level))), False
    last_turn = counts[TURN] + len(search.laws)
    while counts[PIECES]:
        full = counts[STORED] + len(search.excess) > len(search.owners)
        if full or counts[TURN] == last_turn:
            return PAUSED
        counts[PIECES], counts[TURN] = counts[PIECES] - 1, counts[TURN] + 1
        start, law = search.starts[counts[PIECES]], search.laws[counts[CELLS]]
        count = search.starts[counts[PIECES] + 1] - start
        if count > len(search.excess):
            return FAILED
        for vertex in range(count):
            move(search.waiting, start + vertex, search.piece, vertex)
        _inner_point(search, count, law[0])
        status, left = _clear(state, search, law[0], warm)
        warm = status == OPTIMAL
        left_out = status == INFEASIBLE
        if left_out:
            count = _cut_to_service(state, search, count, law, left)
        elif status == OPTIMAL:
            count, left_out = _cut_to_ceilings(state, search, count, law)
        if left_out and count > 0:
            count = _put_back(search, count)
        elif status == OPTIMAL and count > 0:
            for site in range(sites):
                _differentiate(state, width - sites + site, slopes[site])
            count = _cut_to_region(state, search, count, law, slopes)
            _record_cell(state, search, count, law, slopes)
        if status == FAILED or count < 0:
            return FAILED
    return OPTIMAL

"""Covering a polytope of shifts with regions, in each of which one working set is optimal.

Take a part that is not covered yet, clear the market inside it, and cut it along each facet of that working set's
region. What is left is a region, and what was cut off waits its turn. So the regions fill the polytope whatever ties
the market has, and no step across a facet has to be guessed.

This is the partition for multiparametric QP of Bemporad, Morari, Dua and Pistikopoulos (2002).
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, PIVOT_TOLERANCE, POINT_TOLERANCE
from clearing.solving.compiled.active_set import optimise
from clearing.solving.compiled.jit import entry, hot, inline
from clearing.solving.compiled.layout import COST, CURVATURE, LOWER, UPPER
from clearing.solving.compiled.vectors import add_multiple, copy_into, dot, fill
from clearing.solving.compiled.working_set import (
    HELD_ROWS,
    LINEAR,
    QUADRATIC,
    WorkingSet,
    new_working_set,
    solve_step,
)
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL
from strategic.methods.quadratic.clipping import Vertices, move, split

PAUSED = -1
"""The status of a covering that can go on once its results are taken out."""

PARTS, REGIONS, FEASIBILITY_CUTS, STORED, TURN = range(5)
"""Positions in `counts`: waiting parts; regions, feasibility cuts and vertices found; and clearings so far."""

_ABOVE = 0.5
"""The $/h by which a part may reach above a cutoff uncut."""


class PointBill(NamedTuple):
    """The bill at a point: prices·(exposure + point @ slopes) + tariff·point, and `moving` for each MW below 0."""

    exposure: np.ndarray
    slopes: np.ndarray
    tariff: np.ndarray
    moving: np.ndarray
    least: np.ndarray
    """(1,): the least so far."""


class Search(NamedTuple):
    """The state of one covering: what it is given, the parts that wait, and what it has found since its last pause."""

    loads: np.ndarray
    """The sites' loads at the point 0."""
    floor: np.ndarray
    """[normal, bound]: only the vertices with normal·point ≥ bound are of interest."""
    cutoffs: np.ndarray
    """Rows [slope, constant, a, b]: a point may cost at most constant + slope·point + a·least bill − b·moving."""
    bill: PointBill
    waiting: Vertices
    starts: np.ndarray
    """Where each waiting part's vertices begin, and where the last ones end."""
    part: Vertices
    excess: np.ndarray
    found: Vertices
    owners: np.ndarray
    """The region of each vertex that is `found`."""
    anchors: np.ndarray
    """The point at which each region was cleared: (regions, sites)."""
    costs: np.ndarray
    prices: np.ndarray
    hessians: np.ndarray
    """The derivatives of each region's prices by the shift: (regions, sites, sites)."""
    tags: np.ndarray
    feasibility_cuts: np.ndarray
    """Rows [normal, constant]: what can be served has constant + normal·point ≤ 0."""
    ranges: np.ndarray
    """The least and the greatest value of each column in any region: (2, columns)."""
    counts: np.ndarray


class Plane(NamedTuple):
    """A plane that is being drafted: the `point` at which the market is cleared, and a `normal`."""

    point: np.ndarray
    normal: np.ndarray


@hot
def _of_interest(search: Search, point: np.ndarray) -> bool:
    return dot(point, search.floor) >= search.floor[-1]


@hot
def _inner_point(search: Search, count: int, point: np.ndarray) -> None:
    """Choose a point inside the part.

    Uneven weights keep it off planes of symmetry. The first vertex has a quarter, to get clear of the last cut.
    """
    total = 0.0
    fill(point, 0.0)
    for vertex in range(count):
        weight = 1.0 + (vertex + search.counts[TURN]) * 0.618033988749895 % 1
        add_multiple(point, weight, search.part.points[vertex])
        total += weight
    for site in range(len(point)):
        point[site] = 0.75 * point[site] / total + 0.25 * search.part.points[0, site]


@hot
def _clear(state: WorkingSet, search: Search, point: np.ndarray, warm: bool) -> tuple[int, float]:
    first = len(state.cost) - len(point)
    for site in range(len(point)):
        load = search.loads[site] + point[site]
        state.lower[first + site] = state.upper[first + site] = load
    return optimise(state, warm)


@hot
def _differentiate(state: WorkingSet, site: int, slope: np.ndarray) -> None:
    """Differentiate by one fixed column: each free variable's level, and each held one's reduced cost."""
    width, held = len(state.cost), state.counts[HELD_ROWS]
    fill(state.step, 0.0)
    fill(state.rate, 0.0)
    for i in range(held):
        state.step[i] = -state.rows[state.held_rows[i] - width, site]
    solve_step(state)
    fill(slope, 0.0)
    slope[site] = 1.0
    for column in state.quadratic[: state.counts[QUADRATIC]]:
        slope[column] = -state.rate[column] / state.curvature[column]
    for i in range(state.counts[LINEAR]):
        slope[state.linear[i]] = state.step[held + i]
    for row in range(width, len(slope)):
        if state.is_free[row]:
            slope[row] = dot(state.rows[row - width], slope)
    for variable in range(len(slope)):
        slope[variable] = slope[variable] if state.is_free[variable] else state.rate[variable]


@hot
def _cut(search: Search, count: int, plane: Plane, value: float, tolerance: float, keep: bool) -> int:
    """Cut the part where value + plane.normal·(point − plane.point) passes 0. With `keep`, what is cut off waits."""
    value -= dot(plane.normal, plane.point)
    for vertex in range(count):
        search.excess[vertex] = value + dot(plane.normal, search.part.points[vertex])
    start = search.starts[search.counts[PARTS]]
    count, outer = split(search.part, count, search.excess, tolerance, search.waiting, start)
    wanted = False
    for vertex in range(start, start + outer):
        wanted |= _of_interest(search, search.waiting.points[vertex])
    if wanted and keep:
        search.counts[PARTS] += 1
        search.starts[search.counts[PARTS]] = start + outer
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
        if abs(state.reduced[variable]) >= reach[variable]:  # most are held, and stay so
            continue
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
    distance = level - lower if event >= 0 else upper - level
    return (
        max(-state.reduced[variable] if event >= 0 else state.reduced[variable], 0.0)
        if distance > POINT_TOLERANCE
        else inf
    )


@hot
def _cut_to_region(state: WorkingSet, search: Search, count: int, plane: Plane, slopes: np.ndarray) -> int:
    """Cut the part down to the working set's region.

    The nearest facet comes first, since a further one may only be implied by others and would split the rest in vain.
    """
    normal = plane.normal
    fill(normal, 0.0)
    for vertex in range(count):
        for site in range(len(normal)):
            normal[site] = max(normal[site], abs(search.part.points[vertex, site] - plane.point[site]))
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
        count = _cut(search, count, plane, -_slack(state, event), tolerance, True)
        if count <= 0:
            break
    return count


@hot
def _cost(state: WorkingSet) -> float:
    total = 0.0
    for column in range(len(state.cost)):
        level = state.level[column]
        total += (state.cost[column] + state.curvature[column] * level / 2) * level
    return total


@inline
def _moving_cost(bill: PointBill, point: np.ndarray) -> float:
    total = 0.0
    for site in range(len(point)):
        total += bill.moving[site] * max(-point[site], 0.0)
    return total


@hot
def _cut_to_cutoffs(state: WorkingSet, search: Search, count: int, plane: Plane) -> tuple[int, bool]:
    """Cut off where the cost's tangent plane is above a cutoff. Also returns whether the point itself is.

    Only the cutoff that is lowest at the point is used: the cuts of the others nearly coincide with its own.
    """
    normal, cost, lowest, excess = plane.normal, _cost(state), 0, -inf
    if not len(search.cutoffs):
        return count, False
    moving = _moving_cost(search.bill, plane.point)
    for row in range(len(search.cutoffs)):
        own = search.cutoffs[row]
        above = cost + own[-1] * moving - dot(plane.point, own) - own[-3] - own[-2] * search.bill.least[0]
        if above > excess:
            lowest, excess = row, above
    for site in range(len(normal)):
        normal[site] = state.reduced[len(state.cost) - len(normal) + site] - search.cutoffs[lowest, site]
        normal[site] -= search.cutoffs[lowest, -1] * search.bill.moving[site] * (plane.point[site] < 0)
    return _cut(search, count, plane, excess, _ABOVE, False), excess > 2 * _ABOVE


@inline
def _bill_at(search: Search, region: int, point: np.ndarray) -> float:
    bill = search.bill
    total = dot(bill.tariff, point) + _moving_cost(bill, point)
    for site in range(len(point)):
        price, exposure = search.prices[region, site], bill.exposure[site]
        for other in range(len(point)):
            price += search.hessians[region, other, site] * (point[other] - search.anchors[region, other])
            exposure += point[other] * bill.slopes[other, site]
        total += price * exposure
    return total


@hot
def _widen_ranges(state: WorkingSet, search: Search, count: int, slopes: np.ndarray) -> None:
    """Take in the values of each column all over the part."""
    width, anchor, level = len(state.cost), search.anchors[search.counts[REGIONS]], state.level
    least, most, points = search.ranges[0], search.ranges[1], search.part.points
    for column in range(width):
        least[column], most[column] = min(least[column], level[column]), max(most[column], level[column])
    for vertex in range(count):
        for site in range(len(anchor)):
            column, load = width - len(anchor) + site, search.loads[site] + points[vertex, site]
            least[column], most[column] = min(least[column], load), max(most[column], load)
    for free in (state.quadratic[: state.counts[QUADRATIC]], state.linear[: state.counts[LINEAR]]):
        for column in free:
            low, high = least[column], most[column]
            for vertex in range(count):
                value = level[column]
                for site in range(len(anchor)):
                    value += slopes[site, column] * (points[vertex, site] - anchor[site])
                low, high = min(low, value), max(high, value)
            least[column], most[column] = low, high


@inline
def _tag(state: WorkingSet, anchor: np.ndarray, slopes: np.ndarray) -> float:
    """A sum of the quadratic columns' values at the point 0, with weights that keep them apart."""
    tag = 0.0
    for column in range(len(state.cost)):
        tag += state.level[column] * sqrt(column + 2.0) * (state.curvature[column] > 0)
    for column in state.quadratic[: state.counts[QUADRATIC]]:
        for site in range(len(anchor)):
            tag -= slopes[site, column] * anchor[site] * sqrt(column + 2.0)
    return tag


@hot
def _record_region(state: WorkingSet, search: Search, count: int, slopes: np.ndarray) -> None:
    counts, sites, width = search.counts, len(search.loads), len(state.cost)
    region, stored = counts[REGIONS], counts[STORED]
    for vertex in range(count):
        if _of_interest(search, search.part.points[vertex]):
            move(search.part, vertex, search.found, counts[STORED])
            search.owners[counts[STORED]] = region
            counts[STORED] += 1
    _widen_ranges(state, search, count, slopes)
    for site in range(sites):
        search.prices[region, site] = state.reduced[width - sites + site]
        copy_into(search.hessians[region, site], slopes[site][width - sites :])
    search.costs[region], search.tags[region] = _cost(state), _tag(state, search.anchors[region], slopes)
    for vertex in range(stored, counts[STORED] if len(search.cutoffs) else 0):
        search.bill.least[0] = min(
            search.bill.least[0], _bill_at(search, region, search.found.points[vertex])
        )
    counts[REGIONS] += counts[STORED] > stored


@hot
def _cut_to_service(state: WorkingSet, search: Search, count: int, plane: Plane, left: float) -> int:
    """Cut off what cannot be served."""
    counts = search.counts
    normal = plane.normal
    feasibility_cut = search.feasibility_cuts[search.counts[FEASIBILITY_CUTS]]
    copy_into(normal, state.rate[len(state.cost) - len(normal) :])
    copy_into(feasibility_cut[: len(normal)], normal)
    feasibility_cut[-1] = left - dot(normal, plane.point)
    tolerance = min(FEASIBILITY_TOLERANCE + POINT_TOLERANCE * sqrt(dot(normal, normal)), left / 2)
    count = _cut(search, count, plane, left, tolerance, False)
    counts[FEASIBILITY_CUTS] += 1
    return count


@hot
def _put_back(search: Search, count: int) -> int:
    counts, wanted = search.counts, False
    start = search.starts[counts[PARTS]]
    if start + count > len(search.waiting.facets):
        return -1
    for vertex in range(count):
        move(search.part, vertex, search.waiting, start + vertex)
        wanted |= _of_interest(search, search.part.points[vertex])
    if wanted:
        counts[PARTS] += 1
        search.starts[counts[PARTS]] = start + count
    return count


@entry("the regions under quadratic costs")
def cover(factors: np.ndarray, vectors: np.ndarray, search: Search) -> int:
    """Work through the waiting parts. After PAUSED, take out what was found and call again."""
    state, counts = new_working_set(factors), search.counts
    copy_into(state.cost, vectors[COST])
    copy_into(state.curvature, vectors[CURVATURE])
    copy_into(state.lower, vectors[LOWER])
    copy_into(state.upper, vectors[UPPER])
    sites, width = len(search.loads), len(state.cost)
    slopes, normal, warm = np.empty((sites, len(state.level))), np.empty(sites), False
    last_turn = counts[TURN] + len(search.anchors)
    while counts[PARTS]:
        full = counts[STORED] + len(search.excess) > len(search.owners)
        if full or counts[TURN] == last_turn:
            return PAUSED
        counts[PARTS], counts[TURN] = counts[PARTS] - 1, counts[TURN] + 1
        start, plane = search.starts[counts[PARTS]], Plane(search.anchors[counts[REGIONS]], normal)
        count = search.starts[counts[PARTS] + 1] - start
        if count > len(search.excess):
            return FAILED
        for vertex in range(count):
            move(search.waiting, start + vertex, search.part, vertex)
        _inner_point(search, count, plane.point)
        status, left = _clear(state, search, plane.point, warm)
        warm = status == OPTIMAL
        left_out = status == INFEASIBLE
        if left_out:
            count = _cut_to_service(state, search, count, plane, left)
        elif status == OPTIMAL:
            count, left_out = _cut_to_cutoffs(state, search, count, plane)
        if left_out and count > 0:
            count = _put_back(search, count)
        elif status == OPTIMAL and count > 0:
            for site in range(sites):
                _differentiate(state, width - sites + site, slopes[site])
            count = _cut_to_region(state, search, count, plane, slopes)
            _record_region(state, search, count, slopes)
        if status == FAILED or count < 0:
            return FAILED
    return OPTIMAL

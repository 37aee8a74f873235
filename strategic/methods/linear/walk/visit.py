"""One step of the walk: the best shifts in a region, and the regions that lie beyond its limits.

The dual simplex method follows the loads along any line by pivots whose regions all touch that line. So the walk
meets every set of prices that is valid at any shift, and it needs no vertex of the shift set.
"""

from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import PIVOT_TOLERANCE, RECHECK_TOLERANCE
from clearing.solving.compiled.basis import Tableau
from clearing.solving.compiled.jit import hot, inline
from clearing.solving.compiled.neighbours import entering_for
from clearing.solving.compiled.simplex import bound_of
from strategic.consumer.bill_kernel import SHIFT_COST, rate_at
from strategic.methods.linear.probing import COST, PAYMENT, TURNOVER, Hour
from strategic.methods.linear.walk.edges import offer_edge
from strategic.methods.linear.walk.leaders import (
    FIRST,
    FLAT,
    FLOOR,
    TIE,
    Leaders,
    contends,
    least_of,
    most_of,
    offer_region,
)
from strategic.methods.linear.walk.region import OTHER, Region, describe, set_objective
from strategic.methods.linear.walk.region_program import (
    BROKEN,
    HIGH,
    LOW,
    ROWS,
    RegionProgram,
    enter,
    find_ranges,
    pose,
    position_of_row,
    reach,
    read_shift,
)
from strategic.methods.linear.walk.route import Route, is_new, plan_visit, signature_after
from strategic.problem.answers import PLANNER, STRATEGIC

_SAME = 1e-11
"""Facets whose normals, with a largest entry of 1, differ by less are one."""


class Walk(NamedTuple):
    """The state of one period's walk."""

    route: Route
    region: Region
    program: RegionProgram
    leaders: Leaders
    ends: np.ndarray  # scratch from here on
    facets: np.ndarray


@inline
def _keeps_regime(hour: Hour, program: RegionProgram, region: Region, tie: float, flat: float) -> bool:
    """Whether the baseline's prices give the cost all over a region, and a bill that the region's do not beat."""
    bill, before, keeps = hour.bill, hour.baseline_prices, True
    pose(program, region.point, False)
    for objective in (COST, PAYMENT):
        region.objectives[OTHER, -1] = region.objectives[objective, -1] - hour.baseline[objective]
        for site in range(len(region.point)):
            rate = before[hour.hubs + site] if objective == COST else rate_at(bill, before, site)
            set_objective(region, OTHER, site, region.objectives[objective, site] - rate, 0.0)
        if objective == COST:
            keeps = most_of(program, region, OTHER, flat) <= tie
    return keeps and least_of(program, region, OTHER, flat) >= -tie


@inline
def _cutoff(hour: Hour, leaders: Leaders, payment: float) -> float:
    """The cost above which no region matters: `Bill.cost_cutoff` for a share of 0, or that of the first point.

    The shifts that cost less are a convex set, so the walk reaches them all from that point.
    """
    if leaders.one_regime[0]:
        return inf
    cutoff = max(
        leaders.scalars[FLOOR] + min(leaders.amounts[STRATEGIC, FIRST], payment), hour.baseline[COST]
    )
    return cutoff + 10 * RECHECK_TOLERANCE * hour.baseline[TURNOVER]


@inline
def _list_open_ends(program: RegionProgram, region: Region, ends: np.ndarray) -> int:
    """List the ends of rows that the region may reach, each as 2·row + end. Returns their number."""
    ranges, count, sites = region.spans, 0, len(region.point)
    find_ranges(program, ranges)
    for row in range(region.given, program.counts[ROWS]):
        at = position_of_row(program, row)
        ends[count] = 2 * row + LOW
        count += ranges[LOW, at] <= program.bounds[LOW, sites + row] + region.tolerances[LOW, row]
        ends[count] = 2 * row + HIGH
        count += ranges[HIGH, at] >= program.bounds[HIGH, sites + row] - region.tolerances[HIGH, row]
    return count


@inline
def _is_new_facet(tableau: Tableau, facets: np.ndarray, count: int, sign: float) -> bool:
    """Whether the limit whose `sensitivity` the tableau has moves with the loads, unlike any of the facets so far.

    Other limits, such as that of a parallel line, lead to no other prices. Its normal follows theirs in `facets`.
    """
    first, size = len(tableau.cost) - facets.shape[1], 0.0
    for place in range(facets.shape[1]):
        size = max(size, abs(tableau.sensitivity[first + place]))
    for place in range(facets.shape[1]):
        facets[count, place] = sign * tableau.sensitivity[first + place] / size
    for other in range(count):
        difference = 0.0
        for place in range(facets.shape[1]):
            difference += abs(facets[count, place] - facets[other, place])
        if difference <= _SAME:
            return False
    return size > PIVOT_TOLERANCE


@inline
def _look_around(tableau: Tableau, walk: Walk, signature: int) -> int:
    """Plan a visit beyond each facet of the region. Those with nothing beyond stay in `ends`; returns their number."""
    route, region, program, _, ends, facets = walk
    found = edges = 0
    for limit in ends[: _list_open_ends(program, region, ends)]:
        row, end = limit // 2, limit % 2
        if not reach(program, row, end, region.tolerances[end, row]):
            continue
        leaving, sign = region.variables[row], 1.0 if end == LOW else -1.0
        entering = entering_for(tableau, route.tie_costs, leaving, sign)
        if not _is_new_facet(tableau, facets, found, sign):
            continue
        found, level = found + 1, bound_of(tableau, leaving, sign)
        if entering < 0:
            ends[edges], edges = limit, edges + 1
            continue
        beyond = signature_after(route, tableau, signature, leaving, level, entering)
        if is_new(route, beyond):
            read_shift(program, route.points[plan_visit(route, beyond, leaving, level, entering)])
    return edges


@hot
def visit(tableau: Tableau, hour: Hour, walk: Walk, signature: int) -> bool:
    """Take in the region of the tableau's basis, which has this signature. Returns False if rounding has broken it."""
    _, region, program, leaders, ends, _ = walk
    describe(tableau, hour, program, region)
    tie, flat = leaders.scalars[TIE], leaders.scalars[FLAT]
    pose(program, region.point, hour.bill.scalars[SHIFT_COST] > 0)
    if not enter(program, region.tolerances):  # only rounding made it seem to touch its neighbour
        return not program.counts[BROKEN]
    payment, cost = least_of(program, region, PAYMENT, flat), least_of(program, region, COST, flat)
    if not isfinite(cost) or cost > _cutoff(hour, leaders, payment):
        return isfinite(cost)
    read_shift(program, region.point)
    edges = _look_around(tableau, walk, signature)
    if leaders.one_regime[0]:
        leaders.one_regime[0] = _keeps_regime(hour, program, region, tie, flat)
    if contends(leaders, STRATEGIC, payment):
        offer_region(leaders, STRATEGIC, program, region)
    is_efficient = contends(leaders, PLANNER, cost)
    if is_efficient:
        offer_region(leaders, PLANNER, program, region)
    if is_efficient or leaders.one_regime[0] or leaders.scalars[FLOOR] == inf:
        for limit in ends[:edges]:
            offer_edge(tableau, hour, leaders, program, region, limit // 2, limit % 2, is_efficient)
    return not program.counts[BROKEN]

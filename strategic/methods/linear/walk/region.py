"""The critical region of the tableau's basis, as rows of a `RegionProgram`.

Within it the prices are fixed, and the cost and the bill are linear in the shift. Only the few limits that some shift
can reach become rows, so the work follows their number.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import POINT_TOLERANCE, POWER_TOLERANCE
from clearing.solving.compiled.basis import SIZE, Tableau
from clearing.solving.compiled.jit import hot, inline
from clearing.solving.compiled.neighbours import find_slopes, move_loads
from clearing.solving.compiled.vectors import copy_into, dot
from strategic.consumer.bill_kernel import SHIFT_COST, charge, rate_at
from strategic.methods.linear.probing import COST, PAYMENT, Hour
from strategic.methods.linear.walk.region_program import HIGH, LOW, ROWS, RegionProgram

TOTAL_SHIFT, OTHER = 2, 3
"""The objectives after COST and PAYMENT. The last is whatever is asked at the moment."""

_MEAN, _CENTRE, _RADIUS = range(3)

_TOUCHING = POWER_TOLERANCE / 100
"""A variable within so many MW of a bound is at it. A clearing is less strict, so it finds the same prices."""

_BEYOND = 1e-3
"""A bound that no shift reaches is drawn in to so many MW beyond them all, which tightens `find_ranges`."""


class Region(NamedTuple):
    point: np.ndarray  # a shift in it
    objectives: np.ndarray  # (4, 2·sites + 1): the costs of the split columns, and a constant
    variables: np.ndarray  # the tableau's variable that each row stands for
    tolerances: (
        np.ndarray
    )  # within which each row counts as at its LOW or HIGH bound; -inf if that is no limit
    given: int  # the number of first rows, which are the shift set's
    slopes: np.ndarray  # scratch from here on
    spans: np.ndarray


def new_region(given: int, sites: int, height: int) -> Region:
    """Space for a region of a tableau that has this height."""
    by_row = np.zeros(given + 2 * height, np.int64), np.full((2, given + height), POWER_TOLERANCE)
    scratch = np.zeros((sites, 2 * height)), np.zeros((3, 2 * (height + sites) + given))
    return Region(np.zeros(sites), np.zeros((4, 2 * sites + 1)), *by_row, given, *scratch)


@inline
def set_objective(region: Region, objective: int, site: int, rate: float, moving: float) -> None:
    """Give one site its rate in an objective, and the cost of each MW that leaves it."""
    region.objectives[objective, site] = rate
    region.objectives[objective, len(region.point) + site] = moving - rate


@inline
def _find_spans(region: Region, bounds: np.ndarray, count: int) -> None:
    """Bound the change in each basic variable from the region's point, as a centre and a radius.

    Shifts sum to 0, so the mean slope moves nothing.
    """
    mean, centre, radius = region.spans[_MEAN], region.spans[_CENTRE], region.spans[_RADIUS]
    sites = len(region.point)
    for place in range(count):
        mean[place] = centre[place] = radius[place] = 0.0
    for site in range(sites):
        slopes = region.slopes[site]
        for place in range(count):
            mean[place] += slopes[place] * (1 / sites)
    for site in range(sites):
        slopes, half = region.slopes[site], (bounds[HIGH, site] - bounds[LOW, site]) / 2
        offset = bounds[LOW, site] + half - region.point[site]
        for place in range(count):
            slope = slopes[place] - mean[place]
            centre[place] += slope * offset
            radius[place] += abs(slope) * (half + POINT_TOLERANCE)


@inline
def _list_limits(tableau: Tableau, region: Region) -> int:
    """List in `variables` where the slopes of each basic variable that may reach a bound are. Returns the end."""
    count, height, end = len(tableau.cost), len(tableau.rest), region.given
    for place in range(height + tableau.counts[SIZE]):
        variable = count + place if place < height else tableau.basic[place - height]
        middle, radius = tableau.level[variable] + region.spans[_CENTRE, place], region.spans[_RADIUS, place]
        lower, upper = tableau.lower[variable], tableau.upper[variable]
        region.variables[end] = place
        end += tableau.is_basic[variable] & (min(upper - middle, middle - lower) <= radius + POWER_TOLERANCE)
        if variable < count:
            tableau.least[variable] = min(tableau.least[variable], max(middle - radius, lower))
            tableau.most[variable] = max(tableau.most[variable], min(middle + radius, upper))
    return end


@inline
def _write_row(tableau: Tableau, program: RegionProgram, region: Region, row: int) -> None:
    """Turn a listed place into a row, whose largest entry is at most 1."""
    place, height, sites = region.variables[row], len(tableau.rest), len(region.point)
    variable = region.variables[row] = (
        len(tableau.cost) + place if place < height else tableau.basic[place - height]
    )
    size, at_point = 1.0, 0.0
    for site in range(sites):
        size = max(size, abs(region.slopes[site, place]))
    scale = 1 / size
    for site in range(sites):
        program.normals[site, row] = scale * region.slopes[site, place]
        at_point += program.normals[site, row] * region.point[site]
    level, centre = tableau.level[variable], region.spans[_CENTRE, place]
    radius, tolerance = (
        region.spans[_RADIUS, place] + _BEYOND * size,
        max(_TOUCHING * scale, POINT_TOLERANCE / 10),
    )
    fall, rise = tableau.lower[variable] - level, tableau.upper[variable] - level
    program.bounds[LOW, sites + row] = at_point + scale * max(fall, centre - radius)
    program.bounds[HIGH, sites + row] = at_point + scale * min(rise, centre + radius)
    region.tolerances[LOW, row] = tolerance if fall > centre - radius else -inf
    region.tolerances[HIGH, row] = tolerance if rise < centre + radius else -inf


@hot
def describe(tableau: Tableau, hour: Hour, program: RegionProgram, region: Region) -> None:
    """Fill in the prices, objectives and rows of the basis's region, from the region's point."""
    bill = hour.bill
    for site in range(len(region.point)):
        hour.shifted[hour.hubs + site] = bill.loads[site] + region.point[site]
    move_loads(tableau, hour.shifted)
    copy_into(hour.prices, tableau.reduced[len(tableau.cost) - len(hour.prices) :])
    lmps = hour.prices[hour.hubs :]
    for site in range(len(region.point)):
        set_objective(region, COST, site, lmps[site], bill.scalars[SHIFT_COST])
        set_objective(region, PAYMENT, site, rate_at(bill, hour.prices, site), bill.scalars[SHIFT_COST])
    region.objectives[COST, -1] = dot(tableau.cost, tableau.level) - dot(lmps, region.point)
    region.objectives[PAYMENT, -1] = charge(bill, hour.prices, bill.loads)

    find_slopes(tableau, region.slopes)
    _find_spans(region, program.bounds, len(tableau.rest) + tableau.counts[SIZE])
    program.counts[ROWS] = _list_limits(tableau, region)
    for row in range(region.given, program.counts[ROWS]):
        _write_row(tableau, program, region, row)

"""Building an outer model of the system cost until the market confirms each of its vertices.

This is outer approximation by cutting planes (Kelley, 1960), led by the model's vertices as in Benson (1998). The
system cost is convex and piecewise linear in the sites' loads, so a model that is exact at its vertices is exact.
Any cost of moving is convex too, and here counts as part of it. That adds the planes on which a site's shift is 0.
"""

from math import inf, sqrt
from typing import Any

import numpy as np

from clearing.conventions.tolerances import (
    LEAST_TURNOVER,
    POINT_TOLERANCE,
    RECHECK_TOLERANCE,
)
from clearing.solving.compiled.jit import entry, hot, inline
from clearing.solving.compiled.oracle import record, restart
from clearing.solving.compiled.vectors import add_multiple, copy_into, dot, fill
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL
from strategic.consumer.bill_kernel import add_moving_slope, charge, moving
from strategic.consumer.shift_set import Domain
from strategic.methods.linear.polytope import (
    CONFIRMED,
    CUTS,
    FEASIBILITY_CUTS,
    FREE,
    IMPOSED,
    USED,
    Polytope,
    apply_cut,
    draft_cut,
    enqueue,
    excess,
    next_open,
    start_prism,
)
from strategic.methods.linear.probing import (
    COST,
    CUTOFF,
    FULL,
    PAUSED,
    PAYMENT,
    TURNOVER,
    Hour,
    cost_noise,
    is_blocked,
    probe,
)

_CLEARANCE = 1000.0
"""A cut for the cutoff stands this many $/h above it, clear of ties, and only against a vertex twice as far above."""


@inline
def _find_slope(hour: Hour, point: np.ndarray, served: bool) -> None:
    """Fill in the slope of the cost, or of the violation, at the point last probed."""
    fill(hour.slope, 0.0)
    add_multiple(hour.slope, 1.0, hour.prices[hour.hubs :])
    if served:
        add_moving_slope(hour.bill, point, hour.slope)


@hot
def _impose(polytope: Polytope, rows: np.ndarray, bounds: np.ndarray) -> int:
    for row in range(len(rows)):
        draft_cut(polytope, rows[row], -bounds[row], False)
        worst, largest = -1, POINT_TOLERANCE
        for vertex in range(polytope.counts[USED]):
            if polytope.state[vertex] != FREE and excess(polytope, vertex) > largest:
                worst, largest = vertex, excess(polytope, vertex)
        status = OPTIMAL if worst < 0 else apply_cut(polytope, worst, POINT_TOLERANCE)
        if status != OPTIMAL:
            return status
    polytope.counts[IMPOSED] = polytope.counts[CUTS]
    return OPTIMAL


@entry("the simplex method")
def begin(
    market: Any,
    hour: Hour,
    polytope: Polytope,
    domain: Domain,
    values: np.ndarray,
    duals: np.ndarray,
) -> int:
    """Clear and record the baseline from a cold start, and lay its piece over the domain."""
    unshifted = np.zeros(len(hour.slope))
    if restart(market) != OPTIMAL:
        return FAILED
    status, cost, _ = probe(market, hour, unshifted, -1.0, -inf)
    if status != OPTIMAL:
        return status
    _find_slope(hour, unshifted, True)
    start_prism(polytope, domain.corners, hour.slope)
    copy_into(polytope.cut_prices[0], hour.prices)
    turnover = max(abs(cost), abs(charge(hour.bill, hour.prices, hour.bill.loads)), LEAST_TURNOVER)
    status, _, payment = probe(market, hour, unshifted, -1.0, inf)
    hour.baseline[COST], hour.baseline[PAYMENT], hour.baseline[TURNOVER] = cost, payment, turnover
    hour.baseline[CUTOFF] = inf
    copy_into(hour.baseline_prices, hour.prices)
    record(market, values, duals)
    return _impose(polytope, domain.rows, domain.bounds) if status == OPTIMAL else status


@inline
def _least_on_facets(hour: Hour, polytope: Polytope, vertex: int) -> float:
    """The least payment at the prices of the pieces and feasibility cuts that meet at the vertex last probed."""
    least, bounded = inf, hour.baseline[CUTOFF] < inf  # with a cutoff, every price has a floor
    for cut in polytope.facets[vertex]:
        if cut >= 0 and polytope.is_piece[cut]:
            least = min(least, charge(hour.bill, polytope.cut_prices[cut], hour.shifted[hour.hubs :]))
        elif cut >= polytope.counts[IMPOSED] and not bounded and is_blocked(hour, polytope.cut_prices[cut]):
            return -inf
    return least + moving(hour.bill, polytope.points[vertex])


@inline
def _update_model(
    hour: Hour, polytope: Polytope, vertex: int, status: int, value: float, payment: float
) -> int:
    """Confirm a probed vertex, or cut it off by the piece, the feasibility cut or the cutoff found there."""
    slope, served = hour.slope, status == OPTIMAL
    if not served and status != INFEASIBLE:
        return status
    if not np.isnan(payment):
        # Should rounding have left the vertex short of a price step, the final check of the answer fails.
        promised = _least_on_facets(hour, polytope, vertex)
        missed = promised < payment - RECHECK_TOLERANCE * hour.baseline[TURNOVER]
        polytope.payments[vertex], polytope.state[vertex] = promised if missed else payment, CONFIRMED
        copy_into(polytope.prices[vertex], hour.prices)
        return OPTIMAL
    _find_slope(hour, polytope.points[vertex], served)
    tolerance = POINT_TOLERANCE * sqrt(dot(slope, slope))
    clearance = max(_CLEARANCE, 10 * RECHECK_TOLERANCE * hour.baseline[TURNOVER])
    is_piece, noise = served, cost_noise(hour, value)
    if served:
        value -= hour.baseline[COST]
        if value - hour.baseline[CUTOFF] > 2 * (clearance + tolerance):
            is_piece, value = False, value - hour.baseline[CUTOFF] - clearance
        else:
            tolerance = noise / 2
    polytope.counts[FEASIBILITY_CUTS] += not is_piece
    draft_cut(polytope, slope, value - dot(slope, polytope.points[vertex]), is_piece)
    copy_into(polytope.cut_prices[polytope.counts[CUTS]], hour.prices)
    status = apply_cut(polytope, vertex, tolerance)
    if status == FULL:
        enqueue(polytope, vertex)
    return status


@entry("the search for regions")
def refine(market: Any, hour: Hour, polytope: Polytope, budget: int, most: float) -> int:
    """Check up to `budget` vertices, until there are over `most`. After PAUSED, or FULL and more space, call again."""
    for _ in range(budget):
        if polytope.counts[USED] > most:
            break
        vertex = next_open(polytope)
        if vertex < 0:
            return OPTIMAL
        modelled = hour.baseline[COST] + polytope.heights[vertex]
        status, value, payment = probe(market, hour, polytope.points[vertex], -1.0, modelled)
        status = _update_model(hour, polytope, vertex, status, value, payment)
        if status != OPTIMAL:
            return status
    return PAUSED

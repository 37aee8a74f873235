"""Building an outer model of the system cost until the market confirms each of its vertices.

This is outer approximation by cutting planes (Kelley, 1960), led by the model's vertices as in Benson (1998). The
system cost is convex and piecewise linear in the sites' loads, so a model that is exact at its vertices is exact.
Any cost of moving is convex too, and here counts as part of it. That adds the planes on which a site's shift is 0.
"""

from math import inf, nan, sqrt
from typing import Any, NamedTuple

import numpy as np

from clearing.conventions.tolerances import (
    COST_TOLERANCE,
    FEASIBILITY_TOLERANCE,
    LEAST_TURNOVER,
    POINT_TOLERANCE,
    POWER_TOLERANCE,
    RECHECK_TOLERANCE,
)
from clearing.solving.compiled.jit import entry, hot, inline
from clearing.solving.compiled.oracle import clear_at, record, restart, select_duals
from clearing.solving.compiled.vectors import add_multiple, copy_into, dot, fill
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED
from strategic.consumer.bill_kernel import PeriodBill, add_moving_slope, charge, expose, moving
from strategic.consumer.shift_set import Domain
from strategic.methods.linear.polytope import (
    CONFIRMED,
    CUTS,
    FEASIBILITY_CUTS,
    FREE,
    FULL,
    IMPOSED,
    PAUSED,
    USED,
    Polytope,
    apply_cut,
    draft_cut,
    enqueue,
    excess,
    next_open,
    start_prism,
)

COST, PAYMENT, TURNOVER, CUTOFF = range(4)
"""Positions in `Hour.baseline`. Shifts that raise the cost by more than the cutoff may be left out."""

_ATTEMPTS = 8
"""The most attempts to clear near one shift.

Each steps back from one more feasibility cut, and a vertex lies on only a few.
"""

_CLEARANCE = 1000.0
"""A cut for the cutoff stands this many $/h above it, clear of ties, and only against a vertex twice as far above."""


class Hour(NamedTuple):
    """One hour's consumer, in MW, $/h and $/MWh. The four vectors after `baseline` have any hubs first."""

    bill: PeriodBill
    hubs: int
    baseline: np.ndarray
    baseline_prices: np.ndarray
    shifted: np.ndarray  # the loads last cleared
    prices: np.ndarray  # the prices, or the gradient of the violation, last found
    direction: np.ndarray  # in which prices are steered
    slope: np.ndarray  # of the cut that is being drafted


def new_hour(bill: PeriodBill) -> Hour:
    sites, hubs = len(bill.loads), bill.shares.shape[1]
    return Hour._make(
        [bill, hubs, np.zeros(4), *np.zeros((4, hubs + sites)), np.zeros(sites + len(bill.places))]
    )


@inline
def aim(hour: Hour, sign: float, vector: np.ndarray) -> None:
    """Set the direction to ± a vector, scaled to a largest entry of 1. Rounding noise has no direction."""
    largest = 0.0
    for place in range(len(hour.direction)):
        largest = max(largest, abs(vector[place]))
    for place in range(len(hour.direction)):
        hour.direction[place] = sign * vector[place] / largest if largest > POWER_TOLERANCE else 0.0


@inline
def _is_blocked(hour: Hour, normal: np.ndarray) -> bool:
    """Whether a step in the hour's direction crosses the feasibility boundary, where prices have no bound."""
    return dot(hour.direction, normal) > FEASIBILITY_TOLERANCE * sqrt(dot(normal, normal))


@inline
def _clear_nearby(market: Any, hour: Hour, shift: np.ndarray) -> tuple[int, float, bool]:
    """`clear_at` the shifted loads, and whether they proved blocked.

    Where feasibility cuts are nearly parallel, bases magnify rounding ten million times. The loads then
    retreat by a few times `POINT_TOLERANCE`, and the value found there is carried back along its slope.
    """
    status, value, blocked = FAILED, nan, False
    loads, shifted, prices = hour.bill.loads, hour.shifted[hour.hubs :], hour.prices[hour.hubs :]
    for attempt in range(_ATTEMPTS):
        status, value = clear_at(market, hour.shifted, hour.prices)
        steepness = sqrt(dot(prices, prices))
        if status == FAILED and restart(market) == OPTIMAL:
            share = POINT_TOLERANCE / (1 + sqrt(dot(shift, shift)))
            add_multiple(shifted, -share, shift[: len(loads)])
        elif (
            status == INFEASIBLE and abs(value) < 2 * POINT_TOLERANCE * steepness and attempt < _ATTEMPTS - 1
        ):
            blocked |= _is_blocked(hour, hour.prices)
            add_multiple(shifted, -(value / steepness + POINT_TOLERANCE) / steepness, prices)
        else:
            break
    for site in range(len(loads)):
        value += prices[site] * (loads[site] + shift[site] - shifted[site])
    return status, value, blocked


@hot
def probe(market: Any, hour: Hour, shift: np.ndarray, sign: float, cutoff: float) -> tuple[int, float, float]:
    """Clear at a shift. Returns the status, the cost and the least (sign -1) or greatest (+1) payment.

    The shift may have further coordinates after the sites', such as α or a battery's charging.
    The payment is NaN unless the cost is at most the cutoff; `hour.prices` then stay as `clear_at` left them.
    """
    bill, shifted = hour.bill, hour.shifted[hour.hubs :]
    for site in range(len(shifted)):
        shifted[site] = bill.loads[site] + shift[site]
    expose(bill, shift, False, hour.direction)
    aim(hour, sign, hour.direction)
    status, cost, blocked = _clear_nearby(market, hour, shift)
    moved = moving(bill, shift) if status == OPTIMAL else 0.0
    cost += moved
    if status != OPTIMAL or cost > cutoff + _noise(hour, cost):
        return status, cost, nan
    status = select_duals(market, hour.direction, hour.prices)
    if status == UNBOUNDED or blocked:
        return OPTIMAL, cost, sign * inf
    return status, cost, charge(bill, hour.prices, shifted) + moved if status == OPTIMAL else nan


@inline
def _noise(hour: Hour, cost: float) -> float:
    """The rounding error to expect in the cost last found. A merchant battery, or a full hedge, has a shift alone."""
    loads, shifted, prices = hour.bill.loads, hour.shifted[hour.hubs :], hour.prices[hour.hubs :]
    moved = 0.0
    for site in range(len(loads)):
        moved += (shifted[site] - loads[site]) ** 2
    bill = sqrt(dot(prices, prices) * max(dot(loads, loads), moved))
    return COST_TOLERANCE * max(hour.baseline[TURNOVER], abs(cost), bill)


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


@entry("the simplex method, part 1 of 3")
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
        elif cut >= polytope.counts[IMPOSED] and not bounded and _is_blocked(hour, polytope.cut_prices[cut]):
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
    is_piece, noise = served, _noise(hour, value)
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


@entry("the search for regions, part 2 of 3")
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


STATUS, PRICES = 2, 3
"""Columns of the outcomes at a point, after COST and PAYMENT."""


@entry("the prices at chosen shifts")
def price_points(
    market: Any,
    hour: Hour,
    shifts: np.ndarray,
    outcomes: np.ndarray,
    values: np.ndarray,
    duals: np.ndarray,
    selection: np.ndarray,
) -> None:
    """The rise in system cost, the least payment, the status and the prices at each shift, into `outcomes`.

    If there are rows for `values` and `duals`, it starts cold and records them. A point whose row of `selection`
    is not NaN gets the prices that are greatest in that direction instead.
    """
    if len(values) and restart(market) != OPTIMAL:
        return
    for point in range(len(shifts)):
        status, cost, payment = probe(market, hour, shifts[point], -1.0, inf)
        if len(selection) and not np.isnan(selection[point, 0]) and status == OPTIMAL:
            aim(hour, 1.0, selection[point])
            status = select_duals(market, hour.direction, hour.prices)
        elif payment == -inf:
            status = UNBOUNDED
        outcomes[point, COST], outcomes[point, PAYMENT] = cost - hour.baseline[COST], payment
        outcomes[point, STATUS] = status
        copy_into(outcomes[point, PRICES:], hour.prices)
        if len(values):
            record(market, values[point], duals[point])


def priced(
    market: Any,
    hour: Hour,
    shifts: np.ndarray,
    compiled: bool,
    *recorded: np.ndarray,
    selection: np.ndarray | None = None,
) -> np.ndarray:
    """What `price_points` gives. `recorded` are its values and duals."""
    outcomes = np.full((len(shifts), PRICES + len(hour.prices)), nan)
    outcomes[:, STATUS] = FAILED
    values, duals = recorded or np.empty((2, 0, 0))
    selection = np.empty((0, 0)) if selection is None else np.ascontiguousarray(selection)
    price_points[compiled](market, hour, np.ascontiguousarray(shifts), outcomes, values, duals, selection)
    return outcomes

"""Clearing one period at a shift, with the valid prices that are best or worst for the consumer."""

from math import inf, nan, sqrt
from typing import Any, NamedTuple

import numpy as np

from clearing.conventions.tolerances import (
    COST_TOLERANCE,
    FEASIBILITY_TOLERANCE,
    POINT_TOLERANCE,
    POWER_TOLERANCE,
)
from clearing.solving.compiled.jit import entry, hot, inline
from clearing.solving.compiled.oracle import clear_at, record, restart, select_duals
from clearing.solving.compiled.vectors import add_multiple, copy_into, dot
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED
from strategic.consumer.bill_kernel import PeriodBill, charge, expose, moving

PAUSED, FULL = -1, -2
"""Statuses of a search that can go on: its budget is spent, or it needs more space."""

COST, PAYMENT, TURNOVER, CUTOFF = range(4)
"""Positions in `Hour.baseline`. Shifts that raise the cost by more than the cutoff may be left out."""

_ATTEMPTS = 8
"""The most attempts to clear near one shift.

Each steps back from one more feasibility cut, and a vertex lies on only a few.
"""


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
def is_blocked(hour: Hour, normal: np.ndarray) -> bool:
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
            blocked |= is_blocked(hour, hour.prices)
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
    if status != OPTIMAL or cost > cutoff + cost_noise(hour, cost):
        return status, cost, nan
    status = select_duals(market, hour.direction, hour.prices)
    if status == UNBOUNDED or blocked:
        return OPTIMAL, cost, sign * inf
    return status, cost, charge(bill, hour.prices, shifted) + moved if status == OPTIMAL else nan


@inline
def cost_noise(hour: Hour, cost: float) -> float:
    """The rounding error to expect in the cost last found. A merchant battery, or a full hedge, has a shift alone."""
    loads, shifted, prices = hour.bill.loads, hour.shifted[hour.hubs :], hour.prices[hour.hubs :]
    moved = 0.0
    for site in range(len(loads)):
        moved += (shifted[site] - loads[site]) ** 2
    bill = sqrt(dot(prices, prices) * max(dot(loads, loads), moved))
    return COST_TOLERANCE * max(hour.baseline[TURNOVER], abs(cost), bill)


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

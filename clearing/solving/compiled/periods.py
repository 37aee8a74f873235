"""Clearing many periods on their shift factors, each with only the limits that it comes up against."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from clearing.model.monitored import Monitored, Rounds
from clearing.solving.certificates import proves_infeasible
from clearing.solving.compiled.active_set import solve_periods
from clearing.solving.compiled.network import are_optimal
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, STATUSES, TIME_LIMIT, Solution
from clearing.solving.solve import solve

_MOST_MONITORED = 150
"""Under more limits, a sparse solver clears a period sooner."""

_BATCH_ENTRIES, _MOST_PERIODS = 300_000, 180
"""Values of the whole program, and periods, that are checked at once: few enough to stay in the processor's cache."""


class Reduced(NamedTuple):
    """Some periods' solutions on the shift-factor form, which no check has seen yet."""

    status: np.ndarray
    values: np.ndarray
    duals: np.ndarray
    """The limits' duals: (periods, limits), as `monitored` is."""
    monitored: np.ndarray


def solve_reduced(
    market: ShiftFactorMarket,
    periods: np.ndarray,
    deadline: Deadline = NO_DEADLINE,
    most_monitored: float = inf,
    expected: str = "",
) -> Reduced:
    """Solve some periods on their shift factors.

    Each round starts cold, and adds to a period only its own violated limits. So no period affects another.

    It begins with the `expected` block of rows. One that comes to monitor `most_monitored` more limits fails.
    """
    first = market.first_monitored(periods, expected)
    width = market.width
    count = len(market.limits)
    limiting = first & ~market.equations(periods)
    most, is_known = limiting.sum(axis=1) + most_monitored, limiting.any(axis=0) & (not market.dense)
    status = np.full(len(periods), FAILED)
    values, duals = np.zeros((len(periods), width)), np.zeros(first.shape)
    suited = np.ones(len(periods), bool)
    rounds = Rounds(Monitored.flagged(first))
    for left in rounds:
        if rounds.number:
            status[left] = FAILED
            suited &= rounds.monitored.flags.sum(axis=1) <= most
        left = left[suited[left]]
        if not (left.size and deadline.remaining):
            status[left] = TIME_LIMIT
            break
        flags = rounds.monitored.flags[left]
        needed = flags.any(axis=0)
        limits, flags = rounds.limits[needed], np.ascontiguousarray(flags[:, needed])
        factors, vectors = market.posed(limits, periods[left])
        found, ended = np.empty(vectors.shape[1:]), np.empty(len(left), int)
        solve_periods[market.compiled](factors, flags, vectors, ended, found, False, is_known[limits])
        status[left], values[left], duals[left[:, None], limits] = ended, found[:, :width], found[:, width:]
        if (left := left[ended == OPTIMAL]).size and not market.dense:
            levels = market.levels(values[left], periods[left])
            rows, violated = market.violated(levels, periods[left], rounds.monitored.among(count, left))
            rounds.add(violated, left[rows])
    return Reduced(status, values, duals, rounds.monitored.among(count, slice(None)))


def checked(
    market: ShiftFactorMarket, periods: Any, found: Reduced
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The status, values and duals in the whole program. An optimum or an infeasibility that is not proven fails."""
    batch, limits = market.batch.at(periods), np.flatnonzero(found.duals.any(axis=0))
    whole = market.expanded(found.values[:, None], found.duals[:, None, limits], limits, periods)
    values, duals = (part[:, 0] for part in whole)
    status = np.where(
        (found.status == OPTIMAL) & are_optimal(batch, values, duals, market.compiled), OPTIMAL, FAILED
    )
    for period in np.flatnonzero(found.status == INFEASIBLE):
        if proves_infeasible(batch.at(period), duals[period]):
            status[period] = INFEASIBLE
    return status, values, duals


def clear_periods(
    market: ShiftFactorMarket, deadline: Deadline, falls_back: bool = True
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Clear and check all periods of a market. If it `falls_back`, one that fails goes to HiGHS or Clarabel."""
    batch = market.batch
    count, (height, width) = len(batch.cost), batch.matrix.shape
    status = np.empty(count, int)
    values = np.empty((count, width))
    duals = np.empty((count, height))
    size = min(max(_BATCH_ENTRIES // width, 8), _MOST_PERIODS)
    for start in range(0, count, size):
        group = slice(start, start + size)
        found = solve_reduced(
            market, np.arange(count)[group], deadline, _MOST_MONITORED if falls_back else inf, "security"
        )
        status[group], values[group], duals[group] = checked(market, group, found)
    for period in np.flatnonzero(status == FAILED) if falls_back else ():
        solution = solve(batch.at(period), deadline) if deadline.remaining else Solution("time_limit")
        status[period] = STATUSES.index(solution.status)
        if solution.optimal:
            values[period], duals[period] = solution.values, solution.duals
    return status, values, duals

"""The market with the sites' loads as decisions within the shift set."""

from dataclasses import replace
from math import inf

import numpy as np

from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.compiled.layout import BOUNDS, COST, CURVATURE, LOWER, UPPER
from clearing.solving.compiled.monitored_period import MonitoredPeriod
from clearing.solving.solution import OPTIMAL
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import Domain
from strategic.consumer.tie_weights import l1_weight
from strategic.problem.answers import Unfinished


def _with_rows(program: DenseProgram, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> DenseProgram:
    """The program with more rows. The rows' factors are for its last columns."""
    factors, vectors = np.zeros((len(rows), program.width)), np.zeros((4, len(rows)))
    factors[:, -rows.shape[1] :], vectors[LOWER], vectors[UPPER] = rows, lower, upper
    return replace(
        program, factors=np.vstack([program.factors, factors]), vectors=np.hstack([program.vectors, vectors])
    )


def _with_columns(program: DenseProgram, count: int, price: float = 0.0) -> DenseProgram:
    """The program with more columns from 0 up, which have this price and stand in no row yet."""
    vectors = np.insert(
        program.vectors, [program.width] * count, np.array([[price], [0], [0], [inf]]), axis=1
    )
    return replace(program, factors=np.pad(program.factors, ((0, 0), (0, count))), vectors=vectors)


def with_free_sites(program: DenseProgram, loads: np.ndarray, domain: Domain) -> DenseProgram:
    corners, rows, bounds = domain
    rows = np.vstack([rows, np.ones(len(loads))])
    upper = rows @ loads + np.append(bounds, 0)
    free = _with_rows(program, rows, np.append(np.full(len(bounds), -inf), upper[-1]), upper)
    free.vectors[BOUNDS, program.width - len(loads) : program.width] = (
        loads + corners.min(axis=0),
        loads + corners.max(axis=0),
    )
    return free


def _with_falls(program: DenseProgram, loads: np.ndarray, price: float) -> DenseProgram:
    """The program with a further column for each site, which is at least its fall and has this price."""
    wider, unit = _with_columns(program, len(loads), price), np.eye(len(loads))
    return _with_rows(wider, np.hstack([unit, unit]), loads, np.full(len(loads), inf))


def efficient_shift(
    monitoring: MonitoredPeriod, loads: np.ndarray, domain: Domain, shift_cost: float = 0.0
) -> tuple[int, np.ndarray, np.ndarray]:
    """The status, a shift of least system cost with that of moving, and the solution there, as one row."""

    def solve(program: DenseProgram) -> tuple[np.ndarray, np.ndarray]:
        free = with_free_sites(program, loads, domain)
        free = _with_falls(free, loads, shift_cost) if shift_cost else free
        status, found = free.solve_at(np.empty((1, 0)))
        duals = found[:, free.width : free.width + len(program.factors)]
        return status, np.hstack([found[:, : program.width], duals])

    (status,), found = monitoring.until_within(solve)
    width = monitoring.market.width
    return status, found[0, width - len(loads) : width] - loads, found


def accepted_shift(
    monitoring: MonitoredPeriod, loads: np.ndarray, plan: np.ndarray, bid: float
) -> np.ndarray:
    """The part of a plan that the market accepts at a bid for all of it: `accepted_share` on the shift factors."""
    width, size = monitoring.market.width, np.abs(plan).max()

    def solve(program: DenseProgram) -> tuple[np.ndarray, np.ndarray]:
        moving = program.factors[:, width - len(loads) :] @ plan / size
        vectors = np.insert(program.vectors, width, [-bid / size, 0, 0, size], axis=1)
        vectors[BOUNDS, width - len(loads) : width] = loads
        wider = replace(program, factors=np.column_stack([program.factors, moving]), vectors=vectors)
        status, found = wider.solve_at(np.empty((1, 0)))
        found[:, width - len(loads) : width] += found[:, width, None] * plan / size
        return status, found

    status, found = monitoring.until_within(solve)
    if status[0] != OPTIMAL:
        raise Unfinished
    return found[0, width] / size * plan


def _with_parts(program: DenseProgram, loads: np.ndarray) -> DenseProgram:
    """The program without costs, and with each site's rise and fall as further columns."""
    sites, wider = len(loads), _with_columns(program, 2 * len(loads))
    wider.vectors[COST] = wider.vectors[CURVATURE] = 0
    return _with_rows(wider, np.hstack([np.eye(sites), np.kron(np.eye(sites), [-1, 1])]), loads, loads)


def cheapest_served(
    monitoring: MonitoredPeriod, bill: Bill, domain: Domain, rates: np.ndarray, tie: float
) -> np.ndarray:
    """Of the shifts that can be served, the one of least bill at fixed rates, and then of least total shift."""
    loads, width = bill.loads, monitoring.market.width
    sites, last = slice(width - len(loads), width), slice(width - len(loads), width + 2 * len(loads))
    costs = np.append(rates - rates.mean(), np.tile([0, bill.terms.shift_cost], len(loads)))
    scale = np.abs(costs).max()

    def solve(program: DenseProgram) -> tuple[np.ndarray, np.ndarray]:
        free = _with_parts(with_free_sites(program, loads, domain), loads)
        free.vectors[COST, last] = costs / scale
        status, found = free.solve_at(np.empty((1, 0)))
        if status[0] != OPTIMAL:
            return status, found
        capped = _with_rows(free, costs[None] / scale, np.array(-inf), free.costs(found) + tie / 100 / scale)
        capped.vectors[COST, last] = np.append(0 * loads, l1_weight(np.arange(2 * len(loads))))
        nearest = capped.solve_at(np.empty((1, 0)))
        # If that fails, the optimum is one point, to rounding.
        return nearest if nearest[0][0] == OPTIMAL else (status, found)

    status, found = monitoring.until_within(solve)
    if status[0] != OPTIMAL:
        raise Unfinished
    return found[0, sites] - loads

"""The α at which the consumer first moves the prices, and first raises the system cost.

In one region, the least payment within α is itself a program with a parameter, and so has regions of its own. Along
each, payment and cost are parabolas in α, and the optimum follows their lower envelope.
"""

from dataclasses import replace
from math import inf, nan

import numpy as np

from clearing.conventions.tolerances import ALPHA_TOLERANCE, FEASIBILITY_TOLERANCE, TIE_TOLERANCE
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.compiled.layout import LOWER
from clearing.solving.deadline import Deadline
from clearing.solving.solution import OPTIMAL
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.quadratic.choices import choose
from strategic.methods.quadratic.clipping import Vertices
from strategic.methods.quadratic.finding import find_regions
from strategic.methods.quadratic.market import QuadraticMarket
from strategic.methods.quadratic.minima import bounds_by_region, combination_program, least_program, mixed
from strategic.methods.quadratic.partition import Regions
from strategic.methods.quadratic.paths import PLACES, Paths, first_win, fitted, split_at_cost, with_resting
from strategic.methods.quadratic.policies import Resolved
from strategic.problem.answers import Unfinished


def thresholds_up_to(
    market: QuadraticMarket,
    shift_set: ShiftSet,
    period: int,
    tolerance: float,
    top: float,
    deadline: Deadline,
) -> tuple[float, float]:
    """One period's thresholds up to α = `top`, under quadratic costs."""
    regions, baseline = market.partition(period, shift_set.at([period]).within(top).domains()[0], deadline)
    regions = replace(regions, hedged=shift_set.nominal[period] - regions.loads)
    if baseline.status[0] != OPTIMAL:
        raise Unfinished(baseline.status[0])
    each = [_paths(regions, baseline, region, top, deadline) for region in _contenders(regions, baseline)]
    edges = [_walk(regions, points, _no_goal(points), top, deadline)[0] for points in regions.without_floor()]
    last = choose(regions, regions.payment, regions.cost, baseline.tie)
    paths, tie = with_resting(each, top), TIE_TOLERANCE * baseline.turnover
    edge = min((spans.min(initial=inf) for spans in edges), default=inf)
    leaves = first_win(paths, paths.surprise > tie, baseline.tie)
    misaligned = first_win(*split_at_cost(paths, max(tolerance, tie)), baseline.tie)
    # A step that only the top itself reaches has no path.
    if last.second - baseline.costs[0] > max(tolerance, tie):
        leaves, misaligned = min(leaves, top), min(misaligned, top)
    return min(leaves, edge), misaligned if misaligned <= edge else nan


def _needed(regions: Regions, points: np.ndarray) -> np.ndarray:
    """The α that each shift needs at each site, with its sign."""
    return points / np.where(regions.nominal > 0, regions.nominal, inf)


def _contenders(regions: Regions, baseline: Resolved) -> list[int]:
    """The regions that no vertex beats before α reaches them."""
    needed, starts = _needed(regions, regions.vertices.points), regions.starts[:-1]
    reached = np.maximum(np.minimum.reduceat(needed, starts), -np.maximum.reduceat(needed, starts)).max(
        axis=1
    )
    alphas = np.append(np.abs(needed).max(axis=1), -inf)
    payments = np.append(regions.payment.at(regions.owners, regions.vertices.points)[0], baseline.payments[0])
    order = np.argsort(alphas)
    best = np.minimum.accumulate(payments[order])[np.searchsorted(alphas[order], reached, "right") - 1]
    return np.flatnonzero(bounds_by_region(regions, regions.payment)[2] <= best + baseline.tie).tolist()


def _no_goal(points: np.ndarray) -> tuple[np.ndarray, ...]:
    return np.zeros(len(points)), np.zeros((0, len(points))), np.zeros((0, 0)), np.zeros((4, 0))


def _within_alpha(regions: Regions, points: np.ndarray, goal: tuple[np.ndarray, ...]) -> DenseProgram:
    """A goal of `least_program`, with |shift| ≤ α·load. The parameter is α times the total load."""
    (costs, coordinates, extra, vectors), loads = goal, regions.nominal
    bent, sites = len(extra), len(loads)
    factors = np.zeros((bent + 2 * sites, bent + 1))
    whole = np.zeros((4, 2 * bent + 1 + 2 * sites))
    factors[:bent, :bent], factors[bent:, bent] = extra, -np.tile(loads, 2) / (loads.sum() or 1)
    whole[:, :bent], whole[LOWER, -2 * sites :] = vectors[:, :bent], -inf
    return combination_program(
        costs, np.vstack([coordinates, points.T, -points.T]), factors, whole, regions.compiled
    )


def _walk(
    regions: Regions, points: np.ndarray, goal: tuple[np.ndarray, ...], top: float, deadline: Deadline
) -> tuple[np.ndarray, np.ndarray]:
    """The spans of α on which the best combination of some points moves evenly, and its shift at their `PLACES`."""
    program, total = _within_alpha(regions, points, goal), regions.nominal.sum() or 1
    line = find_regions(
        program, np.zeros(1), [Vertices(np.array([[0], [top * total]]), np.array([1, 2]))], deadline
    )
    if not len(line.tags):
        return np.zeros((0, 2)), np.zeros((0, len(PLACES), len(regions.loads)))
    ends = line.vertices.points[:, 0], line.starts[:-1]
    spans = np.column_stack([np.minimum.reduceat(*ends), np.maximum.reduceat(*ends)])
    places = spans[:, :1] + np.diff(spans) * PLACES
    status, found = program.solve_at(places.reshape(-1, 1))
    if (status != OPTIMAL).any():  # at the α that just reaches the region
        status, found = program.solve_at(places.reshape(-1, 1) + 10 * FEASIBILITY_TOLERANCE)
    if (status != OPTIMAL).any():
        raise Unfinished
    return spans / total, mixed(found, points).reshape(*places.shape, -1)


def _paths(regions: Regions, baseline: Resolved, region: int, top: float, deadline: Deadline) -> Paths:
    """The paths that one region's least payment takes as α grows."""
    points = regions.polytope(region).points
    goal = least_program(regions.payment, region, points, baseline.tie)
    spans, shifts = _walk(regions, points, goal, top, deadline)
    payments = regions.payment.at(region, shifts)[0] - baseline.payments[0]
    costs = regions.cost.at(region, shifts)[0] - baseline.costs[0]
    bills = shifts @ baseline.prices[0]
    surprise = (np.abs(payments - bills) + np.abs(costs - bills)).sum(axis=1)
    paths = Paths(spans[:, 0], spans[:, 1], fitted(payments), fitted(costs), surprise)
    return paths.only(paths.stop - paths.start > ALPHA_TOLERANCE)

"""The α at which the consumer first moves the prices, and first raises the system cost.

In one region, the least payment within α is itself a program with a parameter, and so has regions of its own. Along
each, payment and cost are parabolas in α, and the optimum follows their lower envelope.
"""

from dataclasses import replace
from math import inf, nan

import numpy as np

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, TIE_TOLERANCE
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.deadline import Deadline
from clearing.solving.solution import OPTIMAL
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.quadratic.choices import choose
from strategic.methods.quadratic.clipping import Vertices
from strategic.methods.quadratic.market import QuadraticMarket
from strategic.methods.quadratic.minima import bounds_by_region, combination_program, least_program, mixed
from strategic.methods.quadratic.partition import Regions, find_regions
from strategic.methods.quadratic.policies import Resolved
from strategic.problem.answers import Unfinished

_STEP = 1e-8
"""Values of α this close are one event."""

_PLACES = np.array([0, 0.5, 1])
_FIT = np.linalg.inv(np.vander(_PLACES, increasing=True))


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
    resting = np.zeros((1, 4, 3))
    resting[0, 0, :2] = 0, top
    paths, tie = np.concatenate([resting, *each]), TIE_TOLERANCE * baseline.turnover
    moves = np.abs(paths[:, 3]).sum(axis=1) > tie
    edge = min((spans.min(initial=inf) for spans in edges), default=inf)
    leaves, misaligned = (
        _first_win(paths, moves, baseline.tie),
        _first_win(*_split(paths, max(tolerance, tie)), baseline.tie),
    )
    if last.second - baseline.costs[0] > max(
        tolerance, tie
    ):  # a step that only the top itself reaches has no path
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
    factors, whole = np.zeros((bent + 2 * sites, bent + 1)), np.zeros((4, 2 * bent + 1 + 2 * sites))
    factors[:bent, :bent], factors[bent:, bent] = extra, -np.tile(loads, 2) / (loads.sum() or 1)
    whole[:, :bent], whole[2, -2 * sites :] = vectors[:, :bent], -inf
    return combination_program(
        costs, np.vstack([coordinates, points.T, -points.T]), factors, whole, regions.compiled
    )


def _walk(
    regions: Regions, points: np.ndarray, goal: tuple[np.ndarray, ...], top: float, deadline: Deadline
) -> tuple[np.ndarray, np.ndarray]:
    """The spans of α on which the best combination of some points moves evenly, and its shift at their `_PLACES`."""
    program, total = _within_alpha(regions, points, goal), regions.nominal.sum() or 1
    line = find_regions(
        program, np.zeros(1), Vertices(np.array([[0], [top * total]]), np.array([1, 2])), deadline
    )
    if not len(line.tags):
        return np.zeros((0, 2)), np.zeros((0, len(_PLACES), len(regions.loads)))
    ends = line.vertices.points[:, 0], line.starts[:-1]
    spans = np.column_stack([np.minimum.reduceat(*ends), np.maximum.reduceat(*ends)])
    places = spans[:, :1] + np.diff(spans) * _PLACES
    status, found = program.solve_at(places.reshape(-1, 1))
    if (status != OPTIMAL).any():  # at the α that just reaches the region
        status, found = program.solve_at(places.reshape(-1, 1) + 10 * FEASIBILITY_TOLERANCE)
    if (status != OPTIMAL).any():
        raise Unfinished
    return spans / total, mixed(found, points).reshape(*places.shape, -1)


def _paths(regions: Regions, baseline: Resolved, region: int, top: float, deadline: Deadline) -> np.ndarray:
    """Each path's span of α, its change in payment and cost, and what the baseline's prices miss: (paths, 4, 3).

    Changes are the coefficients of a parabola in the share of the span.
    """
    points = regions.polytope(region).points
    spans, shifts = _walk(
        regions, points, least_program(regions.payment, region, points, baseline.tie), top, deadline
    )
    payments = regions.payment.at(region, shifts)[0] - baseline.payments[0]
    costs, bills = regions.cost.at(region, shifts)[0] - baseline.costs[0], shifts @ baseline.prices[0]
    surprise = np.abs(payments - bills) + np.abs(costs - bills)
    paths = np.stack([np.pad(spans, ((0, 0), (0, 1))), payments @ _FIT.T, costs @ _FIT.T, surprise], axis=1)
    return paths[np.diff(spans)[:, 0] > _STEP]


def _in_alpha(paths: np.ndarray, part: int, origin: float) -> np.ndarray:
    """One part of each path as a parabola in α − origin."""
    start, length = paths[:, 0, 0] - origin, paths[:, 0, 1] - paths[:, 0, 0]
    constant, slope, bend = (paths[:, part] / length[:, None] ** np.arange(3)).T
    return np.column_stack([constant - slope * start + bend * start**2, slope - 2 * bend * start, bend])


def _roots(parabolas: np.ndarray) -> np.ndarray:
    """The two roots of each parabola, which are NaN or infinite where there are fewer."""
    constant, slope, bend = parabolas.T
    with np.errstate(all="ignore"):
        half = -(slope + np.copysign(np.sqrt(slope**2 - 4 * bend * constant), slope)) / 2
        return np.column_stack([half / bend, constant / half])


def _split(paths: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The paths, cut where their cost passes the tolerance, and which parts are above it."""
    roots = np.clip(np.nan_to_num(_roots(paths[:, 2] - [tolerance, 0, 0])), 0, 1)
    shares = np.sort(np.pad(roots, ((0, 0), (1, 1)), constant_values=(0, 1)), axis=1)
    begin, end, whole = shares[:, :-1].ravel(), shares[:, 1:].ravel(), paths.repeat(3, axis=0)
    places, parts = begin[:, None] + (end - begin)[:, None] * _PLACES, whole.copy()
    parts[:, 0, :2] = whole[:, 0, :1] + np.diff(whole[:, 0, :2]) * places[:, ::2]
    values = np.einsum("pkc,pqc->pkq", whole[:, 1:3], places[..., None] ** np.arange(3))
    parts[:, 1:3], kept = values @ _FIT.T, np.diff(parts[:, 0, :2])[:, 0] > _STEP
    return parts[kept], values[kept, 1, 1] > tolerance


def _first_win(paths: np.ndarray, marked: np.ndarray, tie: float) -> float:
    """The least α from which a marked path pays less than all others."""
    first, rivals = inf, paths[~marked]
    for path in paths[marked][np.argsort(paths[marked, 0, 0])]:
        start, stop = path[0, :2]
        if start >= first:
            break
        live = rivals[(rivals[:, 0, 0] < stop) & (rivals[:, 0, 1] > start)]
        leads, spans = _in_alpha(live, 1, start) - _in_alpha(path[None], 1, start), live[:, 0, :2] - start
        events = np.concatenate([[0, stop - start], spans.ravel(), _roots(leads).ravel()])
        events = np.unique(events[(events >= 0) & (events <= stop - start)])
        middles = (events[:-1] + events[1:])[:, None] / 2
        rivalled = (
            (spans[:, 0] <= middles) & (middles <= spans[:, 1]) & (middles ** np.arange(3) @ leads.T <= tie)
        )
        wins = events[:-1][~rivalled.any(axis=1) & (np.diff(events) > _STEP)]
        first = min(first, start + wins.min(initial=inf))
    return round(first, 10)

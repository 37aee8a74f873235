"""The α at which the consumer first leaves the baseline regime, and first raises the system cost.

Neither is monotone in α, so bisection could miss it. Instead α becomes one more coordinate of the regions.
Each edge is then the path of one candidate vertex as α grows, and the optimum follows their lower envelope.
"""

from dataclasses import dataclass
from math import inf, nan

import numpy as np

from clearing.conventions.tolerances import ALPHA_TOLERANCE, POINT_TOLERANCE, TIE_TOLERANCE
from clearing.solving.deadline import Deadline
from clearing.solving.solution import UNBOUNDED
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.linear.market import LinearMarket
from strategic.methods.linear.subdivision import Subdivision
from strategic.problem.answers import Unfinished


@dataclass(frozen=True, eq=False)
class _Paths:
    """The edges that rise in α and can beat the baseline."""

    start: np.ndarray
    """The α at which each begins."""
    stop: np.ndarray
    cost: np.ndarray
    """Each path's cost at its start, in $/h above the baseline's."""
    slope: np.ndarray
    """The slope by α, of cost and payment alike."""
    offset: np.ndarray
    """Payment less cost."""
    departs: np.ndarray
    """Whether each path lies outside the baseline regime."""


def thresholds_up_to(
    market: LinearMarket, shift_set: ShiftSet, period: int, tolerance: float, top: float, deadline: Deadline
) -> tuple[float, float]:
    """One period's thresholds up to α = `top`, for stepped offers."""
    model = market.subdivide(
        period, shift_set.loads[period], shift_set.lifted(period, top), deadline, dimensions=1
    )
    if model.baseline_payment == -inf:
        raise Unfinished(UNBOUNDED)
    tie = TIE_TOLERANCE * model.turnover
    paths = _paths(model, tie)
    start, stop, slope = paths.start, paths.stop, paths.slope
    alpha, leaves = 0.0, inf
    while alpha < top - ALPHA_TOLERANCE:
        live = np.flatnonzero((start <= alpha + ALPHA_TOLERANCE) & (stop > alpha + ALPHA_TOLERANCE))
        if not live.size:  # only the baseline is allowed
            break
        costs = paths.cost[live] + slope[live] * (alpha - start[live])
        payments = costs + paths.offset[live]
        if payments.min() == -inf:
            return leaves if leaves < inf else alpha, nan
        best = np.arange(len(live))
        for values in (payments, slope[live], costs, paths.departs[live] * 2 * tie):
            best = best[values[best] <= values[best].min() + tie]
        path, here = live[best[0]], best[0]
        if paths.departs[path]:
            leaves = min(leaves, alpha)
        if costs[here] > tolerance:
            return leaves, alpha
        steeper = slope[live] < slope[path] - tie
        crossings = alpha + (payments - payments[here])[steeper] / (slope[path] - slope[live][steeper])
        following = min(
            stop[path], start[start > alpha + ALPHA_TOLERANCE].min(initial=inf), crossings.min(initial=inf)
        )
        if costs[here] + slope[path] * (following - alpha) > tolerance:
            return leaves, alpha + (tolerance - costs[here]) / slope[path]
        alpha = max(float(following), alpha + ALPHA_TOLERANCE)
    best = model.payments <= model.payments.min() + tie  # a step that only the top itself reaches has no path
    if model.payments.min() > -inf and model.costs[best].min() > max(tolerance, tie):
        return min(leaves, top), top
    return leaves, inf


def _paths(model: Subdivision, tie: float) -> _Paths:
    alphas = model.points[:, -1]
    ends = np.where((np.diff(alphas[model.edges]) < 0), model.edges[:, ::-1], model.edges)
    (start, stop), costs = alphas[ends].T, model.costs[ends]
    kept = (stop - start > POINT_TOLERANCE) & (
        costs.min(axis=1) + model.face_offsets <= model.baseline_payment + tie
    )
    bills = model.points[:, :-1] @ model.baseline_prices
    departs = (np.abs(model.costs - bills)[ends].max(axis=1) > tie) | (
        np.abs(model.face_offsets - model.baseline_payment) > tie
    )
    slope = np.diff(costs[kept])[:, 0] / (stop - start)[kept]
    return _Paths(start[kept], stop[kept], costs[kept, 0], slope, model.face_offsets[kept], departs[kept])

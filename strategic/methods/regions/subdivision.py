"""A finished search as plain arrays: the vertices, edges and pieces of the system cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from clearing.solving.deadline import Deadline
from strategic.methods.regions.polytope import CONFIRMED, CUTS, FENCES, USED, Polytope
from strategic.methods.regions.search import COST, PAYMENT, TURNOVER, Hour, price_points

_BATCH = 10_000


@dataclass(frozen=True, eq=False)
class Subdivision:
    """The system cost over a domain. Costs are in $/h above the baseline's; payments are the least there."""

    points: np.ndarray
    costs: np.ndarray
    payments: np.ndarray
    edges: np.ndarray
    """Pairs of positions in `points`."""
    edge_offsets: np.ndarray
    """Payment less cost, which is constant inside an edge. Empty unless asked for."""
    slopes: np.ndarray
    """A row per cut: constant + slope·point is at most the cost (a piece) or at most 0 (a limit)."""
    constants: np.ndarray
    is_piece: np.ndarray
    baseline_payment: float
    baseline_prices: np.ndarray
    turnover: float
    all_served: bool


def read_subdivision(
    market: Any, hour: Hour, polytope: Polytope, price_edges: bool, deadline: Deadline, compiled: bool
) -> Subdivision:
    """Edges that there was no time to price have an offset of NaN."""
    vertices = np.flatnonzero(polytope.state[: polytope.counts[USED]] == CONFIRMED)
    position = np.full(polytope.counts[USED], -1)
    position[vertices] = np.arange(len(vertices))
    ends = position[polytope.neighbours[vertices]]
    starts, slots = np.nonzero(ends > np.arange(len(vertices))[:, None])
    points, edges = polytope.points[vertices], np.column_stack([starts, ends[starts, slots]])
    outcomes = np.full((len(edges) if price_edges else 0, 2), np.nan)
    for start in range(0, len(outcomes), _BATCH):
        if deadline.remaining:
            batch = slice(start, start + _BATCH)
            price_points[compiled](market, hour, points[edges[batch]].mean(axis=1), outcomes[batch])
    cuts, baseline = slice(polytope.counts[CUTS]), hour.baseline
    return Subdivision(
        points,
        polytope.heights[vertices],
        polytope.payments[vertices],
        edges,
        outcomes[:, PAYMENT] - outcomes[:, COST],
        polytope.slopes[cuts].copy(),
        polytope.constants[cuts].copy(),
        polytope.is_piece[cuts] == 1,
        float(baseline[PAYMENT]),
        hour.baseline_prices.copy(),
        float(baseline[TURNOVER]),
        not polytope.counts[FENCES],
    )

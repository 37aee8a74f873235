"""A finished search as plain arrays: the vertices, faces and pieces of the system cost."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from clearing.conventions.tolerances import COST_TOLERANCE, RECHECK_TOLERANCE
from clearing.solving.deadline import Deadline
from strategic.consumer.bill import Bill
from strategic.methods.linear.polytope import CONFIRMED, CUTS, FEASIBILITY_CUTS, IMPOSED, USED, Polytope
from strategic.methods.linear.search import COST, CUTOFF, PAYMENT, PRICES, TURNOVER, Hour, priced
from strategic.problem.answers import Unfinished

_GROUP = 10_000
"""Faces that are priced between two looks at the clock."""


class Faces(NamedTuple):
    """The vertices of each face in turn, and where each face's begin and the last one's end."""

    members: np.ndarray
    starts: np.ndarray

    def vertices(self, face: int) -> np.ndarray:
        return self.members[self.starts[face] : self.starts[face + 1]]

    def highest(self, values: np.ndarray) -> np.ndarray:
        """Each face's vertex of the greatest value."""
        order = np.argsort(values)
        return order[np.maximum.reduceat(np.argsort(order)[self.members], self.starts[:-1])]

    def centres(self, points: np.ndarray) -> np.ndarray:
        return np.add.reduceat(points[self.members], self.starts[:-1]) / np.diff(self.starts)[:, None]


@dataclass(frozen=True, eq=False)
class Subdivision:
    """The system cost over a domain. Costs are in $/h above the baseline's; payments are the least there."""

    points: np.ndarray
    costs: np.ndarray
    payments: np.ndarray
    prices: np.ndarray
    edges: np.ndarray
    """Pairs of positions in `points`."""
    faces: Faces
    """The edges and then those of more dimensions, as far as they were asked for."""
    face_offsets: np.ndarray
    """Payment less cost, which is constant inside a face."""
    face_prices: np.ndarray
    slopes: np.ndarray
    """A row per cut: constant + slope·point is at most the cost (a piece) or at most 0 (a feasibility cut)."""
    constants: np.ndarray
    is_piece: np.ndarray
    imposed: int
    """The number of first cuts, which make the domain."""
    baseline_cost: float
    baseline_payment: float
    baseline_prices: np.ndarray
    turnover: float
    all_served: bool
    is_cut_off: bool
    """Whether shifts above a cutoff are left out."""
    serves_baseline: bool = True
    """Whether the baseline can be served.

    If not, its figures are those of another point, from which the search began.
    """

    def seen_from_baseline(self, origin: np.ndarray) -> "Subdivision":
        """This subdivision of a domain around an `origin`, in shifts from a baseline that cannot be served."""
        constants = self.constants - self.slopes @ origin
        return replace(self, points=self.points + origin, constants=constants, serves_baseline=False)

    @property
    def feasibility_cuts(self) -> np.ndarray:
        """The feasibility cuts, as rows [normal, constant] in MW of shift."""
        own = self.imposed + np.flatnonzero(~self.is_piece[self.imposed :])
        rows = np.column_stack([self.slopes[own, : self.prices.shape[1]], self.constants[own]])
        return rows / np.linalg.norm(rows[:, :-1], axis=1, keepdims=True)


def _faces(edges: np.ndarray, facets: np.ndarray, dimensions: int) -> Faces:
    """The polytope is simple, so a face of k dimensions holds the vertices that share all but k of their facets."""
    members, sizes = [edges.ravel()], [np.full(len(edges), 2)]
    for dimension in range(2, min(dimensions, facets.shape[1] - 1) + 1):
        kept = list(combinations(range(facets.shape[1]), facets.shape[1] - dimension))
        shared = np.sort(facets, axis=1)[:, kept].reshape(len(facets) * len(kept), -1)
        order = np.lexsort(shared.T)
        starts = np.flatnonzero(np.append(True, np.diff(shared[order], axis=0).any(axis=1)))
        members.append(order // len(kept))
        sizes.append(np.diff(starts, append=len(order)))
    return Faces(np.concatenate(members), np.append(0, np.cumsum(np.concatenate(sizes))))


def _best_prices(hour: Hour, polytope: Polytope, vertices: np.ndarray) -> np.ndarray:
    """The prices of each vertex's payment. Where rounding left it short of a price step, they are a piece's."""
    prices, sites = polytope.prices[vertices], len(hour.loads)
    bill, shifts = Bill(hour.loads), polytope.points[vertices, :sites]
    missed = bill.amount(prices, shifts) - polytope.payments[vertices]
    for own in np.flatnonzero(np.isfinite(missed) & (missed > RECHECK_TOLERANCE * hour.baseline[TURNOVER])):
        cuts = [cut for cut in polytope.facets[vertices[own]] if cut >= 0 and polytope.is_piece[cut]]
        if cuts:  # one of several vertices at a point may lie on limits alone
            slopes = polytope.slopes[cuts, :sites]
            prices[own] = slopes[np.argmin(bill.amount(slopes, shifts[own]))]
    return prices


def read_subdivision(
    market: Any, hour: Hour, polytope: Polytope, dimensions: int, deadline: Deadline, compiled: bool
) -> Subdivision:
    """The subdivision of a finished search, with prices on its faces of up to so many `dimensions`."""
    vertices = np.flatnonzero(polytope.state[: polytope.counts[USED]] == CONFIRMED)
    position = np.full(polytope.counts[USED], -1)
    position[vertices] = np.arange(len(vertices))
    ends = position[polytope.neighbours[vertices]]
    starts, slots = np.nonzero(ends > np.arange(len(vertices))[:, None])
    points, edges = polytope.points[vertices], np.column_stack([starts, ends[starts, slots]])
    faces = _faces(edges if dimensions else edges[:0], polytope.facets[vertices], dimensions)
    costs, payments = polytope.heights[vertices], polytope.payments[vertices]
    prices = _best_prices(hour, polytope, vertices)
    centres, noise = faces.centres(np.column_stack([costs, points])), COST_TOLERANCE * hour.baseline[TURNOVER]
    # A face's prices hold at its vertices too. So where the best ones of a vertex hold on the face, they are its best.
    heir = faces.highest(payments - costs)
    offsets, face_prices = (payments - costs)[heir], prices[heir]
    promised = costs[heir] + ((centres[:, 1:] - points[heir])[:, : prices.shape[1]] * face_prices).sum(axis=1)
    left = np.flatnonzero((promised < centres[:, 0] - noise) | (offsets == -np.inf))
    offsets[left] = np.nan
    for group in np.split(left, range(_GROUP, len(left), _GROUP)) if left.size else ():
        if deadline.remaining:
            outcomes = priced(market, hour, centres[group, 1:], compiled)
            offsets[group] = outcomes[:, PAYMENT] - outcomes[:, COST]
            face_prices[group] = outcomes[:, PRICES:]
    if np.isnan(offsets).any():
        raise Unfinished(deadline.failure)
    cuts, baseline = slice(polytope.counts[CUTS]), hour.baseline
    return Subdivision(
        points,
        costs,
        payments,
        prices,
        edges,
        faces,
        offsets,
        face_prices,
        polytope.slopes[cuts].copy(),
        polytope.constants[cuts].copy(),
        polytope.is_piece[cuts] == 1,
        int(polytope.counts[IMPOSED]),
        float(baseline[COST]),
        float(baseline[PAYMENT]),
        hour.baseline_prices.copy(),
        float(baseline[TURNOVER]),
        not polytope.counts[FEASIBILITY_CUTS],
        bool(baseline[CUTOFF] < np.inf),
    )

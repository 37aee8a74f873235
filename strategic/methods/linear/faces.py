"""The faces of a subdivision, and the prices that are best for the consumer on each.

The valid prices are the same set all over the inside of a face. Which of them are best depends on the exposure. Under
area settlement that can change along the face, and the bill there is the least of several affine functions.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from clearing.solving.solution import OPTIMAL, UNBOUNDED
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import Domain
from strategic.methods.quadratic.polytopes import polytope_of
from strategic.problem.answers import Unfinished

Price = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""A function that gives the status at some points, and the valid prices there that are greatest in some directions."""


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

    def repeated(self, faces: np.ndarray) -> "Faces":
        """These of its faces, of which one may stand several times."""
        sizes = np.diff(self.starts)[faces]
        starts = np.append(0, np.cumsum(sizes))
        return Faces(
            self.members[np.arange(starts[-1]) + np.repeat(self.starts[faces] - starts[:-1], sizes)], starts
        )


def faces_of(edges: np.ndarray, facets: np.ndarray, dimensions: int) -> Faces:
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


def best_prices_on(
    faces: Faces, points: np.ndarray, bill: Bill, price: Price, tie: float, compiled: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All prices that are best somewhere on each face: their faces in order, they, and whether they have no floor.

    The bill is concave on a face, so prices that are best at all of its vertices are best all over it.
    """
    firsts, centres = faces.starts[:-1], faces.centres(points)
    owner = np.repeat(np.arange(len(firsts)), np.diff(faces.starts))
    changes = points[faces.members, : bill.loads.shape[-1]]
    status, prices = price(centres[owner], -bill.exposure(changes))
    if not np.isin(status, (OPTIMAL, UNBOUNDED)).all():
        raise Unfinished
    unbounded = np.logical_or.reduceat(status == UNBOUNDED, firsts)
    beaten = bill.amount(prices[firsts][owner], changes) > bill.amount(prices, changes) + tie
    owners, found = [np.arange(len(firsts))], [prices[firsts]]
    for face in np.flatnonzero(np.logical_or.reduceat(beaten, firsts) & ~unbounded).tolist():
        own = slice(*faces.starts[face : face + 2])
        more = _envelope(changes[own], centres[face], prices[own.start], bill, price, tie, compiled)[1:]
        owners.append(np.full(len(more), face))
        found.append(more)
    order = np.argsort(all_owners := np.concatenate(owners), kind="stable")
    return all_owners[order], np.vstack(found)[order], unbounded[all_owners[order]]


def _envelope(
    corners: np.ndarray,
    centre: np.ndarray,
    first: np.ndarray,
    bill: Bill,
    price: Price,
    tie: float,
    compiled: bool,
) -> np.ndarray:
    """Add prices to the `first` until none is better at any vertex of the parts of a face where each is the best."""
    known = first[None]
    while True:
        rates, constants = bill.rates(known), bill.amount(known, 0 * corners[0])
        parts = (
            Domain(corners, own - rates, constants - constant)
            for own, constant in zip(rates, constants, strict=True)
        )
        points = np.vstack([polytope_of(part, compiled).points for part in parts])
        status, prices = price(np.tile(centre, (len(points), 1)), -bill.exposure(points))
        if (status != OPTIMAL).any():
            raise Unfinished
        gains = bill.amount(known[:, None], points).min(axis=0) - bill.amount(prices, points)
        if gains.max() <= tie:
            return known
        known = np.vstack([known, prices[gains.argmax()]])

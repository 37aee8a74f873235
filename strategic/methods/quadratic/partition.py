"""The cells of a domain as plain arrays, each with the law that prices and cost follow in it."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, POINT_TOLERANCE, POWER_TOLERANCE
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.deadline import Deadline
from clearing.solving.solution import OPTIMAL
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import Domain
from strategic.methods.quadratic.clipping import Vertices, clip
from strategic.methods.quadratic.covering import CELLS, FENCES, PAUSED, PIECES, STORED, TURN, Search, cover
from strategic.policies.policy import PAYMENT, SYSTEM_COST, Objective
from strategic.problem.answers import Unfinished

_DEPTH = 0.01
"""MW below the balance plane that are covered with it."""

_TURNS_AT_ONCE = 1000
_MOST_BYTES = 300 * 2**20
_MOST_TURNS = 300_000
_RETRIES = 3
"""Cuts that nearly coincide can fill a piece with needless points. Clearing at other points gives other cuts."""


@dataclass(frozen=True, eq=False)
class Laws:
    """A convex quadratic for each cell: value + slope·step + step·hessian·step / 2, with steps from its anchor."""

    anchors: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    hessians: np.ndarray

    def at(self, cells: np.ndarray | int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and the gradients at some points, each by the law of its cell."""
        steps, slopes = points - self.anchors[cells], self.slopes[cells]
        change = np.einsum("...ij,...j->...i", self.hessians[cells], steps)
        return self.values[cells] + np.einsum("...i,...i->...", slopes + change / 2, steps), slopes + change

    def times(self, weight: float) -> "Laws":
        return Laws(self.anchors, weight * self.values, weight * self.slopes, weight * self.hessians)

    def plus(self, other: "Laws", weight: float) -> "Laws":
        """These laws plus `weight` times other laws of the same cells."""
        values, slopes = other.at(np.arange(len(self.values)), self.anchors)
        hessians = self.hessians + weight * other.hessians
        return Laws(self.anchors, self.values + weight * values, self.slopes + weight * slopes, hessians)


@dataclass(frozen=True, eq=False)
class Cells:
    """Points are shifts from `loads`. The gradient of the system cost is the prices."""

    loads: np.ndarray
    cost: Laws
    tags: np.ndarray
    """Equal for cells in which the quadratic units follow one law."""
    vertices: Vertices
    owners: np.ndarray
    """Each vertex's cell, in order."""
    fences: np.ndarray
    """Limits of service, as rows [normal, constant]."""
    ranges: np.ndarray
    compiled: bool
    hedged: np.ndarray | float = 0.0

    @property
    def nominal(self) -> np.ndarray:
        """The loads of which α is a share."""
        return self.loads + self.hedged

    @cached_property
    def payment(self) -> Laws:
        """The bill on each cell."""
        cost, bill = self.cost, Bill(self.loads)
        slopes, hessians = bill.derivatives(cost.anchors, cost.slopes, cost.hessians)
        return Laws(cost.anchors, bill.amount(cost.slopes, cost.anchors), slopes, hessians)

    def of(self, objective: Objective) -> Laws:
        return {PAYMENT: self.payment, SYSTEM_COST: self.cost}[objective]

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each cell's vertices begin, and where the last ones end."""
        return np.searchsorted(self.owners, np.arange(len(self.tags) + 1))

    def polytope(self, cell: int) -> Vertices:
        own = slice(*self.starts[cell : cell + 2])
        return Vertices(self.vertices.points[own], self.vertices.facets[own])

    def with_polytopes(self, polytopes: dict[int, Vertices]) -> "Cells":
        """The laws of some cells, over other polytopes."""
        kept = list(polytopes)
        vertices = Vertices(*map(np.concatenate, zip(*polytopes.values(), strict=True)))
        owners = np.repeat(np.arange(len(kept)), [len(part.points) for part in polytopes.values()])
        cost = Laws(*(part[kept] for part in vars(self.cost).values()))
        return replace(self, cost=cost, tags=self.tags[kept], vertices=vertices, owners=owners)

    def without_floor(self) -> list[np.ndarray]:
        """For each limit of service that less load would cross, the vertices on it. No price has a floor there."""
        points, found = self.vertices.points, []
        for normal, constant in zip(self.fences[:, :-1], self.fences[:, -1], strict=True):
            size, loads = np.linalg.norm(normal), self.loads + points
            if -(normal @ self.loads - constant) > FEASIBILITY_TOLERANCE * size * np.abs(loads).max():
                found.append(points[points @ normal + constant >= -POWER_TOLERANCE * size])
        return [part for part in found if len(part)]


def _room(corners: int) -> int:
    """The vertices that one piece may have."""
    return min(32 * 2**corners, 30_000)


def _empty(count: int, coordinates: int) -> Vertices:
    return Vertices(np.empty((count, coordinates)), np.empty(count, np.int64))


def clipped(
    polytope: Vertices,
    rows: np.ndarray,
    bounds: np.ndarray,
    compiled: bool,
    tolerance: np.ndarray | float = POINT_TOLERANCE,
) -> Vertices:
    """The part where rows·point ≤ bounds."""
    count, coordinates = polytope.points.shape
    room = max(_room(coordinates + 1), 4 * count)
    own, cuts = _empty(room, coordinates), np.empty((len(rows), coordinates + 2))
    own.points[:count], own.facets[:count] = polytope
    cuts[:, :-2], cuts[:, -2], cuts[:, -1] = rows, bounds, tolerance
    count = clip[compiled](own, count, cuts, _empty(2 * room, coordinates), np.empty(room))
    if count < 0:
        raise Unfinished
    return Vertices(own.points[:count], own.facets[:count])


def polytope_of(domain: Domain, compiled: bool) -> Vertices:
    corners, rows, bounds = domain
    bits = 1 << np.arange(len(corners))
    return clipped(Vertices(corners, bits.sum() - bits), rows, bounds, compiled)


def with_depth(domain: Domain, loads: np.ndarray) -> Domain:
    """A domain in the balance plane, together with all its loads scaled down a little.

    The consumer's best prices are those of slightly smaller loads. Their region may meet the plane in a point alone.
    """
    corners, rows, bounds = domain
    loads = loads if loads.any() else np.ones(len(loads))  # under a full hedge, any depth will do
    tilted = rows - ((bounds + rows @ loads) / loads.sum())[:, None]
    return np.vstack([corners, -loads]), np.vstack([-np.ones(len(loads)), tilted]), np.append(_DEPTH, bounds)


def find_cells(
    program: DenseProgram,
    loads: np.ndarray,
    polytope: Vertices,
    deadline: Deadline,
    balanced: bool = False,
    ceilings: np.ndarray | None = None,
    most_turns: int = _MOST_TURNS,
    attempt: int = 0,
) -> Cells:
    """All cells of a polytope, or if `balanced`, their parts in the balance plane. Raises `Unfinished`."""
    search, parts, size = (
        _new_search(program.width, loads, polytope, balanced, min(most_turns, _TURNS_AT_ONCE)),
        [],
        0,
    )
    if ceilings is not None:
        search = search._replace(ceilings=ceilings)
    counts, status, cells = search.counts, PAUSED, 0
    counts[TURN] = attempt
    while status == PAUSED:
        if not deadline.remaining or size > _MOST_BYTES or counts[TURN] >= most_turns:
            raise Unfinished(deadline.failure)
        status = cover[program.compiled](program.factors, np.ascontiguousarray(program.vectors), search)
        stored = slice(counts[STORED])
        found = *(part[stored] for part in search.found), search.owners[stored] + cells
        parts.append(
            [part.copy() for part in (*found, search.laws[: counts[CELLS]], search.fences[: counts[FENCES]])]
        )
        size, cells = size + sum(part.nbytes for part in parts[-1]), cells + counts[CELLS]
        counts[[CELLS, FENCES, STORED]] = 0
    if status != OPTIMAL:
        if attempt == _RETRIES:
            raise Unfinished
        return find_cells(program, loads, polytope, deadline, balanced, ceilings, most_turns, attempt + 1)
    points, facets, owners, laws, fences = map(np.concatenate, zip(*parts, strict=True))
    hessians = (laws[:, 2:-2] + laws[:, 2:-2].transpose(0, 2, 1)) / 2
    cost = Laws(laws[:, 0], laws[:, -2, 0], laws[:, 1], hessians)
    return Cells(
        loads, cost, laws[:, -1, 0], Vertices(points, facets), owners, fences, search.ranges, program.compiled
    )


def _new_search(width: int, loads: np.ndarray, polytope: Vertices, balanced: bool, turns: int) -> Search:
    sites, count = len(loads), len(polytope.points)
    room = max(_room(sites + 1), count)
    waiting, starts, counts = (
        _empty(64 * room, sites),
        np.empty(64 * room + 2, np.int64),
        np.zeros(5, np.int64),
    )
    waiting.points[:count], waiting.facets[:count] = polytope
    starts[:2], counts[PIECES] = (0, count), count > 0
    return Search(
        np.array(loads, float), np.array([-FEASIBILITY_TOLERANCE if balanced else -inf]),
        np.empty((0, sites + 1)), waiting, starts,
        _empty(room, sites), np.empty(room), _empty(32 * room, sites), np.empty(32 * room, np.int64),
        np.empty((turns, sites + 4, sites)), np.empty((turns, sites + 1)),
        np.repeat([[inf], [-inf]], width, axis=1), counts,
    )  # fmt: skip

"""The critical regions of a domain as plain arrays, each with its piece of the value function."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, POINT_TOLERANCE, POWER_TOLERANCE
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.compiled.monitored_period import MonitoredPeriod
from clearing.solving.deadline import Deadline
from clearing.solving.solution import FAILED, OPTIMAL
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import Domain
from strategic.methods.quadratic.clipping import Vertices, clip
from strategic.methods.quadratic.covering import (
    FEASIBILITY_CUTS,
    PARTS,
    PAUSED,
    REGIONS,
    STORED,
    TURN,
    Search,
    cover,
)
from strategic.policies.policy import PAYMENT, SYSTEM_COST, Objective
from strategic.problem.answers import Unfinished

DEPTH = 0.01
"""The MW below the balance plane that are covered with it."""

_TURNS_AT_ONCE = 1000
"""Clearings between two looks at the clock."""

_MOST_BYTES = 300 * 2**20
"""The most memory for one covering. With a worker on each core, more would outgrow a usual machine."""

_MOST_TURNS = 300_000
"""Clearings after which a covering gives up, so that an hour ends without a time limit too."""

_RETRIES = 3
"""The most fresh starts of a covering.

Cuts that nearly coincide can fill a part with needless points. Clearing at other points gives other cuts.
"""


@dataclass(frozen=True, eq=False)
class Pieces:
    """A quadratic for each region: value + slope·step + step·hessian·step / 2, with steps from its anchor."""

    anchors: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    hessians: np.ndarray

    def at(self, regions: np.ndarray | int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and the gradients at some points, each by the piece of its region."""
        steps, slopes = points - self.anchors[regions], self.slopes[regions]
        change = np.einsum("...ij,...j->...i", self.hessians[regions], steps)
        return self.values[regions] + np.einsum("...i,...i->...", slopes + change / 2, steps), slopes + change

    def only(self, regions: Any) -> "Pieces":
        return Pieces(*(part[regions] for part in vars(self).values()))

    def times(self, weight: float) -> "Pieces":
        return Pieces(self.anchors, weight * self.values, weight * self.slopes, weight * self.hessians)

    def plus(self, other: "Pieces", weight: float) -> "Pieces":
        """These pieces plus `weight` times other pieces of the same regions."""
        values, slopes = other.at(np.arange(len(self.values)), self.anchors)
        hessians = self.hessians + weight * other.hessians
        return Pieces(self.anchors, self.values + weight * values, self.slopes + weight * slopes, hessians)


class Billed(NamedTuple):
    """What regions know of a bill that is not plain."""

    payment: Pieces
    floorless: list[np.ndarray]
    """What `Regions.without_floor` gives."""


@dataclass(frozen=True, eq=False)
class Regions:
    """The critical regions that fill a domain, one for each working set that was met.

    Points are shifts from `loads`. The gradient of the system cost is the prices.
    """

    loads: np.ndarray
    cost: Pieces
    tags: np.ndarray
    """A number for each region, which is equal where the quadratic units follow the same affine function."""
    vertices: Vertices
    owners: np.ndarray
    """Each vertex's region, in order."""
    feasibility_cuts: np.ndarray
    """The feasibility cuts, as rows [normal, constant]."""
    ranges: np.ndarray
    compiled: bool
    hedged: np.ndarray | float = 0.0
    billed: Billed | None = None

    @property
    def nominal(self) -> np.ndarray:
        """The loads of which α is a share."""
        return self.loads + self.hedged

    @cached_property
    def payment(self) -> Pieces:
        """The bill on each region."""
        if self.billed:
            return self.billed.payment
        cost, bill = self.cost, Bill.plain(self.loads)
        slopes, hessians = bill.derivatives(cost.anchors, cost.slopes, cost.hessians)
        return Pieces(cost.anchors, bill.amount(cost.slopes, cost.anchors), slopes, hessians)

    def of(self, objective: Objective) -> Pieces:
        return {PAYMENT: self.payment, SYSTEM_COST: self.cost}[objective]

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each region's vertices begin, and where the last ones end."""
        return np.searchsorted(self.owners, np.arange(len(self.tags) + 1))

    def polytope(self, region: int) -> Vertices:
        own = slice(*self.starts[region : region + 2])
        return Vertices(self.vertices.points[own], self.vertices.facets[own])

    def with_polytopes(self, polytopes: Iterable[tuple[int, Vertices]]) -> "Regions":
        """The pieces of some regions, each over another polytope or over several."""
        kept, parts = map(list, zip(*polytopes, strict=True))
        vertices = Vertices(*map(np.concatenate, zip(*parts, strict=True)))
        owners = np.repeat(np.arange(len(kept)), [len(part.points) for part in parts])
        billed = self.billed and self.billed._replace(payment=self.payment.only(kept))
        return replace(
            self,
            cost=self.cost.only(kept),
            tags=self.tags[kept],
            vertices=vertices,
            owners=owners,
            billed=billed,
        )

    def without_floor(self) -> list[np.ndarray]:
        """For each feasibility cut that less load would cross, the vertices on it. No price has a floor there."""
        if self.billed:
            return self.billed.floorless
        points, found = self.vertices.points, []
        for normal, constant in zip(self.feasibility_cuts[:, :-1], self.feasibility_cuts[:, -1], strict=True):
            size, loads = np.linalg.norm(normal), self.loads + points
            if -(normal @ self.loads - constant) > FEASIBILITY_TOLERANCE * size * np.abs(loads).max():
                found.append(points[points @ normal + constant >= -POWER_TOLERANCE * size])
        return [part for part in found if len(part)]


def _space(corners: int) -> int:
    """The vertices that one part may have."""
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
    space = max(_space(coordinates + 1), 4 * count)
    own, cuts = _empty(space, coordinates), np.empty((len(rows), coordinates + 2))
    own.points[:count], own.facets[:count] = polytope
    cuts[:, :-2], cuts[:, -2], cuts[:, -1] = rows, bounds, tolerance
    count = clip[compiled](own, count, cuts, _empty(2 * space, coordinates), np.empty(space))
    if count < 0:
        raise Unfinished
    return Vertices(own.points[:count], own.facets[:count])


def distinct_points(points: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Each point once, in order, and where each given one is among those. For a few, `np.unique` takes far longer."""
    given = [*map(tuple, points.tolist())]
    places = {point: place for place, point in enumerate(sorted(set(given)))}
    return np.array(list(places)), [places[point] for point in given]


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
    rows = np.vstack([-np.ones(len(loads)), tilted])
    return Domain(np.vstack([corners, -loads]), rows, np.append(DEPTH, bounds))


class Below(NamedTuple):
    """Where to search: below all the cutoffs of any one of some `sets`. See `Search.cutoffs`."""

    sets: Sequence[np.ndarray]
    payment: float
    """That of a shift which is known."""


def find_regions(
    program: DenseProgram,
    loads: np.ndarray,
    polytopes: Sequence[Vertices],
    deadline: Deadline,
    summed: int = 0,
    cutoffs: Below | None = None,
    most_turns: int = _MOST_TURNS,
    attempt: int = 0,
) -> Regions:
    """The regions of some polytopes, or their parts where the last `summed` coordinates add up to 0.

    Raises `Unfinished`.
    """
    search = _new_search(program.width, loads, polytopes, summed, min(most_turns, _TURNS_AT_ONCE))
    sets, search.payment[0] = cutoffs or ([search.cutoffs], inf)
    waiting, parts, size = list(sets), [], 0
    counts, status, regions = search.counts, OPTIMAL, 0
    counts[TURN] = attempt
    while status == PAUSED or (status == OPTIMAL and waiting):
        if status == OPTIMAL:
            search = _begun(search, polytopes, waiting.pop(0))
        if not deadline.remaining or size > _MOST_BYTES or counts[TURN] >= most_turns:
            raise Unfinished(deadline.failure)
        status = cover[program.compiled](program.factors, np.ascontiguousarray(program.vectors), search)
        stored = slice(counts[STORED])
        found = *(part[stored] for part in search.found), search.owners[stored] + regions
        by_region = search.anchors, search.costs, search.prices, search.hessians, search.tags
        found += (
            *(part[: counts[REGIONS]] for part in by_region),
            search.feasibility_cuts[: counts[FEASIBILITY_CUTS]],
        )
        parts.append([part.copy() for part in found])
        size, regions = size + sum(part.nbytes for part in parts[-1]), regions + counts[REGIONS]
        counts[[REGIONS, FEASIBILITY_CUTS, STORED]] = 0
    if status != OPTIMAL:
        if attempt == _RETRIES:
            raise Unfinished
        return find_regions(program, loads, polytopes, deadline, summed, cutoffs, most_turns, attempt + 1)
    points, facets, owners, anchors, costs, prices, hessians, tags, feasibility_cuts = map(
        np.concatenate, zip(*parts, strict=True)
    )
    cost = Pieces(anchors, costs, prices, (hessians + hessians.transpose(0, 2, 1)) / 2)
    return Regions(
        loads, cost, tags, Vertices(points, facets), owners, feasibility_cuts, search.ranges, program.compiled
    )


def covered(
    monitoring: MonitoredPeriod, find: Callable[[DenseProgram], Regions], empty: int = FAILED
) -> Regions:
    """Find the regions under ever more limits, until no other limit can be reached in any region.

    With no region, it is `empty`.
    """
    market = monitoring.market
    for _ in monitoring.rounds:
        regions = find(monitoring.program)
        if not len(regions.tags):
            raise Unfinished(empty)
        if not market.dense:
            monitoring.rounds.add(market.reachable(monitoring.period, *regions.ranges[:, : market.width]))
    return regions


def _begun(search: Search, polytopes: Sequence[Vertices], cutoffs: np.ndarray) -> Search:
    """The search with these polytopes waiting."""
    starts = np.cumsum([0, *(len(part.points) for part in polytopes if len(part.points))])
    search.starts[: len(starts)], search.counts[PARTS] = starts, len(starts) - 1
    for space, parts in zip(search.waiting, zip(*polytopes, strict=True), strict=True):
        space[: starts[-1]] = np.concatenate(parts)
    return search._replace(cutoffs=cutoffs)


def _new_search(
    width: int, loads: np.ndarray, polytopes: Sequence[Vertices], summed: int, turns: int
) -> Search:
    sites, sizes = len(loads), [len(part.points) for part in polytopes if len(part.points)]
    space = max(_space(sites + 1), *sizes, sum(sizes) // 16)
    return Search(
        loads=np.array(loads, float),
        floor=np.append(np.arange(sites) >= sites - summed, -FEASIBILITY_TOLERANCE),
        cutoffs=np.empty((0, sites + 2)),
        payment=np.empty(1),
        waiting=_empty(64 * space, sites),
        starts=np.empty(64 * space + 2, np.int64),
        part=_empty(space, sites),
        excess=np.empty(space),
        found=_empty(32 * space, sites),
        owners=np.empty(32 * space, np.int64),
        anchors=np.empty((turns, sites)),
        costs=np.empty(turns),
        prices=np.empty((turns, sites)),
        hessians=np.empty((turns, sites, sites)),
        tags=np.empty(turns),
        feasibility_cuts=np.empty((turns, sites + 1)),
        ranges=np.repeat([[inf], [-inf]], width, axis=1),
        counts=np.zeros(5, np.int64),
    )

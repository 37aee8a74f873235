"""Driving the compiled covering: its memory, its clock, and the limits that it must monitor."""

from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.compiled.monitored_period import MonitoredPeriod
from clearing.solving.deadline import Deadline
from clearing.solving.solution import FAILED, OPTIMAL
from strategic.methods.quadratic.clipping import Vertices
from strategic.methods.quadratic.covering import (
    FEASIBILITY_CUTS,
    PARTS,
    PAUSED,
    REGIONS,
    STORED,
    TURN,
    PointBill,
    Search,
    cover,
)
from strategic.methods.quadratic.partition import Pieces, Regions
from strategic.methods.quadratic.polytopes import empty_vertices, vertex_space
from strategic.problem.answers import Unfinished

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


class Below(NamedTuple):
    """Where to search: below all the cutoffs of any one of some `sets`. See `Search.cutoffs`."""

    sets: Sequence[np.ndarray]
    bill: PointBill
    """Its `least` is that of a shift which has been cleared."""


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
    waiting, parts, size = [search.cutoffs], [], 0
    if cutoffs:  # a search under too few limits may lower the least bill wrongly, so each has its own
        bill = cutoffs.bill._replace(least=cutoffs.bill.least.copy())
        waiting, search = list(cutoffs.sets), search._replace(bill=bill)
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
    space = max(vertex_space(sites + 1), *sizes, sum(sizes) // 16)
    return Search(
        loads=np.array(loads, float),
        floor=np.append(np.arange(sites) >= sites - summed, -FEASIBILITY_TOLERANCE),
        cutoffs=np.empty((0, sites + 3)),
        bill=PointBill(np.empty(0), np.empty((0, 0)), np.empty(0), np.empty(0), np.empty(0)),
        waiting=empty_vertices(64 * space, sites),
        starts=np.empty(64 * space + 2, np.int64),
        part=empty_vertices(space, sites),
        excess=np.empty(space),
        found=empty_vertices(32 * space, sites),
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

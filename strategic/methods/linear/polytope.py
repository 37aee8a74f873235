"""The vertices of a convex model's epigraph, updated cut by cut.

This is the on-line vertex enumeration of Chen, Hansen and Jaumard (1991).

A vertex on a cut counts as inside it. That keeps the polytope simple, so each vertex has as many facets
and neighbours as there are dimensions; a degenerate vertex appears as several at one point. The epigraph
is closed by a lid at infinite height.

Within such a cluster, rounding decides which vertices a cut removes. No plane need separate them so, and two
vertices may then have the same facets and be joined more than once. The surface is still closed and still lies
on its facets, so it holds every true vertex; but an edge is known by the facet that it leaves, not by its ends.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import POINT_TOLERANCE
from clearing.solving.compiled.jit import hot, inline
from clearing.solving.compiled.vectors import copy_into, dot, position_of
from clearing.solving.solution import FAILED, OPTIMAL
from strategic.methods.linear.probing import FULL

FREE, LID, OPEN, CONFIRMED, CUT_OFF = range(5)
"""The states of a slot. While a cut is applied, `CUT_OFF` is added to those of the vertices beyond it."""

USED, SPARE, WAITING, CUTS, FEASIBILITY_CUTS, IMPOSED = range(6)
"""Positions in `counts`: slots ever used, slots to reuse, vertices to check, cuts, feasibility cuts, and the
first cuts, which make the domain."""


class Polytope(NamedTuple):
    points: np.ndarray  # (slots, coordinates); the first coordinates are the sites' shifts
    heights: np.ndarray  # the model's cost, less the baseline's
    payments: np.ndarray  # of confirmed vertices, at the consumer's best prices
    prices: np.ndarray  # (slots, the bill's prices)
    facets: np.ndarray  # (slots, dimensions)
    neighbours: np.ndarray  # the vertex reached by leaving each facet
    state: np.ndarray
    queued: np.ndarray
    waiting: np.ndarray
    spare: np.ndarray
    removed: np.ndarray
    created: np.ndarray
    slopes: np.ndarray  # (slots, coordinates), a row per cut: constant + slope·point ≤ height, or ≤ 0
    constants: np.ndarray
    is_piece: np.ndarray  # whether the cut bounds the height
    cut_prices: np.ndarray  # the bill's prices on each piece, or the gradient of each violation
    counts: np.ndarray


def new_polytope(slots: int, corners: int, coordinates: int, prices: int) -> Polytope:
    def numbers(*shape: int) -> np.ndarray:
        return np.zeros((slots, *shape))

    def integers(*shape: int) -> np.ndarray:
        return np.zeros((slots, *shape), np.int32)

    vertices = (
        numbers(coordinates),
        numbers(),
        numbers(),
        numbers(prices),
        integers(corners),
        integers(corners),
    )
    lists = integers(), integers(), integers(), integers(), integers(), integers()
    cuts = numbers(coordinates), numbers(), integers(), numbers(prices)
    return Polytope(*vertices, *lists, *cuts, np.zeros(6, np.int64))


def enlarged(polytope: Polytope, most_bytes: int) -> Polytope | None:
    """The same polytope with up to twice the space; None if it has all that it may."""
    slots = len(polytope.state)
    more = min(slots, most_bytes * slots // sum(part.nbytes for part in polytope[:-1]) - slots)
    if more <= 0:
        return None
    grown = [np.concatenate([part, np.zeros_like(part[:more])]) for part in polytope[:-1]]
    return Polytope._make([*grown, polytope.counts])


@inline
def enqueue(polytope: Polytope, vertex: int) -> None:
    if polytope.state[vertex] == OPEN and not polytope.queued[vertex]:
        polytope.queued[vertex], polytope.waiting[polytope.counts[WAITING]] = 1, vertex
        polytope.counts[WAITING] += 1


@inline
def next_open(polytope: Polytope) -> int:
    """The newest unconfirmed vertex, which is usually a pivot or two from the last; -1 if there is none."""
    while polytope.counts[WAITING]:
        polytope.counts[WAITING] -= 1
        vertex = polytope.waiting[polytope.counts[WAITING]]
        polytope.queued[vertex] = 0
        if polytope.state[vertex] == OPEN:
            return vertex
    return -1


@inline
def draft_cut(polytope: Polytope, slope: np.ndarray, constant: float, is_piece: bool) -> None:
    """Write down the next cut. Coordinates beyond its slope do not enter it."""
    cut = polytope.counts[CUTS]
    for axis in range(polytope.slopes.shape[1]):
        polytope.slopes[cut, axis] = slope[axis] if axis < len(slope) else 0.0
    polytope.constants[cut], polytope.is_piece[cut] = constant, is_piece


@hot
def start_prism(polytope: Polytope, corners: np.ndarray, slope: np.ndarray) -> None:
    """The space above one piece through the origin, over the simplex with these corners."""
    count = len(corners)
    for position in range(len(polytope.counts)):
        polytope.counts[position] = 0
    draft_cut(polytope, slope, 0.0, True)
    polytope.counts[USED], polytope.counts[CUTS] = 2 * count, 1
    for vertex in range(2 * count):
        corner, on_lid = vertex % count, vertex >= count
        copy_into(polytope.points[vertex], corners[corner])
        polytope.heights[vertex] = inf if on_lid else dot(slope, corners[corner])
        for slot in range(count):
            polytope.facets[vertex, slot] = -2 - slot
            polytope.neighbours[vertex, slot] = vertex - corner + slot
        polytope.facets[vertex, corner] = -1 if on_lid else 0
        polytope.neighbours[vertex, corner] = (vertex + count) % (2 * count)
        polytope.state[vertex], polytope.queued[vertex] = LID if on_lid else OPEN, 0
        enqueue(polytope, vertex)


@inline
def excess(polytope: Polytope, vertex: int) -> float:
    """By how much a vertex violates the drafted cut."""
    cut = polytope.counts[CUTS]
    value = polytope.constants[cut] + dot(polytope.slopes[cut], polytope.points[vertex])
    return value - polytope.heights[vertex] if polytope.is_piece[cut] else value


@inline
def _collect_removed(polytope: Polytope, start: int, tolerance: float) -> int:
    """List the connected vertices beyond the cut, and mark them by raising their state."""
    polytope.removed[0], count, done = start, 1, 0
    polytope.state[start] += CUT_OFF
    while done < count:
        for neighbour in polytope.neighbours[polytope.removed[done]]:
            if polytope.state[neighbour] < CUT_OFF and excess(polytope, neighbour) > tolerance:
                polytope.state[neighbour] += CUT_OFF
                polytope.removed[count] = neighbour
                count += 1
        done += 1
    return count


@inline
def _new_vertex(polytope: Polytope) -> int:
    if polytope.counts[SPARE]:
        polytope.counts[SPARE] -= 1
        return polytope.spare[polytope.counts[SPARE]]
    polytope.queued[polytope.counts[USED]] = 0
    polytope.counts[USED] += 1
    return polytope.counts[USED] - 1


@inline
def _interpolate(polytope: Polytope, vertex: int, inside: int, outside: int) -> None:
    """Put a vertex where the cut crosses an edge."""
    points, heights = polytope.points, polytope.heights
    near, far = excess(polytope, inside), excess(polytope, outside)
    if near == -inf:  # a piece crosses a vertical edge
        copy_into(points[vertex], points[outside])
        heights[vertex], polytope.state[vertex] = heights[outside] + far, OPEN
        return
    share, distance = -near / (far - near) if near < 0 else 0.0, 0.0
    for axis in range(points.shape[1]):
        step = share * (points[outside, axis] - points[inside, axis])
        points[vertex, axis], distance = points[inside, axis] + step, max(distance, abs(step))
    heights[vertex], polytope.state[vertex] = heights[inside], polytope.state[inside]
    if distance <= POINT_TOLERANCE or max(heights[inside], heights[outside]) == inf:
        polytope.payments[vertex] = polytope.payments[inside]
        copy_into(polytope.prices[vertex], polytope.prices[inside])
    else:
        heights[vertex] += share * (heights[outside] - heights[inside])
        polytope.state[vertex] = OPEN


@inline
def _way_back(polytope: Polytope, vertex: int, slot: int) -> int:
    """The slot that an edge has at its other end."""
    other, found = polytope.neighbours[vertex, slot], -1
    for back in range(polytope.facets.shape[1]):
        if polytope.facets[other, back] == polytope.facets[vertex, slot]:
            return back
        if polytope.neighbours[other, back] == vertex:
            found = back
    return found


@inline
def _split_edge(polytope: Polytope, outside: int, slot: int) -> int:
    """Replace the outer end of a crossed edge by a vertex on the cut. It starts with the old neighbours."""
    inside, vertex = polytope.neighbours[outside, slot], _new_vertex(polytope)
    _interpolate(polytope, vertex, inside, outside)
    copy_into(polytope.facets[vertex], polytope.facets[outside])
    polytope.facets[vertex, slot] = polytope.counts[CUTS]
    for other in range(polytope.facets.shape[1]):
        polytope.neighbours[vertex, other] = inside if other == slot else outside
    polytope.neighbours[inside, _way_back(polytope, outside, slot)] = vertex
    polytope.neighbours[outside, slot] = vertex
    return vertex


@inline
def _across_face(polytope: Polytope, vertex: int, dropped: int, other: int, steps: int) -> int:
    """Walk over removed vertices, around the two-dimensional face without two facets, back to the cut."""
    for _ in range(steps):
        slot = position_of(polytope.facets[vertex], dropped)
        following = polytope.neighbours[vertex, slot]
        if polytope.state[following] < CUT_OFF:
            return following
        gained = polytope.facets[following, _way_back(polytope, vertex, slot)]
        vertex, dropped, other = following, other, gained
    return -1


@inline
def _join(polytope: Polytope, vertex: int, steps: int) -> bool:
    """Find a new vertex's neighbours on the cut. False if a face does not close."""
    facets, neighbours = polytope.facets[vertex], polytope.neighbours[vertex]
    own = position_of(facets, polytope.counts[CUTS])
    for slot in range(len(facets)):
        if slot != own:
            outside = neighbours[slot]
            found = _across_face(polytope, outside, facets[slot], polytope.facets[outside, own], steps)
            if found < 0 or found == vertex:
                return False
            neighbours[slot] = found
    return True


@hot
def apply_cut(polytope: Polytope, start: int, tolerance: float) -> int:
    """Apply the drafted cut, which `start` violates. If space is short, nothing changes."""
    counts, dimensions = polytope.counts, polytope.facets.shape[1]
    removed = polytope.removed[: _collect_removed(polytope, start, tolerance)]
    space = len(polytope.state) - max(counts[USED] - counts[SPARE], counts[CUTS] + 2)
    if space < len(removed) * dimensions:
        for outside in removed:
            polytope.state[outside] -= CUT_OFF
        return FULL
    created = 0
    for outside in removed:
        for slot in range(dimensions):
            if polytope.state[polytope.neighbours[outside, slot]] < CUT_OFF:
                polytope.created[created] = _split_edge(polytope, outside, slot)
                created += 1
    for vertex in polytope.created[:created]:
        if not _join(polytope, vertex, len(removed)):
            return FAILED
        enqueue(polytope, vertex)
    for outside in removed:
        polytope.state[outside], polytope.spare[counts[SPARE]] = FREE, outside
        counts[SPARE] += 1
    counts[CUTS] += 1
    return OPTIMAL if created else FAILED

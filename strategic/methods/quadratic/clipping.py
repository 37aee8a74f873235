"""Polytopes as their vertices, each with a bit for every facet that it lies on.

A vertex on a cut counts as inside it, so each has as many facets as there are dimensions and a degenerate one appears
as several. Two vertices that differ in one facet at most are taken as an edge. That may add a point inside the
polytope, but never loses one of its vertices.

Cutting them is one step of the double description method (Motzkin, Raiffa, Thompson and Thrall, 1953).
"""

from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE
from clearing.solving.compiled.jit import entry, hot
from clearing.solving.compiled.vectors import copy_into, dot

_BITS = 62
"""The facets that a vertex's signed 64-bit mask can tell apart."""


class Vertices(NamedTuple):
    points: np.ndarray
    facets: np.ndarray


@hot
def move(source: Vertices, vertex: int, target: Vertices, position: int) -> None:
    copy_into(target.points[position], source.points[vertex])
    target.facets[position] = source.facets[vertex]


@hot
def _is_new(vertices: Vertices, start: int, last: int) -> bool:
    """Whether no vertex from `start` on has the last one's facets and place. Such twins would multiply at each cut."""
    for other in range(start, last):
        if vertices.facets[other] == vertices.facets[last]:
            distance = 0.0
            for axis in range(vertices.points.shape[1]):
                distance = max(distance, abs(vertices.points[other, axis] - vertices.points[last, axis]))
            if distance <= FEASIBILITY_TOLERANCE:
                return False
    return True


@hot
def split(
    own: Vertices, count: int, excess: np.ndarray, tolerance: float, rest: Vertices, start: int
) -> tuple[int, int]:
    """Cut the first `count` vertices where their excess passes 0. An excess up to the tolerance counts as none.

    The inner part stays in `own`, and the outer goes into `rest` from `start`, furthest vertex first. Returns the
    number of vertices of each; -1 for both if there is no space.
    """
    used, end, furthest = 0, start, 0
    for vertex in range(count):
        used |= own.facets[vertex]
        furthest = vertex if excess[vertex] > excess[furthest] else furthest
    if not excess[furthest] > tolerance:
        return count, 0
    bit = ~used & (used + 1)
    if bit >> _BITS or start + count > len(rest.facets):
        return -1, -1
    for offset in range(count):
        vertex = (furthest + offset) % count
        if excess[vertex] > tolerance:
            move(own, vertex, rest, end)
            end += 1
    outer = end
    for outside in range(count):
        for inside in range(count if excess[outside] > tolerance else 0):
            lost = own.facets[outside] & ~own.facets[inside]
            if not lost & (lost - 1) and not excess[inside] > tolerance:
                if end == len(rest.facets):
                    return -1, -1
                share = max(-excess[inside], 0.0) / (excess[outside] - excess[inside])
                for axis in range(own.points.shape[1]):
                    near = own.points[inside, axis]
                    rest.points[end, axis] = near + share * (own.points[outside, axis] - near)
                rest.facets[end] = own.facets[outside] & own.facets[inside] | bit
                end += 1 if lost and _is_new(rest, outer, end) else 0
    kept = 0
    for vertex in range(count):
        if not excess[vertex] > tolerance:
            move(own, vertex, own, kept)
            kept += 1
    if kept + end - outer > len(own.facets):
        return -1, -1
    for vertex in range(outer, end):
        move(rest, vertex, own, kept + vertex - outer)
    return kept + end - outer, end - start


@entry("cutting polytopes")
def clip(own: Vertices, count: int, cuts: np.ndarray, rest: Vertices, excess: np.ndarray) -> int:
    """Keep what has normal·point ≤ bound, for each row [normal, bound, tolerance]. It returns what `split` does."""
    for cut in cuts:
        for vertex in range(count):
            excess[vertex] = dot(own.points[vertex], cut) - cut[-2]
        if count > 0:
            count, _ = split(own, count, excess, cut[-1], rest, 0)
    return count

"""The way through the regions, depth first: which have been seen, and the pivots that lead on and back.

A basis is known by its signature, the exclusive or of a random key for where each nonbasic variable rests
(Zobrist, 1970). Two of a million bases share one with a chance of 3e-8.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from clearing.solving.compiled.basis import Tableau
from clearing.solving.compiled.jit import inline
from clearing.solving.compiled.neighbours import exchange
from clearing.solving.compiled.vectors import copy_into

SEEN, WAITING = range(2)
"""Positions in `counts`: the regions seen, and the pivots that wait."""

_LEAVING, _ENTERING, _SIGNATURE, _LEADS_BACK = range(4)


class Route(NamedTuple):
    seen: np.ndarray  # (slots, 3): a digital search tree, in which each signature has two branches
    pivots: np.ndarray  # (slots, 4): a stack
    levels: np.ndarray  # at which each pivot's leaving variable comes to rest
    points: np.ndarray  # a shift in the region that each leads to
    keys: np.ndarray  # (variables, 3): for resting at the lower bound, between the bounds, and at the upper
    tie_costs: np.ndarray
    counts: np.ndarray


@cache
def _keys(variables: int) -> np.ndarray:
    return np.random.default_rng(0).integers(2**63, size=(variables, 3))


def new_route(slots: int, sites: int, height: int, width: int) -> Route:
    """Space for so many regions, in a market whose tableau has this shape."""
    stack = np.zeros((slots, 4), np.int64), np.zeros(slots), np.zeros((slots, sites))
    keys = _keys(1 << (height + width).bit_length())
    return Route(np.zeros((slots, 3), np.int64), *stack, keys, np.zeros(width), np.zeros(2, np.int64))


def enlarged(route: Route, most_bytes: int) -> Route | None:
    """The same route with twice the space; None if that is more than it may have."""
    if 2 * sum(part.nbytes for part in route[:4]) > most_bytes:
        return None
    return Route._make([*(np.concatenate([part, np.zeros_like(part)]) for part in route[:4]), *route[4:]])


@inline
def _key(route: Route, tableau: Tableau, variable: int, level: float) -> int:
    return route.keys[variable, 1 * (level > tableau.lower[variable]) + (level >= tableau.upper[variable])]


@inline
def signature_after(
    route: Route, tableau: Tableau, signature: int, leaving: int, level: float, entering: int
) -> int:
    """The signature of the basis that a pivot leads to, from the one that has this `signature`."""
    resting = _key(route, tableau, entering, tableau.level[entering])
    return signature ^ resting ^ _key(route, tableau, leaving, level)


@inline
def _branch(route: Route, signature: int) -> tuple[int, int]:
    """The node that has a signature, with the branch 0; or else the node and the branch at which it belongs."""
    node, bits = 0, signature
    while route.seen[node, 0] != signature:
        branch, bits = 1 + (bits & 1), bits >> 1
        if not route.seen[node, branch]:
            return node, branch
        node = route.seen[node, branch]
    return node, 0


@inline
def is_new(route: Route, signature: int) -> bool:
    return _branch(route, signature)[1] > 0


@inline
def _note(route: Route, signature: int) -> None:
    node = route.counts[SEEN]
    route.seen[node, 0], route.seen[node, 1], route.seen[node, 2] = signature, 0, 0
    route.counts[SEEN] += 1


@inline
def begin_route(route: Route) -> None:
    """Forget all regions but that of the tableau's basis, whose signature is 0."""
    route.counts[SEEN] = route.counts[WAITING] = 0
    _note(route, 0)


@inline
def plan_visit(route: Route, signature: int, leaving: int, level: float, entering: int) -> int:
    """Note a new region, and the pivot that leads there. Returns the row of `points` for a shift that lies in it."""
    node, branch = _branch(route, signature)
    route.seen[node, branch] = route.counts[SEEN]
    _note(route, signature)
    top = route.counts[WAITING]
    route.counts[WAITING] += 1
    pivot, route.levels[top] = route.pivots[top], level
    pivot[_LEAVING], pivot[_ENTERING], pivot[_SIGNATURE], pivot[_LEADS_BACK] = leaving, entering, signature, 0
    return top


@inline
def go_on(route: Route, tableau: Tableau, point: np.ndarray) -> int:
    """Pivot to the next region, and give its `point` and its signature. After the last it is back at the first: -1."""
    while route.counts[WAITING]:
        top = route.counts[WAITING] - 1
        pivot = route.pivots[top]
        leaving, entering = pivot[_LEAVING], pivot[_ENTERING]
        rested = tableau.level[entering]
        exchange(tableau, leaving, route.levels[top], entering)
        if not pivot[_LEADS_BACK]:
            pivot[_LEAVING], pivot[_ENTERING], pivot[_LEADS_BACK] = entering, leaving, 1
            route.levels[top] = rested
            copy_into(point, route.points[top])
            return pivot[_SIGNATURE]
        route.counts[WAITING] -= 1
    return -1

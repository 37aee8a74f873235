"""Both bounds on the index of one system, by the chosen method."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf, nan

import numpy as np

from clearing.conventions.tolerances import PIVOT_TOLERANCE
from clearing.solving.deadline import Deadline
from clearing.solving.solve import solve
from flexindex.bounds.closing import Bounds
from flexindex.bounds.corners import CornerSearch, with_every_row, with_rows
from flexindex.bounds.facets import Facets
from flexindex.bounds.kinks import Edge, Straight
from flexindex.bounds.method import Method
from flexindex.bounds.model import Model, met, require_order
from flexindex.systems.linear_forms import frozen, in_parts, parts, with_linear_capacities
from flexindex.systems.omitted import Omitted
from flexindex.systems.system import System
from flexindex.uncertainty.sets import Box
from flexindex.uncertainty.shape import Shape

OUT_OF_TIME = "the time limit ended the search. Raise --time-limit"
OUT_OF_METHODS = "no method could close them, though time did not run out"
_SMALL = 20_000
"""Up to this many pairs of an x and a parameter, rules for pieces of the set are the quicker start."""

_FAR = 1000
"""A box that nothing is known to stop is tried at this many times its proven size."""


def proof_status(lower: float, upper: float, gap: float = 0.0) -> str:
    """What two bounds on a size amount to, where they may be a share `gap` apart."""
    if met(lower, upper):
        return "unbounded" if lower == inf else "optimal"
    return "within_gap" if met(lower, upper, gap) else "open"


def prove(bounds: Bounds, method: Method, deadline: Deadline) -> tuple[float, float]:
    """Both bounds on the size for a linear model, with no link."""
    link, lower, upper = bounds.model.no_link, 0.0, inf
    if not bounds.model.spread.shape[1]:
        return inf, inf
    if method.name == "milp":
        bounds.facets.from_both_ends(link, deadline)
        lower, upper = bounds.by_milp(link, lower, method, deadline)
    # The MILP also stops where a one-sided box merely lies along the boundary, so rules may have to finish.
    if met(lower, upper) or not deadline.remaining:
        return lower, upper
    bounds.explore(deadline)
    small = (
        bounds.model.shape.norm != 1
        and bounds.model.spread.shape[1] * len(bounds.model.system.lower) <= _SMALL
    )
    return bounds.prove(link, lower, 0, method, deadline, pieces_first=small and not method.pools_rules)


@dataclass(frozen=True, eq=False)
class Proof:
    """Both bounds on the size for a system, and the linear model that came nearest to them, for a ranking."""

    lower: float
    edge: Edge
    straight: Straight
    bounds: Bounds
    straight_lower: float
    """A lower bound for the model itself."""

    @property
    def upper(self) -> float:
        return self.edge.size

    @property
    def closed(self) -> bool:
        return met(self.lower, self.upper)

    def improved(self, lower: float, edge: Edge) -> "Proof":
        edge = edge if edge.size < self.upper else self.edge
        require_order(lower := max(lower, self.lower), edge.size)
        return replace(self, lower=min(lower, edge.size), edge=edge)


def prove_index(
    system: System, shape: Shape, method: Method, deadline: Deadline, weights: Iterable[np.ndarray] = ()
) -> Proof:
    """Prove the index of a system, which may have clipped rows, from any known facets.

    Most sets are stopped before a parameter changes its sign.
    """
    if system.omitted is not None:
        return _prove_by_corners(system, system.omitted, shape, method, deadline)
    proof = _prove_straight(Straight.at_nominal(system, shape), method, deadline, weights)
    if proof.closed or proof.upper <= proof.straight.crossings.min(initial=inf) or not deadline.remaining:
        return proof
    if proof.upper > proof.straight.safe_size:
        found = prove_index(with_linear_capacities(system), shape, method, deadline)
        return proof.improved(found.lower, found.edge)
    return _prove_past_kinks(proof, method, deadline)


def _prove_by_corners(
    system: System, omitted: Omitted, shape: Shape, method: Method, deadline: Deadline
) -> Proof:
    """Prove the index of a system that omits limits. Raises `NoAnswer` if its nominal point is infeasible."""
    kink, search = (
        Straight.at_nominal(system, shape).crossings.min(initial=_FAR),
        CornerSearch(system, omitted),
    )
    search.require_feasible(deadline)
    stop = search.first_stop(shape, kink, deadline)
    if stop.is_first and stop.size >= kink:
        return prove_index(with_every_row(system, omitted), shape, method, deadline)
    straight = Straight.at_nominal(with_rows(system, omitted, stop.limits), shape)
    bounds = Bounds(straight.model, [stop.weights])
    edge, lower = straight.edge(bounds.facets), stop.size * stop.is_first
    require_order(lower, edge.size)
    return Proof(min(lower, edge.size), edge, straight, bounds, lower)


def _prove_straight(
    straight: Straight, method: Method, deadline: Deadline, weights: Iterable[np.ndarray] = ()
) -> Proof:
    bounds = Bounds(straight.model, weights)
    lower, edge = prove(bounds, method, deadline)[0], straight.edge(bounds.facets)
    return Proof(min(lower, straight.safe_size, edge.size), edge, straight, bounds, lower)


def _prove_past_kinks(proof: Proof, method: Method, deadline: Deadline) -> Proof:
    """Count on nothing that can fall below 0; and where that is too careful, prove a box part by part.

    Every linear form has the system's rows, so each one's facets are facets of the system.
    """
    start, system, shape = proof.straight, proof.straight.system, proof.straight.shape
    pool = Facets(start.model)

    def edge_with(found: Bounds) -> Edge:
        pool.add(*found.facets.weights)
        return start.edge(pool)

    distant = Bounds(Model(frozen(system), shape))
    distant.explore(deadline)
    proof, tried = proof.improved(0, edge_with(distant)), start
    while not proof.closed and deadline.remaining:
        careful = start.beyond(proof.upper)
        if (careful.counted == tried.counted).all() or not solve(careful.model.system.at_nominal).optimal:
            break
        found, tried = _prove_straight(careful, method, deadline), careful
        best, other = (found, proof) if found.lower > proof.lower else (proof, found)
        proof = best.improved(other.lower, other.edge)
    separate, size = in_parts(system), nan
    while shape.norm == inf and not proof.closed and deadline.remaining and not proof.upper >= size:
        size = proof.upper if proof.upper < inf else _FAR * max(proof.lower, 1)
        found_bounds = Bounds(Model(separate, _box_of_parts(system, separate, shape, size)))
        share = prove(found_bounds, method, deadline)[0]
        proof = proof.improved(0, edge_with(found_bounds))
        proof = proof.improved(min(size * min(share, 1), proof.upper) if met(share, 1) else 0, proof.edge)
    return proof


def _box_of_parts(system: System, separate: System, shape: Shape, size: float) -> Shape:
    """At size 1 it holds the parts of every point in the box of this size."""
    centre = system.nominal.to_numpy() + size * shape.centre
    nominal = separate.nominal.to_numpy()
    ends = np.array([parts(system, centre + sign * size * shape.radii) - nominal for sign in (1, -1)])
    ends[np.abs(ends) < PIVOT_TOLERANCE] = 0
    return Box(ends.max(axis=0), -ends.min(axis=0), absolute=True).shape(separate.nominal)


def why_open(proof: Proof, deadline: Deadline) -> str:
    """Why the bounds of a proof that has just ended are still apart."""
    if not deadline.remaining:
        return OUT_OF_TIME
    if proof.straight.shape.norm != inf and proof.upper > proof.straight.crossings.min(initial=inf):
        return (
            "a load or an availability reaches 0 inside this set, past which only a box is decided. "
            "Use --set box, or smaller deviations for the smallest of them"
        )
    return OUT_OF_METHODS


@dataclass(frozen=True, eq=False)
class Step:
    """Bounds on a size, with the point and the constraints that stop the set at the upper one."""

    lower: float
    upper: float
    point: np.ndarray
    limiting: tuple[str, ...]
    why_open: str


def prove_steps(
    system: System, shape: Shape, method: Method, deadline: Deadline, following: int
) -> list[Step]:
    """The index, and some that follow it: each lifts the limiting rows, or if there are none the limiting bounds on x.

    An equation is no limit, and stays.
    """
    steps = list[Step]()
    while True:
        proof = prove_index(system, shape, method, deadline)
        edge, why = proof.edge, "" if proof.closed else why_open(proof, deadline)
        if not steps or proof.upper < inf:
            steps.append(Step(proof.lower, proof.upper, edge.point, edge.names, why))
        system, (_, lower, upper) = edge.system, edge.system.constraints
        sides = edge.sides & (system.names != "") & (lower < upper)[:, None]
        if sides[: len(system.row_lower)].any():
            sides[len(system.row_lower) :] = False
        if len(steps) > following or not sides.any() or not deadline.remaining:
            return steps
        system, method = system.lifted(sides), replace(method, name="bounds")

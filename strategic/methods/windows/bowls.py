"""The best plan of a window in which each period's goal is a convex quadratic on each of some regions.

This is outer approximation (Duran and Grossmann, 1986). Tangent planes bound each quadratic from below, and a MILP
picks a region for each period under them. A convex program then finds the best plan within those regions, and its
points give further tangents. Those make the MILP exact for that choice, so the two meet after a few rounds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np
from scipy import sparse

from clearing.model.program import LinearProgram, linear_program, matrix_of
from clearing.solving.deadline import Deadline
from clearing.solving.mixed.choices import NO_COLUMNS
from strategic.consumer.shift_set import RETREATS, ShiftSet
from strategic.methods.quadratic.partition import Pieces
from strategic.methods.windows.combinations import FIRST_CHOICES, combining_program
from strategic.methods.windows.piecewise import Region
from strategic.problem.answers import Unfinished
from strategic.problem.engine import Plan
from strategic.problem.least_shift import best_plan, counting_moves, pinned, relaxed_plan

_TIE_WEIGHT = 1e-3
"""The weight of the second goal beside the first, in the search for other regions that tie in the first."""

_FLAT = 1e-12
"""A quadratic does not bend along an axis with less curvature than this, in $/MW²."""


class Bowls(NamedTuple):
    """One period: the vertices of each region, and the two goals on each."""

    regions: list[np.ndarray]
    first: Pieces
    second: Pieces
    moving: np.ndarray
    """The weight of the period's cost of moving in each goal. The pieces leave it out."""

    def tilted(self) -> "Bowls":
        """The period with a little of the second goal in the first."""
        moving = self.moving + [_TIE_WEIGHT * self.moving[1], 0]
        return self._replace(first=self.first.plus(self.second, _TIE_WEIGHT), moving=moving)


def _moving(bowls: Sequence[Bowls]) -> np.ndarray:
    """The weights of the cost of moving: (2 goals, periods)."""
    return np.array([own.moving for own in bowls]).T


def _cost_of(moves: np.ndarray, shifts: ShiftSet) -> np.ndarray:
    return shifts.bill.moving(moves[:, : shifts.loads.shape[1]])


class _Found(NamedTuple):
    choice: list[int]
    shifts: ShiftSet
    """The shift set, with each lossy battery held to its direction."""
    moves: np.ndarray
    goals: np.ndarray

    @property
    def points(self) -> np.ndarray:
        return self.moves @ self.shifts.spread

    @property
    def value(self) -> float:
        return float(self.goals[:, 0].sum())


def least_in_bowls(bowls: Sequence[Bowls], shifts: ShiftSet, tie: float, deadline: Deadline) -> Plan:
    """The least of the first goal to within `tie`, then of the second, and then the least total shift."""
    search = _Search(bowls, shifts, tie, deadline, np.empty((0, *shifts.loads.shape)))
    if (best := search.least(None)) is None:
        raise Unfinished(deadline.failure)
    tilted = [own.tilted() for own in bowls]
    search = _Search(tilted, shifts, tie, deadline, search.touching)
    other = search.least(_within(tilted, best.choice, best.shifts, deadline))
    other = other and _within(bowls, other.choice, other.shifts, deadline)
    if other and other.value <= best.value + tie and other.goals[:, 1].sum() < best.goals[:, 1].sum():
        best = other

    def inside(shares: np.ndarray, deadline: Deadline) -> Plan:
        if (found := _within(bowls, best.choice, best.shifts, deadline, shares)) is None:
            raise Unfinished(deadline.failure)
        return Plan(found.moves, found.goals)

    return Plan(best.moves, best.goals, inside=inside)


@dataclass
class _Search:
    """The outer approximation of one pair of goals."""

    bowls: Sequence[Bowls]
    shifts: ShiftSet
    tie: float
    deadline: Deadline
    touching: np.ndarray
    """The points of each plan so far, at which every region has a tangent."""

    def least(self, best: _Found | None) -> _Found | None:
        """The least of the first goal, given the `best` plan that is known."""
        tried = set()
        counts = iter((*FIRST_CHOICES, inf))
        live = [np.arange(len(own.regions)) for own in self.bowls]
        if best is not None:
            self.touching = np.append(self.touching, best.points[None], axis=0)

        def value(found: _Found | None) -> float:
            return inf if found is None else found.value

        while (relaxed := self._relaxed(live)) is not None:
            bound, excesses = relaxed
            if value(best) <= bound + self.tie:
                return best
            if best is None:
                count = next(counts, None)
                if count is None:
                    return None
                choices = [
                    own[np.argsort(over)[: min(len(own), count)]]
                    for own, over in zip(live, excesses, strict=True)
                ]
            else:  # no plan through any other region can be better
                slack = value(best) - bound + self.tie
                choices = live = [own[over <= slack] for own, over in zip(live, excesses, strict=True)]
            if (picked := self._picked(choices)) is None:
                if best is not None or not self.deadline.remaining:
                    return None
                continue
            lower, choice, moves = picked
            shifts = self.shifts.heading(moves[:, self.shifts.loads.shape[1] :])
            key = (*choice, *(moves[:, self.shifts.loads.shape[1] :] < 0).ravel())
            if best is not None and (value(best) <= lower + self.tie or key in tried):
                return best
            if (found := _within(self.bowls, choice, shifts, self.deadline)) is None:
                return None
            tried.add(key)
            self.touching = np.append(self.touching, found.points[None], axis=0)
            best = min(best, found, key=value)
        return None

    def _outer(self, choices: Sequence[np.ndarray]) -> LinearProgram:
        """The `combining_program` under each region's central tangent, with a column each for what others add."""
        regions, rises = list[list[Region]](), []
        for period, (own, chosen) in enumerate(zip(self.bowls, choices, strict=True)):
            regions.append([])
            for region in chosen.tolist():
                points = own.regions[region]
                at = np.vstack([points.mean(axis=0), self.touching[:, period]])
                values, slopes = own.first.at(region, at)
                tangents = (values - (slopes * at).sum(axis=1))[:, None] + slopes @ points.T
                regions[-1].append(Region.of(points, np.column_stack([tangents[0], 0 * tangents[0]])))
                rises.append(tangents[1:] - tangents[0])
        combining = combining_program(regions, self.shifts.loads)[0]
        first = self.shifts.loads.size
        count = len(rises)
        cuts = np.hstack(rises)
        owner = np.repeat(np.arange(count), [rise.shape[1] for rise in rises])
        each = np.arange(len(cuts))[:, None]
        rows = matrix_of(
            (len(cuts) * count, len(combining.cost) + count),
            (each * count + owner, first + np.arange(len(owner)), -cuts),
            (each * count + np.arange(count), len(combining.cost) + np.arange(count), 1.0),
        )
        return _extended(combining, rows, (0, inf), np.ones(count), 0)

    def _relaxed(self, live: Sequence[np.ndarray]) -> tuple[float, list[np.ndarray]] | None:
        """A bound from combining regions, and by how much a plan through each region must exceed it."""
        program, first = self._outer(live), self.shifts.loads.size
        unbounded = replace(program, upper=program.upper * inf)  # so that no reduced cost is negative
        relaxed = relaxed_plan(
            unbounded, np.arange(first), self.shifts, self.deadline, _moving(self.bowls)[0]
        )
        if relaxed is None:
            return None
        sizes = [
            len(own.regions[region])
            for own, regions in zip(self.bowls, live, strict=True)
            for region in regions
        ]
        weights, switches, _ = np.split(relaxed[1][first:], [sum(sizes), sum(sizes) + len(sizes)])
        excess = switches + np.minimum.reduceat(weights, np.cumsum([0, *sizes[:-1]]))
        return relaxed[0], np.split(excess, np.cumsum([len(regions) for regions in live[:-1]]))

    def _picked(self, choices: Sequence[np.ndarray]) -> tuple[float, list[int], np.ndarray] | None:
        """The MILP's least value among some regions, the region of each period there, and the moves."""
        program, counts = self._outer(choices), [len(own) for own in choices]
        switches = np.arange(len(program.cost))[-2 * sum(counts) : -sum(counts)]
        binary = switches if max(counts) > 1 else NO_COLUMNS
        sites, moving = np.arange(self.shifts.loads.size), _moving(self.bowls)[0]
        cost = counting_moves(program.cost, self.shifts, moving)
        if (found := best_plan(program, sites, self.shifts, [cost], self.deadline, binary)) is None:
            return None
        moves, values = found[0].reshape(len(counts), -1), found[1]
        taken = np.split(values[switches], np.cumsum(counts[:-1]))
        choice = [int(own[flags.argmax()]) for own, flags in zip(choices, taken, strict=True)]
        return float(program.cost @ values + moving @ _cost_of(moves, self.shifts)), choice, moves


def _extended(
    program: LinearProgram,
    rows: sparse.csc_array,
    levels: tuple[float, float],
    cost: np.ndarray,
    lower: float,
) -> LinearProgram:
    """The program with more rows, each within `levels`, and a last column without an upper bound for each `cost`."""
    padding = sparse.csc_array((program.matrix.shape[0], len(cost)))
    return linear_program(
        sparse.vstack([sparse.hstack([program.matrix, padding]), rows]),
        np.append(program.cost, cost),
        (
            np.append(program.lower, np.full(len(cost), lower)),
            np.append(program.upper, np.full(len(cost), inf)),
        ),
        (
            np.append(program.row_lower, np.full(rows.shape[0], levels[0])),
            np.append(program.row_upper, np.full(rows.shape[0], levels[1])),
        ),
    )


def _within(
    bowls: Sequence[Bowls],
    choice: list[int],
    shifts: ShiftSet,
    deadline: Deadline,
    shares: np.ndarray | float = 0.0,
) -> _Found | None:
    """The best plan within one region a period, each shrunk by a share."""
    regions, axes, curvatures = [], [], []
    for own, region, share in zip(bowls, choice, np.broadcast_to(shares, len(bowls)), strict=True):
        centre = own.regions[region].mean(axis=0)
        steps = (1 - share) * (own.regions[region] - centre)
        slopes = np.column_stack([piece.at(region, centre)[1] for piece in own[1:3]])
        regions.append([Region.of(centre + steps, steps @ slopes)])
        bends, directions = np.linalg.eigh(own.first.hessians[region])
        axes.append(sparse.csc_array((steps @ directions[:, bends > _FLAT]).T))
        curvatures.append(bends[bends > _FLAT])
    combining, goals = combining_program(regions, shifts.loads)
    bent, count = sparse.block_diag(axes), sum(map(len, curvatures))
    empty = partial(sparse.csc_array, dtype=float)
    rows = sparse.hstack(
        [empty((count, shifts.loads.size)), bent, empty((count, len(bowls))), -sparse.eye_array(count)], "csc"
    )
    program = _extended(combining, rows, (0, 0), np.zeros(count), -inf)
    program.quadratic[len(combining.cost) :] = np.concatenate(curvatures) / 2
    sites, moving = np.arange(shifts.loads.size), _moving(bowls)
    if (flat := pinned(program, sites, shifts, deadline, moving[0])) is None:
        return None
    # On the way from a centre, the second goal's own bend is fixed with the first's, so both are linear here.
    costs = [
        counting_moves(np.append(own, np.zeros(count)), shifts, weights)
        for own, weights in zip(goals.T, moving, strict=True)
    ]
    # Rounding can pin a plan on the edge of its regions just outside them.
    for slack in np.outer([0, *RETREATS], program.quadratic > 0):
        eased = replace(flat, lower=flat.lower - slack, upper=flat.upper + slack)
        if (found := best_plan(eased, sites, shifts, costs, deadline)) is not None:
            break
    else:
        return None
    moves = found[0].reshape(len(bowls), -1)
    reached = [
        [piece.at(region, point)[0] for piece in own[1:3]]
        for own, region, point in zip(bowls, choice, moves @ shifts.spread, strict=True)
    ]
    return _Found(choice, shifts, moves, np.array(reached) + (moving * _cost_of(moves, shifts)).T)

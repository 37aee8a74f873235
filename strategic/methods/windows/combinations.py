"""A window in which each hour is a convex combination of one region's vertices: an LP, or with a choice a MILP."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from math import inf
from typing import NamedTuple

import numpy as np

from clearing.model.program import LinearProgram, linear_program, matrix_of
from clearing.solving.deadline import Deadline
from clearing.solving.mixed.choices import NO_COLUMNS
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.windows.piecewise import PiecewiseLinear, Region
from strategic.problem.least_shift import best_plan, relaxed_plan


class Found(NamedTuple):
    moves: np.ndarray
    """The MW of each move: (periods, moves)."""
    goals: np.ndarray
    """The value of both goals: (periods, 2)."""
    choices: list[int]
    """Each period's region, among those that it had."""


FIRST_CHOICES = (3, 12, 48)
"""The numbers of regions in each hour among which a first plan is sought, until there is one."""


def combining_program(
    choices: Sequence[Sequence[Region]], loads: np.ndarray, batteries: int = 0
) -> tuple[LinearProgram, np.ndarray]:
    """load = Σ weight · vertex; each region's weights sum to its switch, and each hour's switches to 1.

    That is the convex hull of an hour's choices, so it needs no big-M. The columns are the loads, the charging of so
    many `batteries`, the weights and the switches. Returns each one's goals too.
    """
    regions, (periods, sites) = [region for own in choices for region in own], loads.shape
    hours = np.repeat(np.arange(periods), [len(own) for own in choices])
    owner = np.repeat(np.arange(len(regions)), [len(region.points) for region in regions])
    links = np.arange(periods * (sites + batteries))
    weights = len(links) + np.arange(len(owner))
    each = np.arange(len(regions))
    switches = weights[-1] + 1 + each
    levels = np.concatenate([loads.ravel(), np.zeros(periods * batteries), 0 * each, np.ones(periods)])
    matrix = matrix_of(
        (len(levels), switches[-1] + 1),
        (links, links, 1.0),
        (
            sites * hours[owner, None] + np.arange(sites),
            weights[:, None],
            -np.vstack([own.points for own in regions]),
        ),
        (
            loads.size + batteries * hours[owner, None] + np.arange(batteries),
            weights[:, None],
            -np.vstack([own.charging[:, :batteries] for own in regions]),
        ),
        (len(links) + owner, weights, 1.0),
        (len(links) + each, switches, -1.0),
        (len(links) + len(regions) + hours, switches, 1.0),
    )
    # What a region's vertices share goes to its switch, which keeps the weights' costs small.
    shared = np.array([region.goals.min(axis=0) for region in regions])
    goals = np.vstack(
        [np.zeros((len(links), 2)), np.vstack([own.goals for own in regions]) - shared[owner], shared]
    )
    return linear_program(matrix, goals[:, 0], (0, 1), (levels, levels)), goals


def _of_window(
    choices: Sequence[Sequence[Region]], shifts: ShiftSet
) -> tuple[LinearProgram, np.ndarray, np.ndarray]:
    """The `combining_program` of goals that hold the cost of moving, and its columns that a plan must match.

    With several states, a withdrawal does not tell a battery's charging from a shift, which alone has that cost.
    """
    is_told = shifts.states <= 1 or not shifts.terms.shift_cost.any()
    batteries = 0 if is_told else choices[0][0].charging.shape[1]
    links = np.arange(shifts.loads.size + batteries * len(choices))
    return *combining_program(choices, shifts.loads, batteries), links


def best_combination(
    choices: Sequence[Sequence[Region]], shifts: ShiftSet, deadline: Deadline, break_ties: bool = True
) -> Found | None:
    """The least of one goal and, to `break_ties`, then of the other, with each hour in one of its `choices`."""
    program, goals, links = _of_window(choices, shifts)
    counts = [len(own) for own in choices]
    switches = np.arange(len(goals))[-sum(counts) :]
    binary = switches if max(counts) > 1 else NO_COLUMNS
    costs = list(goals.T) if break_ties else [goals[:, 0]]
    found = best_plan(program, links, shifts, costs, deadline, binary)
    if found is None:
        return None
    moves, values = found
    amounts, starts = values[:, None] * goals, np.cumsum([0, *counts[:-1]])
    weights = np.cumsum([0, *(sum(len(region.points) for region in own) for own in choices[:-1])])
    by_hour = np.add.reduceat(amounts[len(links) : switches[0]], weights)
    chosen = [int(own.argmax()) for own in np.split(values[switches], starts[1:])]
    return Found(moves.reshape(len(counts), -1), by_hour + np.add.reduceat(amounts[switches], starts), chosen)


def best_of_all(
    functions: Sequence[PiecewiseLinear], shifts: ShiftSet, tie: float, deadline: Deadline
) -> tuple[list[Region] | None, float]:
    """Each hour's region in the best plan of all, or None, and that plan's first goal.

    Combining vertices across regions gives a bound, and reduced costs that say how much above it any plan through a
    region must be. A first plan among the nearest regions then rules out most of the others.
    """
    regions, wholes = [function.regions() for function in functions], []
    for function in functions:
        count = len(function.points)
        goals = function.values + function.at_ends()[:count, 0]
        wholes.append([Region(np.arange(count), function.points, goals, function.charging)])
    program, _, links = _of_window(wholes, shifts)
    unbounded = replace(program, upper=program.upper * inf)  # so that no reduced cost is negative
    if (relaxed := relaxed_plan(unbounded, links, shifts, deadline)) is None:
        return None, inf
    bound, reduced, excesses = relaxed[0], relaxed[1][len(links) :], []
    for own, (whole,) in zip(regions, wholes, strict=True):
        rest = reduced[: len(whole.points)] - whole.goals[:, 0]
        reduced = reduced[len(whole.points) :]
        excesses.append(np.array([(rest[region.vertices] + region.goals[:, 0]).min() for region in own]))

    def among(most: Sequence[float], break_ties: bool) -> tuple[list[Region] | None, float]:
        choices = [
            list(compress(own, over <= limit + tie))
            for own, over, limit in zip(regions, excesses, most, strict=True)
        ]
        thin = [list(map(function.thinned, own)) for function, own in zip(functions, choices, strict=True)]
        if (found := best_combination(thin, shifts, deadline, break_ties)) is None:
            return None, inf
        return [own[at] for own, at in zip(choices, found.choices, strict=True)], found.goals[:, 0].sum()

    for most in FIRST_CHOICES:
        _, first = among([np.sort(over)[:most][-1] for over in excesses], break_ties=False)
        if not deadline.remaining:
            return None, inf
        if first < inf:
            break
    return among([max(first - bound, 0)] * len(functions), break_ties=True)

"""The best plan of one window, from each hour's piecewise-linear function or feasibility cuts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import inf

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import RECHECK_TOLERANCE, TIE_TOLERANCE
from clearing.model.program import linear_program
from clearing.solving.deadline import Deadline
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.windows.combinations import best_combination, best_of_all
from strategic.methods.windows.one_state import best_path
from strategic.methods.windows.piecewise import PiecewiseLinear, Region
from strategic.problem.answers import Unfinished
from strategic.problem.engine import Plan
from strategic.problem.least_shift import Weights, best_shift, counting_moves

CO2_WEIGHT = 100.0
"""Goals count CO2 in this many parts of a tonne, so that the tolerances of money suit it."""


def _inside(regions: list[Region], shifts: ShiftSet, shares: np.ndarray, deadline: Deadline) -> Plan:
    shrunk = [[region.shrunk(share)] for region, share in zip(regions, shares, strict=True)]
    found = best_combination(shrunk, shifts, deadline)
    if found is None:
        raise Unfinished(deadline.failure)
    return Plan(found.moves, found.goals)


def least_plan(
    functions: Sequence[PiecewiseLinear],
    shifts: ShiftSet,
    turnover: float,
    compiled: bool,
    deadline: Deadline,
) -> Plan:
    """The least of one goal, then of the other, and then the least total shift within the same regions.

    `turnover` is that of the largest period, in the goals' unit.
    """
    functions, tie, count = _with_floor(functions), TIE_TOLERANCE * turnover, len(functions)
    regions, least = None, inf
    if shifts.states > 1:
        regions, least = best_of_all(functions, shifts, count * tie, deadline)
    elif (path := best_path(functions, shifts.state(), tie, compiled)) is not None:
        regions = [
            function.region(face) for function, face in zip(functions, path.faces.tolist(), strict=True)
        ]
        least, shifts = path.goals[0], shifts.heading(path.steps[:, None])
    if regions is None:
        raise Unfinished(deadline.failure)
    found = best_combination(
        [[own if shifts.states > 1 else own.on_lower_hull(tie)] for own in regions], shifts, deadline
    )
    if found is None or abs(found.goals[:, 0].sum() - least) > RECHECK_TOLERANCE * turnover * count:
        raise Unfinished(deadline.failure)
    resting = np.array([function.resting for function in functions])
    plan = Plan(
        found.moves, found.goals, RECHECK_TOLERANCE * turnover, inside=partial(_inside, regions, shifts)
    )
    stays = (np.abs((found.goals - resting).sum(axis=0)) <= count * tie).all()
    return replace(plan, moves=0 * found.moves, promised=resting) if stays else plan


def _with_floor(functions: Sequence[PiecewiseLinear]) -> Sequence[PiecewiseLinear]:
    """Where a price has no floor, an offset so low that any plan which gets there beats all that do not."""
    if all(np.isfinite(function.offsets).all() for function in functions):
        return functions
    extent = sum(
        np.abs(function.values).max()
        + np.abs(function.offsets[np.isfinite(function.offsets)]).max(initial=0)
        + np.abs(function.tilts).sum(axis=1).max() * np.abs(function.points).max()
        for function in functions
    )
    return [
        replace(function, offsets=np.maximum(function.offsets, -1 - 3 * extent)) for function in functions
    ]


def takers_plan(
    feasibility_cuts: Sequence[np.ndarray],
    shifts: ShiftSet,
    rates: np.ndarray,
    weights: Weights,
    deadline: Deadline,
) -> np.ndarray:
    """`Planner.cheapest_served` within each period's feasibility cuts, as [normal, constant] in MW."""
    normals = sparse.block_diag([own[:, :-1] for own in feasibility_cuts], "csc")
    bounds = normals @ shifts.loads.ravel() - np.concatenate([own[:, -1] for own in feasibility_cuts])
    program = linear_program(normals, rates.ravel(), (-inf, inf), (-inf, bounds))
    moves = best_shift(
        program, np.arange(rates.size), shifts, [counting_moves(program.cost, shifts, weights)], deadline
    )
    if moves is None:
        raise Unfinished(deadline.failure)
    return moves.reshape(len(feasibility_cuts), -1)


def in_tonnes(plan: Plan, slack: float = 0.0) -> Plan:
    """A plan whose first goal is CO2, with that as its one promise. It may miss it by `slack` t beyond rounding."""
    return Plan(plan.moves, plan.promised[:, :1] / CO2_WEIGHT, plan.tolerance / CO2_WEIGHT, slack)

"""The best plan of one window, from each hour's chart or limits of service."""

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
from strategic.methods.windows.combinations import best_mixture, best_of_all
from strategic.methods.windows.one_state import best_path
from strategic.methods.windows.piecewise import Chart, Region
from strategic.problem.answers import Unfinished
from strategic.problem.engine import Plan
from strategic.problem.least_shift import best_shift

CO2_WEIGHT = 100.0
"""Goals count CO2 in this many parts of a tonne, so that the tolerances of money suit it."""


def _inside(regions: list[Region], shifts: ShiftSet, shares: np.ndarray, deadline: Deadline) -> Plan:
    shrunk = [[region.shrunk(share)] for region, share in zip(regions, shares, strict=True)]
    found = best_mixture(shrunk, shifts, deadline)
    if found is None:
        raise Unfinished(deadline.failure)
    return Plan(found.moves, found.goals)


def least_plan(
    charts: Sequence[Chart], shifts: ShiftSet, turnover: float, compiled: bool, deadline: Deadline
) -> Plan:
    """The least of one goal, then of the other, and then the least total shift within the same regions.

    `turnover` is that of the largest period, in the goals' unit.
    """
    charts, tie, count = _with_floor(charts), TIE_TOLERANCE * turnover, len(charts)
    regions, least = None, inf
    if shifts.states > 1:
        regions, least = best_of_all(charts, shifts, count * tie, deadline)
    elif (path := best_path(charts, shifts.state(), tie, compiled)) is not None:
        regions = [chart.region(face) for chart, face in zip(charts, path.faces.tolist(), strict=True)]
        least, shifts = path.goals[0], shifts.heading(path.steps[:, None])
    if regions is None:
        raise Unfinished(deadline.failure)
    found = best_mixture(
        [[own if shifts.states > 1 else own.on_lower_hull(tie)] for own in regions], shifts, deadline
    )
    if found is None or abs(found.goals[:, 0].sum() - least) > RECHECK_TOLERANCE * turnover * count:
        raise Unfinished(deadline.failure)
    resting = np.array([chart.resting for chart in charts])
    plan = Plan(
        found.moves, found.goals, RECHECK_TOLERANCE * turnover, inside=partial(_inside, regions, shifts)
    )
    stays = (np.abs((found.goals - resting).sum(axis=0)) <= count * tie).all()
    return replace(plan, moves=0 * found.moves, promised=resting) if stays else plan


def _with_floor(charts: Sequence[Chart]) -> Sequence[Chart]:
    """Where a price has no floor, an offset so low that any plan which gets there beats all that do not."""
    if all(np.isfinite(chart.offsets).all() for chart in charts):
        return charts
    reach = sum(
        np.abs(chart.values).max() + np.abs(chart.offsets[np.isfinite(chart.offsets)]).max()
        for chart in charts
    )
    return [replace(chart, offsets=np.maximum(chart.offsets, -1 - 3 * reach)) for chart in charts]


def takers_plan(
    fences: Sequence[np.ndarray], shifts: ShiftSet, rates: np.ndarray, deadline: Deadline
) -> np.ndarray:
    """`Planner.cheapest_served`, from each period's limits of service as rows [normal, constant] in MW of shift."""
    normals = sparse.block_diag([own[:, :-1] for own in fences], "csc")
    bounds = normals @ shifts.loads.ravel() - np.concatenate([own[:, -1] for own in fences])
    program = linear_program(normals, rates.ravel(), (-inf, inf), (-inf, bounds))
    moves = best_shift(program, np.arange(rates.size), shifts, [program.cost], deadline)
    if moves is None:
        raise Unfinished(deadline.failure)
    return moves.reshape(len(fences), -1)


def in_tonnes(plan: Plan, slack: float = 0.0) -> Plan:
    """A plan whose first goal is CO2, with that as its one promise. It may miss it by `slack` t beyond rounding."""
    return Plan(plan.moves, plan.promised[:, :1] / CO2_WEIGHT, plan.tolerance / CO2_WEIGHT, slack)

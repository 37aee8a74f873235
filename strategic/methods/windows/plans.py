"""The best plan of one window, from each hour's chart or limits of service."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import RECHECK_TOLERANCE, TIE_TOLERANCE
from clearing.model.program import linear_program
from clearing.solving.deadline import Deadline
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.windows.charts import Chart, Region
from strategic.methods.windows.mixtures import best_mixture, best_of_all
from strategic.methods.windows.one_state import best_path
from strategic.problem.least_shift import best_shift

CO2_WEIGHT = 100.0
"""Goals count CO2 in this many parts of a tonne, so that the tolerances of money suit it."""


class Plan(NamedTuple):
    moves: np.ndarray
    """(periods, moves)."""
    goals: np.ndarray
    """(periods, 2): what clearing the market again must give."""
    inside: Callable[[np.ndarray, Deadline], "Plan | None"]
    """Gives the best plan that keeps a share of each period's region from its border, where prices may be lost."""
    slack: float = 0.0
    """By which the first goal may be off, beyond rounding."""


def _inside(regions: list[Region], shifts: ShiftSet, shares: np.ndarray, deadline: Deadline) -> Plan | None:
    shrunk = [[region.shrunk(share)] for region, share in zip(regions, shares, strict=True)]
    found = best_mixture(shrunk, shifts, deadline)
    return found and Plan(found.moves, found.goals, partial(_inside, regions, shifts))


def least_plan(
    charts: Sequence[Chart], shifts: ShiftSet, turnover: float, compiled: bool, deadline: Deadline
) -> Plan | None:
    """The least of one goal, then of the other, and then the least total shift within the same regions.

    `turnover` is that of the largest period, in the goals' unit. None stands for a failure or the time limit.
    """
    charts, tie, count = _with_floor(charts), TIE_TOLERANCE * turnover, len(charts)
    regions, least = None, inf
    if shifts.states > 1:
        regions, least = best_of_all(charts, shifts, count * tie, deadline)
    elif (path := best_path(charts, shifts.state(), tie, compiled)) is not None:
        regions = [chart.region(face) for chart, face in zip(charts, path.faces.tolist(), strict=True)]
        least, shifts = path.goals[0], shifts.heading(path.steps[:, None])
    if regions is None:
        return None
    found = best_mixture(
        [[own if shifts.states > 1 else own.on_lower_hull(tie)] for own in regions], shifts, deadline
    )
    if found is None or abs(found.goals[:, 0].sum() - least) > RECHECK_TOLERANCE * turnover * count:
        return None
    resting = np.array([chart.resting for chart in charts])
    if (np.abs((found.goals - resting).sum(axis=0)) <= count * tie).all():
        return Plan(0 * found.moves, resting, partial(_inside, regions, shifts))
    return Plan(found.moves, found.goals, partial(_inside, regions, shifts))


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
) -> np.ndarray | None:
    """The moves of least Σ rate · withdrawal that the grid can serve, for (periods, sites) rates."""
    normals = sparse.block_diag([own[:, :-1] for own in fences], "csc")
    bounds = normals @ shifts.loads.ravel() - np.concatenate([own[:, -1] for own in fences])
    program = linear_program(normals, rates.ravel(), (-inf, inf), (-inf, bounds))
    moves = best_shift(program, np.arange(rates.size), shifts, [program.cost], deadline)
    return None if moves is None else moves.reshape(len(fences), -1)

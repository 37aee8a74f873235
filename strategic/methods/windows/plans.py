"""The best plan of one window, from each hour's chart or limits of service."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import RECHECK_TOLERANCE, TIE_TOLERANCE
from clearing.model.program import linear_program
from clearing.solving.deadline import Deadline
from clearing.solving.mixed.choices import NO_COLUMNS
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.regions.subdivision import Subdivision
from strategic.methods.windows.charts import Chart
from strategic.methods.windows.one_state import best_faces
from strategic.problem.least_shift import best_plan, best_shift


class Plan(NamedTuple):
    moves: np.ndarray
    """(periods, moves)."""
    promised: float
    """The sum of the first goal, which clearing the market again must give."""


def least_plan(
    charts: Sequence[Chart], shifts: ShiftSet, turnover: float, compiled: bool, deadline: Deadline
) -> Plan | None:
    """The least of one goal, then of the other, and then the least total shift within the same regions.

    `turnover` is that of the largest period, in the goals' unit. None stands for a failure or the time limit.
    """
    charts, tie, count = _with_floor(charts), TIE_TOLERANCE * turnover, len(charts)
    if shifts.states > 1:
        found, best = _mixture(charts, [chart.distinct_faces() for chart in charts], shifts, deadline), None
    elif (walked := best_faces(charts, shifts.state(), tie, compiled)) is None:
        return None
    else:
        found, best = _mixture(charts, walked[0][:, None], shifts, deadline), walked[1]
    if found is None:
        return None
    moves, goals = found
    if best is not None and abs(goals[0] - best[0]) > RECHECK_TOLERANCE * turnover * count:
        return None
    resting = np.sum([chart.resting for chart in charts], axis=0)
    stays = (np.abs(goals - resting) <= count * tie).all()
    return Plan(moves.reshape(count, -1) * (not stays), goals[0])


def _with_floor(charts: Sequence[Chart]) -> Sequence[Chart]:
    """Where a price has no floor, an offset so low that any plan which gets there beats all that do not."""
    if all(np.isfinite(chart.offsets).all() for chart in charts):
        return charts
    reach = sum(
        np.abs(chart.values).max() + np.abs(chart.offsets[np.isfinite(chart.offsets)]).max()
        for chart in charts
    )
    return [replace(chart, offsets=np.maximum(chart.offsets, -1 - 3 * reach)) for chart in charts]


def _mixture(
    charts: Sequence[Chart], faces: Sequence[np.ndarray] | np.ndarray, shifts: ShiftSet, deadline: Deadline
) -> tuple[np.ndarray, np.ndarray] | None:
    """The best moves when each hour lies in the region of one of its `faces`, and both goals' sums.

    load = Σ weight · vertex; each region's weights sum to its switch, and each hour's switches to 1. That is the
    convex hull of the hour's choices, so it needs no big-M.
    """
    regions = [
        (hour, face, charts[hour].region(face)) for hour, own in enumerate(faces) for face in own.tolist()
    ]
    (periods, sites), count = shifts.loads.shape, len(regions)
    hours = np.array([hour for hour, _, _ in regions])
    owner = np.repeat(np.arange(count), [len(vertices) for _, _, vertices in regions])
    points = np.vstack([charts[hour].points[vertices] for hour, _, vertices in regions])
    loads, weights = np.arange(periods * sites), periods * sites + np.arange(len(owner))
    switches, first_sum = weights[-1] + 1 + np.arange(count), periods * sites + count
    terms = (
        (loads, loads, 1.0),
        (sites * hours[owner, None] + np.arange(sites), weights[:, None], -points),
        (periods * sites + owner, weights, 1.0),
        (periods * sites + np.arange(count), switches, -1.0),
        (first_sum + hours, switches, 1.0),
    )
    rows, columns, factors = np.hstack([np.reshape(np.broadcast_arrays(*term), (3, -1)) for term in terms])
    levels = np.concatenate([shifts.loads.ravel(), np.zeros(count), np.ones(periods)])
    matrix = sparse.csc_array((factors, (rows.astype(np.int32), columns.astype(np.int32))))
    goals = np.vstack(
        [
            np.zeros((len(loads), 2)),
            *(charts[hour].values[vertices] for hour, _, vertices in regions),
            *(charts[hour].offsets[face] for hour, face, _ in regions),
        ]
    )
    program, binary = linear_program(matrix, 0, (0, 1), (levels, levels)), switches
    found = best_plan(
        program, loads, shifts, list(goals.T), deadline, binary if count > periods else NO_COLUMNS
    )
    return None if found is None else (found[0], found[1] @ goals)


def takers_plan(
    models: Sequence[Subdivision], shifts: ShiftSet, rates: np.ndarray, deadline: Deadline
) -> np.ndarray | None:
    """The moves of least Σ rate · withdrawal that the grid can serve, for (periods, sites) rates."""
    fences = [model.fences for model in models]
    normals = sparse.block_diag([own[:, :-1] for own in fences], "csc")
    bounds = normals @ shifts.loads.ravel() - np.concatenate([own[:, -1] for own in fences])
    program = linear_program(normals, rates.ravel(), (-inf, inf), (-inf, bounds))
    moves = best_shift(program, np.arange(rates.size), shifts, [program.cost], deadline)
    return None if moves is None else moves.reshape(len(models), -1)

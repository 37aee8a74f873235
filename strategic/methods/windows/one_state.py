"""The best plan of a window with one state, a backlog or one battery's energy, by dynamic programming.

An hour's least value for a given total is the lower envelope of its edges. The least value of reaching each level of
the state is again such an envelope, so nothing is put on a grid.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import STATE_TOLERANCE
from clearing.solving.compiled.jit import allocating, entry, hot
from strategic.consumer.shift_set import State
from strategic.methods.windows.envelopes import (
    SLOPE,
    START,
    STOP,
    VALUE,
    WIDTH,
    covers,
    is_better,
    is_point,
    lowest,
    sums,
    value_at,
)
from strategic.methods.windows.piecewise import PiecewiseLinear


class Graphs(NamedTuple):
    """The vertices and edges of each hour's piecewise-linear function in turn."""

    totals: np.ndarray
    values: np.ndarray
    edges: np.ndarray
    offsets: np.ndarray
    """What `PiecewiseLinear.at_ends` gives."""
    starts: np.ndarray
    """Where each hour's vertices and edges begin, and where the last end."""


class Path(NamedTuple):
    faces: np.ndarray
    """The vertex or edge of each piecewise-linear function on which the plan lies."""
    steps: np.ndarray
    """The change in the state."""
    goals: np.ndarray


def best_path(functions: Sequence[PiecewiseLinear], state: State, tie: float, compiled: bool) -> Path | None:
    """The best path of the state through the hours' functions, or None on failure."""
    starts = np.cumsum(
        [(0, 0), *((len(function.points), len(function.edges)) for function in functions)], axis=0
    )
    graphs = Graphs(
        state.sign * np.vstack([function.points for function in functions]).sum(axis=1),
        np.ascontiguousarray(np.vstack([function.values for function in functions])),
        np.ascontiguousarray(np.vstack([function.edges for function in functions])),
        np.ascontiguousarray(np.vstack([function.at_ends() for function in functions])),
        starts,
    )
    path = Path(np.empty(len(functions), int), np.empty(len(functions)), np.empty(2))
    return path if walk[compiled](graphs, state.gains.copy(), state.most.copy(), tie, path) else None


@allocating
def _pieces(graphs: Graphs, hour: int) -> np.ndarray:
    """One hour's vertices and then its edges, as pieces over the total.

    An edge along which that does not change is its first end.
    """
    totals, values, starts = graphs.totals, graphs.values, graphs.starts
    vertex, edge, count = starts[hour, 0], starts[hour, 1], starts[hour + 1, 0] - starts[hour, 0]
    pieces = np.empty((count + starts[hour + 1, 1] - edge, WIDTH))
    for face, piece in enumerate(pieces):
        first = last = vertex + face
        offsets, begins, ends = graphs.offsets[vertex + edge + face], 0, 1
        if face >= count:
            first = vertex + graphs.edges[edge + face - count, 0]
            last = vertex + graphs.edges[edge + face - count, 1]
        if abs(totals[last] - totals[first]) <= STATE_TOLERANCE:
            last, ends = first, begins
        elif totals[last] < totals[first]:
            first, last, begins, ends = last, first, ends, begins
        piece[START], piece[STOP] = totals[first], totals[last]
        for goal in range(2):
            piece[VALUE + goal] = values[first, goal] + offsets[begins, goal]
            rise = values[last, goal] - values[first, goal] + (offsets[ends, goal] - offsets[begins, goal])
            piece[SLOPE + goal] = rise / max(piece[STOP] - piece[START], STATE_TOLERANCE)
    return pieces


@allocating
def _steps(pieces: np.ndarray, gains: np.ndarray, tie: float) -> np.ndarray:
    """An hour's least value for each change in the state. Totals below and above 0 have their own gains."""
    below, above = lowest(pieces, -inf, 0.0, tie), lowest(pieces, 0.0, inf, tie)
    steps = np.empty((len(below) + len(above), WIDTH))
    for row, step in enumerate(steps):
        piece, gain = (below[row], gains[0]) if row < len(below) else (above[row - len(below)], gains[1])
        for part in range(2):
            step[START + part], step[VALUE + part] = piece[START + part] * gain, piece[VALUE + part]
            step[SLOPE + part] = piece[SLOPE + part] / gain
    return steps


@hot
def _best_at(pieces: np.ndarray, place: float, tie: float) -> int:
    """The row that gives a function its value at a place, or at its own start for NaN; -1 if there is none."""
    chosen, best_first, best_second = -1, inf, inf
    for row, piece in enumerate(pieces):
        at = piece[START] if np.isnan(place) else place
        if covers(piece[START], piece[STOP], at):
            first, second = value_at(piece, at, 0), value_at(piece, at, 1)
            if is_better(first, second, best_first, best_second, tie):
                chosen, best_first, best_second = row, first, second
    return chosen


@hot
def _came_from(reached: np.ndarray, steps: np.ndarray, level: float, tie: float) -> tuple[float, float]:
    """The earlier level and the step that give a level at the least value; NaN if none do."""
    before, step, best_first, best_second = np.nan, np.nan, inf, inf
    for one in reached:
        for other in steps:
            if (is_point(one) or is_point(other)) and covers(
                one[START] + other[START] - STATE_TOLERANCE, one[STOP] + other[STOP] + STATE_TOLERANCE, level
            ):
                earlier = min(max(level - other[START], one[START]), one[STOP])
                change = min(max(level - one[START], other[START]), other[STOP])
                first = value_at(one, earlier, 0) + value_at(other, change, 0)
                second = value_at(one, earlier, 1) + value_at(other, change, 1)
                if is_better(first, second, best_first, best_second, tie):
                    before, step, best_first, best_second = earlier, change, first, second
    return before, step


@entry("planning a window")
def walk(graphs: Graphs, gains: np.ndarray, most: np.ndarray, tie: float, path: Path) -> bool:
    """Fill in the path: forward for the least value of each level, and then back along the best."""
    faces, best = path.faces, path.goals
    reached, steps = [np.zeros((1, WIDTH))], [np.zeros((0, WIDTH))]
    for hour in range(len(faces)):
        steps.append(_steps(_pieces(graphs, hour), gains[hour], tie))
        reached.append(lowest(sums(reached[hour], steps[-1]), 0.0, most[hour], tie))
    last = _best_at(reached[-1], np.nan, tie)
    if last < 0:
        return False
    level, best[0], best[1] = reached[-1][last, START], reached[-1][last, VALUE], reached[-1][last, VALUE + 1]
    for hour in range(len(faces) - 1, -1, -1):
        level, step = _came_from(reached[hour], steps[hour + 1], level, tie)
        path.steps[hour], total = step, step / gains[hour, 1 if step > 0 else 0]
        faces[hour] = _best_at(_pieces(graphs, hour), total, tie)
        if np.isnan(step) or faces[hour] < 0:
            return False
    return True

"""The best plan of a window with one state, a backlog or one battery's energy, by dynamic programming.

An hour's least value for a given total is the lower envelope of its edges. The least value of reaching each level of
the state is again such an envelope, so nothing is put on a grid.
"""

from collections.abc import Sequence
from functools import cache
from math import inf

import numpy as np

from clearing.conventions.tolerances import STATE_TOLERANCE
from clearing.solving.compiled.jit import allocating, entry, hot
from strategic.consumer.shift_set import State
from strategic.methods.windows.charts import Chart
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


def best_faces(
    charts: Sequence[Chart], state: State, tie: float, compiled: bool
) -> tuple[np.ndarray, np.ndarray] | None:
    """The vertex or edge of each chart on which the best plan lies, and both goals' sums. None on failure."""
    pieces = [_pieces(chart, state.sign) for chart in charts]
    starts, faces, best = np.cumsum([0, *map(len, pieces)]), np.empty(len(charts), int), np.empty(2)
    found = walk[compiled](np.vstack(pieces), starts, state.gains.copy(), state.most.copy(), tie, faces, best)
    return (faces, best) if found else None


def _pieces(chart: Chart, sign: float) -> np.ndarray:
    """Its vertices and then its edges, over the total. An edge along which that does not change is its first end."""
    totals, count = sign * chart.points.sum(axis=1), len(chart.points)
    ends = np.vstack([np.arange(count).repeat(2).reshape(-1, 2), chart.edges])
    first, last = np.where((totals[ends[:, 0]] > totals[ends[:, 1]])[:, None], ends[:, ::-1], ends).T
    last = np.where(totals[last] - totals[first] > STATE_TOLERANCE, last, first)
    pieces = np.empty((len(ends), WIDTH))
    pieces[:, START], pieces[:, STOP] = totals[first], totals[last]
    pieces[:, VALUE:SLOPE] = chart.values[first] + chart.offsets[: len(ends)]
    lengths = np.maximum(pieces[:, STOP] - pieces[:, START], STATE_TOLERANCE)
    pieces[:, SLOPE:] = (chart.values[last] - chart.values[first]) / lengths[:, None]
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
def walk(
    pieces: np.ndarray,
    starts: np.ndarray,
    gains: np.ndarray,
    most: np.ndarray,
    tie: float,
    faces: np.ndarray,
    best: np.ndarray,
) -> bool:
    """Fill in each hour's row of its own `pieces`, which begin at `starts`, and both goals' least sums."""
    reached, steps = [np.zeros((1, WIDTH))], [np.zeros((0, WIDTH))]
    for hour in range(len(faces)):
        steps.append(_steps(pieces[starts[hour] : starts[hour + 1]], gains[hour], tie))
        reached.append(lowest(sums(reached[hour], steps[-1]), 0.0, most[hour], tie))
    last = _best_at(reached[-1], np.nan, tie)
    if last < 0:
        return False
    level, best[0], best[1] = reached[-1][last, START], reached[-1][last, VALUE], reached[-1][last, VALUE + 1]
    for hour in range(len(faces) - 1, -1, -1):
        level, step = _came_from(reached[hour], steps[hour + 1], level, tie)
        total = step / gains[hour, 1 if step > 0 else 0]
        faces[hour] = _best_at(pieces[starts[hour] : starts[hour + 1]], total, tie)
        if np.isnan(step) or faces[hour] < 0:
            return False
    return True


@cache
def warm_up() -> None:
    """Compile it or load it from the cache, so that neither workers nor time limits pay for it."""
    none = np.zeros(0, int)
    walk[True](np.zeros((0, WIDTH)), none, np.zeros((0, 2)), np.zeros(0), 0.0, none, np.empty(2))

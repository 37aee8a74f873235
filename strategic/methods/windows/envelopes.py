"""Lower envelopes of segments: piecewise linear functions that may jump, and may be lower at single points.

A function is an array with a row for each closed segment or point, and its value is the least that any row has
there. Values are pairs of goals, of which the second decides only where the first ties.
"""

import numpy as np

from clearing.conventions.tolerances import STATE_TOLERANCE
from clearing.solving.compiled.jit import allocating, hot, inline

START, STOP, VALUE, SLOPE, WIDTH = 0, 1, 2, 4, 6
"""The columns of a row: its ends, each goal at its start, and each goal's slope. A point has slopes of 0."""


@inline
def value_at(piece: np.ndarray, place: float, goal: int) -> float:
    return piece[VALUE + goal] + piece[SLOPE + goal] * (
        min(max(place, piece[START]), piece[STOP]) - piece[START]
    )


@inline
def covers(start: float, stop: float, place: float) -> bool:
    return start - STATE_TOLERANCE <= place <= stop + STATE_TOLERANCE


@inline
def is_better(first: float, second: float, best_first: float, best_second: float, tie: float) -> bool:
    return first < best_first - tie or (first <= best_first + tie and second < best_second - tie)


@inline
def _beats(piece: np.ndarray, other: np.ndarray, place: float, tie: float) -> bool:
    first, second = value_at(piece, place, 0), value_at(piece, place, 1)
    return is_better(first, second, value_at(other, place, 0), value_at(other, place, 1), tie)


@inline
def _first_beyond(pieces: np.ndarray, count: int, place: float) -> int:
    """The first of some ordered pieces that stops after a place."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if pieces[middle, STOP] > place:
            high = middle
        else:
            low = middle + 1
    return low


@inline
def _won(old: np.ndarray, new: np.ndarray, start: float, stop: float, tie: float) -> tuple[float, float]:
    """The part of a stretch on which the new segment is better than the old."""
    for goal in range(2):
        first = value_at(old, start, goal) - value_at(new, start, goal)
        last = value_at(old, stop, goal) - value_at(new, stop, goal)
        if max(abs(first), abs(last)) > tie:
            if min(first, last) >= -tie:
                return start, stop
            if max(first, last) <= tie:
                break
            crossing = start + (stop - start) * first / (first - last)
            return (start, crossing) if first > 0 else (crossing, stop)
    return start, start


@inline
def _improves(segments: np.ndarray, new: np.ndarray, start: float, stop: float, tie: float) -> bool:
    for position in range(_first_beyond(segments, len(segments), start), len(segments)):
        old = segments[position]
        if old[START] >= stop or old[START] > start + STATE_TOLERANCE:
            break
        begins, ends = _won(old, new, max(start, old[START]), min(stop, old[STOP]), tie)
        if ends - begins > STATE_TOLERANCE:
            return True
        start = old[STOP]
    return stop - start > STATE_TOLERANCE


@inline
def _write(row: np.ndarray, piece: np.ndarray, start: float, stop: float) -> None:
    for goal in range(2):
        row[VALUE + goal] = value_at(piece, start, goal)
        row[SLOPE + goal] = piece[SLOPE + goal] if stop > start else 0.0
    row[START], row[STOP] = start, stop


@hot
def _append(
    segments: np.ndarray, count: int, piece: np.ndarray, start: float, stop: float, tie: float
) -> int:
    """Add a part of a segment, or lengthen the last one if that runs on along it. Returns the new count."""
    if stop - start <= STATE_TOLERANCE:
        return count
    if count and segments[count - 1, STOP] >= start - STATE_TOLERANCE:
        last, apart = segments[count - 1], 0.0
        for goal in range(2):
            for place in (start, stop):
                ahead = last[VALUE + goal] + last[SLOPE + goal] * (place - last[START])
                apart = max(apart, abs(ahead - value_at(piece, place, goal)))
        if apart <= tie / 10:
            last[STOP] = stop
            return count
    _write(segments[count], piece, start, stop)
    return count + 1


@allocating
def _with_segment(segments: np.ndarray, new: np.ndarray, start: float, stop: float, tie: float) -> np.ndarray:
    merged, count, done = np.empty((4 * len(segments) + 1, WIDTH)), 0, start
    for old in segments:
        count = _append(merged, count, new, done, min(old[START], stop), tie)
        done = max(done, old[STOP])
        begins, ends = max(start, old[START]), min(stop, old[STOP])
        if ends > begins:
            begins, ends = _won(old, new, begins, ends, tie)
        if ends - begins > STATE_TOLERANCE:
            count = _append(merged, count, old, old[START], begins, tie)
            count = _append(merged, count, new, begins, ends, tie)
        else:
            ends = old[START]
        count = _append(merged, count, old, ends, old[STOP], tie)
    return merged[: _append(merged, count, new, done, stop, tie)]


@hot
def _add_point(
    points: np.ndarray, count: int, segments: np.ndarray, piece: np.ndarray, place: float, tie: float
) -> int:
    """Keep a piece's value at one place among the ordered points, if it beats them and the segments there."""
    position = _first_beyond(points, count, place - STATE_TOLERANCE)
    if position < count and points[position, START] <= place + STATE_TOLERANCE:
        if _beats(piece, points[position], place, tie):
            _write(points[position], piece, place, place)
        return count
    under = _first_beyond(segments, len(segments), place)
    if (
        under < len(segments)
        and segments[under, START] <= place
        and not _beats(piece, segments[under], place, tie)
    ):
        return count
    for later in range(count, position, -1):
        _write(points[later], points[later - 1], points[later - 1, START], points[later - 1, START])
    _write(points[position], piece, place, place)
    return count + 1


@allocating
def lowest(pieces: np.ndarray, low: float, high: float, tie: float) -> np.ndarray:
    """The envelope from `low` to `high`: its segments in order, and then its points, among them all their ends."""
    segments = np.empty((0, WIDTH))
    for piece in pieces:
        start, stop = max(piece[START], low), min(piece[STOP], high)
        if stop - start > STATE_TOLERANCE and _improves(segments, piece, start, stop, tie):
            segments = _with_segment(segments, piece, start, stop, tie)
    whole, count = np.empty((3 * len(segments) + len(pieces) + 2, WIDTH)), 0
    points = whole[len(segments) :]
    for position, piece in enumerate(segments):
        _write(whole[position], piece, piece[START], piece[STOP])
        for place in (piece[START], piece[STOP]):
            count = _add_point(points, count, segments[:0], piece, place, tie)
    for piece in pieces:
        alone = piece[START] if piece[STOP] - piece[START] <= STATE_TOLERANCE else np.nan
        for place in (low, high, alone):
            if low <= place <= high and covers(piece[START], piece[STOP], place):
                count = _add_point(points, count, segments, piece, place, tie)
    return whole[: len(segments) + count]


@inline
def is_point(piece: np.ndarray) -> bool:
    return piece[START] == piece[STOP]


@allocating
def sums(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Pieces whose envelope is min left(x) + right(y) over x + y. At an optimum, x or y is one of the points."""
    pieces, count = np.empty((len(left) * len(right), WIDTH)), 0
    for one in left:
        for other in right:
            if is_point(one) or is_point(other):
                for column in range(WIDTH):
                    pieces[count, column] = one[column] + other[column]
                count += 1
    return pieces[:count]

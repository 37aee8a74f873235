"""From each hour's room to the headroom at a share of curtailed energy."""

from math import inf
from typing import Any

import numpy as np

from clearing.conventions.tolerances import INSTANT, POWER_TOLERANCE

_MOST_LIMITS = 5
"""The most limits that are named as causes of curtailment, so that they fit one cell of a table."""


def headroom_at(rooms: np.ndarray, durations: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """For each share c, the largest L with Σ duration · max(0, L − room) ≤ c · L · Σ duration.

    The sum is the greatest of its parts over the k tightest hours, each of which bounds L.

    >>> headroom_at(np.array([10.0, 40, 40, 40]), np.ones(4), np.array([0, 0.125])).tolist()
    [10.0, 20.0]
    """
    order = np.argsort(rooms := rooms[durations > 0])
    hours = np.cumsum(durations := durations[durations > 0][order])
    beyond = hours - shares[:, None] * hours[-1]
    bounds = np.full(beyond.shape, inf)
    np.divide(np.cumsum(durations * rooms[order]), beyond, out=bounds, where=beyond > 1e-12 * hours[-1])
    return bounds.min(axis=1)


def headroom_within(hours: float, rooms: np.ndarray, durations: np.ndarray) -> float:
    """The largest load that must yield in at most so many hours.

    >>> headroom_within(1, np.array([10.0, 40, 30, 40]), np.ones(4))
    30.0
    """
    order = np.argsort(rooms)
    beyond = np.cumsum(durations[order]) > hours + INSTANT
    return float(rooms[order][beyond].min(initial=inf))


def capped_headroom(
    rooms: np.ndarray, durations: np.ndarray, shares: np.ndarray, cap: float
) -> tuple[np.ndarray, np.ndarray]:
    """The headroom for rooms that were followed only up to a cap, and where it is only known to be at least that.

    A room at the cap counts only for a load beyond it, so any smaller headroom is exact.
    """
    loads = headroom_at(rooms, durations, shares)
    at_least = (loads >= cap * (1 - 1e-12)) & (cap < inf) & (rooms[durations > 0] >= cap).any() & (shares < 1)
    return np.where(at_least, cap, loads), at_least


def shortfall(load: float | np.ndarray, rooms: np.ndarray) -> np.ndarray:
    """MW that a constant load must yield in each period, or several loads in (periods, loads) rooms."""
    return np.subtract(load, rooms, out=np.zeros(rooms.shape), where=rooms < load - POWER_TOLERANCE)


def yielding(load: float, rooms: np.ndarray, durations: np.ndarray, limits: np.ndarray) -> dict[str, Any]:
    """When a constant load is curtailed, and the `limits` in those periods, by the energy that they cost it.

    A load that is never curtailed is limited in its tightest periods.
    """
    short = (shortfall(load, rooms) > 0) & (durations > 0)
    elapsed = np.cumsum(durations * short)
    longest = (elapsed - np.maximum.accumulate(np.where(short | (durations == 0), 0, elapsed))).max()
    if short.any():
        lost = np.bincount(
            limits[short], durations[short] * (shortfall(load, rooms[short]) if load < inf else 1)
        )
    else:
        lost = np.bincount(limits[(rooms <= load + POWER_TOLERANCE) & (rooms < inf) & (durations > 0)])
    order = np.argsort(-lost, kind="stable")[: min(np.count_nonzero(lost), _MOST_LIMITS)]
    return {"hours_curtailed": round(elapsed[-1], 9), "longest_hours": round(longest, 9), "limiting": order}

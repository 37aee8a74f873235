"""An order of periods in which each is like the one before, so that one's basis nearly answers the next."""

from math import inf

import numpy as np

_DIMENSIONS = 24
"""Distances are measured in so many directions, drawn with a fixed seed, which keeps them well enough."""


def similar_in_turn(data: np.ndarray) -> np.ndarray:
    """Order the rows of (periods, numbers) data so that each is followed by the nearest that is left.

    >>> similar_in_turn(np.array([[0.0], [9], [1], [8]])).tolist()
    [0, 2, 3, 1]
    """
    directions = np.random.default_rng(0).standard_normal((data.shape[1], _DIMENSIONS))
    points = np.where(np.isfinite(data), data, 0) @ directions
    points -= points.mean(axis=0)
    squares, order = (points**2).sum(axis=1), [0]
    for _ in range(len(data) - 1):
        squares[order[-1]] = inf
        order.append(int((squares - 2 * points @ points[order[-1]]).argmin()))
    return np.array(order)

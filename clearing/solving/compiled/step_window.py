"""Leaving out the steps of long supply curves that stay empty or full.

At each bus, one guard stands for all the empty steps that are left out, at the least of their prices, and one for the
full steps, at the greatest. The same loads can be served, and while no guard moves, costs and prices are exact.
"""

import numpy as np

from clearing.conventions.tolerances import POINT_TOLERANCE
from clearing.solving.compiled.layout import BOUNDS

_SPARE_STEPS = 3
"""This many steps are kept at first, on either side of those that are known to move."""


class StepWindow:
    """One period's market with only the steps near the margin.

    Its columns are the guards, and then those that it keeps. `buses` is -1 for a column that is no step.
    """

    def __init__(self, buses: np.ndarray, vectors: np.ndarray, least: np.ndarray, most: np.ndarray) -> None:
        """Keep the steps that may move. `least` and `most` are the range that each column is known to take."""
        cost, _, lower, upper = vectors[:, : len(buses)]
        empty, full = most <= lower + POINT_TOLERANCE, least >= upper - POINT_TOLERANCE
        resting = np.flatnonzero((buses >= 0) & (empty | full))
        side = np.where(empty, 1, -1)[resting]
        order = np.lexsort((side * cost[resting], side, buses[resting]))
        self._resting, self._side = resting[order], side[order]
        begins = (np.diff(buses[self._resting], prepend=-1) != 0) | (np.diff(self._side, prepend=0) != 0)
        self._groups = np.cumsum(begins) - 1
        self._rank = np.arange(len(resting)) - np.flatnonzero(begins)[self._groups]
        self._spare = np.full(begins.sum(), _SPARE_STEPS)
        self._levels, self._slack = np.where(empty, lower, upper), upper - lower
        self._choose()

    def _choose(self) -> None:
        out = self._rank >= self._spare[self._groups]
        self._guards = np.flatnonzero(self._rank == self._spare[self._groups])
        self._out = self._resting[out]
        self._kept = np.setdiff1d(np.arange(len(self._slack)), self._out)
        slacks = np.bincount(self._groups[out], self._slack[self._out], len(self._spare))
        self._reach = (self._side * slacks[self._groups])[self._guards]

    def narrowed(self, factors: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Narrow one period's program, as `ShiftFactorMarket.posed` gives it, to the window's columns."""
        columns, width = np.append(self._resting[self._guards], self._kept), len(self._slack)
        own = vectors[..., np.append(columns, np.arange(width, vectors.shape[2]))]
        own[BOUNDS, 0, : len(self._reach)] = np.minimum(self._reach, 0), np.maximum(self._reach, 0)
        own[BOUNDS, 0, len(columns) :] -= factors[:, self._out] @ self._levels[self._out]
        return np.ascontiguousarray(factors[:, columns]), own

    def widened(self, values: np.ndarray) -> np.ndarray:
        """Turn values of the window's columns into those of the market's.

        A guard's goes to the first step that it stands for.
        """
        whole = np.tile(self._levels, (*values.shape[:-1], 1))
        whole[..., self._kept] = values[..., len(self._guards) :]
        whole[..., self._resting[self._guards]] += values[..., : len(self._guards)]
        return whole

    def grow(self, least: np.ndarray, most: np.ndarray) -> bool:
        """Keep more steps wherever a guard has moved within these ranges of its columns. Returns whether any has."""
        moved = np.maximum(-least, most)[: len(self._guards)] > POINT_TOLERANCE
        self._spare[self._groups[self._guards[moved]]] *= 4
        self._choose()
        return bool(moved.any())

"""The monitored limits of some periods, and the one loop that adds to them.

A grid has far more limits than ever bind. So every method solves under a few, adds those that its solution violates,
and solves again: constraint generation. An optimum that keeps the limits left out is an optimum under all of them,
with duals of 0 for the others.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Monitored:
    """Some limits, by their rising numbers, and the periods in which each is in force."""

    limits: np.ndarray
    flags: np.ndarray
    """Whether each limit is in force in each period: (periods, limits)."""

    @classmethod
    def always(cls, periods: int, limits: Any = ()) -> "Monitored":
        """The set in which these limits are in force in every period."""
        return cls(np.asarray(limits, int), np.ones((periods, len(limits)), bool))

    @classmethod
    def flagged(cls, flags: np.ndarray) -> "Monitored":
        """The set that (periods, all limits) flags describe."""
        limits = np.flatnonzero(flags.any(axis=0))
        return cls(limits, flags[:, limits])

    def among(self, count: int, periods: Any) -> np.ndarray:
        """The flags of some periods, with a column for each of all `count` limits."""
        own = self.flags[periods]
        flags = np.zeros((*own.shape[:-1], count), bool)
        flags[..., self.limits] = own
        return flags

    def holds(self, periods: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions, among these limits and these periods, of those that are in force."""
        _, own, given = np.intersect1d(self.limits, limits, assume_unique=True, return_indices=True)
        members, points = np.nonzero(self.flags[:, own][periods].T)
        return given[members], points

    def grown_since(self, before: "Monitored") -> np.ndarray:
        """The periods that have more limits than in an earlier set."""
        return np.flatnonzero(self.flags.sum(axis=1) > before.flags.sum(axis=1))

    def adding(self, periods: Any, limits: np.ndarray) -> "Monitored":
        """The set with each limit in force in its period too. `periods` may be a slice, for all the limits."""
        if not len(limits):
            return self
        joined = np.union1d(self.limits, limits)
        flags = np.zeros((len(self.flags), len(joined)), bool)
        flags[:, np.searchsorted(joined, self.limits)] = self.flags
        flags[periods, np.searchsorted(joined, limits)] = True
        return Monitored(joined, flags)


class Rounds:
    """The loop that adds violated limits. It yields all periods, and then those that have gained a limit.

    >>> rounds = Rounds(Monitored.always(2))
    >>> for periods in rounds:  # solve these under `rounds.monitored`, and add what they violate
    ...     print(periods)
    ...     rounds.add(np.array([7]), periods=1)
    [0 1]
    [1]
    """

    def __init__(self, monitored: Monitored, shared: bool = False) -> None:
        """Begin with the limits that are `monitored` already.

        If limits are `shared`, what one period gains in a round is in force in all from the next on.
        """
        self.monitored, self._shared = monitored, shared
        self.number = 0
        """The round that is under way, from 0."""

    def __iter__(self) -> Iterator[np.ndarray]:
        periods, self.number = np.arange(len(self.monitored.flags)), 0
        while periods.size:
            before = self.monitored
            yield periods
            if self.monitored is before:
                return
            periods = self.monitored.grown_since(before)
            self.number += 1
            if self._shared:
                self.add(self.limits)

    @property
    def limits(self) -> np.ndarray:
        """The limits that any period monitors."""
        return self.monitored.limits

    def add(self, limits: np.ndarray, periods: Any = slice(None)) -> None:
        """Monitor each limit in its period, or by default in all."""
        self.monitored = self.monitored.adding(periods, limits)

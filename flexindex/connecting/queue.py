"""The rooms of projects in turn, each with those before it at what they are served."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clearing.cases.case import Case
from clearing.conventions.tolerances import POWER_TOLERANCE
from clearing.solving.solution import OPTIMAL
from flexindex.connecting.requests import Requests
from flexindex.rooms.chunks import UNSERVED
from flexindex.rooms.curtailment import shortfall
from flexindex.rooms.search import Rooms, RoomSearch

_STEPS_BACK = ((1e-6, False), (3e-6, False), (1e-5, False), (1e-4, False), (0.0, True), (1e-5, True))
"""The MW by which earlier projects step back in turn while a room is in doubt, and whether HiGHS may then decide it.

An earlier project that is cut stands at the very edge of its limits. There rounding decides whether the grid serves it,
and on a large grid HiGHS takes seconds to say.
"""


def rounded_down(power: np.ndarray) -> np.ndarray:
    """MW to nine decimals, and never more than they were but for noise, so that a load at its room still clears."""
    return np.floor(power * 1e9 + 0.01) / 1e9


class QueueRooms(NamedTuple):
    """What a search has found. Periods and projects that it was not asked about have a room without end."""

    rooms: np.ndarray
    """The MW: (periods, projects)."""
    limits: np.ndarray
    """What limits each room, as its number among the search's `names`, if those were asked for."""
    unserved: np.ndarray
    """Flags for the periods that cannot be served without new load."""


class Queue:
    """The search for the projects' rooms in a separable case, each up to `reach` times its request.

    `cases` are those of `Requests.cases`, and `hours` the numbers by which messages call the periods.
    """

    def __init__(
        self,
        cases: list[Case],
        requests: Requests,
        reach: float,
        compiled: bool,
        hours: Sequence[int] | None = None,
    ) -> None:
        self.requests, self.loads, self._reach = requests, np.array(requests.loads), reach
        siting = replace(requests.siting, up_to=reach * self.loads.sum())
        made = {case: RoomSearch(case, siting, compiled) for case in dict.fromkeys(cases)}
        self.searches, self._distinct = [made[case] for case in cases], list(made.values())
        """The search of each turn."""
        for search in self._distinct:
            search.hours = search.hours if hours is None else hours
        self.names = {UNSERVED: 0}
        """The number of each limit that has been named."""

    def set_failures(self, is_out: np.ndarray, periods: np.ndarray) -> None:
        for search in self._distinct:
            search.set_failures(is_out, periods)

    def raise_ratings(self, added: np.ndarray) -> None:
        for search in self._distinct:
            search.rows.raise_ratings(added)

    def rooms(
        self, wanted: np.ndarray, *, served: np.ndarray | None = None, named: bool = False, to_cut: int = 0
    ) -> QueueRooms:
        """The rooms in the periods that `wanted` flags, with their limits if they are to be `named`.

        The earlier projects take the least of their requests and their rooms, or else the MW that are `served`.
        With a number of turns `to_cut`, it follows only so many, and each period only as far as its first cut.
        """
        first = self.searches[0]
        rooms = np.full((len(wanted), len(self.loads)), np.inf)
        limits, unserved = np.zeros(rooms.shape, np.int32), wanted.copy()
        first.set_earlier(rooms[:, :0], 0)
        periods = first.order[wanted[first.order]]
        periods = periods[first.servable(periods)] if periods.size else periods
        unserved[periods] = False
        taken = np.zeros(rooms.shape) if served is None else served.copy()
        for search, turn in zip(self.searches[: to_cut or None], self.requests.turns, strict=False):
            rooms[np.ix_(unserved, turn)] = 0
            if periods.size:
                found = self._rooms_after(search, taken[:, : turn[0]], turn, periods)
                shares = self.loads[turn] / self.loads[turn].sum()
                room = np.where(found.room > POWER_TOLERANCE, found.room, 0)
                rooms[np.ix_(periods, turn)] = rounded_down(np.outer(room, shares))
                limits[np.ix_(periods, turn)] = search.named(found, self.names)[:, None] if named else 0
            if served is None:
                taken[:, turn] = np.minimum(rooms[:, turn], self.loads[turn])
            if to_cut:
                periods = periods[~shortfall(self.loads, rooms[periods]).any(axis=1)]
        return QueueRooms(rooms, limits, unserved)

    def _rooms_after(
        self, search: RoomSearch, earlier: np.ndarray, turn: np.ndarray, periods: np.ndarray
    ) -> Rooms:
        """One turn's rooms after the `earlier` MW. Any step back is made in that array, so later turns keep it."""
        up_to = self._reach * self.loads[turn].sum()
        search.set_earlier(earlier, up_to)
        found = search.rooms(turn, periods, by_highs=not earlier.size)
        for step, by_highs in _STEPS_BACK if earlier.size else ():
            if (doubted := found.status != OPTIMAL).any():
                own = periods[doubted]
                stepped = earlier.copy()
                stepped[own] *= 1 - step / earlier[own].max(axis=1, keepdims=True, initial=1)
                search.set_earlier(stepped, up_to)
                found.put(doubted, search.rooms(turn, own, by_highs))
                solved = own[found.status[doubted] == OPTIMAL]
                earlier[solved] = stepped[solved]
        search.require_proven(found.status == OPTIMAL, periods, f"new load at {self.requests.buses[turn[0]]}")
        return found

"""The rooms of some hours, as a chunk of the long job."""

from dataclasses import replace

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.errors import NoAnswer
from clearing.model.market import build_batch, is_separable, period_size
from clearing.model.monitored import Monitored, Rounds
from clearing.model.security import Security, has_many_limits
from clearing.runs.chunk_files import pack
from clearing.solving.securing import add_passed
from clearing.solving.solution import INFEASIBLE, OPTIMAL, UNBOUNDED
from flexindex.rooms.search import Rooms, RoomSearch
from flexindex.rooms.siting import Siting

UNSERVED = "the hour cannot be served without new load"
MOST_BUSES = 128
"""The most buses in one chunk."""


def chunk_hours(case: Case) -> int:
    return min(1_000_000 // (period_size(case) + 100), 2200)


def solve_chunk(case: Case, siting: Siting, compiled: bool) -> bytes:
    """Find the rooms of some hours, and pack them.

    `rooms` and `limits` are (hours, questions); a limit is a row of `names`.
    """
    parts = [case] if is_separable(case) else [case.select(hour) for hour in case.hours]
    names = {UNSERVED: 0}
    found = [_Hours(part, siting, compiled).rooms(names) for part in parts]
    rooms, limits = (np.vstack(part) for part in zip(*found, strict=True))
    return pack({"rooms": rooms, "limits": limits, "names": pd.DataFrame({"name": list(names)})})


class _Hours:
    """The hours of a separable case.

    If its limits of security are many, they grow as each bus's dispatches pass them.
    """

    def __init__(self, case: Case, siting: Siting, compiled: bool) -> None:
        self.case, self.siting, self.compiled = case, siting, compiled
        self.security = Security(case) if has_many_limits(case) else None
        self._pose(Monitored.always(1) if self.security else None)

    def _pose(self, monitored: Monitored | None) -> None:
        self.limits = () if monitored is None else monitored.limits
        batch = build_batch(self.case, self.siting.buses, monitored, needs_costs=False)
        free = np.broadcast_to(0.0, batch.cost.shape)
        batch = replace(batch.fixing(batch.columns["shed"].index[0], 0), cost=free, quadratic=free)
        self.search = RoomSearch(batch, self.siting, self.compiled)

    def rooms(self, names: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
        """Each hour's room at each bus, and the number of its limit in `names`, which gains the new ones."""
        groups, every = self.siting.groups(), np.arange(len(self.case.hours))
        rooms = np.zeros((len(every), len(groups)))
        limits = np.zeros((len(every), len(groups)), np.int32)
        served = every[self._secure(np.empty(0, int), every, "the case", names)[0] != INFEASIBLE]
        for at, sites in enumerate(groups if served.size else ()):
            status, room, limit = self._secure(sites, served, f"new load at {self.siting.names[at]}", names)
            rooms[served, at], limits[served, at] = room.clip(0).round(9), limit
        return rooms, limits

    def _secure(
        self, sites: np.ndarray, periods: np.ndarray, what: str, names: dict[str, int]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The status, the room and the limit in each of these periods."""
        status = np.empty(len(periods), int)
        room = np.empty(len(periods))
        limit = np.empty(len(periods), int)
        rounds = Rounds(Monitored.always(len(self.case.hours), self.limits), shared=True)
        for gained in rounds:
            if rounds.number:
                self._pose(Monitored.always(1, rounds.limits))
            left = np.flatnonzero(np.isin(periods, gained))
            found = self.search.rooms(sites, periods[left])
            status[left], room[left], limit[left] = found.status, found.room, self._named(found, names)
            if self.security is not None:
                self._add_passed(rounds, self.security, sites, periods[left], found)
        if (wrong := ~np.isin(status, (OPTIMAL, UNBOUNDED if len(sites) else INFEASIBLE))).any():
            raise NoAnswer(
                "failed",
                f"Hour {self.case.hours[periods[wrong][0]]} of {self.case.name} has no result for {what} that passes "
                "our check. Check the case for extreme values.",
            )
        return status, room, limit

    def _named(self, found: Rooms, names: dict[str, int]) -> np.ndarray:
        """Give each period's limit its number in `names`, which gains those that are new."""
        rows, sides = found.limit + 1, found.at_upper.astype(int)
        numbers = np.zeros((rows.max() + 1, 2), int)
        numbers[rows, sides] = 1
        for row, side in np.argwhere(numbers).tolist():
            numbers[row, side] = names.setdefault(self.search.limit_name(row - 1, bool(side)), len(names))
        return numbers[rows, sides]

    def _add_passed(
        self, rounds: Rounds, security: Security, sites: np.ndarray, periods: np.ndarray, found: Rooms
    ) -> None:
        """Monitor the limits of security that the rooms' dispatches pass. A room without end needs all."""
        if (solved := found.status == OPTIMAL).any():
            flows = self.search.flows(sites, periods[solved], found.values[solved])
            add_passed(rounds, security, periods[solved], flows)
        if (endless := periods[found.status == UNBOUNDED]).size:
            rounds.add(security.possible(1), endless[:, None])

"""The rooms of some hours, as a chunk of the long job."""

from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.errors import NoAnswer
from clearing.model.market import build_stack, is_separable, period_size
from clearing.model.security import Security, Watched, has_many_limits
from clearing.runs.chunk_files import pack
from clearing.solving.compiled import moving_bounds
from clearing.solving.securing import quota, with_passed
from clearing.solving.solution import INFEASIBLE, OPTIMAL, UNBOUNDED
from flexindex.rooms.search import Rooms, RoomSearch
from flexindex.rooms.siting import Siting

UNSERVED = "the hour cannot be served without new load"
MOST_BUSES = 128
"""In one chunk."""


def chunk_hours(case: Case) -> int:
    return min(1_000_000 // (period_size(case) + 100), 2200)


def fill_cache() -> None:
    """Compile once for all workers, unless that has been done."""
    if not moving_bounds.solve_in_order.seems_cached:
        moving_bounds.warm_up()


def solve_chunk(case: Case, siting: Siting, compiled: bool) -> bytes:
    """`rooms` and `limits` are (hours, questions); a limit is a row of `names`."""
    parts = [case] if is_separable(case) else [case.select(hour) for hour in case.hours]
    names = {UNSERVED: 0}
    found = [_Hours(part, siting, compiled).rooms(names) for part in parts]
    rooms, limits = (np.vstack(part) for part in zip(*found, strict=True))
    return pack({"rooms": rooms, "limits": limits, "names": pd.DataFrame({"name": list(names)})})


class _Hours:
    """Of a separable case. If its limits of security are many, they grow as each bus's dispatches pass them."""

    def __init__(self, case: Case, siting: Siting, compiled: bool) -> None:
        self.case, self.siting, self.compiled = case, siting, compiled
        self.security = Security(case) if has_many_limits(case) else None
        self.watched = Watched.always(1)
        self._pose()

    def _pose(self) -> None:
        watched = self.watched if self.security else None
        stack = build_stack(self.case, self.siting.buses, watched, needs_costs=False)
        free = np.broadcast_to(0.0, stack.cost.shape)
        stack = replace(stack.fixing(stack.columns["shed"].index[0], 0), cost=free, quadratic=free)
        self.search = RoomSearch(stack, self.siting, self.compiled)

    def rooms(self, names: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
        """`names` gains those of the limits."""
        groups, every = self.siting.groups(), np.arange(len(self.case.hours))
        rooms, limits = np.zeros((len(every), len(groups))), np.zeros((len(every), len(groups)), np.int32)
        served = every[self._secure(np.empty(0, int), every, "the case", names)[0] != INFEASIBLE]
        for at, sites in enumerate(groups if served.size else ()):
            status, room, limit = self._secure(sites, served, f"new load at {self.siting.names[at]}", names)
            rooms[served, at], limits[served, at] = room.clip(0).round(9), limit
        return rooms, limits

    def _secure(
        self, sites: np.ndarray, periods: np.ndarray, what: str, names: dict[str, int]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The status, the room and the limit in each of these periods."""
        status, room, limit = np.empty(len(periods), int), np.empty(len(periods)), np.empty(len(periods), int)
        left = np.arange(len(periods))
        for turn in count():
            found = self.search.rooms(sites, periods[left])
            status[left], room[left], limit[left] = found.status, found.room, self._named(found.limit, names)
            if not (left := left[self._grown(sites, periods[left], found, turn)]).size:
                break
        if (wrong := ~np.isin(status, (OPTIMAL, UNBOUNDED if len(sites) else INFEASIBLE))).any():
            raise NoAnswer(
                "failed",
                f"Hour {self.case.hours[periods[wrong][0]]} of {self.case.name} has no result for {what} that passes "
                "our check. Check the case for extreme values.",
            )
        return status, room, limit

    def _named(self, limits: np.ndarray, names: dict[str, int]) -> np.ndarray:
        own = np.bincount(limits + 1)
        for number in np.flatnonzero(own).tolist():
            own[number] = names.setdefault(self.search.limit_name(number - 1), len(names))
        return own[limits + 1]

    def _grown(self, sites: np.ndarray, periods: np.ndarray, found: Rooms, turn: int) -> np.ndarray:
        """Which periods need more limits of security, which the search then has."""
        if self.security is None:
            return np.zeros(len(periods), bool)
        solved, before = found.status == OPTIMAL, Watched.always(len(self.case.hours), self.watched.limits)
        flows = (
            self.search.flows(sites, periods[solved], found.values[solved]) if solved.any() else np.empty(0)
        )
        more = with_passed(self.security, before, periods[solved], flows, quota(turn))
        again, limits = more.flags[periods].sum(axis=1) > len(before.limits), more.limits
        if (found.status == UNBOUNDED).any() and len(every := self.security.possible(1)) > len(before.limits):
            again, limits = again | (found.status == UNBOUNDED), every
        if again.any():
            self.watched = Watched.always(1, limits)
            self._pose()
        return again

"""The rooms of some hours, as a chunk of the long job."""

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import POWER_TOLERANCE
from clearing.model.market import is_separable, period_size
from clearing.runs.chunk_files import pack
from clearing.solving.solution import INFEASIBLE, OPTIMAL, UNBOUNDED
from flexindex.rooms.search import Rooms, RoomSearch
from flexindex.rooms.siting import Siting

UNSERVED = "the hour cannot be served without new load"
CAPPED = "the cap of --up-to"
MOST_BUSES = 128
"""The most buses in one chunk."""


def chunk_hours(case: Case) -> int:
    """The more hours a chunk has, the more alike are those that follow each other in it. Memory sets the limit."""
    return min(8_000_000 // (period_size(case) + 100), 2200)


def solve_chunk(case: Case, siting: Siting, compiled: bool) -> bytes:
    """Find the rooms of some hours, and pack them.

    `rooms` and `limits` are (hours, questions); a limit is a row of `names`.
    """
    parts = [case] if is_separable(case) else [case.select(hour) for hour in case.hours]
    names = {UNSERVED: 0, CAPPED: 1}
    found = [_rooms(part, siting, compiled, names) for part in parts]
    rooms, limits = (np.vstack(part) for part in zip(*found, strict=True))
    return pack({"rooms": rooms, "limits": limits, "names": pd.DataFrame({"name": list(names)})})


def _rooms(
    case: Case, siting: Siting, compiled: bool, names: dict[str, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Each hour's room at each bus of a separable case, and the number of its limit in `names`."""
    search, groups = RoomSearch(case, siting, compiled), siting.groups()

    def checked(sites: np.ndarray, periods: np.ndarray, what: str) -> Rooms:
        found = search.rooms(sites, periods)
        if (wrong := ~np.isin(found.status, (OPTIMAL, UNBOUNDED if len(sites) else INFEASIBLE))).any():
            raise NoAnswer(
                "failed",
                f"Hour {case.hours[periods[wrong].min()]} of {case.name} has no result for {what} that passes "
                "our check. Check the case for extreme values.",
            )
        return found

    rooms = np.zeros((len(case.hours), len(groups)))
    limits = np.zeros(rooms.shape, np.int32)
    served = search.order[checked(np.empty(0, int), search.order, "the case").status != INFEASIBLE]
    for at, sites in enumerate(groups if served.size else ()):
        found = checked(sites, served, f"new load at {siting.names[at]}")
        rooms[served, at], limits[served, at] = found.room.clip(0).round(9), _named(search, found, names)
    if np.isfinite(siting.up_to):
        capped = (rooms >= siting.up_to - POWER_TOLERANCE) & (limits != names[UNSERVED])
        rooms[capped], limits[capped] = siting.up_to, names[CAPPED]
    return rooms, limits


def _named(search: RoomSearch, found: Rooms, names: dict[str, int]) -> np.ndarray:
    """Give each period's limit its number in `names`, which gains those that are new."""
    sides, places = np.unique(2 * found.limit + found.at_upper, return_inverse=True)
    words = (search.rows.limit_name(side // 2, bool(side % 2)) for side in sides.tolist())
    return np.array([names.setdefault(name, len(names)) for name in words])[places]

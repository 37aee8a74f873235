"""The rooms of some hours, as a chunk of the long job."""

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.tolerances import POWER_TOLERANCE
from clearing.model.market import is_separable, period_size
from clearing.runs.chunk_files import pack
from clearing.runs.result_folder import ResultFolder
from clearing.solving.solution import OPTIMAL, UNBOUNDED
from flexindex.rooms.search import RoomSearch
from flexindex.rooms.siting import Siting

UNSERVED = "the hour cannot be served without new load"
CAPPED = "the cap of --up-to"
MOST_BUSES = 128
"""The most buses in one chunk."""


def fitting_hours(case: Case) -> int:
    """The hours whose rooms can be sought at once in a few hundred MB."""
    return max(8_000_000 // (period_size(case) + 100), 1)


def chunk_hours(case: Case) -> int:
    """The more hours a chunk has, the more alike are those that follow each other in it."""
    return min(fitting_hours(case), 2200)


def separable_parts(case: Case) -> list[Case]:
    """The case itself if its hours share one matrix, and otherwise each hour alone."""
    return [case] if is_separable(case) else [case.select(hour) for hour in case.hours]


def solve_chunk(case: Case, siting: Siting, compiled: bool) -> bytes:
    """Find the rooms of some hours, and pack them.

    `rooms` and `limits` are (hours, questions); a limit is a row of `names`.
    """
    names = {UNSERVED: 0, CAPPED: 1}
    found = [_rooms(part, siting, compiled, names) for part in separable_parts(case)]
    rooms, limits = (np.vstack(part) for part in zip(*found, strict=True))
    return pack({"rooms": rooms, "limits": limits, "names": pd.DataFrame({"name": list(names)})})


def _rooms(
    case: Case, siting: Siting, compiled: bool, names: dict[str, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Each hour's room at each bus of a separable case, and the number of its limit in `names`."""
    search, groups = RoomSearch(case, siting, compiled), siting.groups()
    rooms = np.zeros((len(case.hours), len(groups)))
    limits = np.zeros(rooms.shape, np.int32)
    served = search.order[search.servable(search.order)]
    for at, sites in enumerate(groups if served.size else ()):
        found = search.rooms(sites, served)
        is_proven = np.isin(found.status, (OPTIMAL, UNBOUNDED))
        search.require_proven(is_proven, served, f"new load at {siting.names[at]}")
        rooms[served, at], limits[served, at] = found.room.clip(0).round(9), search.named(found, names)
    if np.isfinite(siting.up_to):
        capped = (rooms >= siting.up_to - POWER_TOLERANCE) & (limits != names[UNSERVED])
        rooms[capped], limits[capped] = siting.up_to, names[CAPPED]
    return rooms, limits


def joined_rooms(folder: ResultFolder, keys: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rooms and limits of some chunks, (questions, hours) each, and the limits' names."""
    known, limits = dict[str, int](), []
    for key in keys:
        own = [known.setdefault(name, len(known)) for name in folder.joined([key], "names")["name"]]
        limits.append(np.array(own)[folder.chunk_array(key, "limits")])
    rooms = np.vstack([folder.chunk_array(key, "rooms") for key in keys])
    return rooms.T.copy(), np.vstack(limits).T.copy(), np.array(list(known), object)

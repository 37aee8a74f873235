"""What a case's outages take from its lines, which of them would split the grid, and which buses they cut off.

An outage takes equipment. So one leg of a three-winding transformer takes the others with it. An outage splits
the grid only if it parts two buses that each have a load, a unit or the like.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing.cases.graphs import Forest, bridges, islands
from clearing.conventions.errors import listing

Tables = Mapping[str, pd.DataFrame]

_SPLIT = "These outages would split the grid, and are left out: "
_NAMED = 30
_AT_BUSES = {
    "generators": ["bus"], "loads": ["bus"], "placements": ["bus"], "storage": ["bus"], "fixed_flows": ["bus"],
    "dc_lines": ["from_bus", "to_bus"], "links": ["from_bus", "to_bus"],
}  # fmt: skip


class Losses(NamedTuple):
    """An entry for each line of each outage, by outage."""

    names: pd.Index
    """The outages' names, in the table's order."""
    outage: np.ndarray
    line: np.ndarray
    share: np.ndarray
    """The share of the line's circuits that is lost. Each row of the table takes one."""

    def only(self, entries: np.ndarray) -> "Losses":
        """The flagged entries, and the outages that still have one."""
        left, outage = np.unique(self.outage[entries], return_inverse=True)
        return Losses(self.names[left], outage, self.line[entries], self.share[entries])


def as_equipment(outages: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """The table of outages with every name filled in, and with all the lines of each piece of equipment in it."""
    piece = outages["line"].map(lines["equipment"])
    named = outages["outage"].where(outages["outage"] != "", piece.where(piece != "", outages["line"]))
    outages = outages.assign(outage=named)
    if (piece == "").all():
        return outages
    lost = pd.DataFrame({"outage": named, "equipment": piece})[piece != ""].drop_duplicates()
    legs = lost.reset_index().merge(lines["equipment"].rename_axis("line").reset_index()).set_index("index")
    return pd.concat([outages[piece == ""], legs[["outage", "line"]]]).sort_index(
        kind="stable", ignore_index=True
    )


def losses(tables: Tables) -> Losses:
    lines = tables["lines"]
    outage, names = pd.factorize(tables["outages"]["outage"])
    keys, rows = np.unique(
        outage * len(lines) + lines.index.get_indexer(tables["outages"]["line"]), return_counts=True
    )
    outage, line = np.divmod(keys, max(len(lines), 1))
    return Losses(names, outage, line, rows / np.maximum(lines["circuits"].to_numpy()[line], rows))


def active_buses(tables: Tables) -> np.ndarray:
    """Whether anything at each bus injects or withdraws power."""
    active = tables["buses"]["shunt"].to_numpy() != 0
    for table, columns in _AT_BUSES.items():
        for column in columns if len(tables[table]) else ():
            active[tables["buses"].index.get_indexer(tables[table][column])] = True
    return active


class Cut(NamedTuple):
    """An outage that parts some buses from the rest of their island."""

    outage: int
    buses: np.ndarray
    """The buses that the outage cuts off.

    The part that stays is one with active buses: the largest, or else the reference's.
    """
    splits: bool
    """Whether any of those buses is active, so that the outage splits the grid."""
    idle: np.ndarray
    """The entries of the outage's losses that would join all parts again.

    Unless it splits, they would carry nothing.
    """


def cuts(tables: Tables, lost: Losses) -> Iterator[Cut]:
    lines, buses, active = tables["lines"], tables["buses"], active_buses(tables)
    start, end = (buses.index.get_indexer(lines[column]) for column in ("from_bus", "to_bus"))
    closed = np.isfinite(lines["reactance"].to_numpy())
    reference = buses["reference"].to_numpy()
    forest = Forest(start[closed], end[closed], len(buses))
    is_bridge = np.zeros(len(lines), bool)
    is_bridge[closed] = bridges(start[closed], end[closed], len(buses))
    opened = np.flatnonzero((lost.share == 1) & closed[lost.line])
    firsts = np.flatnonzero(np.diff(lost.outage[opened], prepend=-1))
    for entries in np.split(opened, firsts[1:]) if len(opened) else ():
        own = lost.line[entries]
        if len(own) > 1:
            left = closed.copy()
            left[own] = False
            part = islands(start[left], end[left], len(buses))
        elif is_bridge[own[0]]:
            part = forest.parted(start[own[0]], end[own[0]])
        else:
            continue
        if (idle := _joining(part[start[own]], part[end[own]])).any():
            cut_off = _cut_off(part, forest.island, active, reference)
            yield Cut(int(lost.outage[entries[0]]), cut_off, bool(active[cut_off].any()), entries[idle])


def _joining(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Flags for a few of these links between parts, which join them as all do but close no loop."""
    start, end, chosen = start.copy(), end.copy(), np.zeros(len(start), bool)
    for link in range(len(start)):
        kept, merged = start[link], end[link]
        chosen[link] = kept != merged
        start[start == merged] = end[end == merged] = kept
    return chosen


def _cut_off(part: np.ndarray, island: np.ndarray, active: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The buses outside the part of their island that stays."""
    size, weight, marked = (np.bincount(part, flags) for flags in (None, active, reference))
    of_part = np.empty(len(size), int)
    of_part[part] = island
    order = np.lexsort((-marked, -size, weight == 0))
    stays = np.zeros(len(size), bool)
    stays[order[np.unique(of_part[order], return_index=True)[1]]] = True
    return np.flatnonzero(~stays[part])


def effective_losses(tables: Tables) -> tuple[Losses, pd.Index]:
    """The losses after which flows change and the grid stays whole, and the names of the outages that split it."""
    lost = losses(tables)
    kept, splits = np.ones(len(lost.line), bool), np.zeros(len(lost.names), bool)
    for cut in cuts(tables, lost):
        kept[cut.idle], splits[cut.outage] = False, cut.splits
    return lost.only(kept & ~splits[lost.outage]), lost.names[splits]


def islanding_outages(tables: Tables, buses: Iterable[str]) -> dict[str, list[str]]:
    """For each of these buses, the outages that cut it off."""
    lost, found = losses(tables), {bus: list[str]() for bus in buses}
    wanted = tables["buses"].index.isin(found)
    for cut in cuts(tables, lost):
        for bus in tables["buses"].index[cut.buses[wanted[cut.buses]]]:
            found[bus].append(lost.names[cut.outage])
    return found


def with_split_notice(notices: Iterable[str], tables: Tables) -> list[str]:
    """The notices, with the one that names the outages that split the grid brought up to date."""
    notices = [notice for notice in notices if not str(notice).startswith(_SPLIT)]
    if len(tables["outages"]) and len(names := effective_losses(tables)[1]):
        rest = " `gridshift clear --json` lists all as islanding_outages." if len(names) > _NAMED else ""
        notices.append(f"{_SPLIT}{listing(names, _NAMED)}.{rest}")
    return notices

"""The chunks of a connection: some hours as they are, and the same hours in some drawn years."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.edits import with_firm_ratings
from clearing.cases.line_limits import without_line_limits
from clearing.runs.chunk_files import pack
from flexindex.connecting.failures import Failures
from flexindex.connecting.payments import Payments, payments
from flexindex.connecting.queue import Queue, QueueRooms
from flexindex.connecting.requests import Requests
from flexindex.rooms.chunks import UNSERVED, separable_parts
from flexindex.rooms.curtailment import shortfall

REACH = 2
"""Rooms are followed up to so many times the request. No battery that is sized to the cuts charges with more."""

YEARLY_SUMS = ("curtailed_energy", "hours_curtailed", "curtailed_for_supply", "hours_unserved")


class Cuts(NamedTuple):
    found: QueueRooms
    depths: np.ndarray
    """The MW that each project must yield: (periods, projects)."""
    for_supply: np.ndarray
    """The part of those that it would yield even with no line limits."""


class CutSearch:
    """The search for the projects' cuts in a separable case."""

    def __init__(self, case: Case, requests: Requests, reach: float, compiled: bool) -> None:
        self._case, self._compiled = with_firm_ratings(case, ""), compiled
        self.queue = Queue(requests.cases(self._case), requests, reach, compiled)

    @cached_property
    def _unlimited(self) -> Queue:
        cases = [without_line_limits(self._case)] * len(self.queue.searches)
        return Queue(cases, self.queue.requests, 1, self._compiled)

    def cuts(self, is_out: np.ndarray | None = None) -> Cuts:
        """The cuts with all units available, and their limits by name; or else without the units that are out."""
        loads, every = self.queue.loads, np.arange(len(self._case.hours))
        if is_out is not None:
            self.queue.set_failures(is_out, every)
        found = self.queue.rooms(every >= 0, named=is_out is None)
        depths = shortfall(loads, found.rooms)
        if not (is_cut := depths.max(axis=1) > 0).any():
            return Cuts(found, depths, depths)
        if is_out is not None:
            self._unlimited.set_failures(is_out, every[is_cut])
        rooms = self._unlimited.rooms(is_cut, served=np.minimum(found.rooms, loads)).rooms
        return Cuts(found, depths, np.minimum(shortfall(loads, rooms), depths))


def hours_chunk(case: Case, requests: Requests, known: np.ndarray | None, compiled: bool) -> bytes:
    """Pack the `rooms`, `limits`, `for_supply` and `Payments` of some hours: (hours, projects) each.

    `known` are the limits of security with which each market begins, or None if the case has no costs.
    """
    names, parts = {UNSERVED: 0}, []
    for part in separable_parts(case):
        search = CutSearch(part, requests, REACH, compiled)
        search.queue.names = names
        found, _, for_supply = search.cuts()
        del search  # its memory is wanted for the markets
        served = np.minimum(found.rooms, requests.loads)
        money = (
            np.full((2, *served.shape), np.nan)
            if known is None
            else payments(part, requests, served, known, compiled)
        )
        parts.append((found.rooms, found.limits, for_supply, *money))
    tables = ("rooms", "limits", "for_supply", *Payments._fields)
    arrays = dict(zip(tables, map(np.vstack, zip(*parts, strict=True)), strict=True))
    return pack(arrays | {"names": pd.DataFrame({"name": list(names)})})


def years_chunk(
    case: Case, requests: Requests, failures: Failures, first: int, years: range, compiled: bool
) -> bytes:
    """Pack the `sums` of some hours in some drawn years, (years, sums, projects), and the `firm` MW.

    `first` is the position of the case's first period among those of the `failures`.
    """
    sums = np.zeros((len(years), len(YEARLY_SUMS), len(requests.loads)))
    firm = np.tile(requests.loads, (len(years), 1))
    for part in separable_parts(case):
        search, durations = CutSearch(part, requests, 1, compiled), part.periods["duration"].to_numpy()
        start = first + case.hours.index(part.hours[0])
        for at, year in enumerate(years):
            found, depths, for_supply = search.cuts(
                failures.drawn(year, slice(start, start + len(durations)))
            )
            unserved = np.broadcast_to(found.unserved[:, None], depths.shape)
            sums[at] += [durations @ amounts for amounts in (depths, depths > 0, for_supply, unserved)]
            firm[at] = np.minimum(firm[at], requests.loads - depths[durations > 0].max(axis=0, initial=0))
    return pack({"sums": sums, "firm": firm})

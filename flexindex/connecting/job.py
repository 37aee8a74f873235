"""A connection as a long job: chunks of hours, of drawn years and of the upgrade, joined into a folder's tables."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.needs import has_costs
from clearing.cases.untying import in_periods
from clearing.conventions.frames import TEXT
from clearing.model.market import is_separable
from clearing.runs.job import Ending
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import hour_chunks
from clearing.runs.wide_tables import write_wide
from clearing.solving.apart import known_limits
from clearing.solving.compiled.shift_factor_market import repays_compiling
from clearing.solving.deadline import NO_DEADLINE
from flexindex.connecting.chunks import hours_chunk, years_chunk
from flexindex.connecting.cuts import ProjectCuts
from flexindex.connecting.failures import Failures
from flexindex.connecting.notices import notices_of
from flexindex.connecting.payments import Payments
from flexindex.connecting.requests import ConnectOptions, Requests
from flexindex.connecting.tables import by_project, money_columns, projects_table, upgrade_tables, year_tables
from flexindex.connecting.upgrades import Group, upgrades_chunk
from flexindex.rooms.chunks import UNSERVED, chunk_hours, fitting_hours, joined_rooms
from flexindex.rooms.curtailment import shortfall

TABLES = ("projects", "events", "upgrades", "years", "rooms")

_YEARS_AT_ONCE = 50
"""The drawn years in one chunk, which share its rows."""


class ConnectionRun:
    """One run of the job in its folder."""

    def __init__(self, case: Case, requests: Requests, options: ConnectOptions, folder: ResultFolder) -> None:
        self.case, self.requests, self.options, self.folder = case, requests, options, folder
        self.hours = hour_chunks(case.hours, chunk_hours(case))
        self.compiled = repays_compiling(case, len(requests.turns) * (2 + (options.years or 0)))

    def solve(self) -> Ending:
        """Solve the chunks that the folder lacks, and write its tables."""
        case, requests, options = self.case, self.requests, self.options
        self._solve_hours()
        rooms, limits, names = joined_rooms(self.folder, list(self.hours))
        counted = case.periods["duration"].to_numpy() > 0
        depths = shortfall(np.array(requests.loads), rooms.T) * counted[:, None]
        hourly = (table[:, counted] for table in (rooms, limits, self._joined("for_supply").T))
        cuts = [
            ProjectCuts(case.periods[counted], case.hours.step > 1, names, *own)
            for own in zip(requests.loads, *hourly, strict=True)
        ]
        projects = projects_table(case, requests, [own.figures(options.efficiency) for own in cuts])
        paid = Payments(*map(self._joined, Payments._fields))
        projects = projects.assign(**money_columns(case, requests, rooms.T, paid))
        tables = {"events": by_project(requests, [own.events for own in cuts])}
        if options.upgrades:
            columns, tables["upgrades"] = upgrade_tables(case, requests, *self._upgrades(depths))
            projects = projects.assign(**columns)
        if options.years:
            columns, tables["years"] = year_tables(requests, *self._years(options.years))
            projects = projects.assign(**columns)
        self.folder.write_tables({"projects": projects, **tables})
        write_wide(self.folder.draft / "rooms", pd.Index(requests.names, TEXT), case.hours, [rooms.T], True)
        unserved = np.array(case.hours)[names[limits[0]] == UNSERVED].tolist()
        notices = notices_of(case, requests, options, projects, depths, unserved)
        return Ending(list(notices), facts={"unserved_hours": unserved})

    def _solve_hours(self) -> None:
        @cache
        def known() -> np.ndarray | None:
            first = self.requests.cases(self.case)[0]
            return known_limits(first, self.compiled, NO_DEADLINE) if has_costs(first) else None

        self.folder.solve_chunks(
            hours_chunk,
            self.hours,
            lambda own: (self.case.select(own), self.requests, known(), self.compiled),
        )

    def _joined(self, name: str) -> np.ndarray:
        return np.vstack([self.folder.chunk_array(key, name) for key in self.hours])

    def _upgrades(self, depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The MW that each turn adds to each line, and any obstacle to it."""
        folder, turns = self.folder, len(self.requests.turns)
        if not depths.any():
            return np.zeros((turns, len(self.case.lines))), np.full(turns, "", object)

        def arguments(depths: np.ndarray) -> tuple:
            return list(self._groups(depths)), self.requests, self.compiled

        folder.solve_chunks(upgrades_chunk, {"upgrades": depths}, arguments, size=None)
        obstacles = folder.joined(["upgrades"], "obstacles")["obstacle"]
        return folder.chunk_array("upgrades", "added"), obstacles.to_numpy(object)

    def _groups(self, depths: np.ndarray) -> Iterator[Group]:
        """The hours with a cut, in groups that fit the memory. The first has the deepest cuts of every project."""
        case, hours = self.case, np.array(self.case.hours)
        rows = np.flatnonzero(depths.any(axis=1))
        ranks = pd.DataFrame(depths[rows]).where(depths[rows] > 0).rank(ascending=False).min(axis=1)
        rows, size = rows[np.argsort(ranks.to_numpy(), kind="stable")], fitting_hours(case)
        if not is_separable(case):
            yield from ((case.select(hour), [hour]) for hour in hours[rows].tolist())
            return
        for start in range(0, len(rows), size):
            own = np.sort(rows[start : start + size])
            yield in_periods(case, own), hours[own].tolist()

    def _years(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The sums and the firm MW of each drawn year, shaped as in `years_chunk`."""
        case, folder, failures = self.case, self.folder, Failures.of(self.case, self.options.seed)
        groups = hour_chunks(range(count), _YEARS_AT_ONCE)
        chunks = {
            f"years_{at}_{key}": (years, own)
            for at, years in groups.items()
            for key, own in self.hours.items()
        }

        def arguments(chunk: tuple[range, range]) -> tuple:
            years, own = chunk
            return case.select(own), self.requests, failures, case.hours.index(own[0]), years, self.compiled

        folder.solve_chunks(years_chunk, chunks, arguments, size=lambda chunk: len(chunk[0]) * len(chunk[1]))

        def joined(name: str) -> np.ndarray:
            """One array of all chunks, as (chunks of hours, years, ...)."""
            return np.hstack(
                [[folder.chunk_array(f"years_{at}_{key}", name) for key in self.hours] for at in groups]
            )

        return joined("sums").sum(axis=0), joined("firm").min(axis=0)

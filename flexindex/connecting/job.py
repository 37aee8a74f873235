"""A connection as a long job: chunks of hours, of drawn years and of the upgrade, joined into a folder's tables."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.buses import labels_of
from clearing.cases.case import Case, shared_tables
from clearing.cases.needs import has_costs
from clearing.cases.outages import islanding_outages
from clearing.cases.untying import in_periods
from clearing.conventions.frames import TEXT
from clearing.conventions.name_lists import as_cell
from clearing.model.market import is_separable
from clearing.runs.job import Ending
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import hour_chunks
from clearing.runs.wide_tables import write_wide
from clearing.solving.apart import known_limits
from clearing.solving.compiled.shift_factor_market import repays_compiling
from clearing.solving.deadline import NO_DEADLINE
from flexindex.connecting.chunks import YEARLY_SUMS, hours_chunk, years_chunk
from flexindex.connecting.cuts import ProjectCuts
from flexindex.connecting.failures import Failures
from flexindex.connecting.notices import notices_of
from flexindex.connecting.requests import ConnectOptions, Requests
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
        case, folder = self.case, self.folder
        self._solve_hours()
        rooms, limits, names = joined_rooms(folder, list(self.hours))
        counted = (case.periods["duration"] > 0).to_numpy()
        depths = shortfall(np.array(self.requests.loads), rooms.T) * counted[:, None]
        cuts = [
            ProjectCuts(
                load,
                case.periods[counted],
                own[counted],
                limit[counted],
                names,
                supply[counted],
                case.hours.step > 1,
            )
            for load, own, limit, supply in zip(
                self.requests.loads, rooms, limits, self._joined("for_supply").T, strict=True
            )
        ]
        projects = self._projects().join(pd.DataFrame([own.figures(self.options.efficiency) for own in cuts]))
        projects = projects.astype({"events": "Int64", "limiting": TEXT}).assign(**self._money(rooms.T))
        tables = {"events": self._by_project([own.events for own in cuts])}
        if self.options.upgrades:
            figures, tables["upgrades"] = self._upgrades(depths)
            projects = projects.assign(**figures)
        if self.options.years:
            tables["years"] = self._years(self.options.years)
            projects = projects.assign(**_statistics(tables["years"]))
        folder.write_tables({"projects": projects, **tables})
        write_wide(folder.draft / "rooms", pd.Index(self.requests.names, TEXT), case.hours, [rooms.T], True)
        unserved = np.array(case.hours)[names[limits[0]] == UNSERVED].tolist()
        notices = notices_of(case, self.requests, self.options, projects, depths, unserved)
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

    def _projects(self) -> pd.DataFrame:
        """The columns that say which project a row is."""
        buses = self.requests.buses
        cutting = islanding_outages(shared_tables(self.case), buses)
        columns = {
            "project": self.requests.names,
            "bus": buses,
            "label": labels_of(self.case, buses).tolist(),
        }
        return pd.DataFrame(columns | {"islanded_by": [as_cell(cutting[bus]) for bus in buses]}, dtype=TEXT)

    def _by_project(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """One table from a table for each project, whose rows begin with that project and its bus."""
        own = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        first = pd.DataFrame({"project": self.requests.names, "bus": self.requests.buses}, dtype=TEXT).iloc[
            own
        ]
        return first.reset_index(drop=True).join(pd.concat(tables, ignore_index=True))

    def _money(self, rooms: np.ndarray) -> dict[str, Any]:
        """The payments over all hours, and the price in those in which no project so far is cut."""
        loads, paid = np.array(self.requests.loads), self._joined("payment")
        energy = self.case.periods["weight"].to_numpy()[:, None] * np.minimum(rooms, loads)
        uncut = ~np.logical_or.accumulate(shortfall(loads, rooms) > 0, axis=1)

        def price(hours: np.ndarray | bool) -> np.ndarray:
            served = (energy * hours).sum(axis=0)
            return (paid * hours).sum(axis=0) / np.where(served > 0, served, np.nan)

        money = {
            "payment": paid.sum(axis=0),
            "payment_per_mwh": price(True),
            "uncut_per_mwh": price(uncut),
            "others_payment_change": self._joined("others").sum(axis=0),
        }
        unknown = 0.0 if has_costs(self.case) else np.nan
        return {name: amounts + unknown for name, amounts in money.items()} | {
            "payment_is_rough": self._joined("is_rough").any(axis=0)
        }

    def _upgrades(self, depths: np.ndarray) -> tuple[dict[str, Any], pd.DataFrame]:
        """Each project's upgrade and any obstacle to it, and the table of their lines."""
        lines, turns = self.case.lines, self.requests.turns
        added, obstacles = np.zeros((len(turns), len(lines))), np.full(len(turns), "", object)
        if depths.any():
            self.folder.solve_chunks(
                upgrades_chunk,
                {"upgrades": depths},
                lambda depths: (list(self._groups(depths)), self.requests, self.compiled),
                size=None,
            )
            added = self.folder.chunk_array("upgrades", "added")
            obstacles = self.folder.joined(["upgrades"], "obstacles")["obstacle"].to_numpy(object)
        own = np.repeat(np.arange(len(turns)), [len(turn) for turn in turns])
        described = lines[["from_bus", "to_bus", "rating"]].rename_axis("line").reset_index()
        tables = [
            described.assign(added=row).query("added > 0").sort_values("added", ascending=False)
            for row in added[own]
        ]
        figures = {"upgrade": added.sum(axis=1)[own], "upgrade_obstacle": pd.array(obstacles[own], TEXT)}
        if (obstacles != "").any():  # also in a grid without lines
            figures["upgrade"] = np.where(obstacles[own] != "", np.nan, figures["upgrade"])
        return figures, self._by_project(tables)

    def _groups(self, depths: np.ndarray) -> Iterator[Group]:
        """The hours with a cut, in groups that fit the memory. The first has the deepest cuts of every project."""
        case, hours = self.case, np.array(self.case.hours)
        rows = np.flatnonzero(depths.any(axis=1))
        ranks = np.where(
            depths[rows] > 0, np.argsort(np.argsort(-depths[rows], axis=0, kind="stable"), axis=0), np.inf
        )
        rows, size = rows[np.argsort(ranks.min(axis=1), kind="stable")], fitting_hours(case)
        if not is_separable(case):
            yield from ((case.select(hour), [hour]) for hour in hours[rows].tolist())
            return
        for start in range(0, len(rows), size):
            own = np.sort(rows[start : start + size])
            yield in_periods(case, own), hours[own].tolist()

    def _years(self, count: int) -> pd.DataFrame:
        """A row for each project and drawn year."""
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

        sums, firm = joined("sums").sum(axis=0).round(6), joined("firm").min(axis=0).round(6)
        return self._by_project(
            [
                pd.DataFrame(
                    {
                        "year": range(1, count + 1),
                        "firm": own_firm,
                        **dict(zip(YEARLY_SUMS, own, strict=True)),
                    }
                )
                for own_firm, own in zip(firm.T, sums.T, strict=True)
            ]
        )


def _statistics(years: pd.DataFrame) -> dict[str, np.ndarray]:
    """The mean over the drawn years of each sum, and the P50 and P90 of the cuts, by project."""
    found, by_project = {}, years.groupby("project", sort=False)
    for name in YEARLY_SUMS:
        found[f"{name}_mean"] = by_project[name].mean().to_numpy()
        for percent in (50, 90) if name in ("curtailed_energy", "hours_curtailed") else ():
            found[f"{name}_p{percent}"] = by_project[name].quantile(percent / 100).to_numpy()
    return found

"""The consumer: its sites, and the limits on how it may shift load between them."""

import hashlib
from collections.abc import Mapping
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.schema import Column, Table, limit, number
from clearing.cases.validation import PLACE, as_name, checked_table
from clearing.conventions.display import Displayed
from clearing.conventions.errors import InputError, listing, suggestion
from clearing.conventions.size_limits import MAX_MAGNITUDE, require_size
from clearing.formats.atomic_files import parquet_bytes
from clearing.formats.sheets.csv_files import csv_bytes
from clearing.formats.sheets.opening import open_sheets
from clearing.formats.sheets.sheet import key
from clearing.formats.sheets.time_series import read_series
from clearing.formats.sheets.typed_rows import typed_rows
from clearing.model.program import linear_program
from clearing.solving.solve import solve
from strategic.consumer.shift_set import ShiftSet

SITES = Table("sites", (
    Column("bus", "text", "Where the site withdraws"),
    number("load", "MW", "Its load before any shift, on top of the case's", low=0),
    limit("max_decrease", "MW", "Most load that may leave"),
    limit("max_increase", "MW", "Most load that may arrive"),
    limit("capacity", "MW", "Greatest load after the shift"),
))  # fmt: skip

TRANSFERS = Table("transfers", (
    Column("from_bus", "text", "Load leaves this site"),
    Column("to_bus", "text", "Load arrives at this site"),
    limit("limit", "MW", "Most load moved", None),
    Column("both_ways", "flag", "Load may also move back, as far", default=False),
))  # fmt: skip

AT_MOST = number("at_most", "MW", "Bound on the sum of each site's shift times its column")
_MOST_LINKED_SITES = 14


class Sites(Displayed):
    """A consumer's sites: `{bus: MW}`, or rows with the columns of the sites table (docs/formats.md).

    With `transfers`, load moves only along the listed routes, through other sites if need be. Each row of
    `limits` has a coefficient per site and `at_most`. `loads` has a column per site whose load changes, and
    a row per period of the case, or an index named "hour" or "time".

    >>> Sites({1: 200, 2: 200, 3: 400}, limits=[{1: 1, 2: 1, "at_most": 50}]).buses
    ['1', '2', '3']
    """

    def __init__(
        self, table: Any, *, transfers: Any = None, limits: Any = None, loads: Any = None, notices: Any = ()
    ) -> None:
        if isinstance(table, Mapping) and all(np.ndim(value) == 0 for value in table.values()):
            table = [{"bus": bus, "load": load, PLACE: f"site {bus}"} for bus, load in table.items()]
        if len(table := pd.DataFrame(table)) < 2:
            raise InputError(
                f"sites: load cannot shift among {len(table)}. Give two or more, as --site BUS:MW."
            )
        self._tables = {"sites": checked_table(SITES, table, {})}
        self.notices: tuple[str, ...] = tuple(notices)
        if repeated := self.table.index[self.table.index.duplicated()].tolist():
            raise InputError(
                f"sites: bus {listing(repeated)} is given twice. Give each bus once, with its whole load."
            )
        if len(transfers := pd.DataFrame(transfers)):
            require_size("The number of sites with transfers", len(table), _MOST_LINKED_SITES, "Use limits.")
            routes = self._tables["transfers"] = checked_table(TRANSFERS, transfers, {})
            self._require_sites("transfers", [*routes["from_bus"], *routes["to_bus"]])
        if len(limits := pd.DataFrame(limits).rename(columns=as_name)):
            self._require_sites("limits", limits.columns.difference([AT_MOST.name, PLACE]))
            self._tables["limits"] = checked_table(_limits_table(self.buses), limits, {})
        if len(loads := pd.DataFrame(loads).rename(columns=as_name)):
            self._require_sites("loads", loads.columns)
            self._tables["loads"] = _checked_loads(loads)

    @property
    def table(self) -> pd.DataFrame:
        return self._tables["sites"].set_index("bus")

    @property
    def buses(self) -> list[str]:
        return self._tables["sites"]["bus"].tolist()

    def _require_sites(self, what: str, names: Any) -> None:
        for name in names:
            if name not in self.buses:
                raise InputError(f"{what}: {name!r} is not a site. {suggestion(name, self.buses)}")

    def _display(self) -> tuple[str, pd.DataFrame]:
        others = ", ".join(
            f"{len(table)} rows of {name}" for name, table in self._tables.items() if name != "sites"
        )
        return "Sites" + f", with {others}" * bool(others), self.table


def _limits_table(buses: list[str]) -> Table:
    return Table("limits", (AT_MOST, *(number(bus, "", "Coefficient", 0.0) for bus in buses)))


def _checked_loads(loads: pd.DataFrame) -> pd.DataFrame:
    if loads.columns.has_duplicates or loads.index.has_duplicates:
        raise InputError("loads: a site or a period stands twice. Give each once.")
    loads = loads.apply(pd.to_numeric, errors="coerce").astype(float)
    for row, column in np.argwhere(~((loads >= 0) & (loads <= MAX_MAGNITUDE)).to_numpy()):
        raise InputError(
            f"loads of site {loads.columns[column]!r}, {loads.index.name or 'row'} {loads.index[row]}: "
            "not a load. Give a number of 0 or more."
        )
    return loads if loads.index.name in ("hour", "time") else loads.reset_index(drop=True)


def as_sites(sites: Any) -> Sites:
    return sites if isinstance(sites, Sites) else Sites(sites)


def read_sites(path: str | Path) -> Sites:
    """Sites from a CSV file, or from a folder or workbook with `sites`, `transfers`, `limits` and `loads`."""
    headers = {table.name: [column.name for column in table.columns] for table in (SITES, TRANSFERS)}
    sheets, notices = open_sheets(Path(path), headers | {"limits": [AT_MOST.name], "loads": ["hour", "time"]})
    tables = {
        table.name: typed_rows(sheets[table.name], table)
        for table in (SITES, TRANSFERS)
        if table.name in sheets
    }
    if "limits" in sheets:
        sheet = sheets["limits"]
        columns = {name: sheet.numbers(at, np.nan) for at, name in enumerate(sheet.header) if name}
        tables["limits"] = pd.DataFrame(columns | {PLACE: sheet.places})
        tables["limits"].columns = [
            AT_MOST.name if key(name) == key(AT_MOST.name) else name for name in tables["limits"]
        ]
    if "loads" in sheets:
        clock, loads = read_series(sheets["loads"])
        index = next((clock[name] for name in ("hour", "time") if name in clock), None)
        tables["loads"] = loads if index is None else loads.set_axis(pd.Index(index))
    notices += [notice for sheet in sheets.values() for notice in sheet.notices]
    return Sites(tables.pop("sites"), **tables, notices=notices)


def stored_sites(sites: Sites, case: Case, hours: range) -> dict[str, bytes]:
    """The sites over some hours of a case as Parquet files, by name."""
    tables = dict(sites._tables)
    if "loads" in tables:
        tables["loads"] = pd.DataFrame(
            _loads_by_period(sites, case, hours), pd.Index(hours, name="hour"), sites.buses
        )
    return {f"{name}.parquet": parquet_bytes(table) for name, table in tables.items()}


def read_stored_sites(folder: Path) -> Sites:
    tables = {file.stem: pd.read_parquet(file) for file in folder.glob("*.parquet")}
    return Sites(tables.pop("sites"), **tables)


def sites_fingerprint(sites: Sites) -> str:
    return hashlib.sha256(b"\0".join(csv_bytes(table) for table in sites._tables.values())).hexdigest()


def _loads_by_period(sites: Sites, case: Case, hours: range) -> np.ndarray:
    loads = np.tile(sites.table["load"].to_numpy(), (len(hours), 1))
    if (varying := sites._tables.get("loads")) is None:
        return loads
    if varying.index.name is None:
        if len(varying) != len(case.hours):
            raise InputError(
                f"loads has {len(varying)} rows for {len(case.hours)} periods. Give one per period."
            )
        varying = varying.set_axis(case.hours)
    wanted = case.periods["time"].loc[hours] if varying.index.name == "time" else hours
    rows = varying.index.get_indexer(wanted)
    if (rows < 0).any():
        raise InputError(
            f"loads has no row for hour {listing(np.array(hours)[rows < 0])}. Give one per period."
        )
    loads[:, sites.table.index.get_indexer(varying.columns)] = varying.to_numpy()[rows]
    return loads


def _rows(sites: Sites) -> tuple[np.ndarray, np.ndarray]:
    """The user's rows, and by Gale's theorem one per set of sites: it gains at most what can flow into it."""
    count, index = len(sites.buses), sites.table.index
    rows, bounds = np.zeros((0, count)), np.zeros(0)
    if (limits := sites._tables.get("limits")) is not None:
        rows, bounds = limits[sites.buses].to_numpy(), limits[AT_MOST.name].to_numpy()
    if (routes := sites._tables.get("transfers")) is not None:
        inside = (np.arange(1, 2**count - 1)[:, None] >> np.arange(count)) & 1
        entering = (
            inside[:, index.get_indexer(routes["to_bus"])] - inside[:, index.get_indexer(routes["from_bus"])]
        )
        feeds = (entering > 0) | ((entering < 0) & routes["both_ways"].to_numpy())
        inflow = np.where(feeds, routes["limit"].to_numpy(), 0).sum(axis=1)
        rows, bounds = np.vstack([rows, inside[inflow < inf]]), np.append(bounds, inflow[inflow < inf])
    size = np.abs(rows).max(axis=1, initial=0)
    size[size == 0] = 1
    return rows / size[:, None], bounds / size


def shift_set_of(sites: Sites, case: Case, hours: range, alpha: float) -> ShiftSet:
    """What the sites' own limits allow in these hours, checked together with the widest α to be used."""
    case.bus_positions(sites.buses, "site")
    table, loads = sites.table, _loads_by_period(sites, case, hours)
    lower = np.tile(-table["max_decrease"].to_numpy(), (len(hours), 1))
    upper = np.minimum(table["max_increase"].to_numpy(), table["capacity"].to_numpy() - loads)
    given = ShiftSet(loads, lower, upper, *_rows(sites))
    floored = ShiftSet(loads, np.maximum(lower, -loads), upper, given.rows, given.bounds)

    def extreme(shifts: ShiftSet, period: int, direction: np.ndarray) -> str:
        rows, bounds = shifts.inequalities(period)
        matrix = np.vstack([rows, np.ones((2, len(table))) * [[1], [-1]]])
        return solve(linear_program(matrix, direction, (-inf, inf), (-inf, np.append(bounds, [0, 0])))).status

    for period in np.flatnonzero((upper < 0).any(axis=1) | (given.bounds < 0).any()):
        over = table.index[upper[period] < 0]
        cause = (
            f"site {listing(over)} is above its capacity"
            if len(over)
            else "a row of limits has at_most below 0"
        )
        empty = extreme(floored.within(alpha), int(period), np.zeros(len(table))) == "infeasible"
        raise InputError(
            "sites: "
            f"the shift set {'is empty' if empty else 'leaves out the baseline'} in hour {hours[period]}: "
            f"{cause}. Relax that limit, so that not shifting is allowed."
        )
    if alpha == inf:
        free = [
            bus
            for bus, unit in zip(table.index, np.eye(len(table)), strict=True)
            if extreme(given, 0, unit) != "optimal"
        ]
        if free:
            raise InputError(
                "sites: "
                f"the shift set is unbounded, as nothing limits the load that leaves site {listing(free)}. "
                "Give --alpha A, or limits such as max_decrease in a sites table."
            )
    return floored

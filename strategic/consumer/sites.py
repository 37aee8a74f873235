"""The consumer's sites, and the tables that limit how it may shift load between them."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.clock import run_of, time_index
from clearing.cases.needs import chosen_buses
from clearing.cases.schema import Column, Table, limit, number
from clearing.cases.validation import PLACE, as_frame, as_name, checked_table
from clearing.conventions.arguments import described, is_path, is_single
from clearing.conventions.display import Displayed
from clearing.conventions.errors import InputError, listing, suggestion
from clearing.conventions.size_limits import MAX_MAGNITUDE, require_size
from strategic.consumer.period_tables import by_hour, in_hours

SITES = Table("sites", (
    Column("bus", "text", "Where the site withdraws"),
    number("load", "MW", "Its load before any shift, on top of the case's", low=0),
    limit("max_decrease", "MW", "Most load that may leave"),
    limit("max_increase", "MW", "Most load that may arrive"),
    limit("capacity", "MW", "Greatest load after the shift"),
    Column("firm", "text", "Its owner, if the sites belong to rival firms", default=""),
))  # fmt: skip

TRANSFERS = Table("transfers", (
    Column("from_bus", "text", "Load leaves this site"),
    Column("to_bus", "text", "Load arrives at this site"),
    limit("limit", "MW", "Most load moved", None),
    Column("both_ways", "flag", "Load may also move back, as far", default=False),
))  # fmt: skip

AT_MOST = number("at_most", "MW", "Bound on the sum of each site's shift times its column")
_MOST_LINKED_SITES = 14
"""Transfers make a row for each subset of the sites: 16,384 for this many."""


class Sites(Displayed):
    """A consumer's sites, and the limits on its shifts. docs/reference/tables.md lists the columns.

    Args:
        table: `{bus: MW}`, such pairs, `{bus: (MW, firm)}`, such triples, a Series, or rows of the sites table.
        transfers: The only routes along which load may move, through other sites if need be.
        limits: Rows with a coefficient for each site's shift, and `at_most`.
        loads: A column for each site whose load changes. It has a row per period, an index named "hour", or an index
            of times.
        notices: Remarks that every result is to carry.

    >>> Sites({1: 200, 2: 200, 3: 400}, limits=[{1: 1, 2: 1, "at_most": 50}]).buses
    ['1', '2', '3']
    """

    notices: tuple[str, ...]

    def __init__(
        self, table: Any, *, transfers: Any = None, limits: Any = None, loads: Any = None, notices: Any = ()
    ) -> None:
        if not len(table := _site_rows(table)):
            raise InputError("sites: load cannot shift among 0. Give two or more, as --site BUS:MW.")
        table = checked_table(SITES, table, {})
        self._tables = {"sites": table if (table["firm"] != "").any() else table.drop(columns="firm")}
        self.notices = tuple(notices)
        if repeated := self.table.index[self.table.index.duplicated()].tolist():
            raise InputError(
                f"sites: bus {listing(repeated)} is given twice. Give each bus once, with its whole load."
                + " Two firms cannot share a bus, so put one of them at a neighbour." * bool(self.firms)
            )
        if len(transfers := as_frame("transfers", transfers)):
            require_size("The number of sites with transfers", len(table), _MOST_LINKED_SITES, "Use limits.")
            routes = self._tables["transfers"] = checked_table(TRANSFERS, transfers, {})
            self._require_sites("transfers", [*routes["from_bus"], *routes["to_bus"]])
        if len(limits := as_frame("limits", limits).rename(columns=as_name)):
            self._require_sites("limits", limits.columns.difference([AT_MOST.name, PLACE]))
            self._tables["limits"] = checked_table(_limits_table(self.buses), limits, {})
        if len(loads := as_frame("loads", loads).rename(columns=as_name)):
            self._require_sites("loads", loads.columns)
            self._tables["loads"] = _checked_loads(loads)
        if self.firms:
            self._require_firms_apart()

    @property
    def table(self) -> pd.DataFrame:
        """The sites table, by bus."""
        return self._tables["sites"].set_index("bus")

    @property
    def buses(self) -> list[str]:
        return self._tables["sites"]["bus"].tolist()

    @property
    def firms(self) -> dict[str, list[str]]:
        """Each firm's buses, in the order listed. It is empty if the sites are one consumer's."""
        table, firms = self._tables["sites"], dict[str, list[str]]()
        for bus, firm in zip(table["bus"], table["firm"], strict=True) if "firm" in table else ():
            firms.setdefault(firm, []).append(bus)
        return firms

    def _require_firms_apart(self) -> None:
        """Refuse a site without a firm, two spellings of one, and a route or a limit that joins the sites of two."""
        owners, tables = self.table["firm"], self._tables
        if nameless := self.firms.get(""):
            raise InputError(
                f"sites: bus {listing(nameless)} has no firm, and others have one. Give every site a firm, as --site "
                "BUS:MW:FIRM, or none. A flexible load of the case gets one from a site of 0 MW at its bus."
            )
        names = pd.Index(self.firms)
        if len(alike := names[names.str.casefold().str.split().str.join("").duplicated(keep=False)]):
            raise InputError(
                f"sites: the firms {listing(map(repr, alike))} differ only in capitals or spaces. Spell one firm "
                "alike at all its sites, and give others other names."
            )
        joined = {
            "transfers": tables["transfers"][["from_bus", "to_bus"]].to_numpy()
            if "transfers" in tables
            else (),
            "limits": [owners.index[row] for row in tables["limits"][self.buses].to_numpy() != 0]
            if "limits" in tables
            else (),
        }
        for name, rows in joined.items():
            for row, buses in enumerate(rows, 1):
                if len(firms := owners[buses].unique()) > 1:
                    raise InputError(
                        f"{name} row {row} joins the sites of firms {listing(firms)}, but each firm shifts on its "
                        "own. Keep each row within one firm."
                    )

    def _require_sites(self, what: str, names: Any) -> None:
        for name in names:
            if name not in self.buses:
                raise InputError(f"{what}: {name!r} is not a site. {suggestion(name, self.buses)}")

    def _display(self) -> tuple[str, pd.DataFrame]:
        others = ", ".join(
            f"{len(table)} rows of {name}" for name, table in self._tables.items() if name != "sites"
        )
        return f"Sites, with {others}" if others else "Sites", self.table


def _site_rows(given: Any) -> pd.DataFrame:
    if is_path(given):
        raise InputError(f"sites: {described(given)} is a path. Read it with read_sites.")
    if isinstance(given, pd.Series) and given.index.equals(pd.RangeIndex(len(given))):
        raise InputError(
            "sites: this Series is indexed 0, 1, 2 and so on, which may not be buses. Give {bus: MW}."
        )
    if isinstance(given, pd.Series) or (isinstance(given, Mapping) and all(map(is_single, given.values()))):
        given = list(given.items())
    elif (
        isinstance(given, Mapping)
        and "bus" not in given
        and all(isinstance(own, tuple) for own in given.values())
    ):
        given = [(bus, *own) for bus, own in given.items()]
    table = pd.DataFrame([given]) if is_single(given) else as_frame("sites", given)
    if table.columns.tolist() == [0]:
        raise InputError(f"sites: {described(given)} lacks buses or their loads. Give both, as {{bus: MW}}.")
    if table.columns.tolist() in ([0, 1], [0, 1, 2]):
        columns = {name: table[at].tolist() for at, name in zip(table, ("bus", "load", "firm"), strict=False)}
        return pd.DataFrame(columns | {PLACE: [f"site {as_name(bus)}" for bus in columns["bus"]]})
    return table.reset_index() if table.index.name == "bus" and "bus" not in table else table


def _limits_table(buses: list[str]) -> Table:
    return Table("limits", (AT_MOST, *(number(bus, "", "Coefficient", 0.0) for bus in buses)))


def _checked_loads(loads: pd.DataFrame) -> pd.DataFrame:
    if (times := time_index(loads)) is not None:
        order = run_of(times, lambda row: f"loads row {row + 1}", even=False).order
        loads = loads.set_axis(times.rename("time")).iloc[order]
    if loads.columns.has_duplicates or (times is None and loads.index.has_duplicates):
        raise InputError("loads: a site or a period stands twice. Give each once.")
    loads = loads.apply(pd.to_numeric, errors="coerce").astype(float)
    for row, column in np.argwhere(~((loads >= 0) & (loads <= MAX_MAGNITUDE)).to_numpy()):
        raise InputError(
            f"loads of site {loads.columns[column]!r}, {loads.index.name or 'row'} {loads.index[row]}: "
            "not a load. Give a number of 0 or more."
        )
    return loads if loads.index.name in ("hour", "time") else loads.reset_index(drop=True)


def site_tables(sites: Sites) -> dict[str, pd.DataFrame]:
    """`sites`, and those of `transfers`, `limits` and `loads` that were given."""
    return dict(sites._tables)  # noqa: SLF001


def sites_in(sites: Sites, case: Case) -> Sites:
    """The sites under the case's own names of their buses, which a table may have written as 7.0."""
    own = dict(zip(sites.buses, chosen_buses(case, sites.buses, "site"), strict=True))
    if list(own.values()) == sites.buses:
        return sites
    tables = {name: table.rename(columns=own) for name, table in site_tables(sites).items()}
    tables = {
        name: table.replace(dict.fromkeys(("bus", "from_bus", "to_bus"), own))
        for name, table in tables.items()
    }
    return Sites(tables.pop("sites"), **tables, notices=sites.notices)


def sites_over(sites: Sites, case: Case, hours: range) -> Sites:
    """The sites in some hours of a case. Loads that change are then listed by hour."""
    if "loads" not in site_tables(sites):
        return sites
    loads = pd.DataFrame(loads_by_period(sites, case, hours), pd.Index(hours, name="hour"), sites.buses)
    part = copy(sites)
    part._tables = site_tables(sites) | {"loads": loads}  # noqa: SLF001
    return part


def loads_by_period(sites: Sites, case: Case, hours: range) -> np.ndarray:
    loads = np.tile(sites.table["load"].to_numpy(), (len(hours), 1))
    if (varying := site_tables(sites).get("loads")) is None:
        return loads
    values = in_hours("loads", by_hour("loads", varying, case), case, hours)
    loads[:, sites.table.index.get_indexer(varying.columns)] = values
    return loads

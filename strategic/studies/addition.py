"""The consumer of a scan: its sites and options, and the new site that goes to each bus in turn."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import isfinite
from typing import Any

import pandas as pd

from clearing.cases.case import Case, unchecked
from clearing.cases.hour_choice import Hours
from clearing.cases.price_tables import at_locations, price_gaps
from clearing.cases.what_ifs import flexible_loads, require_site_to_scale, scale_flexible
from clearing.conventions.errors import InputError, listing
from strategic.consumer.batteries import Battery, as_batteries
from strategic.consumer.forecasts import fitted
from strategic.consumer.options import Consumer
from strategic.consumer.own_sites import given_sites
from strategic.consumer.period_tables import BATTERY, TARIFF, Reading
from strategic.consumer.site_files import sites_fingerprint
from strategic.consumer.sites import Sites, site_tables, sites_in, sites_over
from strategic.consumer.stored_inputs import recorded_inputs
from strategic.consumer.table_options import TABLES, tables_over, tables_read

NEW = "new"
"""What stands for the new site's bus in a battery, a contract, a tariff or given shifts."""


@dataclass(frozen=True, eq=False)
class Addition:
    """`load` MW more at each of `buses` in turn, for a consumer that may have some `sites` already."""

    sites: Sites | None
    load: float
    alpha: float | None
    buses: list[str]
    options: Mapping[str, Any]
    """The consumer's other options, as `Consumer.of` takes them."""
    new_batteries: tuple[Battery, ...]
    """The batteries that go with the new site."""

    @classmethod
    def of(
        cls,
        case: Case,
        sites: Any,
        add: float,
        alpha: float | None,
        buses: list[str],
        site_scale: float = 1.0,
        hours: Hours = None,
        **options: Any,
    ) -> tuple[Case, "Addition"]:
        """Make an addition from the arguments of `scan_sites`. Returns the case with its flexible loads scaled too."""
        if not (add > 0 and isfinite(add)):
            raise InputError(f"add: {add} is not usable. Give the new site's load, above 0 MW.")
        if len(case.buses) < 2:
            raise InputError(
                f"{case.name} has one bus, so there is no choice of site. Give a case with a grid."
            )
        case, given = scale_flexible(case, site_scale), given_sites(sites, site_scale)
        if given and given.firms:
            raise InputError(
                "A scan adds a site to one consumer, so it takes no firms. Leave their names out of the sites, or "
                "run `study` with the new site at each bus of interest."
            )
        given = given and sites_in(given, case)
        own = [*(given.buses if given else ()), *flexible_loads(case)["bus"]]
        require_site_to_scale(case, given is not None, site_scale)
        if not own and alpha is None:
            if options.get("defer"):
                raise InputError(
                    "defer: it puts off the share α of the load. Give that share with --alpha A."
                )
            alpha = 0.0
        batteries = as_batteries(options.get("battery"), [*own, NEW])
        options["battery"] = tuple(battery for battery in batteries if battery.bus in own)
        new = tuple(battery for battery in batteries if battery.bus not in own)
        reading = Reading(case, hours)
        options = tables_read(options, reading, [*dict.fromkeys([*own, *buses])], NEW)
        lacking = price_gaps(case.select(reading.hours)).index
        if len(buses) == len(case.buses) and len(gaps := lacking.difference(own)):
            buses = [bus for bus in buses if bus not in gaps] or buses
            reading.notices.append(
                f"{len(gaps):,} location(s) lack some price, and are not tried: {listing(gaps)}."
            )
        case = unchecked(case, {}, [*case.notices, *reading.notices])
        # A second location makes up the two sites that every method expects.
        spare = case.buses.index.difference(lacking, sort=False)[:2]
        whole = at_locations(case, [*own, *buses, *spare, *_contracted(options)])
        names = flexible_loads(case).index
        options["forecast"] = tuple(fitted(each, whole, reading.hours, names) for each in options["forecast"])
        return whole, cls(given, float(add), alpha, buses, options, new)

    def over(self, case: Case, hours: range) -> "Addition":
        """The addition in some hours of a case."""
        options = {**self.options, **tables_over(self.options, hours)}
        return replace(self, sites=self.sites and sites_over(self.sites, case, hours), options=options)

    def in_case(self, case: Case, bus: str | None) -> tuple[Case, Consumer]:
        """The case without its flexible loads, and the consumer with the new site at a bus.

        With None it has no new site and no options, and is good for the baseline alone.
        """
        sites = self._sites(case, bus)
        if bus is None:
            return Consumer.in_case(case, sites, [0.0])
        batteries = [*self.options["battery"], *(battery._replace(bus=bus) for battery in self.new_batteries)]
        options = {**self.options, **self._tables_at(bus, sites), "battery": batteries}
        return Consumer.in_case(case, sites, [self.alpha], **options)

    def _tables_at(self, bus: str, sites: Sites) -> dict[str, Any]:
        """The consumer's tables with the new site at a bus, and without the columns of the other buses."""
        contracts, tariff, shifts = (self.options.get(name) for name in TABLES)
        if contracts:
            contracts = contracts._replace(
                table=contracts.table.replace({"source": {NEW: bus}, "sink": {NEW: bus}})
            )
        if tariff is not None:
            idle = sites.table.index[(sites.table["load"] == 0) & (sites.table["max_increase"] == 0)]
            tariff = tariff.rename(columns={NEW: bus}) if bus not in tariff else tariff
            tariff = tariff.assign(**dict.fromkeys(idle.difference(tariff.columns), 0.0))
            tariff = tariff.filter([*sites.buses, TARIFF.name])
            if tariff.columns.empty:
                raise InputError(
                    f"tariff has no column for site {bus}. Add it, or one named `{NEW}` or `tariff`."
                )
        if shifts is not None:
            shifts = (
                shifts.rename(columns={NEW: bus, BATTERY + NEW: BATTERY + bus}).T.groupby(level=0).sum().T
            )
            shifts = shifts.reindex(columns=sites.buses, fill_value=0.0).join(
                shifts.filter(regex=f"^{BATTERY}")
            )
        return {"contracts": contracts, "tariff": tariff, "shifts": shifts}

    def _sites(self, case: Case, bus: str | None) -> Sites:
        """The given sites and the new one. Sites that take no load make up the two that every method expects."""
        tables = site_tables(self.sites) if self.sites else {"sites": pd.DataFrame()}
        rows = {row["bus"]: row for row in tables.pop("sites").to_dict("records")}
        if bus is not None:
            rows.setdefault(bus, {"bus": bus, "load": 0.0})["load"] += self.load
            if bus in tables.get("loads", ()):
                tables["loads"] = tables["loads"].assign(**{bus: tables["loads"][bus] + self.load})
        for other in flexible_loads(case)["bus"]:
            rows.setdefault(other, {"bus": other, "load": 0.0})
        for other in case.buses.index[:2]:
            if len(rows) < 2:
                rows.setdefault(other, {"bus": other, "load": 0.0, "max_decrease": 0.0, "max_increase": 0.0})
        return Sites(list(rows.values()), **tables, notices=self.sites.notices if self.sites else ())

    @property
    def largest(self) -> str:
        """A bus at which the consumer has the most sites."""
        return next(
            (bus for bus in self.buses if not self.sites or bus not in self.sites.buses), self.buses[0]
        )

    def inputs(self, consumer: Consumer, case: Case) -> dict[str, Any]:
        """The addition as the manifest of a scan of this case records it. `consumer` is the one at any bus."""
        sites = {
            "sites": self.sites.table["load"].to_dict() if self.sites else {},
            "sites_sha256": self.sites and sites_fingerprint(self.sites),
        }
        options = Consumer.options_in(consumer.inputs(case)) | {
            "battery": [*self.options["battery"], *self.new_batteries]
        }
        options |= recorded_inputs(self.options, case)
        return sites | {"add": self.load, "alpha": self.alpha, "buses": self.buses} | options


def _contracted(options: Mapping[str, Any]) -> list[str]:
    return [bus for bus in options["contracts"].buses if bus != NEW] if "contracts" in options else []

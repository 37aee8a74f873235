"""All that describes the consumer, as one object."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from math import inf, isfinite
from typing import Any

import pandas as pd

from clearing.cases.case import Case, unchecked
from clearing.cases.hour_choice import Hours
from clearing.cases.price_tables import at_locations
from clearing.cases.what_ifs import flexible_loads
from clearing.conventions.arguments import require_alpha
from clearing.conventions.errors import InputError, require_choice
from clearing.conventions.size_limits import MAX_MAGNITUDE, require_size
from clearing.runs.manifest import recorded_options
from strategic.consumer.batteries import Battery, as_batteries
from strategic.consumer.contracts import Contracts
from strategic.consumer.firms import require_holders
from strategic.consumer.forecasts import fitted
from strategic.consumer.own_sites import with_own_sites
from strategic.consumer.period_tables import Reading
from strategic.consumer.site_files import as_sites, sites_fingerprint
from strategic.consumer.sites import Sites, site_tables, sites_in, sites_over
from strategic.consumer.stored_inputs import recorded_inputs
from strategic.consumer.table_options import TABLES, tables_over, tables_read

MOST_ALPHAS = 100
SETTLEMENTS = ("nodal", "area")
_DATA = ("sites", "alphas", *TABLES, "forecast")
"""The fields that are no plain options."""


@dataclass(frozen=True, eq=False)
class Consumer:
    sites: Sites
    alphas: tuple[float, ...]
    """The shares of each site's load that may shift, each solved alone; infinity for the sites' own limits."""
    margin: float | None = None
    """The MW of error at each site that the policy "margin" survives."""
    hedge: float = 0.0
    """The share of each site's nominal load that has a fixed price."""
    defer: float = 0.0
    """Hours of flexible load that may be put off."""
    battery: tuple[Battery, ...] = ()
    window: float | None = None
    """Hours that are planned at once, where anything joins them; None for the default."""
    carbon: bool = False
    """Whether the consumer also has the policies that chase low CO2."""
    settlement: str = "nodal"
    """Whether each site pays its own LMP, or the mean of its area."""
    shift_cost: float = 0.0
    """The $ for each MWh that leaves a site."""
    contracts: Contracts | None = None
    tariff: pd.DataFrame | None = None
    """The $/MWh on top of the price, by hour, with a column for some sites and "tariff" for the others."""
    shifts: pd.DataFrame | None = None
    """The MW of the policy "given", by hour, with a column for some sites and their batteries."""
    forecast: tuple[Case, ...] = ()
    """The cases on whose mean it plans, under the real one's numbers for the hours."""

    def __post_init__(self) -> None:
        require_size(
            "The number of α", len(self.alphas), MOST_ALPHAS, "Give fewer --alpha, or run several studies."
        )
        if not self.alphas or len(set(self.alphas)) < len(self.alphas):
            raise InputError(f"alpha: {list(self.alphas)} is empty or has a repeat. Give each value once.")
        if self.margin is not None and not (self.margin >= 0 and isfinite(self.margin)):
            raise InputError(f"margin: {self.margin} is not usable. Give a number of 0 or more, in MW.")
        if not 0 <= self.hedge <= 1:
            raise InputError(
                f"hedge: {self.hedge} is outside 0 to 1. Give the share of the load that has a fixed price."
            )
        require_choice("settlement", self.settlement, SETTLEMENTS)
        if not 0 <= self.shift_cost <= MAX_MAGNITUDE:
            raise InputError(
                f"shift cost: {self.shift_cost} is not usable. Give a price of 0 or more, in $/MWh."
            )
        if not (self.defer >= 0 and isfinite(self.defer)):
            raise InputError(f"defer: {self.defer} is not usable. Give a number of hours, 0 or more.")
        if self.window is not None and not (self.window > 0 and isfinite(self.window)):
            raise InputError(f"window: {self.window} is not usable. Give a number of hours above 0.")
        require_holders(self.sites, self.contracts)
        if len(self.sites.buses) < 2 and not self.looks_ahead:
            raise InputError(
                "sites: load cannot shift among 1. Give two or more, as --site BUS:MW or --flexible LOAD. "
                "One will do with --defer above 0, or a --battery whose size is not 0."
            )
        if self.defer and "transfers" in site_tables(self.sites):
            raise InputError(
                "defer: the backlog belongs to no one site, so the routes of `transfers` cannot limit it. "
                "Leave out --defer or that table; `limits` works with deferral."
            )

    @property
    def looks_ahead(self) -> bool:
        return bool(self.defer or self.battery)

    @property
    def bill_flags(self) -> list[str]:
        """The options by which its bill is more than its sites' LMPs times their unhedged loads."""
        given = {
            "--settlement area": self.settlement == "area",
            "--contracts": self.contracts is not None,
            "--tariff": self.tariff is not None,
            "--shift-cost": self.shift_cost > 0,
        }
        return [flag for flag, is_given in given.items() if is_given]

    @property
    def has_plain_bill(self) -> bool:
        return not self.bill_flags

    @property
    def pays_more_or_less(self) -> bool:
        """Whether its whole bill can differ from the flexible payment."""
        return bool(self.hedge or self.shift_cost) or self.contracts is not None or self.tariff is not None

    @classmethod
    def of(cls, sites: Any, alphas: Iterable[float | None], **options: Any) -> "Consumer":
        """Make a consumer from sites and values of α as users give them."""
        shares = tuple(_checked_alpha(alpha) for alpha in alphas)
        sites = as_sites(sites)
        batteries = as_batteries(options.pop("battery", None), sites.buses)
        return cls(sites, shares, battery=batteries, **options)

    @classmethod
    def in_case(
        cls,
        case: Case,
        sites: Any,
        alphas: Iterable[float | None],
        site_scale: float = 1.0,
        hours: Hours = None,
        **options: Any,
    ) -> tuple[Case, "Consumer"]:
        """Make a consumer that has a case's flexible loads too. Returns the rest of the case, and the consumer.

        Its tables and forecasts are read for the `hours` that are asked about.
        """
        own_loads = flexible_loads(case).index
        case, own = with_own_sites(case, sites, site_scale)
        reading = Reading(case, hours)
        options = tables_read(options, reading, own.buses)
        named = options["contracts"].buses if "contracts" in options else []
        case = at_locations(unchecked(case, {}, [*case.notices, *reading.notices]), [*own.buses, *named])
        options["forecast"] = tuple(
            fitted(each, case, reading.hours, own_loads) for each in options["forecast"]
        )
        return case, cls.of(own, alphas, **options)

    def within(self, case: Case) -> "Consumer":
        """The consumer with its buses as a case names them."""
        sites = sites_in(self.sites, case)
        own = dict(zip(self.sites.buses, sites.buses, strict=True))
        batteries = tuple(battery._replace(bus=own[battery.bus]) for battery in self.battery)
        return replace(self, sites=sites, battery=batteries)

    def over(self, case: Case, hours: range) -> "Consumer":
        """The consumer in some hours of a case, so that a chunk carries no more loads than it needs."""
        return replace(self, sites=sites_over(self.sites, case, hours), **tables_over(vars(self), hours))

    def inputs(self, case: Case) -> dict[str, Any]:
        """The consumer as the manifest of a study of this case records it."""
        return (
            {
                "sites": self.sites.table["load"].to_dict(),
                "sites_sha256": sites_fingerprint(self.sites),
                "alphas": [None if alpha == inf else alpha for alpha in self.alphas],
            }
            | recorded_options(self, never=_DATA)
            | recorded_inputs(vars(self), case)
        )

    @classmethod
    def options_in(cls, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """The consumer's plain options among others, such as a study's inputs."""
        names = [field.name for field in fields(cls) if field.name not in _DATA]
        return {name: inputs[name] for name in names if name in inputs}


OPTIONS = tuple(field.name for field in fields(Consumer)[2:])
"""All that describes the consumer beside its sites and α."""


def options_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The consumer's options among the arguments of a public function."""
    return {name: arguments[name] for name in OPTIONS if name in arguments}


def asks_for_window(options: Mapping[str, Any]) -> bool:
    """Whether any option of a window is among those given, even as 0."""
    return not options.keys().isdisjoint(("defer", "battery", "window"))


def _checked_alpha(alpha: float | None) -> float:
    require_alpha(alpha)
    return inf if alpha is None else float(alpha)

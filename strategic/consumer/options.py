"""All that describes the consumer, as one object."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from math import inf, isfinite
from typing import Any

from clearing.cases.case import Case
from clearing.conventions.arguments import require_alpha
from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import require_size
from clearing.runs.manifest import recorded_options
from strategic.consumer.batteries import Battery, as_batteries
from strategic.consumer.own_sites import with_own_sites
from strategic.consumer.site_files import as_sites, sites_fingerprint
from strategic.consumer.sites import Sites, site_tables, sites_in, sites_over

MOST_ALPHAS = 100
_DATA = ("sites", "alphas")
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
        if not (self.defer >= 0 and isfinite(self.defer)):
            raise InputError(f"defer: {self.defer} is not usable. Give a number of hours, 0 or more.")
        if self.window is not None and not (self.window > 0 and isfinite(self.window)):
            raise InputError(f"window: {self.window} is not usable. Give a number of hours above 0.")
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

    @classmethod
    def of(cls, sites: Any, alphas: Iterable[float | None], **options: Any) -> "Consumer":
        """Make a consumer from sites and values of α as users give them."""
        shares = tuple(_checked_alpha(alpha) for alpha in alphas)
        sites = as_sites(sites)
        batteries = as_batteries(options.pop("battery", None), sites.buses)
        return cls(sites, shares, battery=batteries, **options)

    @classmethod
    def in_case(
        cls, case: Case, sites: Any, alphas: Iterable[float | None], site_scale: float = 1.0, **options: Any
    ) -> tuple[Case, "Consumer"]:
        """Make a consumer that has a case's flexible loads too. Returns the rest of the case, and the consumer."""
        case, own = with_own_sites(case, sites, site_scale)
        return case, cls.of(own, alphas, **options)

    def within(self, case: Case) -> "Consumer":
        """The consumer with its buses as a case names them."""
        sites = sites_in(self.sites, case)
        own = dict(zip(self.sites.buses, sites.buses, strict=True))
        batteries = tuple(battery._replace(bus=own[battery.bus]) for battery in self.battery)
        return replace(self, sites=sites, battery=batteries)

    def over(self, case: Case, hours: range) -> "Consumer":
        """The consumer in some hours of a case, so that a chunk carries no more loads than it needs."""
        return replace(self, sites=sites_over(self.sites, case, hours))

    def inputs(self) -> dict[str, Any]:
        """The consumer as a study's manifest records it."""
        return {
            "sites": self.sites.table["load"].to_dict(),
            "sites_sha256": sites_fingerprint(self.sites),
            "alphas": [None if alpha == inf else alpha for alpha in self.alphas],
        } | recorded_options(self, never=_DATA)

    @classmethod
    def options_in(cls, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """The consumer's options among others, such as a study's inputs."""
        names = [field.name for field in fields(cls) if field.name not in _DATA]
        return {name: inputs[name] for name in names if name in inputs}


def asks_for_window(options: Mapping[str, Any]) -> bool:
    """Whether any option of a window is among those given, even as 0."""
    return not options.keys().isdisjoint(("defer", "battery", "window"))


def _checked_alpha(alpha: float | None) -> float:
    require_alpha(alpha)
    return inf if alpha is None else float(alpha)

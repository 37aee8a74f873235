"""The strategic consumer."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gridshift.cli.options.case import CaseOptions
from gridshift.cli.options.group import OptionGroup, option
from gridshift.cli.options.siting import SiteScale, split_site_of_firm

if TYPE_CHECKING:
    from clearing import Case
    from strategic import Sites
    from strategic.consumer.options import Consumer


@dataclass(frozen=True)
class ConsumerOptions(OptionGroup):
    TITLE = "The consumer"

    site: Annotated[
        list[str] | None,
        option("A site and its load, on top of the case's. Repeat for each.", "BUS:MW[:FIRM]"),
    ] = None
    sites: Annotated[
        Path | None, option("A table, workbook or folder of sites and their limits.", "FILE")
    ] = None
    site_scale: SiteScale = None
    alpha: Annotated[float | None, option("Share of each site's load that may shift, from 0 to 1.", "A")] = (
        None
    )
    margin: Annotated[
        float | None, option("Also find the best shift whose prices survive this error at each site.", "MW")
    ] = None
    hedge: Annotated[
        float | None, option("Share of each site's load that has a fixed price, from 0 to 1.", "SHARE")
    ] = None
    settlement: Annotated[
        str | None, option("Pay each site's LMP (default), or the mean of its area.", "nodal|area")
    ] = None
    contracts: Annotated[
        Path | None, option("Transmission rights and forwards: a table of source, sink and mw.", "FILE")
    ] = None
    tariff: Annotated[Path | None, option("$/MWh on top of the price, by period and site.", "FILE")] = None
    shift_cost: Annotated[float | None, option("$ for each MWh that leaves a site.", "PRICE")] = None
    shifts: Annotated[Path | None, option("Also judge these shifts, by period and site.", "FILE")] = None
    forecast: Annotated[
        list[str] | None,
        option("Plan on this case, or on day-ahead. Repeat for the mean of several.", "CASE"),
    ] = None

    def in_case(self, source: str, case_options: CaseOptions, hours: str | None) -> tuple["Case", "Consumer"]:
        """The case without its flexible loads, and the consumer with them."""
        from strategic.consumer.options import Consumer

        case, options = case_options.load(source, hours), self.with_forecasts(source, case_options, hours)
        return Consumer.in_case(case, self.given_sites(case), self.alphas(), **options)

    def with_forecasts(self, source: str, case_options: CaseOptions, hours: str | None) -> dict[str, Any]:
        """The `others` and the hours, with each forecast loaded under the options of the case."""
        from gridshift.cases import load_forecasts

        forecasts = load_forecasts(self.forecast, source, hours=hours, **case_options.given())
        return self.others() | {"forecast": forecasts, "hours": hours}

    def alphas(self) -> list[float | None]:
        return [self.alpha]

    def others(self) -> dict[str, Any]:
        """The consumer's options, but for the sites and α."""
        return self.values("site", "sites", "alpha")

    def given_sites(self, case: "Case | None" = None) -> "Sites | None":
        from clearing import InputError
        from clearing.cases.validation import PLACE
        from strategic import Sites, read_sites

        if self.site and self.sites:
            raise InputError("--site and --sites both give the sites. Use one of them.")
        rows = []
        for text in self.site or ():
            bus, load, firm = split_site_of_firm(text, None if case is None else case.buses.index)
            rows.append({"bus": bus, "load": load, "firm": firm, PLACE: f"--site {text}"})
        if self.sites:
            return read_sites(self.sites)
        return Sites(rows) if rows else None


@dataclass(frozen=True)
class WindowConsumerOptions(ConsumerOptions):
    """The consumer's options, with all those that `shift` does not take."""

    defer: Annotated[float | None, option("Hours of flexible load that may be put off.", "HOURS")] = None
    battery: Annotated[
        list[str] | None, option("A battery at a site. Repeat for each.", "BUS:MW:MWH[:EFFICIENCY]")
    ] = None
    window: Annotated[float | None, option("Hours that are planned at once. Default: 24.", "HOURS")] = None
    carbon: Annotated[bool | None, option("Add the policies that chase low CO2.", None, "--carbon")] = None


@dataclass(frozen=True)
class StudyConsumerOptions(WindowConsumerOptions):
    alpha: Annotated[
        list[float] | None, option("Share of each site's load that may shift. Default: 0.25 and 0.5.", "A")
    ] = None  # type: ignore[assignment]

    def alphas(self) -> list[float | None]:
        from rts_gmlc import ALPHAS

        if self.alpha:
            return list(self.alpha)
        return [None] if self.sites else list(ALPHAS)


@dataclass(frozen=True)
class ScanConsumerOptions(WindowConsumerOptions):
    site: Annotated[list[str] | None, option("A site that is there already. Repeat for each.", "BUS:MW")] = (
        None
    )
    alpha: Annotated[
        float | None, option("Share of each site's load that may shift. A lone site needs none.", "A")
    ] = None
    battery: Annotated[
        list[str] | None,
        option(
            "A battery at a site, or with the BUS new at the new one. Repeat for each.",
            "BUS:MW:MWH[:EFFICIENCY]",
        ),
    ] = None

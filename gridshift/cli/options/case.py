"""The case, and the options that change it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridshift.cli.options.group import OptionGroup, option

if TYPE_CHECKING:
    from clearing import Case


_CASES = (
    "A .m, .mat, .raw, .json, .nc or .xlsx file; a folder of tables, of PyPSA, of RTS-GMLC or of Prescient; "
    "a .csv file of prices; a result's inputs/; rts-gmlc; matpower:NAME; pglib:NAME; or example:NAME."
)
CaseName = Annotated[str, typer.Argument(metavar="CASE", help=_CASES)]
OptionalCase = Annotated[str | None, typer.Argument(metavar="[CASE]", help=_CASES, show_default=False)]


@dataclass(frozen=True)
class CaseOptions(OptionGroup):
    TITLE = "The case"

    load_scale: Annotated[float | None, option("Multiply the inflexible load. Default: 1.", "X")] = None
    renewable_scale: Annotated[
        float | None, option("Multiply the renewable units, with their series. Default: 1.", "X")
    ] = None
    changes: Annotated[
        Path | None, option("Lay these case tables over the case: a folder, a workbook or one file.", "PATH")
    ] = None
    flexible: Annotated[
        list[str] | None,
        option("Make this load of the case a site, with its series. Repeat for each.", "LOAD"),
    ] = None
    start: Annotated[str | None, option("Date a case that has no times, as 2025-01-01.", "DATE")] = None
    capacity_scale: Annotated[float | None, option("Multiply every unit's capacity. Default: 1.", "X")] = None
    minimum_scale: Annotated[
        float | None, option("Multiply every positive minimum output. Default: 1.", "X")
    ] = None
    voll: Annotated[float | None, option("Let inflexible load be shed at this price in $/MWh.", "PRICE")] = (
        None
    )
    susceptance: Annotated[
        str | None, option("1/(x·tap) with phase shifts; 1/x; or x/(r²+x²).", "matpower|reactance|series")
    ] = None
    profile: Annotated[
        Path | None, option("Demand by period: a table of factors, or a MATPOWER change table.", "FILE")
    ] = None
    links: Annotated[Path | None, option("Add the virtual links in this table.", "FILE")] = None
    storage: Annotated[Path | None, option("Add the storage units in this table.", "FILE")] = None
    secure: Annotated[
        bool, option("Keep every flow within its limit after any one outage.", None, "--secure")
    ] = False
    outages: Annotated[
        Path | None, option("The same for these outages: a table, or a MATPOWER change table.", "FILE")
    ] = None
    overload_price: Annotated[
        float | None, option("Let each rating be passed at this price in $/MWh.", "PRICE")
    ] = None
    schedule: Annotated[
        Path | None, option("Hold this schedule: a folder of `commit`, or a table of statuses.", "DIR|FILE")
    ] = None
    market: Annotated[
        str | None,
        option("RTS-GMLC: real-time (default) or day-ahead. Prices: one of their markets.", "NAME"),
    ] = None
    step: Annotated[
        int | None, option("RTS-GMLC (default: 60) or prices: length of a period.", "MINUTES")
    ] = None
    heat_rates: Annotated[
        str | None, option("RTS-GMLC: one offer a unit (default), or curves.", "average|curves")
    ] = None
    hvdc: Annotated[bool, option("RTS-GMLC: include the HVDC line.", None, "--hvdc")] = False
    full: Annotated[
        bool, option("RTS-GMLC: the whole data set, with commitment and the battery.", None, "--full")
    ] = False

    def load(self, source: str, hours: str | None) -> "Case":
        """The whole case, or as much of it as a schedule covers. `hours` are those that the command asks about."""
        from gridshift.cases import load_case

        return load_case(source, hours=hours, **self.given())

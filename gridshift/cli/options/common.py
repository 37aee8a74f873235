"""Options that several commands share."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from clearing import Case


def option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


_CASES = (
    "A .m or .xlsx file; a folder of tables, of PyPSA or of RTS-GMLC; rts-gmlc; pglib:NAME; or example:NAME."
)
CaseName = Annotated[str, typer.Argument(metavar="CASE", help=_CASES)]
OptionalCase = Annotated[str | None, typer.Argument(metavar="[CASE]", help=_CASES, show_default=False)]
Json = Annotated[bool, option("Print the result as JSON.", None, "--json")]
Hours = Annotated[str | None, option("Hours from A up to, but without, B. They count from 0.", "A:B")]
Hour = Annotated[int | None, option("The hour, if the case has several.", "H")]
Overwrite = Annotated[bool, option("Replace what the folder holds.", None, "--overwrite")]
Jobs = Annotated[int | None, option("Local processes. Default: all cores.", "N")]
Scheduler = Annotated[str | None, option("Run on the workers of this Dask scheduler.", "ADDRESS")]
Figure = Annotated[Path | None, option("Draw the result into a .png, .svg or .pdf file.", "FILE")]


@dataclass(frozen=True)
class CaseOptions:
    """A command's parameter of this type stands for all of these options."""

    capacity_scale: Annotated[float | None, option("Multiply every unit's capacity. Default: 1.", "X")] = None
    voll: Annotated[float | None, option("Let inflexible load be shed at this price in $/MWh.", "PRICE")] = (
        None
    )
    susceptance: Annotated[
        str | None, option("1/(x·tap) with phase shifts; 1/x; or x/(r²+x²).", "matpower|reactance|series")
    ] = None
    profile: Annotated[Path | None, option("Multiply demand by a factor per period.", "FILE")] = None
    links: Annotated[Path | None, option("Add the virtual links in this table.", "FILE")] = None
    storage: Annotated[Path | None, option("Add the storage units in this table.", "FILE")] = None
    market: Annotated[
        str | None, option("RTS-GMLC: which series. Default: real-time.", "real-time|day-ahead")
    ] = None
    step: Annotated[int | None, option("RTS-GMLC: length of a period. Default: 60.", "MINUTES")] = None
    heat_rates: Annotated[
        str | None, option("RTS-GMLC: one offer a unit (default), or curves.", "average|curves")
    ] = None
    hvdc: Annotated[bool, option("RTS-GMLC: include the HVDC line.", None, "--hvdc")] = False

    def given(self) -> dict[str, Any]:
        return {
            name: value for name, value in asdict(self).items() if value is not None and value is not False
        }

    def load(self, source: str) -> "Case":
        from gridshift.cases import load_case

        return load_case(source, **self.given())


def parse_hours(text: str | None, case: "Case", hour: int | None = None) -> range:
    """`A:B`, where either end may be left out, or one hour."""
    from clearing import InputError

    if text is not None and hour is not None:
        raise InputError("--hour and --hours say the same thing. Give one of them.")
    if text is None:
        return case.checked_hours(hour)
    first, colon, last = text.partition(":")
    try:
        window = range(int(first or case.hours.start), int(last or case.hours.stop)) if colon else int(text)
    except ValueError:
        raise InputError(
            f"--hours {text!r} is not a range. Write A:B, such as 0:24 for the first day."
        ) from None
    return case.checked_hours(window)

"""The command `export`."""

from pathlib import Path
from typing import Annotated

import typer

from gridshift.cli.options.case import CaseName, CaseOptions
from gridshift.cli.options.hours import Hours, parse_hours
from gridshift.cli.output.text import note, notes


def export(
    case: CaseName,
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A new folder, or a new .xlsx file.")],
    *,
    hours: Hours = None,
    case_options: CaseOptions,
) -> None:
    """Write any case as gridshift's own tables, to edit or to use as a template.

    \b
    Example:
      gridshift export example:storage-1 my-case.xlsx
    """
    from clearing import write_case

    market = case_options.load(case, hours)
    notes(market.notices)
    write_case(market.select(parse_hours(hours, market)), path)
    note(f"{path} holds the case.", "Done")

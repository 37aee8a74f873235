"""The command `compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridshift.cli.options.common import Json
from gridshift.cli.options.figure import FigureOptions
from gridshift.cli.options.group import option
from gridshift.cli.options.run import Overwrite
from gridshift.cli.output.folders import finish_folder
from gridshift.cli.output.strict_json import print_json
from gridshift.cli.output.text import note, notes, say, show

if TYPE_CHECKING:
    from gridshift import Comparison


def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Two or more result folders of one kind.")
    ],
    *,
    out: Annotated[Path | None, option("Folder for the table, its figure and the report.", "DIR")] = None,
    overwrite: Overwrite = False,
    figure: FigureOptions,
    as_json: Json = False,
) -> None:
    """Set results of one kind side by side: the inputs that differ, and the outcomes. Nothing is solved.

    \b
    Example:
      gridshift clear example:three-zone --out results/today
      gridshift clear example:three-zone --load-scale 1.1 --out results/growth
      gridshift compare results/today results/growth --out results/both
    """
    import gridshift

    found = gridshift.compare(folders, out, overwrite=overwrite)
    present_comparison(found, out, figure, as_json, "optimal")
    if out is None:
        note("Without --out DIR, no file is kept.")


def present_comparison(
    found: "Comparison", out: Path | None, figure: FigureOptions, as_json: bool, status: str
) -> None:
    from gridshift.comparing.printing import about, labelled
    from gridshift.comparing.result import caveats
    from gridshift.figures.comparison import drawn_quantities

    notes(found.notices)
    if out is not None:
        finish_folder(out)
    if as_json:
        tables = {"differences": found.differences, "comparison": found.table}
        print_json({"status": status, "folder": out, "kind": found.kind, **tables, "notices": found.notices})
    else:
        if not found.inputs["varied"]:
            show("The inputs that differ:", found.differences.set_index("folder").T)
        table = labelled(found)
        show(about(found), table.set_axis(range(1, len(table) + 1)))
        if remarks := caveats(found):
            say(" ".join(remarks))
    figure.draw("plot_comparison", found, drawn_quantities(found)[:2])

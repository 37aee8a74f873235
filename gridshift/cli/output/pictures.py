"""The report and the figure that a command saves."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gridshift.cli.output.text import note


def finish_folder(folder: Path) -> None:
    """Draw the folder's report unless it has one, and say where it is."""
    if not (folder / "report.html").exists():
        from gridshift.reports.writer import write_report

        write_report(folder)
    note(f"{folder} holds the tables, and {folder / 'report.html'} the report.", "Done")


def check_figure(path: Path | None) -> None:
    if path is not None:
        from gridshift.figures.style import check_figure_path

        check_figure_path(path)


def draw(
    path: Path | None, plot: str, subject: Any, quantities: Iterable[str | None] = (None,), **options: Any
) -> None:
    """Save one of `gridshift.figures`, with a panel for each quantity."""
    if path is not None:
        from functools import partial

        from gridshift import figures
        from gridshift.figures.style import panels

        draws = [
            partial(getattr(figures, plot), subject, **options, **({"quantity": name} if name else {}))
            for name in quantities
        ]
        rows = 2 if len(draws) == 4 else 1
        figures.save_figure(panels(*draws, size=(2 + 4.8 * len(draws) / rows, 1 + 4 * rows), rows=rows), path)

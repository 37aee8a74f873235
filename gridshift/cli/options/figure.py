"""The figure that a command saves."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from gridshift.cli.options.group import OptionGroup, option


@dataclass(frozen=True)
class FigureOptions(OptionGroup):
    TITLE = "Options"

    figure: Annotated[Path | None, option("Draw the result into a .png, .svg or .pdf file.", "FILE")] = None
    figure_width: Annotated[
        float | None, option("Its width: 3.5 for a journal's column. Default: 7.2, for its page.", "INCHES")
    ] = None

    def __post_init__(self) -> None:
        if self.figure is None and self.figure_width is None:
            return
        from clearing import InputError
        from gridshift.figures.files import check_figure_path
        from gridshift.figures.style import check_width

        if self.figure is None:
            raise InputError("--figure-width is that of a figure. Give --figure FILE too.")
        check_figure_path(self.figure)
        if self.figure_width is not None:
            check_width(self.figure_width)

    def __bool__(self) -> bool:
        return self.figure is not None

    def draw(
        self, plot: str, subject: Any, quantities: Iterable[str | None] = (None,), **options: Any
    ) -> None:
        """Save one of `gridshift.figures`, with a panel for each quantity, if a figure was asked for."""
        if self.figure is None:
            return
        from gridshift import figures
        from gridshift.figures.style import DOUBLE_COLUMN, panels_within, unless_set

        draws = [
            partial(getattr(figures, plot), subject, **options, **({"quantity": name} if name else {}))
            for name in quantities
        ]
        width = self.figure_width or unless_set("figure.figsize", [DOUBLE_COLUMN])[0]
        figures.save_figure(panels_within(width, *draws), self.figure)

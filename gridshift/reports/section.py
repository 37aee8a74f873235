"""One part of a page."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from gridshift.figures.files import page_image

MOST_ROWS, MOST_BUSES = 20, 120
"""The rows that a page shows of a table, and of one by bus: about a screen, and all of a 118-bus case."""


def first_buses(count: int) -> str:
    """The start of a caption, if a table of so many buses is cut short."""
    return f"The first {MOST_BUSES} of {count:,} buses. " if count > MOST_BUSES else ""


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    tables: Sequence[tuple[str, pd.DataFrame]] = ()
    points: Sequence[str] = ()
    """The items of a list, which comes last."""

    def images(self) -> list[str]:
        return [b64encode(page_image(figure)).decode() for figure in self.figures]

"""One part of a page."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from gridshift.figures.style import figure_bytes

MOST_ROWS = 20


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    tables: Sequence[tuple[str, pd.DataFrame]] = ()

    def images(self) -> list[str]:
        return [b64encode(figure_bytes(figure, "png", 130)).decode() for figure in self.figures]

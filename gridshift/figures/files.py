"""Figures as files: for print, and for a report's page."""

import io
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from clearing.conventions.arguments import public
from clearing.conventions.errors import require_choice
from clearing.conventions.notices import log
from clearing.formats.atomic_files import write_file
from gridshift.figures.style import glyphs_missed, unless_set

FORMATS = (".png", ".svg", ".pdf")
_MOST_MARKS = 300
_SETTINGS = Lock()
"""rcParams belong to the whole process."""


def _saved(figure: Figure, kind: str, settings: dict[Any, Any]) -> tuple[bytes, bool]:
    """A figure's file, which is the same each time, and whether the font lacks some of its letters."""
    buffer, undated = io.BytesIO(), {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    settings = settings | {"svg.hashsalt": "gridshift"}
    with _SETTINGS, rc_context(settings), glyphs_missed() as missed:
        figure.savefig(buffer, format=kind, metadata=undated)
    return buffer.getvalue(), bool(missed)


def page_image(figure: Figure) -> bytes:
    """A figure as SVG whose text is text, so that a browser draws any script. Many marks become pixels."""
    for ax in figure.axes:
        counts = [np.size(line.get_xdata()) for line in ax.lines]
        counts += [max(len(marks.get_paths()), np.size(marks.get_offsets()) // 2) for marks in ax.collections]
        for artist, count in zip([*ax.lines, *ax.collections], counts, strict=True):
            if count > _MOST_MARKS:
                artist.set_rasterized(True)
    if layout := figure.get_layout_engine():  # saving would lay it out twice, and draw it twice
        with glyphs_missed():
            layout.execute(figure)
        figure.set_layout_engine(None)
    return _saved(figure, "svg", {"svg.fonttype": "none", "svg.image_inline": True, "savefig.dpi": 130})[0]


def figure_bytes(figure: Figure, kind: str) -> bytes:
    """A figure's file for print: 300 dots an inch and TrueType fonts, unless the user's rcParams say otherwise."""
    settings = {name: unless_set(name, ours) for name, ours in (("savefig.dpi", 300), ("pdf.fonttype", 42))}
    data, lacks_letters = _saved(figure, kind, settings)
    if lacks_letters and kind == "svg":
        return _saved(figure, kind, settings | {"svg.fonttype": "none"})[0]
    if lacks_letters:
        log.warning(
            "The figure's font lacks some letters of its names. Save it as .svg, or name a font that has them as "
            "font.family in matplotlib's rcParams."
        )
    return data


def check_figure_path(path: str | Path) -> None:
    require_choice(f"{path}: the file type", Path(path).suffix.lower(), FORMATS)


@public
def save_figure(drawn: Any, path: str | Path) -> None:
    """Save a figure, or the figure of an axis, as PNG, SVG or PDF by the path's ending.

    Args:
        drawn: A figure, or an axis of it.
        path: A .png, .svg or .pdf file.
    """
    check_figure_path(path)
    write_file(Path(path), figure_bytes(drawn.figure, Path(path).suffix.lower()[1:]))

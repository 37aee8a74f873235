"""What all figures share."""

import io
import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clearing.conventions.arguments import public
from clearing.conventions.errors import require_choice
from clearing.formats.atomic_files import write_file

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9", "#CC79A7"
GREY, LIGHT = "#777777", "#E4E4E4"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE)
POLICY_COLOURS: dict[str, str] = defaultdict(lambda: GREY) | {
    "baseline": "white",
    "strategic": VERMILION,
    "planner": BLUE,
    "price_taker": GREEN,
    "margin": PURPLE,
    "carbon_taker": ORANGE,
    "carbon_planner": SKY,
}
FORMATS = (".png", ".svg", ".pdf")


def literal(text: object, most: int = 200) -> str:
    """Text that matplotlib will not read as mathematics, cut to a length."""
    text = str(text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def prepared(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, 4.2), layout="constrained")[1]
    ax.set_title(literal(title), loc="left", fontsize=11)
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel), axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, columns: int = 3, **entries: Any) -> None:
    """Put the legend below the axis, where it hides nothing."""
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.2,
        ncols=columns,
        frameon=False,
        fontsize=9,
        **entries,
    )


def colour_bar(ax: Axes, mapped: Any, label: str, **style: Any) -> Any:
    return ax.figure.colorbar(mapped, ax=ax, label=literal(label), pad=0.02, **style)


def panels(*draws: Callable[[Axes], Any], size: tuple[float, float] = (10, 4.4), rows: int = 1) -> Figure:
    """A figure with one axis per function, side by side in some rows, made without a window."""
    figure = Figure(figsize=size, layout="constrained")
    for draw, ax in zip(draws, figure.subplots(rows, len(draws) // rows, squeeze=False).flat, strict=True):
        draw(ax)
    return figure


def figure_bytes(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def check_figure_path(path: str | Path) -> None:
    require_choice(f"{path}: the file type", Path(path).suffix.lower(), FORMATS)


@public
def save_figure(drawn: Any, path: str | Path) -> None:
    """Save a figure, or the figure of an axis, as PNG, SVG or PDF by the path's ending."""
    check_figure_path(path)
    write_file(Path(path), figure_bytes(drawn.figure, Path(path).suffix.lower()[1:]))

"""What all figures share: colours, sizes and labels, as far as the user's rcParams leave them open."""

import re
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from clearing.conventions.arguments import public
from clearing.conventions.errors import InputError
from gridshift.findings.labels import in_reading_order

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9", "#CC79A7"
GREY, LIGHT = "#777777", "#E4E4E4"
POLICY_COLOURS: dict[str, str] = defaultdict(lambda: GREY) | {
    "baseline": "white",
    "strategic": VERMILION,
    "planner": BLUE,
    "price_taker": GREEN,
    "equilibrium": "#882255",
    "margin": PURPLE,
    "carbon_taker": ORANGE,
    "carbon_planner": SKY,
    "given": "#F0E442",
    "foresight": "black",
}
SINGLE_COLUMN, DOUBLE_COLUMN = 3.5, 7.2
LETTER_WIDTH = 0.56
"""The mean width of a letter, as a share of its size."""
_NARROW = 4.5
"""The inches below which a panel has the smaller text of a journal's column."""


def literal(text: object, most: int = 200) -> str:
    """Text that matplotlib will not read as mathematics, cut to a length."""
    return in_reading_order(cut(str(text), most)).replace("$", r"\$")


def cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def is_set(name: str) -> bool:
    """Whether the user's rcParams differ from matplotlib's own in one entry. Ours stand only where they do not."""
    return bool(rcParams[name] != rcParamsDefault[name])  # type: ignore[index]


def unless_set(name: str, ours: Any) -> Any:
    return rcParams[name] if is_set(name) else ours  # type: ignore[index]


def colours() -> list[Any]:
    """The colours for lines that have none of their own."""
    own = rcParams["axes.prop_cycle"].by_key().get("color") if is_set("axes.prop_cycle") else None
    return own or [BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE]


def panel_width(ax: Axes) -> float:
    """The inches of the figure that an axis has for itself and its labels."""
    place = ax.get_subplotspec()
    share = len(place.colspan) / place.get_gridspec().ncols if place else ax.get_position().width
    return share * ax.figure.bbox.width / ax.figure.dpi


def _text_size(ax: Axes) -> float:
    return float(unless_set("font.size", 8 if panel_width(ax) < _NARROW else 10))


def small(ax: Axes) -> float:
    """The size in points of names and remarks."""
    return 0.9 * _text_size(ax)


def fitting(ax: Axes, most: int, letters: int) -> int:
    """How many labels of so many letters fit along an axis, up to a `most`."""
    return max(min(most, int(0.65 * panel_width(ax) * 72 / (0.65 * _text_size(ax) * (letters + 1)))), 1)


def wrapped(text: object, inches: float, points: float) -> str:
    """Literal text, in lines that fit a width at this size."""
    return literal(textwrap.fill(str(text)[:200], max(int(inches * 72 / (LETTER_WIDTH * points)), 8)), 400)


def bar_names(ax: Axes, names: Iterable[object], most: int) -> None:
    """Name horizontal bars, in at most so many letters, on lines that take less than half the panel."""
    inches = 0.4 * panel_width(ax)
    labels = [wrapped(cut(str(name), most), inches, small(ax)) for name in names]
    ax.set_yticks(range(len(labels)), labels, fontsize=small(ax))


@public
def new_axis(width: float = SINGLE_COLUMN, height: float | None = None) -> Axes:
    """A new figure's one axis, to give a plot as `ax`. A journal's column is 3.5 inches wide, and its page 7.2.

    Args:
        width: The figure's width in inches.
        height: Its height. By default one that suits the width.
    """
    from matplotlib import pyplot

    check_width(width)
    return pyplot.subplots(figsize=(width, height or panel_height(width)), layout="constrained")[1]


def panel_height(width: float) -> float:
    """The inches of height for a panel of some width, its legend included."""
    return 2.4 + 0.25 * width


def check_width(width: float) -> None:
    if not 2 <= width <= 40:
        raise InputError(f"figure width: {width:g} is outside 2 to 40. Give inches, such as 3.5 or 7.2.")


def prepared(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        size = unless_set("figure.figsize", (DOUBLE_COLUMN, panel_height(DOUBLE_COLUMN)))
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    points, width = _text_size(ax), panel_width(ax)
    is_narrow = width < _NARROW
    ax.set_title(
        wrapped(title, (0.62 if is_narrow else 0.8) * width, 1.1 * points),
        loc=unless_set("axes.titlelocation", "left"),
        fontsize=unless_set("axes.titlesize", 1.1 * points),
    )
    labels = {"fontsize": unless_set("axes.labelsize", points)}
    ax.set_xlabel(wrapped(xlabel, (0.62 if is_narrow else 0.8) * width, points), **labels)
    ax.set_ylabel(wrapped(ylabel, 0.55 * panel_height(width) if is_narrow else width, points), **labels)
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        axis.set_tick_params(labelsize=(size := unless_set(f"{name}tick.labelsize", points)))
        axis.get_offset_text().set_fontsize(size)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, columns: int = 3, below: float | None = None, **entries: Any) -> None:
    """Put the legend below the axis, where it hides nothing, in as many of these columns as fit.

    It stands so many of its own lines `below`, which by default clears the axis's labels.
    """
    ticks = ax.get_xticklabels() if isinstance(ax.xaxis.get_major_locator(), FixedLocator) else []
    breaks = ax.get_xlabel().count("\n") + max((tick.get_text().count("\n") for tick in ticks), default=0)
    below = below or (4.2 + 1.3 * breaks if ax.axison else 0.5)
    style = {"frameon": False, "fontsize": unless_set("legend.fontsize", small(ax)), "columnspacing": 1.2}
    for count in range(columns, 0, -1):
        made = ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=below, ncols=count, **style, **entries
        )
        with glyphs_missed():
            if made.get_window_extent().width <= 0.75 * panel_width(ax) * ax.figure.dpi:
                return
    for text in made.get_texts():
        text.set_text(
            wrapped(text.get_text().replace(r"\$", "$"), 0.55 * panel_width(ax), float(text.get_fontsize()))
        )


def colour_bar(ax: Axes, mapped: Any, label: str, **style: Any) -> Any:
    bar, points = ax.figure.colorbar(mapped, ax=ax, pad=0.02, **style), _text_size(ax)
    length = 0.55 * panel_height(panel_width(ax)) if panel_width(ax) < _NARROW else panel_width(ax)
    bar.set_label(wrapped(label, length, points), fontsize=unless_set("axes.labelsize", points))
    bar.ax.tick_params(labelsize=unless_set("ytick.labelsize", points))
    return bar


def panels(*draws: Callable[[Axes], Any], size: tuple[float, float] = (10, 4.4), rows: int = 1) -> Figure:
    """A figure with one axis per function, side by side in some rows, made without a window."""
    figure = Figure(figsize=size, layout="constrained")
    columns = -(-len(draws) // rows)
    for place, draw in enumerate(draws, 1):
        draw(figure.add_subplot(rows, columns, place))
    return figure


def panels_within(width: float, *draws: Callable[[Axes], Any]) -> Figure:
    """The same in a width of so many inches, with up to two panels in a row if each is then a column wide."""
    columns = 2 if len(draws) > 1 and width >= 2 * SINGLE_COLUMN else 1
    rows = -(-len(draws) // columns)
    return panels(*draws, size=(width, rows * panel_height(width / columns)), rows=rows)


@contextmanager
def glyphs_missed() -> Iterator[list[str]]:
    """Collect matplotlib's warnings of letters that the font lacks. Other warnings pass."""
    missed: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield missed
    for warning in caught:
        if re.match("Glyph .* missing from|Matplotlib currently does not support", str(warning.message)):
            missed.append(str(warning.message))
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)

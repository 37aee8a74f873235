"""The figure of a comparison."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from clearing.conventions.arguments import public
from clearing.conventions.errors import require_choice
from gridshift.comparing.job import Comparison
from gridshift.comparing.outcomes import OUTCOMES
from gridshift.figures.style import colours, legend, literal, prepared
from gridshift.findings.labels import option_label, setting_label

_MOST_LINES = 12
_STYLES = (("-", "o"), ("--", "s"), (":", "^"), ("-.", "D"))


def drawn_quantities(comparison: Comparison) -> list[str]:
    """The outcomes that have a value in some row, the most telling first."""
    labels = OUTCOMES[comparison.kind].labels
    return [name for name in comparison.main_table if name in labels] or list(labels)[:1]


def drawn_options(comparison: Comparison) -> list[str]:
    """What an outcome can be drawn against: each numeric option that differs, or else the folders."""
    if comparison.inputs["varied"]:
        return [*comparison.options, *["alpha"] * ("alpha" in comparison.inputs["varied"])]
    settings = comparison.table.drop_duplicates("folder")[list(comparison.options)]
    if settings.empty or settings.duplicated().any():
        return ["folder"]
    numeric = settings.select_dtypes("number").dropna(axis=1)
    # An option that never differs alone would give lines of one point.
    return [name for name in numeric if settings.assign(**{name: 0}).duplicated().any()] or ["folder"]


@public
def plot_comparison(
    comparison: Comparison, ax: Axes | None = None, *, quantity: str | None = None, option: str | None = None
) -> Axes:
    """One outcome against one option, with a line for each setting of the others.

    A hollow mark is a sum that leaves out hours without an answer.

    Args:
        comparison: A comparison, or its folder.
        ax: The axis to draw on. By default a new one.
        quantity: A numeric column of its table. By default the first outcome.
        option: One of its `options`, or "folder". By default the first numeric one.
    """
    spec, rows = OUTCOMES[comparison.kind], comparison.table
    quantity, option = quantity or drawn_quantities(comparison)[0], option or drawn_options(comparison)[0]
    require_choice("quantity", quantity, rows.select_dtypes("number").columns)
    require_choice("option", option, dict.fromkeys([*drawn_options(comparison), "folder"]))
    for column, value in spec.shown.items():
        rows = rows[rows[column] == value]
    others = [*comparison.options] * (option != "folder") + [*spec.keys]
    others = [name for name in others if name != option and rows[name].nunique(dropna=False) > 1]
    folders = pd.Index(comparison.differences["folder"])
    values = rows[quantity].where(np.isfinite(rows[quantity].astype(float)))
    rows = rows.assign(
        x=folders.get_indexer(rows["folder"]) if option == "folder" else rows[option], y=values
    )
    lines = list(rows.groupby(others, sort=False, dropna=False)) if others else [((), rows)]
    label = spec.labels.get(quantity, quantity)
    scale, label = (
        (1e6, label.replace("($)", "($M)")) if "($)" in label and values.abs().max() >= 1e6 else (1, label)
    )
    title = f"The first {_MOST_LINES} of {len(lines):,} lines" if len(lines) > _MOST_LINES else ""
    ax = prepared(ax, title, option_label(option), label)
    # The first setting has a colour for each value, and the rest of them a style.
    paints, styles, tints, dashes = cycle(colours()), cycle(_STYLES), {}, {}  # type: ignore[var-annotated]
    for setting, own in lines[:_MOST_LINES]:
        colour = tints[setting[:1]] = tints.get(setting[:1]) or next(paints)
        dash, marker = dashes[setting[1:]] = dashes.get(setting[1:]) or next(styles)
        own, name = own.sort_values("x"), ", ".join(map(setting_label, others, setting))
        style = {"color": colour, "marker": marker, "markersize": 4}
        name = literal(name or spec.shown.get("policy", comparison.kind), 60)
        ax.plot(own["x"], own["y"] / scale, linestyle="" if option == "folder" else dash, label=name, **style)
        if "unanswered" in own and len(partly := own[own["unanswered"] > 0]):
            ax.plot(partly["x"], partly["y"] / scale, linestyle="", markerfacecolor="white", **style)
    if option == "folder":
        ax.set_xticks(range(len(folders)), [literal(name, 18) for name in folders], rotation=30, ha="right")
        ax.set_xlim(-0.5, len(folders) - 0.5)
    legend(ax, 3, below=8 if option == "folder" else None)
    return ax

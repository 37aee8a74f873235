"""Figures of a schedule."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from clearing import Commitment
from clearing.conventions.arguments import public
from gridshift.figures.market import name_ticks, period_ticks
from gridshift.figures.style import BLUE, LIGHT, VERMILION, colour_bar, legend, prepared, small

_MOST_UNITS = 40
"""The units whose names fit beside the figure."""


@public
def plot_schedule(commitment: Commitment, ax: Axes | None = None) -> Axes:
    """Each unit's output by period, grey where it is off. It shows the committable units that run, or else all.

    Args:
        commitment: A commitment, or its folder.
        ax: The axis to draw on. By default a new one.
    """
    statuses = commitment.statuses.loc[:, commitment.statuses.any()]
    output = (
        commitment.dispatch.where(statuses > 0)[statuses.columns] if statuses.size else commitment.dispatch
    )
    output = output.iloc[:, np.lexsort((-output.sum(), -output.count()))]
    ax = prepared(ax, "The schedule (grey: off)", "Period", "Unit")
    extent = output.index[0] - 0.5, output.index[-1] + 0.5, len(output.columns) - 0.5, -0.5
    colours = colormaps["viridis"].with_extremes(bad=LIGHT)
    image = ax.imshow(
        output.to_numpy().T.round(6), colours, aspect="auto", interpolation="nearest", extent=extent
    )
    ax.set_yticks(
        *name_ticks(output.columns, _MOST_UNITS, 20),
        fontsize=small(ax) * (0.8 if output.shape[1] > 15 else 1),
    )
    period_ticks(ax, commitment.table("times") if "times" in commitment.tables else None)
    colour_bar(ax, image, "Output (MW)")
    return ax


@public
def plot_relaxed_prices(commitment: Commitment, ax: Axes | None = None) -> Axes:
    """The mean price over the buses at the fixed statuses, beside that of the relaxed problem.

    Args:
        commitment: A commitment, or its folder.
        ax: The axis to draw on. By default a new one.
    """
    ax = prepared(ax, "Prices with and without the costs of commitment", "Period", "Mean price ($/MWh)")
    for prices, colour, label in (
        (commitment.relaxed_prices, VERMILION, "relaxed problem"),
        (commitment.prices, BLUE, "fixed statuses"),
    ):
        style = {"marker": "o", "markersize": 3} if len(prices) <= 48 else {"linewidth": 0.7}
        ax.plot(prices.index, prices.mean(axis=1).round(6), color=colour, label=label, **style)
    period_ticks(ax, commitment.table("times") if "times" in commitment.tables else None)
    legend(ax, 2)
    return ax

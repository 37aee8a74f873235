"""Figures of the index of each hour."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from clearing.conventions.arguments import public
from clearing.conventions.errors import require_choice
from gridshift.figures.days import Calendar
from gridshift.figures.style import (
    BLUE,
    GREY,
    LIGHT,
    SKY,
    VERMILION,
    bar_names,
    colour_bar,
    fitting,
    legend,
    prepared,
    small,
)

if TYPE_CHECKING:
    from flexindex import HourlyIndex

_WITHOUT_INDEX = {"unbounded": LIGHT, "open": GREY, "failed": "black", "infeasible": VERMILION}


@public
def plot_index_map(found: "HourlyIndex", ax: Axes | None = None) -> Axes:
    """The index by day and time of day. Where a cell has several periods, it shows the least.

    Args:
        found: What `index_by_hour` returns, or its folder.
        ax: The axis to draw on. By default a new one.
    """
    ax = prepared(ax, "The index through the days", "", "Hour of the day")
    days, hours, handles = Calendar.of_periods(found.case.periods), found.hours, []
    if (known := np.isfinite(hours["index"])).any():
        image = days.show(ax, hours["index"].where(known).to_numpy().round(6), "viridis", np.fmin)
        colour_bar(ax, image, "Flexibility index")
    for status, colour in _WITHOUT_INDEX.items():
        if (rows := hours["status"] == status).any():
            days.show(ax, np.where(rows, 1.0, np.nan), ListedColormap([colour]))
            handles.append(
                Patch(color=colour, label="cannot be served" if status == "infeasible" else status)
            )
    if handles:
        legend(ax, handles=handles)
    return ax


@public
def plot_index_spread(found: "HourlyIndex", ax: Axes | None = None, *, quantity: str = "hour") -> Axes:
    """The least, the mean and the range of the proven indices, by "hour" of the day or by "month".

    Args:
        found: What `index_by_hour` returns, or its folder.
        ax: The axis to draw on. By default a new one.
        quantity: "hour" or "month".
    """
    require_choice("quantity", quantity, ("hour", "month"))
    days, monthly = Calendar.of_periods(found.case.periods), quantity == "month"
    dates = days.dates()
    by_day = monthly and dates is None
    label = "Day" if by_day else "" if monthly else "Hour of the day"
    ax = prepared(ax, f"By {'day' if by_day else quantity}", label, "Flexibility index")
    if monthly:
        keys = days.day if dates is None else (12 * dates.year + dates.month - 1).to_numpy()
    else:
        keys = days.slot * 24 // days.slots
    groups = found.hours["index"].replace(np.inf, np.nan).groupby(keys)
    low, high = groups.quantile(0.1), groups.quantile(0.9)
    ax.fill_between(low.index, low, high, color=SKY, alpha=0.45, linewidth=0, label="10th to 90th percentile")
    ax.plot(groups.mean(), "o-", color=BLUE, markersize=3, label="mean")
    ax.plot(groups.min(), "o-", color=VERMILION, markersize=3, label="least")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 3, 6, 10], min_n_ticks=1))
    if monthly and not by_day:
        months = low.index[:: -(-len(low) // fitting(ax, 12, 3))]
        ax.set_xticks(
            months, [f"{pd.Timestamp(2001, month % 12 + 1, 1):%b}" for month in months], fontsize=small(ax)
        )
    ax.set_ylim(bottom=0)
    legend(ax)
    return ax


@public
def plot_index_limits(found: "HourlyIndex", ax: Axes | None = None, *, count: int = 10) -> Axes:
    """The constraints that limit the index most often, each with the least index that it leaves.

    Args:
        found: What `index_by_hour` returns, or its folder.
        ax: The axis to draw on. By default a new one.
        count: How many to show.
    """
    ax = prepared(ax, "What limits the index", "Periods (an index may have several limits)", "")
    limits = found.limits.head(count)
    bars = ax.barh(range(len(limits)), limits["hours"], 0.65, color=BLUE)
    texts = [f"{row.hours:,}; down to {row.least_index:.3g}" for row in limits.itertuples()]
    ax.bar_label(bars, texts, padding=4, fontsize=small(ax))
    bar_names(ax, limits["limit"], 48)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.margins(x=0.3)
    ax.invert_yaxis()
    return ax

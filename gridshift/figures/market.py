"""Figures of a cleared market."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from clearing.conventions.arguments import public
from gridshift.figures.style import (
    BLUE,
    GREY,
    SKY,
    VERMILION,
    colour_bar,
    colours,
    fitting,
    legend,
    literal,
    prepared,
    small,
)

_PRICE = "Price ($/MWh)"


def name_ticks(names: pd.Index, most: int, letters: int = 12) -> tuple[range, list[str]]:
    ticks = range(0, len(names), -(-len(names) // most))
    return ticks, [literal(names[tick], letters) for tick in ticks]


def period_ticks(ax: Axes, times: pd.DataFrame | None) -> None:
    """Label an axis of periods.

    Periods stay evenly spaced by their numbers. Their `times` label them, across a change of the clocks too.
    """
    if times is None or times.empty:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        return
    starts = times["time"]
    most = fitting(ax, 6, 7)
    sizes = (size for size in (1, 2, 3, 4, 6, 12) if len(starts) <= most * size)
    stride = next(sizes, 24 * -(-len(starts) // (24 * most)))
    ticks, form = starts.iloc[::stride], "%H:%M\n%Y-%m-%d"
    if len(months := starts[starts.dt.month.diff() != 0]) > 3:
        ticks, form = months.iloc[:: -(-len(months) // 6)], "%b\n%Y"
    ax.set_xticks(ticks.index, ticks.dt.strftime(form), fontsize=0.9 * small(ax))
    offsets = " or ".join(f"{text[:3]}:{text[3:]}" for text in starts.dt.strftime("%z").unique() if text)
    ax.set_xlabel(f"Start of the period (UTC{offsets})" if offsets else "Start of the period")


@public
def plot_price_map(
    prices: pd.DataFrame, ax: Axes | None = None, *, times: pd.DataFrame | None = None
) -> Axes:
    """A result's `prices` by bus and period, labelled by its `times`.

    Args:
        prices: A market's prices, with a row per hour and a column per bus.
        ax: The axis to draw on. By default a new one.
        times: The start of each period, for the labels.
    """
    ax = prepared(ax, "Prices over space and time", "Period", "Bus")
    extent = prices.index[0] - 0.5, prices.index[-1] + 0.5, len(prices.columns) - 0.5, -0.5
    image = ax.imshow(
        prices.to_numpy().T.round(6), "cividis", aspect="auto", interpolation="nearest", extent=extent
    )
    ax.set_yticks(*name_ticks(prices.columns, 15))
    period_ticks(ax, times)
    colour_bar(ax, image, _PRICE)
    return ax


@public
def plot_prices(
    prices: pd.DataFrame,
    ax: Axes | None = None,
    *,
    low: pd.DataFrame | None = None,
    high: pd.DataFrame | None = None,
    times: pd.DataFrame | None = None,
) -> Axes:
    """A market's prices over time, or by bus if there is one period.

    Args:
        prices: A market's prices, with a row per hour and a column per bus.
        ax: The axis to draw on. By default a new one.
        low: The lowest valid prices.
        high: The highest valid prices.
        times: The start of each period, for the labels.
    """
    by_bus = len(prices) == 1
    ax = prepared(ax, "Prices", "Bus" if by_bus else "Period", _PRICE)
    x = np.arange(len(prices.columns)) if by_bus else prices.index.to_numpy()
    if by_bus:
        ax.plot(
            x, prices.iloc[0].round(6), "o", color=BLUE, markersize=6 if len(x) < 60 else 2.5, label="price"
        )
        ax.set_xticks(
            *name_ticks(prices.columns, fitting(ax, 8, min(max(len(str(bus)) for bus in prices), 12)))
        )
    else:
        style = {"marker": "o", "markersize": 4} if len(x) <= 48 else {"linewidth": 0.7}
        ax.plot(x, prices.mean(axis=1).round(6), color=BLUE, label="mean over buses", **style)
        ax.fill_between(
            x,
            prices.min(axis=1),
            prices.max(axis=1),
            color=SKY,
            alpha=0.45,
            linewidth=0,
            label="lowest to highest bus",
        )
        period_ticks(ax, times)
    if low is not None and high is not None:
        ends = (low.iloc[0], high.iloc[0]) if by_bus else (low.min(axis=1), high.max(axis=1))
        known = np.concatenate([prices.dropna().to_numpy().ravel(), *(end[np.isfinite(end)] for end in ends)])
        room = 0.1 * np.ptp(known) + 1
        limits = known.min() - room, known.max() + room
        ax.vlines(
            x,
            *np.clip(ends, *limits),
            color=VERMILION,
            linewidth=1,
            zorder=1,
            label="valid prices (off the chart: no limit)",
        )
        ax.set_ylim(*limits)
    legend(ax, 2)
    return ax


@public
def plot_settlement(settlement: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """What each kind of participant in a result's `settlement` receives or pays.

    Args:
        settlement: A market's settlement.
        ax: The axis to draw on. By default a new one.
    """
    ax = prepared(ax, "Settlement", "Revenue at the market's prices ($)", "")
    revenue = settlement.groupby("kind", sort=False)["revenue"].sum()
    places = np.arange(len(revenue))
    for chosen, colour, label in ((revenue >= 0, BLUE, "receives"), (revenue < 0, VERMILION, "pays")):
        ax.barh(places, revenue.where(chosen, 0), 0.6, color=colour, label=label)
    ax.set_yticks(places, revenue.index)
    ax.invert_yaxis()
    ax.axvline(0, color=GREY, linewidth=0.6)
    ax.xaxis.set_major_locator(MaxNLocator(6))
    legend(ax)
    return ax


@public
def plot_storage_pay(sweep: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Pay against capacity, from `clearing.sweep_capacity`, for storage or for links.

    Args:
        sweep: The table that the sweep returns.
        ax: The axis to draw on. By default a new one.
    """
    ax = prepared(ax, "Pay against capacity", "Capacity (multiple of the case's)", "Revenue ($)")
    ax.plot(sweep.index, sweep["revenue"], "o-", color="black", label="all together")
    units = [column for column in sweep if column.startswith("revenue_")]
    for column, colour, marker in zip(
        units if 1 < len(units) <= len(colours()) else [], colours(), "s^vDPX", strict=False
    ):
        ax.plot(
            sweep.index,
            sweep[column],
            marker=marker,
            color=colour,
            label=f"unit {literal(column.removeprefix('revenue_'), 16)}",
        )
    legend(ax, 4)
    return ax

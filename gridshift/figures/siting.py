"""Figures of headroom and of a scan of sites."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from clearing import Case
from clearing.cases.needs import chosen_buses
from clearing.cases.price_tables import is_price_table
from clearing.conventions.arguments import public
from clearing.conventions.errors import require_choice
from gridshift.figures.days import show_cuts
from gridshift.figures.grid import draw_grid, name_buses
from gridshift.figures.style import (
    BLUE,
    GREY,
    VERMILION,
    colour_bar,
    colours,
    fitting,
    legend,
    literal,
    prepared,
)
from gridshift.findings.siting import SCAN_LABELS, featured, percent, place

if TYPE_CHECKING:
    from flexindex import Headroom
    from strategic import Scan

_NAMED = 5


def _grid(
    ax: Axes, case: Case, values: pd.Series, label: str, colours: str, blank: str, capped: bool = False
) -> np.ndarray:
    """The buses of `values` in colour, and the first few by name. Returns the position of every bus.

    If the greatest value is `capped`, so that many buses tie, the last few are named instead.
    """
    points, size = (
        draw_grid(ax, case)[0],
        float(np.clip(7000 / (len(case.buses) * len(values)) ** 0.5, 9, 110)),
    )
    own, known = points[case.bus_positions(values.index)], np.isfinite(values.to_numpy())
    if known.any():
        first, third = np.quantile(values[known], [0.25, 0.75])
        # A few weak buses would flatten all the others.
        top = min(values[known].max(), third + 5 * (third - first) if third > first else np.inf)
        style: dict = {"edgecolors": "#333333", "linewidths": 0.4 * (size > 20), "cmap": colours, "vmax": top}
        dots = ax.scatter(own[known, 0], own[known, 1], s=size, c=values[known], zorder=3, **style)
        colour_bar(
            ax,
            dots,
            label,
            format="{x:,.0f}",
            extend="max" if capped or top < values[known].max() else "neither",
        )
    if not known.all():
        marks = ax.scatter(own[~known, 0], own[~known, 1], s=size / 2, c=VERMILION, marker="x", zorder=3)
        marks.set_label(blank)
        legend(ax, 1)
    name_buses(
        ax,
        case,
        (values.index[::-1] if capped else values.index)[: 2 * _NAMED],
        points,
        _NAMED if size > 20 else 3,
    )
    return points


@public
def plot_headroom_map(headroom: "Headroom", ax: Axes | None = None, *, curtail: float | None = None) -> Axes:
    """The grid, coloured by headroom at one share, by default the least. A fleet's sites show their parts.

    Args:
        headroom: A headroom, or its folder.
        ax: The axis to draw on. By default a new one.
        curtail: The share of its energy that the load may lose.
    """
    share = headroom.inputs["curtail"][0] if curtail is None else curtail
    loads = pd.Series({name: headroom.at([share], name).iloc[0] for name in headroom.rooms})
    if "sites" in headroom.inputs:
        loads = pd.Series(headroom.inputs["sites"]) * loads.iloc[0]
    ax = prepared(ax, f"Headroom with {percent(share)} of the energy curtailed", "", "")
    loads, capped = (
        loads.sort_values(ascending=False, kind="stable"),
        (loads == headroom.inputs["up_to"]).sum() > 1,
    )
    points = _grid(ax, headroom.case, loads, "New load (MW)", "viridis", "no limit", capped)
    if headroom.islanded_by and "sites" not in headroom.inputs:
        points = points[headroom.case.bus_positions(headroom.islanded_by)]
        size = 220 if len(points) <= 10 else 50
        rings = ax.scatter(
            points[:, 0], points[:, 1], s=size, facecolors="none", edgecolors=VERMILION, zorder=4
        )
        rings.set_label("cut off by one outage")
        legend(ax, 2)
    return ax


@public
def plot_headroom_curves(headroom: "Headroom", ax: Axes | None = None, *, buses: Any = None) -> Axes:
    """Headroom against the share curtailed. By default, for up to six buses from the most headroom to the least.

    Args:
        headroom: A headroom, or its folder.
        ax: The axis to draw on. By default a new one.
        buses: The buses to draw.
    """
    ax = prepared(
        ax, "Headroom against curtailment", "Share of the new load's energy curtailed", "New load (MW)"
    )
    asked = [share for share in headroom.inputs["curtail"] if share < 1]
    shares = np.union1d(max([*asked, 0.01]) * np.linspace(0, 1, 60) ** 2, asked)
    names = featured(headroom, len(colours())) if buses is None else chosen_buses(headroom.case, buses)
    for name, colour in zip(names, cycle(colours()), strict=False):
        loads = headroom.at(shares, name)
        marks = np.flatnonzero(np.isin(shares, asked)).tolist()
        ax.plot(
            loads, "o-", color=colour, markevery=marks, markersize=4, label=literal(place(headroom, name), 30)
        )
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    legend(ax)
    return ax


@public
def plot_curtailment(
    headroom: "Headroom", ax: Axes | None = None, *, bus: Any = None, curtail: float | None = None
) -> Axes:
    """When a site as large as its headroom must yield. By default the best bus, at the share nearest to 0.5%.

    Args:
        headroom: A headroom, or its folder.
        ax: The axis to draw on. By default a new one.
        bus: The bus.
        curtail: The share of its energy that the load may lose.
    """
    bus = featured(headroom, 1)[0] if bus is None else bus
    shares = [share for share in headroom.inputs["curtail"] if 0 < share < 1] or [0.005]
    share = min(shares, key=lambda own: abs(own - 0.005)) if curtail is None else curtail
    load, periods = headroom.at([share], bus).iloc[0], headroom.case.periods
    title = f"When {load:,.0f} MW at {place(headroom, bus)} must yield, for {percent(share)} of its energy"
    ax = prepared(ax, title, "", "Hour of the day")
    show_cuts(ax, periods, headroom.curtailed(load, bus).to_numpy(), headroom.unserved_hours)
    return ax


@public
def plot_scan_map(scan: "Scan", ax: Axes | None = None, *, quantity: str = "strategic_payment") -> Axes:
    """The grid, coloured by one column of a scan. The buses of least payment are named.

    Args:
        scan: A scan, or its folder.
        ax: The axis to draw on. By default a new one.
        quantity: A column of the scan's table.
    """
    require_choice("quantity", quantity, SCAN_LABELS)
    ax = prepared(ax, f"{scan.inputs['add']:g} MW more at each bus", "", "")
    values = scan.table.set_index("bus")[quantity].where(scan.table["unanswered"].to_numpy() == 0)
    _grid(ax, scan.case, values, SCAN_LABELS[quantity], "viridis_r", "hours without an answer")
    return ax


@public
def plot_scan(scan: "Scan", ax: Axes | None = None, *, count: int = 12) -> Axes:
    """The buses of least payment: how much more than at the best the consumer pays, and what its shifting does.

    Args:
        scan: A scan, or its folder.
        ax: The axis to draw on. By default a new one.
        count: How many to show.
    """
    ax = prepared(ax, "The best buses for the new site", "Bus", "$")
    table = scan.table[scan.table["unanswered"] == 0].head(count)
    paid = table.get("strategic_objective", table["strategic_payment"])
    bars = {
        "payment above the least": (paid - paid.min(), GREY),
        "saved by shifting": (table["saving"], BLUE),
        "change in system cost by shifting": (table["system_cost_change"], VERMILION),
    }
    for at, (label, (amounts, colour)) in enumerate(
        list(bars.items())[: 2 if is_price_table(scan.notices) else 3]
    ):
        ax.bar(np.arange(len(table)) + 0.27 * (at - 1), amounts, 0.27, color=colour, label=label)
    names = [literal(bus, 10) for bus in table["bus"]]
    is_crowded = fitting(ax, len(names), max(map(len, names), default=1)) < len(names)
    ax.set_xticks(range(len(table)), names, rotation=90 * is_crowded)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.axhline(0, color=GREY, linewidth=0.6)
    legend(ax, below=3.5 + 0.7 * max(map(len, names), default=0) if is_crowded else None)
    return ax

"""Figures of the flexibility index and of rankings."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from clearing.conventions.arguments import public
from clearing.conventions.errors import InputError
from clearing.conventions.name_lists import names_in
from clearing.model.limit_names import line_limited_by
from clearing.model.network import LINE_LIMITS
from gridshift.figures.grid import draw_grid, name_point
from gridshift.figures.style import BLUE, GREY, SKY, VERMILION, bar_names, legend, prepared
from gridshift.findings.ranking import link_names

if TYPE_CHECKING:
    from flexindex import Ranking


@public
def plot_gains(ranking: "Ranking", ax: Axes | None = None) -> Axes:
    """Every candidate's gain, best first; or its index, where the base is 0.

    Args:
        ranking: A ranking, or its folder.
        ax: The axis to draw on. By default a new one.
    """
    table, base = ranking.table, ranking.base["upper"]
    relative = 0 < base < np.inf
    ax = prepared(ax, "All candidates", "Rank", "Gain in the index (%)" if relative else "Flexibility index")
    style: dict[str, Any] = {"marker": "o"} if len(table) <= 40 else {}
    lines = [("upper", SKY, 3.5)]
    if not ranking.inputs["screen"]:
        lines.append(("lower", BLUE, 1))
    for bound, colour, width in lines:
        values = (100 * (table[bound] / base - 1)).round(4) if relative else table[bound]
        ax.plot(
            np.arange(len(table)) + 1,
            values,
            color=colour,
            linewidth=width,
            markersize=2 * width + 1,
            label=f"{bound} bound",
            **style,
        )
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    legend(ax)
    return ax


@public
def plot_top_candidates(ranking: "Ranking", ax: Axes | None = None, *, count: int = 12) -> Axes:
    """The best candidates' indices, with their bounds.

    Args:
        ranking: A ranking, or its folder.
        ax: The axis to draw on. By default a new one.
        count: How many to show.
    """
    ax = prepared(ax, "Best candidates", "Flexibility index", "")
    table = ranking.table.head(count).replace(np.inf, np.nan)
    places = np.arange(len(table))
    ax.barh(places, table["lower"], 0.65, color=BLUE, label="proven")
    ax.barh(
        places,
        table["upper"] - table["lower"],
        0.65,
        table["lower"],
        color=SKY,
        label="up to the upper bound",
    )
    if np.isfinite(base := ranking.base["upper"]):
        ax.axvline(base, color=VERMILION, linestyle="--", label="no link")
    bar_names(ax, link_names(table), 28)
    ax.invert_yaxis()
    legend(ax)
    return ax


@public
def plot_network(ranking: "Ranking", ax: Axes | None = None, *, count: int = 3) -> Axes:
    """The grid, with the lines that limit the index, and the best choice or else the best links.

    Temporal links show as their buses.

    Args:
        ranking: A ranking, or its folder.
        ax: The axis to draw on. By default a new one.
        count: How many to show.
    """
    ax = prepared(ax, "The grid and its best links", "", "")
    case, limits = ranking.case, set(names_in(ranking.base["limiting"]))
    (points, segments), chosen = draw_grid(ax, case), ranking.best is not None
    best = (
        ranking.best.links
        if ranking.best
        else ranking.table[(ranking.table["gain_pct"] > 0) | (ranking.base["status"] == "infeasible")].head(
            count
        )
    )
    named = {limit.rpartition(" in hour ")[0] for limit in limits} | limits
    limiting = case.lines.index.isin(line_limited_by(named, case.lines.index, LINE_LIMITS).values())
    if limiting.any():
        ax.add_collection(
            LineCollection(segments[limiting], colors=VERMILION, linewidths=2.6, label="limiting line")
        )
    handles = ax.get_legend_handles_labels()[0]
    ends = case.bus_positions(best.filter(like="bus").to_numpy().ravel()).reshape(
        len(best), 2 if "bus_a" in best else 1
    )
    if ends.size and ends.shape[1] == 2:
        for a, b in ends:
            ax.add_patch(
                FancyArrowPatch(
                    points[a],
                    points[b],
                    connectionstyle="arc3,rad=0.25",
                    arrowstyle="-",
                    color=BLUE,
                    linestyle="--",
                    linewidth=1.6,
                )
            )
        handles.append(
            Line2D(
                [],
                [],
                color=BLUE,
                linestyle="--",
                label="links of the best choice" if chosen else f"best {len(best)} links",
            )
        )
    if ends.size:
        buses = np.unique(ends)
        handles.append(
            ax.scatter(points[buses, 0], points[buses, 1], 45, BLUE, zorder=3, label="bus of a best link")
        )
        for bus in buses:
            away = points[bus] - points[buses].mean(axis=0)
            closest = min(
                (points[bus] - points[other] for other in buses if other != bus),
                key=np.linalg.norm,
                default=away + 1,
            )
            offset = 15 * closest / (np.linalg.norm(closest) or 1)
            name_point(ax, case.buses.index[bus], points[bus], offset, ha="center", va="center")
    legend(ax, 5, handles=handles)
    return ax


@public
def plot_best(ranking: "Ranking", ax: Axes | None = None) -> Axes:
    """The best gain against the number of links or the budget; or the index, where the base is 0.

    Args:
        ranking: A ranking, or its folder.
        ax: The axis to draw on. By default a new one.
    """
    if ranking.best is None:
        raise InputError("This ranking has no best set. Run it again with --best K or --budget MW.")
    curve, base = ranking.best.curve, ranking.base
    relative, by_count = 0 < base["upper"] < np.inf and base["status"] != "open", "count" in curve
    ax = prepared(
        ax,
        "The best set of links" if by_count else "The best split of a budget",
        "Links" if by_count else "Budget (MW)",
        "Gain in the index (%)" if relative else "Flexibility index",
    )
    for bound, label, colour, width in (
        ("upper", "no choice is above", SKY, 3.5),
        ("lower", "proven", BLUE, 1),
    ):
        values = np.append(base[bound], curve[bound])
        values = (100 * (values / base["upper"] - 1)).round(4) if relative else values
        ax.plot(
            [0, *curve.iloc[:, 0]],
            values,
            "o-",
            color=colour,
            linewidth=width,
            markersize=2 * width + 1,
            label=label,
        )
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=by_count))
    legend(ax)
    return ax


@public
def plot_cost_sweep(sweep: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The index against ε, from `flexindex.sweep_cost_bound`. Open bounds show as bars.

    Args:
        sweep: The table that the sweep returns.
        ax: The axis to draw on. By default a new one.
    """
    ax = prepared(
        ax,
        "Flexibility under a cost bound",
        "Extra cost allowed, ε (share of the optimum)",
        "Flexibility index",
    )
    for kind, colour, marker in (("total", BLUE, "o"), ("per-unit", VERMILION, "s")):
        rows = sweep[sweep["cost_bound"] == kind].sort_values("epsilon")
        if len(rows):
            ax.plot(
                rows["epsilon"],
                rows["lower"],
                color=colour,
                marker=marker,
                markerfacecolor="none",
                label=f"{kind} bound",
            )
            ax.vlines(rows["epsilon"], rows["lower"], rows["upper"], color=colour)
    for level in sweep.loc[(sweep["cost_bound"] == "none") & np.isfinite(sweep["lower"]), "lower"]:
        ax.axhline(level, color=GREY, linestyle="--", label="no cost bound")
    legend(ax)
    return ax

"""Figures of requests to connect."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from clearing.cases.validation import as_name
from clearing.conventions.arguments import public
from clearing.conventions.errors import InputError, suggestion
from clearing.model.limit_names import line_limited_by
from clearing.model.network import LINE_LIMITS
from gridshift.figures.days import show_cuts
from gridshift.figures.grid import draw_grid, name_buses
from gridshift.figures.style import BLUE, GREEN, GREY, ORANGE, VERMILION, legend, literal, prepared

if TYPE_CHECKING:
    from flexindex import Connection

_NAMED = 8


def _chosen(connection: "Connection", project: Any) -> tuple[list[str], str]:
    """One project or, for None, all; and the words for them."""
    names = connection.projects["project"].tolist()
    if project is not None and as_name(project) not in names:
        raise InputError(
            f"project: this connection has no {as_name(project)!r}. {suggestion(as_name(project), names)}"
        )
    names = names if project is None else [as_name(project)]
    return names, f"the project at {names[0]}" if len(names) == 1 else "all projects"


@public
def plot_connection_map(connection: "Connection", ax: Axes | None = None) -> Axes:
    """The grid with the projects, the lines that cut them, and any lines that the last project's upgrade raises.

    Args:
        connection: A connection, or its folder.
        ax: The axis to draw on. By default a new one.
    """
    ax, case, projects = (
        prepared(ax, "The projects and their limits", "", ""),
        connection.case,
        connection.projects,
    )
    points, segments = draw_grid(ax, case)
    limiting = line_limited_by(connection.events["limit"].unique(), case.lines.index, LINE_LIMITS).values()
    upgrades = connection.upgrades
    raised = () if upgrades is None else upgrades["line"][upgrades["project"] == projects["project"].iloc[-1]]
    handles: list[Any] = []
    for lines, label, colour, width in (
        (raised, "line to upgrade", BLUE, 6),
        (limiting, "line that cuts", VERMILION, 2.2),
    ):
        if (own := case.lines.index.isin(list(lines))).any():
            drawn = LineCollection(
                segments[own], colors=colour, linewidths=width, capstyle="round", label=label, zorder=3
            )
            handles.append(ax.add_collection(drawn))
    places, is_cut = points[case.bus_positions(projects["bus"])], projects["curtailed_energy"].to_numpy() > 0
    for own, label, colour, marker in ((~is_cut, "firm", GREEN, "o"), (is_cut, "cut at times", ORANGE, "s")):
        if own.any():
            style: dict = {
                "marker": marker,
                "edgecolors": "#333333",
                "linewidths": 0.6,
                "zorder": 4,
                "label": label,
            }
            handles.append(ax.scatter(places[own, 0], places[own, 1], 45, colour, **style))
    name_buses(
        ax,
        case,
        projects["bus"].unique(),
        points,
        _NAMED,
        segments[case.lines.index.isin([*raised, *limiting])].mean(axis=1),
    )
    legend(ax, 2, handles=handles)
    return ax


@public
def plot_cuts(connection: "Connection", ax: Axes | None = None, *, project: Any = None) -> Axes:
    """A calendar of the cuts with every unit available: their MW by day and hour.

    Args:
        connection: A connection, or its folder.
        ax: The axis to draw on. By default a new one.
        project: One project, by its name. By default the sum of all.
    """
    names, words = _chosen(connection, project)
    ax = prepared(ax, f"The cuts of {words}", "", "Hour of the day")
    show_cuts(
        ax,
        connection.case.periods,
        connection.curtailed[names].sum(axis=1).to_numpy(),
        connection.unserved_hours,
    )
    return ax


@public
def plot_drawn_years(connection: "Connection", ax: Axes | None = None, *, project: Any = None) -> Axes:
    """The share of the drawn years whose cuts stay within each amount, beside the cuts with every unit available.

    Args:
        connection: A connection with drawn years, or its folder.
        ax: The axis to draw on. By default a new one.
        project: One project, by its name. By default the sum of all.
    """
    if connection.years is None:
        raise InputError("connection: it has no drawn years. Run it with `years`, or --years N.")
    names, words = _chosen(connection, project)
    ax = prepared(
        ax, f"The cuts of {words} when units fail", "Energy curtailed (MWh)", "Share of drawn years"
    )
    years, projects = (
        table[table["project"].isin(names)] for table in (connection.years, connection.projects)
    )
    yearly = years.groupby("year")["curtailed_energy"].sum()
    ax.ecdf(yearly, color=BLUE, label=literal(f"{len(yearly):,} drawn year(s)"))
    ax.axvline(projects["curtailed_energy"].sum(), color=GREY, linestyle="--", label="every unit available")
    shares = np.array([0.5, 0.9])
    ax.plot(yearly.quantile(shares), shares, "o", color=VERMILION, label="P50 and P90")
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.yaxis.set_major_formatter("{x:.0%}")
    legend(ax)
    return ax

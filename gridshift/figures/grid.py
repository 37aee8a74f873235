"""The grid as the ground of a figure, and where each bus goes."""

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from clearing import Case
from clearing.cases.buses import bus_title
from clearing.cases.topology import line_ends
from gridshift.figures.style import GREY, LETTER_WIDTH, literal, panel_width, small

_PIVOTS = 60
_MOST_REFINED = 500
"""A grid with more buses is a large one."""
_MOST_AREAS = 20


def draw_grid(ax: Axes, case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Draw the grid, and return the point of each bus and the two of each line.

    A large grid is a faint ground with no dots, on which the higher voltages and the names of its areas stand out.
    """
    points, ends = bus_coordinates(case), np.column_stack(line_ends(case))
    segments = points[ends]
    if len(points) <= _MOST_REFINED:
        ax.add_collection(LineCollection(segments, colors="#BBBBBB", linewidths=0.8, label="line"))
        ax.scatter(
            points[:, 0], points[:, 1], np.clip(1000 / len(points), 0.6, 20), GREY, zorder=2, label="bus"
        )
    else:
        voltages = case.buses["kv"].fillna(0).to_numpy()[ends].min(axis=1)
        is_high = (voltages > 0) & (voltages >= 0.45 * voltages.max(initial=0))
        ax.add_collection(LineCollection(segments[~is_high], colors="#D4D4D4", linewidths=0.4, label="line"))
        ax.add_collection(LineCollection(segments[is_high], colors="#8C8C8C", linewidths=0.8))
        ax.update_datalim(points)
        _name_areas(ax, case, points)
    ax.margins(0.08)
    ax.autoscale_view()
    ax.set_axis_off()
    return points, segments


def _name_areas(ax: Axes, case: Case, points: np.ndarray) -> None:
    areas = case.buses["area"].to_numpy(object)
    names = [name for name in dict.fromkeys(areas) if name]
    for name in names if 1 < len(names) <= _MOST_AREAS else ():
        x, y = np.median(points[areas == name], axis=0)
        halo = [withStroke(linewidth=2.5, foreground="white")]
        style: dict = {"ha": "center", "va": "center", "fontstyle": "italic", "color": "#555555", "zorder": 4}
        ax.text(x, y, literal(f"area {name}", 16), fontsize=small(ax), path_effects=halo, **style)


def name_buses(
    ax: Axes,
    case: Case,
    buses: Collection[str],
    points: np.ndarray,
    most: int,
    marks: np.ndarray | None = None,
) -> None:
    """Name the first few of some buses, with their labels, but none so near another that the names would overlap.

    A name stands above its bus, or below if that keeps it off the nearest of some `marks`.
    """
    named, span = list[np.ndarray](), np.ptp(points, axis=0)
    for bus, position in zip(buses, case.bus_positions(buses), strict=True):
        title = bus_title(case, bus)
        width = LETTER_WIDTH * small(ax) * min(len(title), 28) / (0.7 * panel_width(ax) * 72)
        if not any((np.abs(points[position] - other) < span * (width, 0.06)).all() for other in named):
            away = np.empty((0, 2)) if marks is None else (marks - points[position]) / (span + 1e-12)
            is_below = len(away) and away[np.linalg.norm(away, axis=1).argmin(), 1] > 0
            name_point(ax, title, points[position], (6, -14 if is_below else 6))
            named.append(points[position])
        if len(named) == most:
            return


def name_point(ax: Axes, name: str, point: np.ndarray, offset: Any, **style: Any) -> None:
    """Write a name some points off a place on the grid. One that would pass the right edge stands on the left."""
    name, (left, right) = literal(name, 28), ax.get_xlim()
    to_the_right = (right - point[0]) / (right - left)
    room = to_the_right * 0.7 * panel_width(ax) * 72 - offset[0]
    if "ha" not in style and to_the_right < 0.5 and room < LETTER_WIDTH * small(ax) * len(name):
        offset, style = (-offset[0], offset[1]), style | {"ha": "right"}
    box = {"facecolor": "white", "edgecolor": "none", "pad": 0.8, "alpha": 0.85}
    ax.annotate(
        name,
        tuple(point),
        offset,
        textcoords="offset points",
        fontsize=small(ax),
        bbox=box,
        zorder=5,
        **style,
    )


def bus_coordinates(case: Case) -> np.ndarray:
    """The case's own x and y if all are given; else a layout in which distances follow the number of lines."""
    given = case.buses[["x", "y"]].to_numpy()
    if np.isfinite(given).all() and np.ptp(given, axis=0).any():
        return given
    count = len(given)
    graph = sparse.csr_array((np.ones(len(case.lines)), line_ends(case)), (count, count))
    pivots = np.arange(count) if count <= _MOST_REFINED else np.linspace(0, count - 1, _PIVOTS).astype(int)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    squares = hops**2 - (hops**2).mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    points = np.random.default_rng(0).normal(0, 1e-3, (count, 2))
    points[:, : min(count, 2)] += (vectors * np.sqrt(sizes / 2))[:, :2]
    if 1 < count <= _MOST_REFINED:  # stress majorisation
        weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        for _ in range(200):
            apart = points[:, None] - points
            targets = points + apart * (hops / (np.linalg.norm(apart, axis=2) + 1e-12))[..., None]
            points = (
                points + np.einsum("ij,ijk->ik", weights, targets) / weights.sum(axis=1, keepdims=True)
            ) / 2
    return points

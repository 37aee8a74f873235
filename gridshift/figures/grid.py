"""The grid as the ground of a figure, and where each bus goes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from clearing import Case
from clearing.cases.topology import line_ends
from gridshift.figures.style import GREY, LETTER_WIDTH, literal, panel_width, small

_PIVOTS = 60
_MOST_REFINED = 500


def draw_grid(ax: Axes, case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Draw the grid, and return the point of each bus and the two of each line."""
    points = bus_coordinates(case)
    segments = points[np.column_stack(line_ends(case))]
    ax.add_collection(LineCollection(segments, colors="#BBBBBB", linewidths=0.8, label="line"))
    ax.scatter(points[:, 0], points[:, 1], np.clip(1000 / len(points), 0.6, 20), GREY, zorder=2, label="bus")
    ax.margins(0.08)
    ax.set_axis_off()
    return points, segments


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

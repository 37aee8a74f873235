"""A study on the grid: where load moves, and which lines make hours misaligned."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from clearing.cases.buses import bus_title
from clearing.conventions.arguments import public
from gridshift.figures.grid import draw_grid, name_point
from gridshift.figures.style import BLUE, GREEN, ORANGE, PURPLE, VERMILION, colour_bar, cut, legend, prepared
from gridshift.findings.labels import alpha_label
from gridshift.findings.study_places import is_ever_misaligned, mean_moves, misaligning_lines
from strategic.study_result import chosen_alpha

if TYPE_CHECKING:
    from strategic import Study

_NAMED, _ARROWS = 4, 6
_HEAT = LinearSegmentedColormap.from_list("heat", [ORANGE, VERMILION, "#5A1000"])


@public
def plot_study_grid(study: "Study", ax: Axes | None = None, *, alpha: float | None = None) -> Axes:
    """In the misaligned hours: the mean shift at each site, the largest net moves and the lines that bind.

    Args:
        study: A study, or its folder.
        ax: The axis to draw on. By default a new one.
        alpha: One of the study's values of α. The largest by default.
    """
    alpha, case = chosen_alpha(study, alpha), study.case
    when = (
        "misaligned periods, and the lines that bind" if is_ever_misaligned(study, alpha) else "all periods"
    )
    ax = prepared(ax, f"Where load moves in {when}, {alpha_label(alpha)}", "", "")
    (points, segments), (shifts, moves) = draw_grid(ax, case), mean_moves(study, alpha)
    counts = misaligning_lines(study, alpha)["misaligned"]
    if len(counts := counts[counts.index.isin(case.lines.index)]):
        own = segments[case.lines.index.get_indexer(counts.index)]
        shares = counts.to_numpy() / counts.max()
        scale = Normalize(0, counts.max())
        lines = LineCollection(own, array=counts, cmap=_HEAT, norm=scale, linewidths=2 + 4 * shares)
        ax.add_collection(lines)
        label = "Misaligned periods in which the line binds"
        colour_bar(ax, lines, label, ticks=MaxNLocator(integer=True))
        for name, segment in zip(counts.index[:_NAMED], own, strict=False):
            name_point(ax, f"line {name}", segment.mean(axis=0), (6, -14))
    sites, handles = points[case.bus_positions(shifts.index)], list[Artist]()
    for flat in np.argsort(-moves, axis=None, kind="stable")[:_ARROWS]:
        sender, receiver = np.unravel_index(flat, moves.shape)
        if moves[sender, receiver] > max(0.05 * moves.max(), 1e-6):
            width = 0.8 + 3 * moves[sender, receiver] / moves.max()
            style: dict = {
                "connectionstyle": "arc3,rad=0.2",
                "arrowstyle": "-|>",
                "mutation_scale": 16,
                "shrinkB": 8,
            }
            ax.add_patch(
                FancyArrowPatch(
                    sites[sender], sites[receiver], color=BLUE, linewidth=width, zorder=3, **style
                )
            )
            handles = [Line2D([], [], color=BLUE, marker=">", label="net move")]
    for flags, colour, label in (
        (shifts > 0, GREEN, "site that gains load"),
        (shifts <= 0, PURPLE, "other site"),
    ):
        if flags.any():
            handles.append(ax.scatter(sites[flags, 0], sites[flags, 1], 110, colour, zorder=4, label=label))
    for (bus, shift), point in zip(shifts.items(), sites, strict=True):
        name_point(ax, f"{cut(bus_title(case, bus), 16)}: {shift:+,.0f} MW", point, (8, 8))
    legend(ax, handles=handles)
    return ax

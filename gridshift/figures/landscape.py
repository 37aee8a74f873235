"""The regions of one hour (the strategic paper's Figure 1)."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from clearing.conventions.arguments import public
from clearing.conventions.errors import require_choice
from gridshift.figures.style import GREY, LIGHT, POLICY_COLOURS, colour_bar, legend, prepared
from gridshift.findings.labels import BILL, LABELS

if TYPE_CHECKING:
    from strategic import Explanation

_MARKERS = {
    "planner": ("s", 150),
    "price_taker": ("D", 45),
    "baseline": ("o", 60),
    "margin": ("P", 60),
    "given": ("X", 70),
    "foresight": ("^", 70),
    "strategic": ("*", 190),
}


@public
def plot_landscape(
    explanation: "Explanation", ax: Axes | None = None, *, quantity: str = "flexible_payment"
) -> Axes:
    """The "flexible_payment" or the "system_cost" over the regions, with each policy's shift.

    Two sites give a curve and three the whole plane; more give a slice through the baseline and the optimum.

    Args:
        explanation: What `strategic.explain` returns.
        ax: The axis to draw on. By default a new one.
        quantity: "flexible_payment" or "system_cost".
    """
    require_choice("quantity", quantity, ("flexible_payment", "system_cost"))
    view, change = explanation.landscape, "Change from the baseline ($)"
    values = view.payments if quantity == "flexible_payment" else view.system_costs
    is_net = quantity == "flexible_payment" and explanation.result.consumer.pays_more_or_less
    ax = prepared(
        ax, BILL if is_net else LABELS[quantity], *[*(f"{label} (MW)" for label in view.labels), change][:2]
    )
    places = view.policies.to_numpy()
    handles: list[Artist] = []
    if len(view.labels) == 1:
        for points, levels in zip(view.samples, values, strict=True):
            order = np.argsort(points[:, 0])
            ax.plot(points[order, 0], levels[order], color=GREY)
        sums = explanation.result.policies[quantity.replace("flexible_payment", "consumer_objective")]
        places = np.column_stack([places, (sums - sums["baseline"])[view.policies.index]])
        handles.append(Line2D([], [], color=GREY, label="one region"))
    else:
        _shade(ax, view.outlines, view.samples, values, change)
        handles += [
            Line2D([], [], color="black", linewidth=0.7, label="region boundary"),
            Patch(color=LIGHT, label="not allowed or served"),
        ]
    for policy, (marker, size) in _MARKERS.items():
        if policy in view.policies.index:
            x, y = places[view.policies.index.get_loc(policy)]
            handles.append(
                ax.scatter(
                    x,
                    y,
                    size,
                    POLICY_COLOURS[policy],
                    marker=marker,
                    edgecolors="black",
                    zorder=3,
                    label=policy,
                )
            )
    ax.use_sticky_edges = False
    ax.margins(0.07)
    ax.autoscale_view()
    legend(ax, handles=handles, markerscale=0.8)
    return ax


def _triangles(outline: np.ndarray, points: np.ndarray) -> np.ndarray:
    if len(points) > len(outline) > 2:
        return Triangulation(*points.T).triangles
    return np.array([(0, corner, corner + 1) for corner in range(1, len(outline) - 1)], int).reshape(-1, 3)


def _shade(
    ax: Axes, outlines: list[np.ndarray], samples: list[np.ndarray], values: list[np.ndarray], label: str
) -> None:
    """Shade the regions by some values.

    Each region has triangles of its own, so that values can jump between regions.
    """
    starts = np.cumsum([0, *map(len, samples)])
    triangles = np.vstack(
        [start + _triangles(*own) for start, *own in zip(starts, outlines, samples, strict=False)]
    )
    ax.set_facecolor(LIGHT)
    levels = np.concatenate(values)
    extent = max(np.abs(levels).max(), 0.01)
    if len(triangles):
        x, y = np.vstack(samples).T
        mesh = Triangulation(x, y, triangles)
        steps = np.linspace(-extent, extent, 42) * 1.001
        bar = colour_bar(
            ax,
            ax.tricontourf(mesh, levels, levels=steps, cmap="PuOr_r", norm=CenteredNorm(0, 1.25 * extent)),
            label,
        )
        bar.set_ticks(MaxNLocator(7, symmetric=True))
    for outline in outlines:
        ax.plot(*np.vstack([outline, outline[:1]]).T, color="black", linewidth=0.7)

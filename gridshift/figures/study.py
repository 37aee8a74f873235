"""Figures of a study."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, FixedLocator

from clearing.cases.price_tables import is_price_table, require_grid
from clearing.conventions.arguments import public
from clearing.conventions.errors import InputError, require_choice
from gridshift.figures.days import Calendar
from gridshift.figures.style import (
    BLUE,
    DOUBLE_COLUMN,
    GREY,
    LIGHT,
    POLICY_COLOURS,
    VERMILION,
    bar_names,
    colour_bar,
    colours,
    fitting,
    legend,
    panel_width,
    prepared,
)
from gridshift.findings.labels import BILL, LABELS, alpha_label
from gridshift.findings.rivals import COMPARED, firm_changes
from gridshift.findings.study import window_changes
from strategic.study_result import chosen_alpha

if TYPE_CHECKING:
    from strategic import Study

_MOST_BARS = 32


@public
def plot_hourly_changes(study: "Study", ax: Axes | None = None, *, quantity: str = "system_cost") -> Axes:
    """The spread over hours of each policy's change in one sum (Figure 3 of the strategic paper).

    Args:
        study: A study, or its folder.
        ax: The axis to draw on. By default a new one.
        quantity: One of the five sums, such as "system_cost", or "consumer_objective".
    """
    labels = LABELS | {"consumer_objective": BILL}
    require_choice("quantity", quantity, labels)
    ax = prepared(
        ax,
        labels[quantity],
        "Box: quartiles. Whiskers: 1st and 99th percentile",
        "Change ($ a period, log scale)",
    )
    alphas, policies = study.summary["alpha"].unique(), study.summary["policy"].unique()[1:]
    for group, alpha in enumerate(alphas):
        for place, policy in enumerate(policies):
            changes = study.changes(quantity, policy, alpha).dropna().to_numpy()
            if changes.size:
                ax.boxplot(
                    changes,
                    positions=[group + 0.8 * ((place + 0.5) / len(policies) - 0.5)],
                    widths=0.6 / len(policies),
                    whis=(1, 99),
                    patch_artist=True,
                    manage_ticks=False,
                    boxprops={"facecolor": POLICY_COLOURS[policy]},
                    medianprops={"color": "black"},
                    flierprops={
                        "marker": ".",
                        "markersize": 3,
                        "markeredgewidth": 0,
                        "markerfacecolor": GREY,
                    },
                )
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    # A few hours are a thousand times the typical one, and would flatten every box.
    extent = max(np.abs(ax.get_ylim()).max(), 1)
    decades = 10 ** (max(np.floor(np.log10(extent)) - 2, 0) + np.arange(4))
    ax.set_yscale("symlog", linthresh=decades[0])
    ax.yaxis.set_major_locator(FixedLocator([*-decades[::-1], 0, *decades]))
    ax.minorticks_off()
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set_xticks(range(len(alphas)), map(alpha_label, alphas))
    ax.set_xlim(-0.5, len(alphas) - 0.5)
    legend(ax, 3, handles=[Patch(color=POLICY_COLOURS[policy], label=policy) for policy in policies])
    return ax


@public
def plot_merit_order(
    study: "Study", ax: Axes | None = None, *, alpha: float | None = None, quantity: str = "hours_marginal"
) -> Axes:
    """The strategic change along the merit order (Figure 2 of the strategic paper).

    Units with the same offer are taken together: their energy is summed, and their hours are averaged.

    Args:
        study: A study, or its folder.
        ax: The axis to draw on. By default a new one.
        alpha: One of the study's values of α. The largest by default.
        quantity: "hours_marginal" or "energy".
    """
    require_choice("quantity", quantity, ("hours_marginal", "energy"))
    if study.merit_order.empty:
        raise InputError("This study has no merit-order data. Run it again without --no-diagnosis.")
    alpha = chosen_alpha(study, alpha)
    title, label = (
        ("Hours marginal", "Change (h a unit)")
        if quantity == "hours_marginal"
        else ("Energy", "Change (MWh)")
    )
    ax = prepared(ax, f"{title}, {alpha_label(alpha)}", "Offers in merit order ($/MWh)", label)
    rows = study.merit_order[study.merit_order["alpha"] == alpha]
    offers, rank = np.unique(rows["offer"], return_inverse=True)
    bar = rank * min(len(offers), _MOST_BARS) // len(offers)
    table = (
        rows.groupby([bar, "misaligned"])[f"{quantity}_change"]
        .agg("sum" if quantity == "energy" else "mean")
        .unstack()
    )
    for flag, name, colour in ((False, "aligned hours", BLUE), (True, "misaligned hours", VERMILION)):
        ax.bar(table.index + 0.4 * flag - 0.2, table[flag], 0.4, color=colour, label=name)
    ticks = rows.groupby(bar)["offer"].min().iloc[:: -(-len(table) // fitting(ax, 8, 4))]
    ax.set_xticks(ticks.index, [f"{offer:.1f}" for offer in ticks])
    ax.axhline(0, color=GREY, linewidth=0.6)
    legend(ax)
    return ax


@public
def plot_firms(study: "Study", ax: Axes | None = None, *, alpha: float | None = None) -> Axes:
    """The change in each firm's bill in the cartel, in equilibrium and under a planner, where all have an answer.

    Args:
        study: A study, or its folder.
        ax: The axis to draw on. By default a new one.
        alpha: One of the study's values of α. The largest by default.
    """
    if not study.sites.firms:
        raise InputError("This study has no firms. Run it again with --site BUS:MW:FIRM.")
    alpha = chosen_alpha(study, alpha)
    changes = firm_changes(study, alpha)[0].head(_MOST_BARS)
    ax = prepared(ax, f"Firms' bills, {alpha_label(alpha)}", "Change ($)", "")
    for place, (policy, label) in enumerate(COMPARED.items()):
        bars = np.arange(len(changes)) + 0.27 * (place - 1)
        ax.barh(bars, changes[policy], 0.27, color=POLICY_COLOURS[policy], label=label)
    bar_names(ax, changes.index, 30)
    ax.invert_yaxis()
    ax.axvline(0, color=GREY, linewidth=0.6)
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.locator_params(axis="x", nbins=4)
    legend(ax, 1 if panel_width(ax) < DOUBLE_COLUMN / 1.5 else 3)
    return ax


@public
def plot_hedges(study: "Study", ax: Axes | None = None) -> Axes:
    """At each hedge, the share of periods that it or some larger one leaves misaligned.

    Args:
        study: A study, or its folder.
        ax: The axis to draw on. By default a new one.
    """
    if "hedge_aligned" not in study.columns:
        raise InputError("This study has no thresholds of the hedge. Run it again with --thresholds.")
    ax = prepared(ax, "Periods that need a larger hedge to stay aligned", "Hedge", "Share of periods (%)")
    rows = study.read(["alpha", "hedge_aligned"], policy="strategic").dropna()
    for (alpha, own), colour in zip(rows.groupby("alpha", sort=False), cycle(colours())):
        least = np.sort(own["hedge_aligned"])
        hedges = np.union1d(least, [0, 1])
        shares = 100 * (1 - np.searchsorted(least, hedges, "right") / len(least))
        ax.plot(hedges, shares, drawstyle="steps-post", color=colour, label=alpha_label(alpha))
    ax.set(xlim=(0, 1), ylim=(0, None))
    if len(rows):
        legend(ax)
    return ax


@public
def plot_misalignment_map(study: "Study", ax: Axes | None = None, *, alpha: float | None = None) -> Axes:
    """The rise in system cost of each misaligned period, by day and time of day. A window is one.

    Args:
        study: A study, or its folder.
        ax: The axis to draw on. By default a new one.
        alpha: One of the study's values of α. The largest by default.
    """
    if is_price_table(study.notices):
        require_grid(study.case, "A map of misalignment")
    alpha = chosen_alpha(study, alpha)
    rows = study.read(["hour", "time", "misaligned"], policy="strategic", alpha=alpha)
    days = Calendar.of(rows["hour"], rows["time"], study.step)
    ax = prepared(ax, f"Misaligned periods, {alpha_label(alpha)}", "", "Hour of the day")
    flagged = rows["misaligned"].fillna(False).to_numpy(bool)
    unanswered = rows["misaligned"].isna().to_numpy()
    days.show(ax, 1.0 * unanswered, ListedColormap([LIGHT, VERMILION]), vmin=0, vmax=1)
    if flagged.any():
        rise = np.where(flagged, window_changes(study, "system_cost", alpha), np.nan)
        least = np.nanmin(rise)
        image = days.show(ax, rise, "viridis_r", norm=LogNorm(least, max(np.nanmax(rise), 10 * least)))
        colour_bar(ax, image, "Rise in system cost ($)")
    handles = [Patch(color=LIGHT, label="aligned")]
    if unanswered.any():
        handles.append(Patch(color=VERMILION, label="no answer"))
    legend(ax, handles=handles)
    return ax

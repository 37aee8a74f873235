"""The figure of one window."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from clearing.cases.validation import as_name
from clearing.conventions.arguments import public
from clearing.conventions.errors import require_choice
from gridshift.figures.style import GREY, POLICY_COLOURS, legend, prepared

if TYPE_CHECKING:
    from strategic import WindowExplanation

QUANTITIES = {
    "load": ("Withdrawal", "MW"),
    "price": ("Price", "$/MWh"),
    "backlog": ("Backlog", "MWh"),
    "stored": ("Energy in the batteries", "MWh"),
}


def drawn_quantities(window: "WindowExplanation") -> list[str]:
    """The quantities that a window's consumer has."""
    absent = {"backlog": not window.consumer.defer, "stored": not window.consumer.battery}
    return [name for name in QUANTITIES if not absent.get(name)]


def _series(window: "WindowExplanation", quantity: str, policy: str, buses: list[str]) -> pd.Series:
    loads = window.loads[buses]
    if quantity == "load":
        return (loads + window.by_site("shift").loc[policy][buses]).sum(axis=1, skipna=False)
    if quantity == "price":
        shares = loads.mean() if loads.to_numpy().any() else pd.Series(1.0, loads.columns)
        return window.by_site("price").loc[policy][buses] @ shares / shares.sum()
    return window.periods.loc[policy, quantity]


@public
def plot_window(
    window: "WindowExplanation", ax: Axes | None = None, *, quantity: str = "load", bus: Any = None
) -> Axes:
    """Each policy's load, price, backlog or stored energy through a window.

    Args:
        window: What `strategic.explain_window` returns.
        ax: The axis to draw on. By default a new one.
        quantity: "load", "price", "backlog" or "stored".
        bus: One site. By default the sum of all sites' load, and their mean price weighted by it.
    """
    require_choice("quantity", quantity, QUANTITIES)
    buses, (title, unit) = window.loads.columns.tolist(), QUANTITIES[quantity]
    if bus is not None:
        require_choice("bus", as_name(bus), buses)
        buses = [as_name(bus)]
    if quantity in ("load", "price"):
        several = " at all sites" if quantity == "load" else ", mean over the sites"
        title += f" at bus {buses[0]}" if len(buses) == 1 else several
    ax = prepared(ax, title, f"Hours from the start of hour {window.hours.start}", unit)
    times = np.append(0, np.cumsum(window.case.periods["duration"]))
    for policy in window.periods.index.unique("policy"):
        if (values := _series(window, quantity, policy, buses)).isna().all():
            continue
        style: dict[str, Any] = {"label": policy, "color": POLICY_COLOURS[policy], "linewidth": 1.2}
        if policy == "baseline":
            style |= {"color": GREY, "linestyle": "--"}
        elif policy == "strategic":
            style |= {"linewidth": 2.2, "zorder": 3}
        if quantity in ("load", "price"):
            ax.plot(times, np.append(values, values.iloc[-1]), drawstyle="steps-post", **style)
        else:
            ax.plot(times, np.append(0, values), **style)
    ax.set_xlim(0, times[-1])
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))
    legend(ax, 4 if len(ax.lines) <= 4 else 3)
    return ax

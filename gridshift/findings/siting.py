"""Headroom and scans of sites, in words and in short tables."""

from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clearing.conventions.errors import listing
from clearing.model.limit_names import SEPARATOR
from gridshift.findings.labels import dollars

if TYPE_CHECKING:
    from flexindex import Headroom
    from strategic import Scan

SCAN_LABELS = {
    "baseline_payment": "Baseline payment ($)",
    "strategic_payment": "Strategic payment ($)",
    "saving": "Saving ($)",
    "system_cost_change": "System cost of shifting ($)",
    "added_system_cost": "System cost of the site ($)",
    "misaligned": "Misaligned hours",
    "unanswered": "Unanswered hours",
}


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def place(headroom: "Headroom", name: Any) -> str:
    return "the fleet" if "sites" in headroom.inputs else f"bus {name}"


def _megawatts(load: float) -> str:
    return f"{load:,.1f} MW" if load < inf else "any load"


def featured(headroom: "Headroom", count: int) -> list[str]:
    """Buses evenly spread from the most headroom to the least."""
    names = headroom.by_share.index
    return names[np.unique(np.linspace(0, len(names) - 1, count).round().astype(int))].tolist()


def headroom_table(headroom: "Headroom") -> pd.DataFrame:
    """By bus, with what limits it most at the least share; for one bus or a fleet, by share."""
    rows, shares = headroom.table, headroom.inputs["curtail"]
    first = rows["limiting"].str.split(SEPARATOR).str[0].fillna("")
    if len(rows) == len(shares):
        table = rows.drop(columns=["bus", "curtail"]).assign(limiting=first)
        return table.set_axis([*map(percent, shares)]).rename(columns=lambda name: name.replace("_", " "))
    table = headroom.by_share.rename(columns=percent)
    return table.assign(limiting=first[:: len(shares)].set_axis(headroom.rooms.columns))


def headroom_findings(headroom: "Headroom") -> list[str]:
    table, (least, *others) = headroom.by_share, headroom.inputs["curtail"]
    name, secure = (
        table.index[0],
        "secure against its outages" if len(headroom.case.outages) else "with no outage",
    )
    text = (
        f"In {len(headroom.rooms):,} period(s) of {headroom.case.name}, {secure}, {place(headroom, name)} can take "
        f"{_megawatts(table.iloc[0, 0])} with {percent(least)} of its energy curtailed"
    )
    text += f", and {_megawatts(table.iloc[0, -1])} with {percent(others[-1])}." if others else "."
    if len(table) > 1:
        text += (
            f" That is the most of {len(table):,} buses, each taken alone. The median is "
            f"{_megawatts(table[least].median())}, and the least {_megawatts(table.iloc[-1, 0])} "
            f"at bus {table.index[-1]}."
        )
    return [text]


def scan_table(scan: "Scan") -> pd.DataFrame:
    return scan.table.set_index("bus")[list(SCAN_LABELS)].rename(columns=lambda name: name.replace("_", " "))


def scan_findings(scan: "Scan") -> list[str]:
    whole, add = scan.table[scan.table["unanswered"] == 0], scan.inputs["add"]
    if whole.empty:
        return [f"No bus has an answer in every hour with {add:g} MW more."]
    best, change = whole.iloc[0], whole["system_cost_change"].iloc[0]
    text = (
        f"With {add:g} MW more and α = {scan.inputs['alpha']:g}, the consumer pays least at bus {best['bus']}: "
        f"{'−' * int(best['strategic_payment'] < 0)}{dollars(best['strategic_payment'])} in {len(scan.case.hours):,} "
        f"period(s), of {len(whole):,} buses with an answer in all of them. Shifting saves it "
        f"{dollars(best['saving'])} there and {'raises' if change > 0 else 'lowers'} the system cost by "
        f"{dollars(change)}, with {best['misaligned']:,} misaligned period(s)."
    )
    return [text]


def scan_verdict(scan: "Scan") -> tuple[str, str]:
    """The status, and the reason if that is no answer. That load does not fit at some buses is an answer."""
    table = scan.table
    if len(unproven := table["bus"][table["unproven"] > 0]):
        return "failed", (
            f"{table['unproven'].sum():,} hour(s) at bus {listing(unproven)} failed or ran out of time. "
            "Raise --time-limit, or try another --method."
        )
    if table["unanswered"].all():
        status = "infeasible" if table["infeasible"].any() else "unbounded"
        return status, "No bus has an answer in every hour. Add less load, or use --voll or --overload-price."
    return "optimal", ""

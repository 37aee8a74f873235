"""Headroom and scans of sites, in words and in short tables."""

from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clearing.cases.buses import bus_title, with_labels
from clearing.cases.price_tables import is_price_table
from clearing.conventions.display import rounded
from clearing.conventions.errors import listing
from clearing.conventions.name_lists import names_in
from gridshift.findings.labels import dollars, saving_range, signed_dollars

if TYPE_CHECKING:
    from flexindex import Headroom
    from strategic import Scan

SCAN_LABELS = {
    "baseline_payment": "Baseline payment ($)",
    "strategic_payment": "Strategic payment ($)",
    "strategic_per_mwh": "Strategic payment ($/MWh)",
    "saving": "Saving ($)",
    "saving_worst": "Saving at the worst valid prices ($)",
    "system_cost_change": "System cost of shifting ($)",
    "added_system_cost": "System cost of the site ($)",
    "misaligned": "Misaligned hours",
    "unanswered": "Unanswered hours",
}

_LONG = 80
"""A table of more buses than this is a long one."""


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def place(headroom: "Headroom", name: Any) -> str:
    return "the fleet" if "sites" in headroom.inputs else f"bus {bus_title(headroom.case, name)}"


def _megawatts(load: float, at_least: bool) -> str:
    return f"{'at least ' * at_least}{load:,.1f} MW" if load < inf else "any load"


def _marked(loads: Any, at_least: Any) -> Any:
    """A table or a column of headroom, with each that the cap decides as text."""
    if not at_least.any(axis=None):
        return loads
    return loads.map(rounded).mask(at_least, loads.map(lambda load: f"≥ {load:,g}"))


def featured(headroom: "Headroom", count: int) -> list[str]:
    """Buses evenly spread from the most headroom to the least, without those that the cap decides if others remain."""
    capped = headroom.at_least.iloc[:, 0]
    names = capped.index if capped.all() else capped.index[~capped]
    return names[np.unique(np.linspace(0, len(names) - 1, count).round().astype(int))].tolist()


def _limits_by_share(rows: pd.DataFrame) -> str:
    """The foremost limit of one bus, or if it differs by share, each with its shares."""
    shares = rows.groupby("first", sort=False)["curtail"].agg(lambda own: ", ".join(map(percent, own)))
    return (
        shares.index[0]
        if len(shares) == 1
        else "; ".join(f"{own}: {limit or 'none'}" for limit, own in shares.items())
    )


def headroom_table(headroom: "Headroom") -> pd.DataFrame:
    """The headroom by bus, with what limits it most; for one bus or a fleet, by share.

    A long table names only the limit at the least share.
    """
    shares = headroom.inputs["curtail"]
    rows = headroom.table.dropna(subset="curtail")
    rows = rows.assign(first=[next(iter(names_in(cell)), "") for cell in rows["limiting"]])
    if len(rows) == len(shares):
        table = rows[["headroom", "hours_curtailed", "longest_hours"]].assign(limiting=rows["first"])
        table["headroom"] = _marked(
            table["headroom"], pd.Series(headroom.at_least.to_numpy()[0], table.index)
        )
        table = table.set_axis([*map(percent, shares)]).rename(columns=lambda name: name.replace("_", " "))
        names = [headroom.rooms.columns[0]] * len(table)
    else:
        rows = rows if len(rows) <= _LONG * len(shares) else rows[rows["curtail"] == shares[0]]
        limiting = {bus: _limits_by_share(own) for bus, own in rows.groupby("bus", sort=False)}
        table = _marked(headroom.by_share, headroom.at_least).rename(columns=percent)
        table = with_labels(table.assign(limiting=pd.Series(limiting)), headroom.case)
        names = table.index
    if headroom.islanded_by:
        table["not secure: cut off by"] = [listing(headroom.islanded_by.get(name, ()), 3) for name in names]
    return table


def remedies_table(headroom: "Headroom") -> pd.DataFrame:
    """The headroom by bus within some hours of cuts, or with a battery. It has no columns if neither was asked."""
    loads, flags = headroom.by_remedy, headroom.table["at_least"][headroom.table["curtail"].isna()]
    at_least = pd.DataFrame(flags.to_numpy(bool).reshape(loads.shape), headroom.rooms.columns, loads.columns)
    return with_labels(_marked(loads, at_least.reindex(loads.index)), headroom.case) if loads.size else loads


def headroom_by_area(headroom: "Headroom") -> pd.DataFrame:
    """The headroom at the least share, by area. It has no rows unless the buses are many, and in several areas."""
    loads, capped, case = headroom.by_share.iloc[:, 0], headroom.at_least.iloc[:, 0], headroom.case
    areas = case.buses["area"].reindex(loads.index)
    if len(loads) <= _LONG or areas.nunique() < 2:
        return pd.DataFrame()
    figures = loads.groupby(areas).agg(["min", "median", "max"]).set_axis(["least", "median", "most"], axis=1)
    table = _marked(figures, (figures == headroom.inputs["up_to"]) & capped.any())
    table.insert(0, "buses", loads.groupby(areas).size())
    if capped.any():
        table["at the cap"] = capped.groupby(areas).sum()
    secure = loads.drop(list(headroom.islanded_by))
    best = secure.groupby(areas[secure.index]).idxmax().map(lambda bus: bus_title(case, bus))
    return table.assign(**{"a bus with the most": best}).rename(
        lambda area: f"area {area}" if area else "no area"
    )


def headroom_findings(headroom: "Headroom") -> list[str]:
    table, (least, *others), cut_off = headroom.by_share, headroom.inputs["curtail"], headroom.islanded_by
    state = "secure against its outages" if len(headroom.case.outages) else "with no outage"
    if len(cut_off) == len(table):
        state = "under the outages that leave it connected"
    else:
        table = table.drop(list(cut_off))
    capped = headroom.at_least.loc[table.index]

    def load(row: int, share: int) -> str:
        return _megawatts(table.iloc[row, share], bool(capped.iloc[row, share]))

    text = (
        f"In {len(headroom.rooms):,} period(s) of {headroom.case.name}, {state}, {place(headroom, table.index[0])} "
        f"can take {load(0, 0)} with {percent(least)} of its energy curtailed"
    )
    text += f", and {load(0, -1)} with {percent(others[-1])}." if others else "."
    if len(table) > 1:
        alike = int(capped[least].sum())
        text += f" So can {alike - 1:,} more" if alike > 1 else " That is the most"
        median = _megawatts(table[least].median(), 2 * alike >= len(table))
        text += (
            f" of {len(table):,} buses, each taken alone. The median is {median}, and the least {load(-1, 0)} "
            f"at {place(headroom, table.index[-1])}."
        )
    if cut_off:
        places = listing(
            f"{place(headroom, name)} (by outage {listing(own, 2)})" for name, own in cut_off.items()
        )
        text += f" One outage cuts off all load at {places}."
    return [text]


def scan_table(scan: "Scan") -> pd.DataFrame:
    table = scan.table.set_index("bus")[list(SCAN_LABELS)]
    if is_price_table(scan.notices):
        table = table.drop(columns=["saving_worst", "system_cost_change", "added_system_cost", "misaligned"])
    table = table.rename(columns={"strategic_per_mwh": "$/MWh"})
    return with_labels(table.rename(columns=lambda name: name.replace("_", " ")), scan.case)


def scan_policies(scan: "Scan") -> pd.DataFrame:
    """The payments of the policies that options have added, any whole bills and CO2. It may have no columns."""
    table = (
        scan.table.set_index("bus")
        .filter(regex="_(payment|objective|co2)$|^unserved$")
        .drop(columns=list(SCAN_LABELS), errors="ignore")
    )
    return table.rename(columns=lambda name: name.replace("_", " ").replace("co2", "CO2"))


def scan_findings(scan: "Scan") -> list[str]:
    whole, add = scan.table[scan.table["unanswered"] == 0], scan.inputs["add"]
    if whole.empty:
        return [f"No bus has an answer in every hour with {add:g} MW more."]
    best, change = whole.iloc[0], whole["system_cost_change"].iloc[0]
    alpha, price = scan.inputs["alpha"], best["strategic_per_mwh"]
    text = (
        f"With {add:g} MW more{f' and α = {alpha:g}' if alpha else ''}, the consumer pays least at "
        f"bus {bus_title(scan.case, best['bus'])}: {signed_dollars(best['strategic_payment'])} in {scan.span}, "
        f"{f'or {signed_dollars(price)} per MWh, ' if pd.notna(price) else ''}"
        f"of {len(whole):,} buses with an answer in all of them."
    )
    has_parts = "strategic_objective" in best
    if has_parts:
        text += f" Its whole bill, by which the buses are ranked, is {signed_dollars(best['strategic_objective'])}."
    if is_price_table(scan.notices):
        text += f" Shifting saves it {signed_dollars(best['saving'])} there. It moves no price."
    elif alpha != 0 or scan.inputs["battery"]:
        text += (
            f" Shifting saves it {saving_range(best['saving'], best['saving_worst'])} there"
            f"{', net of its hedge,' * bool(scan.inputs['hedge'] and not has_parts)} and "
            f"{'raises' if change > 0 else 'lowers'} the "
            f"system cost by {dollars(change)}, with {best['misaligned']:,} misaligned period(s)."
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

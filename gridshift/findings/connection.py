"""The answer to requests to connect, in words and in short tables."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import pandas as pd

from clearing.cases.buses import bus_title
from clearing.cases.clock import shown
from clearing.cases.needs import has_costs
from clearing.cases.schedule import is_scheduled
from clearing.conventions.errors import listing
from clearing.conventions.name_lists import names_in
from flexindex.connecting.notices import at_edge_prices
from gridshift.findings.labels import signed_dollars

if TYPE_CHECKING:
    from flexindex import Connection

_OPTIONS = (
    "Request",
    "Firm only",
    "Accept cuts",
    "… if units fail, P90",
    "Backup",
    "Battery",
    "Upgrade lines",
)
_MONEY = {
    "Payment": "payment",
    "Per MWh": "payment_per_mwh",
    "… in hours with no cut": "uncut_per_mwh",
    "Change in others' bills": "others_payment_change",
}
_ACROSS = 4


def amount(number: float) -> str:
    """MW, MWh or hours: whole from 1,000 on, else to a tenth, and to two digits below 1."""
    if 0 < number < 1:
        return f"{number:.2g}"
    return f"{number:,.{int(number < 1000)}f}".removesuffix(".0")


def _share(part: float, whole: float) -> str:
    return f"{amount(100 * part / whole)}%"


def _hours(found: "Connection", periods: pd.Series) -> float:
    return float(found.case.periods["duration"][periods].sum())


def answer(found: "Connection") -> list[str]:
    """Three sentences: what is firm, what is cut, and what would avoid that."""
    return [_firm(found), _cuts(found), _remedies(found)]


def _firm(found: "Connection") -> str:
    projects = found.projects
    asked, firm, otherwise = (
        amount(projects[name].sum()) for name in ("requested", "firm", "firm_otherwise")
    )
    where = f"at bus {bus_title(found.case, projects['bus'][0])}"
    if len(projects) > 1:
        where = f"by a {'batch' if found.inputs['batch'] else 'queue'} of {len(projects):,} projects"
    text = f"Of the {asked} MW requested {where}, {firm} MW is firm with every unit available"
    if (apart := projects["hours_unserved"][0]) and otherwise != firm:
        text += f", and {otherwise} MW but for {amount(apart)} hour(s) that the grid cannot serve even without new load"
    return text + "."


def _cuts(found: "Connection") -> str:
    projects, total = found.projects, found.case.periods["duration"].sum()
    energy, hours = projects["curtailed_energy"].sum(), _hours(found, found.curtailed.any(axis=1))
    text = f"Nothing is cut in the {amount(total)} hour(s) studied"
    if energy:
        who = (
            "it is"
            if len(projects) == 1
            else f"{(projects['curtailed_energy'] > 0).sum():,} of them would be"
        )
        text = (
            f"At full size {who} cut in {amount(hours)} of {amount(total)} hour(s), for "
            f"{_share(energy, projects['requested'].sum() * total)} of the energy requested, {_causes(found)}"
        )
    if found.years is not None:
        yearly = found.years.groupby("year")["curtailed_energy"].sum()
        text += (
            f"; when units fail, the cuts are {amount(yearly.mean())} MWh on average, against {amount(energy)}, "
            f"and at most {amount(yearly.quantile(0.9))} MWh in nine drawn years of ten"
        )
    return text + "."


def _causes(found: "Connection") -> str:
    events = found.events
    energy, supply = events["energy"].sum(), events["for_supply"].sum()
    causes = events.groupby("cause")["energy"].sum()
    if causes.idxmax() == "unserved":
        return "most of it in hours that cannot be served anyway"
    if 0.005 < supply / energy < 0.995:
        return f"{_share(supply, energy)} of it for short supply and the rest for line limits"
    return "because of short supply" if supply > energy / 2 else "because of line limits"


def _remedies(found: "Connection") -> str:
    projects = found.projects
    power, energy = projects["battery_power"].sum(), projects["battery_energy"].sum(skipna=False)
    if not power:
        return "With every unit available, no battery, backup or upgrade is needed."
    several = (projects["battery_power"] > 0).sum() > 1
    ways = [f"{amount(power)} MW of backup generation"]
    if pd.notna(energy):
        size = f"{amount(power)} MW and {amount(energy)} MWh"
        spent = "" if projects["battery_refills"].all() else ", with too little room to refill"
        ways.append(f"batteries of {size} in all{spent}" if several else f"a battery of {size}{spent}")
    ending = ""
    if found.upgrades is not None:
        last = projects.iloc[-1]
        lines = found.upgrades["line"][found.upgrades["project"] == last["project"]]
        if pd.isna(last["upgrade"]):
            ending = f", but no upgrade of lines would: {last['upgrade_obstacle']}"
        else:
            where = f"line {lines.iloc[0]}" if len(lines) == 1 else f"{len(lines):,} lines"
            ways.append(f"{amount(last['upgrade'])} MW more rating on {where}")
    choices = ", by ".join(ways[:-1]) + ", or by " * (len(ways) > 1) + ways[-1]
    return f"With every unit available, the cuts would be avoided by {choices}{ending}."


def warnings(found: "Connection") -> Iterator[str]:
    """What could mislead a reader who sees only the answer."""
    projects = found.projects
    for project, outages in zip(projects["project"], map(names_in, projects["islanded_by"]), strict=True):
        if outages:
            yield f"The project at {project} is not secure: outage {listing(outages, 3)} cuts it off."
    if found.unserved_hours:
        yield (
            f"{len(found.unserved_hours):,} period(s) cannot be served even without new load. Every project is cut "
            "in full there, and those cuts are also counted apart."
        )
    if len(at_edge_prices(found.case, projects)):
        yield "Prices have no cap here, and those of the hours with a cut drive the payments."


def _cell(form: str, *numbers: float, text: Callable[[float], str] = amount) -> str:
    return "not known" if any(map(pd.isna, numbers)) else form.format(*map(text, numbers))


def _figures(row: pd.Series) -> Iterator[tuple[str, str]]:
    """One project's figures, each under its heading."""
    yield "Request", _cell("{} MW", row["requested"])
    yield "Firm only", _cell("{} MW", row["firm"])
    yield "Accept cuts", _cell("{} h, {} MWh", row["hours_curtailed"], row["curtailed_energy"])
    yield "… events, and the longest", _cell("{}, {} h", row["events"], row["longest_hours"])
    yield "… for short supply", _cell("{} MWh", row["curtailed_for_supply"])
    if row["hours_unserved"]:
        yield (
            "… in hours not served anyway",
            _cell("{} h, {} MWh", row["hours_unserved"], row["curtailed_unserved"]),
        )
    for name in ("mean", "P50", "P90") if "hours_curtailed_mean" in row else ():
        cuts = row[f"hours_curtailed_{name.lower()}"], row[f"curtailed_energy_{name.lower()}"]
        yield f"… if units fail, {name}", _cell("{} h, {} MWh", *cuts)
    if row.get("hours_unserved_mean"):
        yield "… of the mean, not served anyway", _cell("{} h", row["hours_unserved_mean"])
    yield "Backup", _cell("{} MW", row["battery_power"])
    spent = "" if row["battery_refills"] else ", never refills"
    yield "Battery", _cell("{} MW, {} MWh" + spent, row["battery_power"], row["battery_energy"])
    if "upgrade" in row:
        yield "Upgrade lines", "none would do" if pd.isna(row["upgrade"]) else _cell("{} MW", row["upgrade"])
    if pd.notna(row["payment"]) or row["payment_is_rough"]:
        for heading, name in _MONEY.items():
            yield heading, _cell("{}", row[name], text=signed_dollars)


def _all_figures(found: "Connection") -> pd.DataFrame:
    rows = found.projects.set_index("project")
    titles = {name: f"{name} ({label})" if label else name for name, label in rows["label"].items()}
    return pd.DataFrame({titles[name]: dict(_figures(row)) for name, row in rows.iterrows()})


def figures_tables(found: "Connection") -> list[pd.DataFrame]:
    """All figures, with a column for each project, in as many tables as it takes to fit a page's width."""
    table = _all_figures(found)
    return [table.iloc[:, first : first + _ACROSS] for first in range(0, table.shape[1], _ACROSS)]


def options_tables(found: "Connection") -> tuple[pd.DataFrame, pd.DataFrame]:
    """The ways to connect side by side, and the money if the cuts are accepted. Each has a row for each project."""
    table = _all_figures(found).T
    return table.filter(_OPTIONS), table.filter(list(_MONEY))


def upgrades_table(found: "Connection") -> pd.DataFrame:
    """The MW that each line gains, with a column for each project, or one for a batch. It has no rows if none does."""
    if found.upgrades is None or found.upgrades.empty:
        return pd.DataFrame()
    rows = found.upgrades
    added = rows.pivot_table("added", "line", "project", fill_value=0.0, sort=False)
    added = (
        added.iloc[:, :1].set_axis(["added"], axis=1)
        if found.inputs["batch"]
        else added.add_prefix("added for ")
    )
    lines = rows.drop_duplicates("line").set_index("line")[["from_bus", "to_bus", "rating"]]
    return lines.rename(columns=lambda name: name.replace("_", " ")).join(added)


def events_table(found: "Connection", most: int) -> pd.DataFrame:
    """The events that cost most energy."""
    events = found.events.nlargest(most, "energy").set_index("project")
    start = [
        f"hour {hour}" if pd.isna(time) else shown(time)
        for hour, time in zip(events["start"], events["time"], strict=True)
    ]
    columns = {"length": "hours", "depth": "depth (MW)", "energy": "MWh", "cause": "cause", "limit": "limit"}
    return events.assign(start=start)[["start", *columns]].rename(columns=columns)


def cuts_by(found: "Connection", column: str) -> pd.DataFrame:
    """The events' MWh by one of their columns, the greatest first, with a column for each project that is cut."""
    events = found.events.dropna(subset=column)
    table = events.pivot_table("energy", column, "project", "sum", fill_value=0.0, sort=False)
    return table.loc[table.sum(axis=1).sort_values(ascending=False, kind="stable").index]


def assumptions(found: "Connection") -> list[str]:
    """What the answer rests on, each in a sentence or two."""
    case, inputs = found.case, found.inputs
    times, outages = case.periods["time"], case.outages["outage"].nunique()
    span = f", from {shown(times.iloc[0])} to {shown(times.iloc[-1])}" if times.notna().all() else ""
    security = (
        f"after each of {outages:,} outage(s) that leaves it whole" if outages else "with no outage of a line"
    )
    dispatch = (
        "within a fixed schedule"
        if is_scheduled(found.notices)
        else "freely in each hour, with storage at rest"
    )
    order = "Each project takes a constant load"
    if len(found.projects) > 1:
        order += (
            ". All get the same share of their requests. The upgrade and the change in others' bills are the batch's"
            if inputs["batch"]
            else ", with those before it at what they are served. Its upgrade covers them too"
        )
    units = "Every unit is taken to be available."
    if inputs["years"]:
        units = (
            f"Units fail in {inputs['years']:,} draw(s) of these hours (seed {inputs['seed']}), all with the same "
            "weather and load. All other figures take every unit to be available."
        )
    sample = "a sample of " * (case.hours.step > 1)
    return [
        f"The grid is {case.name}, as a DC power flow over {sample}{len(times):,} period(s){span}. "
        f"Its ratings hold {security}.",
        f"{order}. Units are dispatched {dispatch}, whatever that costs.",
        units,
        f"A battery starts full, keeps {100 * inputs['efficiency']:g}% each way, and charges only from spare room. "
        "An upgrade raises ratings and leaves reactances. Neither is priced.",
        *["Payments are for energy at the bus's price, with no network charges."] * has_costs(case),
    ]

"""A schedule, as an edit of a case. Under it each period clears alone.

A period's market is then the joined one with all other periods held at the schedule, so the schedule's dispatch is
one of its optima. That stays so when a CO2 cap gives way to its price, by Lagrangian duality.
"""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from clearing.cases.case import Case, series_with, shared_tables, unchecked
from clearing.cases.clock import hour_and_time, rows_at
from clearing.cases.coupling import require_unbroken
from clearing.cases.hour_choice import unbroken
from clearing.cases.ramp_limits import RAMP_LIMITS, has_limit
from clearing.cases.untying import with_defaults, without_ramps, without_storage
from clearing.cases.validation import refuse_rows
from clearing.conventions.errors import InputError, listing, suggestion
from clearing.conventions.tolerances import INTERIOR_POWER_TOLERANCE

Schedule: TypeAlias = Mapping[str, pd.DataFrame]
"""A schedule's tables, by name. It may lack any but the first, which says when each row of the hourly ones is.

periods                  `hour` and `time`, as far as they are known
statuses                 hourly, by unit
TABLE.low, TABLE.high    hourly: how far the "generators" and "dc_lines" that ramp can move without changing other hours
flows                    rows of the table `fixed_flows`, with the hourly flows.power and flows.cost
links                    the temporal links that those flows stand for
co2_prices, outputs      hourly: the $/t that stands for the caps, and the units' scheduled MW
"""

SCHEDULED = "The schedule is fixed."
"""How the notice of a case under a schedule begins."""


def is_scheduled(notices: Iterable[str]) -> bool:
    """Whether a case or a result with these notices is under a schedule."""
    return any(notice.startswith(SCHEDULED) for notice in notices)


def with_statuses(case: Case, names: pd.Index, statuses: np.ndarray) -> Case:
    """The case with these units on or off as the (periods, names) statuses say. An outage of its own still holds."""
    statuses = statuses * case.values("generators", "status", names)
    case = with_defaults(
        case, "generators", names, "committable", "start_cost", "stop_cost", "min_up", "min_down"
    )
    idle = names.difference(case.generators.index[has_limit(case, "generators", RAMP_LIMITS["generators"])])
    case = without_ramps(case, "generators", idle)
    return unchecked(case, series_with(case, "generators.status", names, statuses))


def with_site_loads(case: Case, buses: list[str], loads: np.ndarray) -> Case:
    """The case with these (periods, buses) MW at a consumer's sites, for the schedule of its baseline."""
    names = [f"at {bus}" for bus in buses]
    case = case.add(
        fixed_flows={"name": names, "bus": buses, "kind": ["site"] * len(buses), "power": -loads[0]}
    )
    return unchecked(case, series_with(case, "fixed_flows.power", names, -loads))


def under_schedule(case: Case, schedule: Schedule, hours: range, label: str = "The schedule") -> Case:
    """The case under a schedule that covers some of its hours, over as many as it covers in a row."""
    _require_members(case, schedule, label)
    require_unbroken(case, ["the schedule, which must come before the sample is taken"])
    rows, covered = _covered(case, schedule["periods"], unbroken(hours), label)
    hourly = {name: table.iloc[rows] for name, table in schedule.items() if name not in ("flows", "links")}
    held = {"links": case.links.drop(schedule["links"].index)} if "links" in schedule else {}
    held |= {"co2_caps": case.co2_caps.iloc[:0]} if "co2_prices" in schedule else {}
    case = unchecked(case, held).select(covered)
    if "statuses" in hourly:
        case = with_statuses(case, hourly["statuses"].columns, hourly["statuses"].to_numpy(float))
    for table in RAMP_LIMITS:
        if f"{table}.low" in hourly:
            case = _within_reach(case, table, hourly[f"{table}.low"], hourly[f"{table}.high"], label)
    if "co2_prices" in hourly:
        case = _with_co2_price(case, hourly["co2_prices"]["price"].to_numpy(), hourly["outputs"])
    if "flows" in schedule:
        case = _with_flows(case, schedule["flows"], hourly)
    return case.replace(notices=[*case.notices, _notice(schedule)])


def _require_members(case: Case, schedule: Schedule, label: str) -> None:
    """Refuse a schedule that names what the case lacks, or that leaves a committable unit open."""
    none = pd.DataFrame(columns=["kind"])
    flows, statuses = schedule.get("flows", none), schedule.get("statuses", pd.DataFrame())
    for what, names, table in (
        ("unit", statuses.columns, "generators"),
        ("unit", schedule.get("outputs", statuses).columns, "generators"),
        ("unit", schedule.get("generators.low", statuses).columns, "generators"),
        ("HVDC line", schedule.get("dc_lines.low", pd.DataFrame()).columns, "dc_lines"),
        ("storage unit", flows.index[flows["kind"] == "storage"], "storage"),
        ("link", schedule.get("links", none).index, "links"),
    ):
        for name in names.difference(known := case.table(table).index):
            raise InputError(f"{label}: {case.name} has no {what} {name!r}. {suggestion(name, known)}")
    if len(lacking := case.generators.index[case.generators["committable"]].difference(statuses.columns)):
        raise InputError(
            f"{label} has no statuses of the committable unit {listing(map(repr, lacking))}. Give each a column."
        )


def _covered(case: Case, periods: pd.DataFrame, hours: range, label: str) -> tuple[np.ndarray, range]:
    """The schedule's row of each hour that it covers in a row with these, and those hours."""
    times = case.periods["time"]
    if "time" in periods and periods["time"].notna().all() and times.notna().all():
        rows = rows_at(periods["time"], times)
    elif "hour" in periods:
        rows = pd.Index(periods["hour"]).get_indexer(case.hours)
    else:
        own = next((own for own in (case.hours, hours) if len(own) == len(periods)), None)
        if own is None:
            raise InputError(
                f"{label} has {len(periods):,} rows for {len(hours):,} periods. Give one row per period, or number "
                "the rows in a column `hour`."
            )
        rows = pd.Index(own).get_indexer(case.hours)
    lacking = case.hours.start + np.flatnonzero(rows < 0)
    if len(missed := lacking[(lacking >= hours.start) & (lacking < hours.stop)]):
        raise InputError(
            f"{label} misses {len(missed):,} of the hours {hours.start}:{hours.stop} of {case.name}, first hour "
            f"{hour_and_time(missed[0], times[missed[0]])}. Add them, or choose hours that it has with --hours A:B."
        )
    start = lacking[lacking < hours.start].max(initial=case.hours.start - 1) + 1
    stop = lacking[lacking >= hours.stop].min(initial=case.hours.stop)
    return rows[start - case.hours.start : stop - case.hours.start], range(start, stop)


def _within_reach(case: Case, table: str, low: pd.DataFrame, high: pd.DataFrame, label: str) -> Case:
    """Replace ramp limits by the range that they leave each period."""
    names = low.columns
    least = np.maximum(case.values(table, "p_min", names), low.to_numpy())
    most = np.minimum(case.values(table, "p_max", names), high.to_numpy())
    for period, member in np.argwhere(least > most + INTERIOR_POWER_TOLERANCE):
        raise InputError(
            f"{label} has {names[member]!r} out of reach of its limits in hour {case.hours[period]} of {case.name}. "
            "Make a schedule of this case, with the same options."
        )
    limits = series_with(case, f"{table}.p_min", names, np.minimum(least, most))
    return without_ramps(
        unchecked(case, limits | series_with(case, f"{table}.p_max", names, most)), table, names
    )


def _with_co2_price(case: Case, prices: np.ndarray, outputs: pd.DataFrame) -> Case:
    """Charge each unit the price of CO2 on what it emits beyond its schedule."""
    units, offers = case.generators, case.offers
    charge = prices[:, None] * np.nan_to_num(case.values("generators", "emission_rate"))
    varies = ~np.isclose(charge, charge[0], rtol=1e-12, atol=0).all(axis=0)
    problem = "under a schedule, a unit with steps needs one charge for CO2 in all periods. Give it one emission_rate."
    refuse_rows("generators", units, varies & units.index.isin(offers["generator"]), problem)
    offers["price"] += charge[0, units.index.get_indexer(offers["generator"])]
    rebate = charge * outputs.reindex(columns=units.index, fill_value=0.0).to_numpy()
    data = {"offers": offers, "generators": units.assign(cost=units["cost"] + charge[0])}
    varies |= units.index.isin(shared_tables(case).get("generators.cost", pd.DataFrame()).columns)
    for column, change, own in (("cost", charge, varies), ("fixed_cost", -rebate, rebate.any(axis=0))):
        values = case.values("generators", column) + change
        data |= series_with(case, f"generators.{column}", units.index[own], values[:, own])
    return unchecked(case, data)


def _with_flows(case: Case, flows: pd.DataFrame, hourly: Schedule) -> Case:
    case = without_storage(case, flows.index[flows["kind"] == "storage"]).add(
        fixed_flows=flows.assign(power=0.0)
    )
    for column in ("power", "cost"):
        values = hourly[f"flows.{column}"][flows.index]
        values = values.loc[:, values.any()]
        case = unchecked(case, series_with(case, f"fixed_flows.{column}", values.columns, values.to_numpy()))
    return case


def _notice(schedule: Schedule) -> str:
    flows = schedule.get("flows", pd.DataFrame(columns=["kind"]))
    parts = {
        "the units' statuses, with no costs of starts and stops": "statuses" in schedule,
        "storage at its flows": (flows["kind"] == "storage").any(),
        "temporal links at their flows": "links" in schedule,
        "what ramps within reach of its output in the periods before and after": any(
            f"{table}.low" in schedule for table in RAMP_LIMITS
        ),
        "the CO2 cap as its price": "co2_prices" in schedule,
    }
    held = (
        "; ".join(part for part, present in parts.items() if present)
        or "nothing, since nothing joins the hours"
    )
    return f"{SCHEDULED} It holds {held}."

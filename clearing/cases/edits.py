"""Common changes to a case. Each returns a new case."""

from collections.abc import Iterable, Mapping
from itertools import permutations, product
from math import inf, isfinite
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case, shared_tables, with_edits, with_scale
from clearing.cases.clock import time_index
from clearing.cases.coupling import require_unbroken
from clearing.cases.outages import effective_losses, islanding_outages
from clearing.cases.periods import caps_for, checked_periods, in_period_order, says_nothing
from clearing.cases.schema import PROFILES
from clearing.cases.validation import as_frame, as_name
from clearing.conventions.arguments import as_number, described, is_path, is_single, public
from clearing.conventions.errors import InputError, listing, require_choice
from clearing.conventions.size_limits import MAX_TABLE_ROWS, require_size


@public
def scale_capacity(case: Case, scale: float) -> Case:
    """Multiply every generator's greatest output, series included. Demand bids stay as they are.

    Args:
        case: A case, or its path or name.
        scale: The factor.
    """
    if not (scale > 0 and isfinite(scale)):
        raise InputError(f"capacity scale: {scale} is not usable. Give a number above 0.")
    return _scaled_outputs(case, "p_max", scale, "capacity_scale")


@public
def scale_minimum(case: Case, scale: float) -> Case:
    """Multiply every positive minimum output, series included. At 0, each unit can go down to nothing.

    Args:
        case: A case, or its path or name.
        scale: The factor.
    """
    if not (scale >= 0 and isfinite(scale)):
        raise InputError(f"minimum scale: {scale} is not usable. Give a number of 0 or more.")
    return _scaled_outputs(case, "p_min", scale, "minimum_scale")


def _scaled_outputs(case: Case, column: str, scale: float, option: str) -> Case:
    if scale == 1:
        return case

    def scaled(limit: pd.Series) -> pd.Series:
        return limit.where(limit < 0, limit * scale)

    series, units, key = case.series, case.generators, f"generators.{column}"
    if (limits := series.get(key)) is not None:
        series[key] = pd.DataFrame({name: scaled(limits[name]) for name in limits}, copy=False)
    case = case.replace(generators=units.assign(**{column: scaled(units[column])}), series=series)
    return with_scale(case, option, scale)


@public
def with_voll(case: Case, price: float) -> Case:
    """Let every inflexible load be shed at this price in $/MWh.

    Args:
        case: A case, or its path or name.
        price: The price in $/MWh.
    """
    if not (price >= 0 and isfinite(price)):
        raise InputError(f"voll: {price} is not usable. Give a price of 0 or more, in $/MWh.")
    return with_edits(case.replace(loads=case.loads.assign(voll=price)), voll=price)


def without_shedding(case: Case) -> Case:
    return case.replace(loads=case.loads.assign(voll=np.nan))


@public
def with_overload_price(case: Case, price: float) -> Case:
    """Let every rating, of the intact grid and after each outage, be passed at this price in $/MWh.

    Args:
        case: A case, or its path or name.
        price: The price in $/MWh.
    """
    if not (price >= 0 and isfinite(price)):
        raise InputError(f"overload price: {price} is not usable. Give a price of 0 or more, in $/MWh.")
    return with_edits(case.replace(lines=case.lines.assign(overload_price=price)), overload_price=price)


def with_firm_ratings(case: Case, asker: str) -> Case:
    """For a question about the limits themselves, with a notice if the case has an overload price."""
    if case.lines["overload_price"].isna().all():
        return case
    notice = f"{asker} asks that all ratings hold, so none is passed at its overload price."
    return case.replace(lines=case.lines.assign(overload_price=np.nan), notices=[*case.notices, notice])


def with_load_at(case: Case, buses: Iterable[str]) -> Case:
    """The case for a question about new load at these buses: an outage that cuts one off splits the grid."""
    cutting = {name for names in islanding_outages(shared_tables(case), buses).values() for name in names}
    if not cutting or not (
        split := sorted(cutting.intersection(effective_losses(shared_tables(case))[0].names))
    ):
        return case
    notice = f"These outages would cut off the new load, and are left out: {listing(split)}."
    outages = case.outages[~case.outages["outage"].isin(split)]
    return case.replace(outages=outages, notices=[*case.notices, notice])


@public
def with_computing_capacity(case: Case, capacities: Mapping[Any, float | None]) -> Case:
    """Limit the MW of load that each of these buses can serve.

    Args:
        case: A case, or its path or name.
        capacities: The MW by bus. None is no limit.
    """
    limits = case.buses["computing_capacity"].to_numpy(copy=True)
    limits[case.bus_positions(capacities, "computing capacity")] = list(capacities.values())
    return case.replace(buses=case.buses.assign(computing_capacity=limits))


@public
def with_load_profile(case: Case, profile: Any, periods: Any = None) -> Case:
    """Multiply demand by a factor per period, giving a one-period case as many periods as there are factors.

    Args:
        case: A case, or its path or name.
        profile: One factor or a sequence of them for all loads, or a table whose columns name loads or buses. Its
            column "factor" covers the rest. An index of times gives the periods, or is matched with the case's own.
        periods: A table to replace the case's periods.
    """
    factors = _factors(profile, len(case.hours))
    count, loads = len(factors), case.loads
    if len(case.hours) not in (1, count) and time_index(factors) is None:
        raise InputError(
            f"The load profile has {count} rows for {len(case.hours)} periods. Give one per period."
        )
    for name in factors.columns.difference([*loads.index, *loads["bus"], "factor"]):
        raise InputError(
            f"load profile: {name!r} is not a load or a bus with load. Name one, or use 'factor'."
        )
    chosen = [
        next((name for name in (load, bus, "factor") if name in factors), "")
        for load, bus in zip(loads.index, loads["bus"], strict=True)
    ]
    return with_factors(case, factors, chosen, periods)


def with_factors(case: Case, factors: pd.DataFrame, chosen: list[str], periods: Any) -> Case:
    """Multiply each load by its column of `factors`.

    `chosen` names that column, or is blank for a load that has none.
    """
    count, loads, series, notices = len(factors), case.loads, case.series, case.notices
    if len(case.hours) == 1 < count:
        series = {key: frame.iloc[[0] * count] for key, frame in series.items()}
        if len(fixed := case.generators.index[case.generators["renewable"]]):
            notices += (
                f"Only the load varies. No unit has a series, so all {len(fixed):,} renewable units are available "
                "at their ratings in every period. Give them a table generators.p_max (`gridshift export`).",
            )
    elif periods is None:
        periods = {"hour": case.hours} if says_nothing(case.periods) else case.periods
    periods = checked_periods(periods, {"load profile": factors})
    factors, caps = in_period_order(factors, periods, "load profile"), case.co2_caps
    if len(case.hours) == 1 < count and len(caps):
        caps, notice = caps_for(caps, case.periods, periods)
        notices += (notice,)
    columns, names = {}, []
    for new, old in zip(chosen, loads["profile"], strict=True):
        names.append(" × ".join(filter(None, (old, new))))
        if names[-1] and names[-1] not in columns:
            before = series[PROFILES][old].to_numpy() if old else 1.0
            columns[names[-1]] = before * (factors[new].to_numpy() if new else 1.0)
    series[PROFILES] = pd.DataFrame(columns, index=range(count))
    return case.replace(
        loads=loads.assign(profile=names), series=series, periods=periods, co2_caps=caps, notices=notices
    )


def _factors(profile: Any, periods: int) -> pd.DataFrame:
    if is_path(profile):
        raise InputError(
            f"profile: {described(profile)} is not a factor. Give numbers, or read a file with add_load_profile."
        )
    if is_single(profile):
        profile = [as_number("profile", profile)] * periods
    elif not isinstance(profile, Mapping | pd.Series | pd.DataFrame | np.ndarray):
        profile = list(profile)
    if isinstance(profile, Mapping | pd.DataFrame) or not all(map(is_single, profile)):
        factors = as_frame("profile", profile).rename(columns=as_name)
    else:
        factors = pd.DataFrame({"factor": profile})
    try:
        return factors.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"profile: {error}. Give factors alone, with any times as the index.") from None


@public
def link_sites(
    case: Case,
    buses: Any,
    capacity: Any,
    bid: Any = 0.0,
    *,
    kind: str = "spatial",
    max_delay: int | None = None,
) -> Case:
    """Link a set of buses over the case's horizon, each link with this capacity and bid.

    Args:
        case: A case, or its path or name.
        buses: The buses to link.
        capacity: The MW of each link: one number, or one for each.
        bid: The $/MWh of each link: one number, or one for each.
        kind: "spatial" links every ordered pair within each period, "temporal" each bus to itself in later periods,
            and "space-time" each bus to every bus in the same or a later period.
        max_delay: The most periods by which load is put off.
    """
    require_choice("kind of link", kind, ("spatial", "temporal", "space-time"))
    if is_single(buses) and kind == "spatial":
        raise InputError(
            f"buses: {described(buses)} is one bus, and a link needs two. Give a list, as [1, 2]."
        )
    buses = [buses] if is_single(buses) else buses
    names, hours = case.buses.index[case.bus_positions(buses, "link_sites")], case.hours
    rows: list[dict[str, Any]] = []
    if kind != "temporal":
        rows += [{"from_bus": a, "to_bus": b} for a, b in permutations(names, 2)]
    if kind != "spatial":
        require_unbroken(case, ["such links"])
        reach = len(hours) if max_delay is None else max_delay
        pairs = [(a, b) for a, b in product(names, names) if a == b or kind == "space-time"]
        count = len(pairs) * sum(min(reach, hours.stop - 1 - hour) for hour in hours)
        require_size("The number of links", count, MAX_TABLE_ROWS, "Lower max_delay.")
        rows += [
            {
                "name": f"{a}@{early}-{b}@{late}",
                "from_bus": a,
                "to_bus": b,
                "from_hour": early,
                "to_hour": late,
            }
            for early in hours
            for late in range(early + 1, min(early + reach + 1, hours.stop))
            for a, b in pairs
        ]
    for name, given in (("capacity", capacity), ("bid", bid)):
        if not is_single(given) and len(given) != len(rows):
            raise InputError(f"{name}: {len(given)} values are given for {len(rows)} links. Give one number.")
    return case.add(links=pd.DataFrame(rows).assign(capacity=capacity, bid=bid))


@public
def add_flexible_load(
    case: Case, name: str, buses: Iterable[Any], demand: float, bid: float | None = None, *, form: str = "hub"
) -> Case:
    """Add a load that any of `buses` may serve.

    Args:
        case: A case, or its path or name.
        name: The load's name.
        buses: The buses that may serve it.
        demand: Its MW.
        bid: Its value in $/MWh. With None it must be served.
        form: In the "hub" form it bids at the first bus and earns on free links to the others. In the "disaggregated"
            form it pays each bus's price for its part there. Both clear alike.
    """
    require_choice("form of a flexible load", form, ("hub", "disaggregated"))
    if not buses:
        raise InputError(f"flexible load {name!r}: it has no bus. Give at least one.")
    hub, *others = buses
    load = [{"name": name, "bus": hub, "demand": demand, "bid": bid}]
    if form == "hub":
        return case.add(
            loads=load, links=[{"from_bus": hub, "to_bus": b, "capacity": inf, "load": name} for b in others]
        )
    return case.add(loads=load, placements=[{"load": name, "bus": bus} for bus in others])

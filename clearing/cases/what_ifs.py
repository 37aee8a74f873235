"""What-ifs as edits of a case: more or less load or renewable power, flexible loads, and a date."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import (
    Case,
    series_with,
    series_without,
    shared_tables,
    unchecked,
    with_edits,
    with_scale,
)
from clearing.cases.clock import shown
from clearing.cases.schema import GENERATORS
from clearing.cases.validation import as_name, refuse_rows
from clearing.conventions.arguments import described, is_single, public
from clearing.conventions.errors import InputError, listing, suggestion

_SIZES = [column.name for column in GENERATORS.columns if column.unit in ("MW", "MW/h")]
"""The columns that grow with a unit's size."""


def require_scale(what: str, scale: float) -> None:
    if not (scale >= 0 and isfinite(scale)):
        raise InputError(f"{what} scale: {scale} is not usable. Give a number of 0 or more.")


def multiplied(values: Any, scale: float) -> Any:
    """Multiply a Series or a DataFrame. What has no limit keeps none, even at a scale of 0."""
    return values.mask(np.isfinite(values), values * scale + 0.0)


def _scaled_columns(
    case: Case, table: str, columns: list[str], names: pd.Index, scale: float
) -> dict[str, pd.DataFrame]:
    """Return a table and its series, by key, with some columns of some rows multiplied."""
    rows, data = case.table(table), {}
    rows.loc[names, columns] = multiplied(rows.loc[names, columns], scale)
    for key in {f"{table}.{column}" for column in columns} & shared_tables(case).keys():
        series = shared_tables(case)[key]
        own = series.columns.isin(names)
        data[key] = series.where(np.broadcast_to(~own, series.shape), multiplied(series, scale))
    return data | {table: rows}


def _checked(case: Case, data: dict[str, pd.DataFrame]) -> Case:
    return unchecked(case, data).replace()


def _have_bids(case: Case) -> np.ndarray:
    return ~np.isnan(case.select(case.hours[0]).values("loads", "bid")[0])


@public
def scale_load(case: Case, scale: float) -> Case:
    """Multiply every inflexible load, series included. Loads with a bid, flexible loads and shunts stay as they are.

    Args:
        case: A case, or its path or name.
        scale: The factor.

    >>> from clearing import read_case
    >>> float(scale_load(read_case("example:three-zone"), 1.1).loads["demand"].sum().round())
    1870.0
    """
    require_scale("load", scale)
    if scale == 1:
        return case
    if not len(names := case.loads.index[~_have_bids(case)]):
        raise InputError(f"load scale: {case.name} has no inflexible load. Leave out --load-scale.")
    return with_scale(
        _checked(case, _scaled_columns(case, "loads", ["demand"], names, scale)), "load_scale", scale
    )


@public
def scale_renewables(case: Case, scale: float) -> Case:
    """Multiply the size of every `renewable` unit: its limits with their series, its ramps and its offer's steps.

    Args:
        case: A case, or its path or name.
        scale: The factor.
    """
    require_scale("renewable", scale)
    if scale == 1:
        return case
    if not len(names := case.generators.index[case.generators["renewable"]]):
        raise InputError(
            f"renewable scale: no unit of {case.name} is marked as renewable. Mark them with --changes, in a "
            "generators.csv that has the columns name and renewable."
        )
    data, offers = _scaled_columns(case, "generators", _SIZES, names, scale), case.offers
    own = offers["generator"].isin(names)
    if scale:
        data["generators"].loc[names, "quadratic_cost"] /= scale
        offers.loc[own, "above"] *= scale
    data["offers"] = offers if scale else offers[~own]
    return with_scale(_checked(case, data), "renewable_scale", scale)


@public
def with_flexible(case: Case, loads: Any) -> Case:
    """Make loads that the case already has the consumer's sites, each with its series.

    They become rows of `fixed_flows`, of the kind "site". Every strategic function takes those as sites, beside any
    that it is given. To the market and the index they are a known load.

    Args:
        case: A case, or its path or name.
        loads: The name of one load, or a list of them.
    """
    names = pd.Index([as_name(name) for name in ([loads] if is_single(loads) else loads)]).unique()
    for name in names.difference(case.loads.index):
        there = case.loads.index[case.loads["bus"] == name]
        remedy = (
            f"That bus has {listing(map(repr, there))}." if len(there) else suggestion(name, case.loads.index)
        )
        raise InputError(f"flexible: {case.name} has no load {name!r}. {remedy}")
    if names.empty:
        return case
    rows, demand = case.loads.loc[names], case.values("loads", "demand", names)
    moved = [*case.links["load"], *case.placements["load"], *case.fixed_flows["load"]]
    for unfit, problem in (
        (names.isin(case.loads.index[_have_bids(case)]), "it has a bid, and a site is always served"),
        ((demand < 0).any(axis=0), "its demand falls below 0"),
        (names.isin(moved), "links or placements already let the market move it"),
    ):
        refuse_rows("flexible load", rows.rename_axis("name"), unfit, f"{problem}. Choose another load.")
    left = {"loads": case.loads.drop(names)} | series_without(case, "loads", ["demand", "bid"], names)
    varies = np.ptp(demand, axis=0) > 0
    power = 0.0 - np.where(varies, demand.mean(axis=0), demand[0])
    flows = pd.DataFrame({"name": names, "bus": rows["bus"].to_numpy(), "kind": "site", "power": power})
    case = unchecked(case, left, [*case.notices, *_flexible_notices(case, rows)]).add(fixed_flows=flows)
    case = unchecked(case, series_with(case, "fixed_flows.power", names[varies], 0.0 - demand[:, varies]))
    return with_edits(case, flexible=[*case.edits.get("flexible", ()), *names])


def _flexible_notices(case: Case, loads: pd.DataFrame) -> list[str]:
    """Say what the market could do with these loads, and cannot do with sites."""
    limited = case.buses.index[np.isfinite(case.values("buses", "computing_capacity")).any(axis=0)]
    linked = [*case.links["from_bus"], *case.links["to_bus"][case.links["both_ways"]]]
    lost = {
        "is never shed": loads["voll"].notna(),
        "is moved by no virtual link": loads["bus"].isin(linked),
        "does not count toward its bus's computing capacity": loads["bus"].isin(limited),
    }
    return [f"As a site, {listing(loads.index[own])} {words}." for words, own in lost.items() if own.any()]


def flexible_loads(case: Case) -> pd.DataFrame:
    """Return the rows of `fixed_flows` that are the consumer's sites."""
    flows = shared_tables(case)["fixed_flows"]
    return flows[flows["kind"] == "site"]


def scale_flexible(case: Case, scale: float) -> Case:
    """Multiply the case's flexible loads, and record the scale. The caller multiplies any other sites."""
    require_scale("site", scale)
    if scale == 1:
        return case
    data = _scaled_columns(case, "fixed_flows", ["power"], flexible_loads(case).index, scale)
    return with_scale(unchecked(case, data), "site_scale", scale)


def require_site_to_scale(case: Case, is_given: bool, scale: float) -> None:
    """Refuse a scale if no site `is_given`, and the case has no flexible load."""
    if scale != 1 and not is_given and flexible_loads(case).empty:
        raise InputError("site scale: there is no site to multiply. Give --site BUS:MW or --flexible LOAD.")


def with_scaled_sites(
    case: Case, sites: Mapping[Any, float] | None, scale: float
) -> tuple[Case, dict[Any, float]]:
    """Multiply the case's flexible loads, and sites that are given as `{bus: MW}`."""
    require_site_to_scale(case, bool(sites), scale)
    return scale_flexible(case, scale), {bus: load * scale for bus, load in (sites or {}).items()}


@public
def with_start(case: Case, start: Any) -> Case:
    """Give a case without times a date: its first period begins at `start`, and each other one where the last ends.

    Args:
        case: A case, or its path or name.
        start: The first period's date or time, such as "2025-01-01".
    """
    periods = case.periods
    if periods["time"].notna().any():
        raise InputError(
            f"start: {case.name} has times of its own, from {shown(periods['time'].dropna().iloc[0])}. "
            "Leave out --start."
        )
    try:
        first = pd.to_datetime(start if not isinstance(start, int | float) else "?", format="ISO8601")
    except (TypeError, ValueError):
        first = None
    if not isinstance(first, pd.Timestamp):
        raise InputError(
            f"start: {described(start)} is not a date with the year first. Write 2025-01-31, or '2025-01-31 13:00'."
        )
    elapsed = case.hours.step * (periods["duration"].cumsum() - periods["duration"])
    dated = periods.assign(time=first + pd.to_timedelta(elapsed, "h").dt.round("ms"))
    return with_edits(case.replace(periods=dated), start=first.isoformat())

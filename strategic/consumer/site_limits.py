"""From the sites' own limits to a shift set that is known to be usable."""

from dataclasses import replace
from math import inf

import numpy as np

from clearing.cases.case import Case
from clearing.conventions.errors import InputError, listing
from clearing.model.program import linear_program
from clearing.solving.solve import solve
from strategic.consumer.bill import Terms
from strategic.consumer.shift_set import ShiftSet
from strategic.consumer.sites import AT_MOST, Sites, loads_by_period, site_tables


def _rows(sites: Sites) -> tuple[np.ndarray, np.ndarray]:
    """The user's rows, and by Gale's theorem one per set of sites: it gains at most what can flow into it.

    No firm gains load either. All shifts sum to 0, so each firm's then do.
    """
    count, index, tables = len(sites.buses), sites.table.index, site_tables(sites)
    rows, bounds = np.zeros((0, count)), np.zeros(0)
    if (limits := tables.get("limits")) is not None:
        rows, bounds = limits[sites.buses].to_numpy(), limits[AT_MOST.name].to_numpy()
    if (routes := tables.get("transfers")) is not None:
        inside = (np.arange(1, 2**count - 1)[:, None] >> np.arange(count)) & 1
        entering = (
            inside[:, index.get_indexer(routes["to_bus"])] - inside[:, index.get_indexer(routes["from_bus"])]
        )
        feeds = (entering > 0) | ((entering < 0) & routes["both_ways"].to_numpy())
        inflow = np.where(feeds, routes["limit"].to_numpy(), 0).sum(axis=1)
        rows = np.vstack([rows, inside[inflow < inf]])
        bounds = np.append(bounds, inflow[inflow < inf])
    if len(sites.firms) > 1:
        rows = np.vstack([rows, *(index.isin(buses) for buses in sites.firms.values())])
        bounds = np.append(bounds, np.zeros(len(sites.firms)))
    size = np.abs(rows).max(axis=1, initial=0)
    size[size == 0] = 1
    return rows / size[:, None], bounds / size


def shift_set_of(sites: Sites, case: Case, hours: range, alpha: float) -> ShiftSet:
    """What the sites' own limits allow in these hours, checked together with the widest α to be used."""
    case.bus_positions(sites.buses, "site")
    table, loads = sites.table, loads_by_period(sites, case, hours)
    lower = np.tile(-table["max_decrease"].to_numpy(), (len(hours), 1))
    upper = np.minimum(table["max_increase"].to_numpy(), table["capacity"].to_numpy() - loads)
    given = ShiftSet(loads, lower, upper, *_rows(sites), Terms.plain(loads.shape))
    floored = replace(given, lower=np.maximum(lower, -loads))

    for period in np.flatnonzero((upper < 0).any(axis=1) | (given.bounds < 0).any()):
        over = table.index[upper[period] < 0]
        cause = (
            f"site {listing(over)} is above its capacity"
            if len(over)
            else "a row of limits has at_most below 0"
        )
        empty = _minimise(floored.within(alpha), int(period), np.zeros(len(table))) == "infeasible"
        raise InputError(
            "sites: "
            f"the shift set {'is empty' if empty else 'leaves out the baseline'} in hour {hours[period]}: "
            f"{cause}. Relax that limit, so that not shifting is allowed."
        )
    if alpha == inf:
        _require_bounded(given, sites.buses)
    return floored


def _minimise(shifts: ShiftSet, period: int, direction: np.ndarray) -> str:
    """The status of minimising direction·shift over one period's set."""
    rows, bounds = shifts.inequalities(period)
    total = np.ones(len(direction))
    matrix = np.vstack([rows, total, -total])
    return solve(linear_program(matrix, direction, (-inf, inf), (-inf, np.append(bounds, [0, 0])))).status


def _require_bounded(shifts: ShiftSet, buses: list[str]) -> None:
    units = zip(buses, np.eye(len(buses)), strict=True)
    if free := [bus for bus, unit in units if _minimise(shifts, 0, unit) != "optimal"]:
        raise InputError(
            "sites: "
            f"the shift set is unbounded, as nothing limits the load that leaves site {listing(free)}. "
            "Give --alpha A, or limits such as max_decrease in a sites table."
        )

"""One period's `Bill` for compiled code. A point is the change at each site, and then each battery's charging."""

from typing import NamedTuple

import numpy as np

from clearing.solving.compiled.jit import inline
from strategic.consumer.bill import Bill

SHIFT_COST, NODAL = range(2)
"""Positions in `scalars`. The second is 1 if the sites pay their own LMPs, and otherwise 0."""


class PeriodBill(NamedTuple):
    """All but `places` and `origin` are views of one row of `bill_rows`, so one assignment gives the next period."""

    loads: np.ndarray
    hedged: np.ndarray
    tariff: np.ndarray
    scalars: np.ndarray
    shares: np.ndarray  # (sites + 1, hubs): where each site's MW is priced, and last the contracts' MW
    places: np.ndarray  # (batteries, sites)
    origin: np.ndarray  # the shift of each site's load at the point 0


def bill_rows(bill: Bill, hubs: int) -> np.ndarray:
    """A row for each period of a bill, in a market with so many hubs. A plain bill uses none of them."""
    terms, (periods, sites) = bill.terms, bill.loads.shape
    shares = np.zeros((periods, sites + 1, hubs))
    shares[:, :-1, : bill.hubs] = terms.weights[:, None] * terms.members
    shares[:, -1, : bill.hubs] = terms.contracts
    scalars = terms.shift_cost, np.full(periods, float(not terms.by_area))
    return np.column_stack([bill.loads, bill.hedged, terms.tariff, *scalars, shares.reshape(periods, -1)])


def period_bill(hubs: int, places: np.ndarray) -> tuple[PeriodBill, np.ndarray]:
    """A plain bill of no load for batteries at these `places`, and the row that holds it."""
    sites = places.shape[1]
    (row,) = bill_rows(Bill.plain(np.zeros((1, sites))), hubs)
    loads, hedged, tariff, scalars, shares = np.split(row, np.cumsum([sites, sites, sites, 2]))
    shares = shares.reshape(sites + 1, hubs)
    return PeriodBill(loads, hedged, tariff, scalars, shares, places.copy(), np.zeros(sites)), row


@inline
def expose(bill: PeriodBill, point: np.ndarray, gross: bool, exposure: np.ndarray) -> None:
    """Fill in `Bill.exposure`, or `Bill.gross_exposure`."""
    sites, hubs = len(bill.loads), bill.shares.shape[1]
    for hub in range(hubs):
        exposure[hub] = 0.0 if gross else bill.shares[sites, hub]
    for site in range(sites):
        load = bill.loads[site] + point[site] + (bill.hedged[site] if gross else 0.0)
        exposure[hubs + site] = bill.scalars[NODAL] * load
        for hub in range(hubs):
            exposure[hub] += bill.shares[site, hub] * load


@inline
def rate_at(bill: PeriodBill, prices: np.ndarray, site: int) -> float:
    """One of `Bill.rates`."""
    hubs = bill.shares.shape[1]
    rate = bill.scalars[NODAL] * prices[hubs + site] + bill.tariff[site]
    for hub in range(hubs):
        rate += bill.shares[site, hub] * prices[hub]
    return rate


@inline
def charge(bill: PeriodBill, prices: np.ndarray, loads: np.ndarray) -> float:
    """`Bill.amount`, for these loads after the shift."""
    sites, total = len(bill.loads), 0.0
    for site in range(sites):
        total += rate_at(bill, prices, site) * loads[site] + bill.tariff[site] * bill.hedged[site]
    for hub in range(bill.shares.shape[1]):
        total += bill.shares[sites, hub] * prices[hub]
    return total


@inline
def _shift(bill: PeriodBill, point: np.ndarray, site: int) -> float:
    shift = bill.origin[site] + point[site]
    for battery in range(len(bill.places)):
        shift -= bill.places[battery, site] * point[len(bill.loads) + battery]
    return shift


@inline
def moving(bill: PeriodBill, point: np.ndarray) -> float:
    """`Bill.moving` at a point."""
    total = 0.0
    for site in range(len(bill.loads) if bill.scalars[SHIFT_COST] else 0):
        total += max(-_shift(bill, point, site), 0.0)
    return bill.scalars[SHIFT_COST] * total


@inline
def add_moving_slope(bill: PeriodBill, point: np.ndarray, slope: np.ndarray) -> None:
    """Add a subgradient of the cost of moving to a slope by the point's coordinates."""
    sites, cost = len(bill.loads), bill.scalars[SHIFT_COST]
    for site in range(sites if cost else 0):
        if _shift(bill, point, site) < 0:
            slope[site] -= cost
            for battery in range(len(bill.places)):
                slope[sites + battery] += cost * bill.places[battery, site]

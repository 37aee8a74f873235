"""From the consumer's options to the terms of its bill, and the hubs whose prices that needs."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.cases.case import Case
from clearing.conventions.errors import InputError, listing
from clearing.model.demand import Places
from strategic.consumer.bill import Terms
from strategic.consumer.options import Consumer
from strategic.consumer.period_tables import TARIFF, in_hours

_SAME_SHARE = 9
"""Buses are one hub if their shares of their area's load change alike to so many decimals."""


def in_each(markets: Sequence[Case], buses: list[str]) -> Places:
    """Some buses as places in markets that stand side by side: each is that bus of every market."""
    parts = [sparse.eye_array(len(own.buses), format="csc")[:, own.bus_positions(buses)] for own in markets]
    return Places(buses, sparse.vstack(parts, "csc"))


def terms_of(consumer: Consumer, markets: Sequence[Case], joined: bool) -> tuple[Terms, Places | None]:
    """The terms in the periods of one market, or of several forecasts side by side, and the hubs if there are any.

    They are in the program's money. That of one which has `joined` the periods has their weights in it.
    """
    case, sites = markets[0], consumer.sites.buses
    terms = Terms.plain((len(case.hours), len(sites)))
    if consumer.has_plain_bill:
        return terms, None
    contracts, by_area = consumer.contracts, consumer.settlement == "area"
    named = in_each(markets, contracts.buses if contracts else [])
    buses, weights, members = _area_hubs(markets, sites, by_area)
    hubs = Places([*named.names, *["area"] * buses.shape[1]], sparse.hstack([named.weights, buses], "csc"))
    before = (0, 0), (len(named.names), 0)
    sizes = contracts.exposure(case, case.hours) if contracts else terms.contracts
    scales = case.periods["weight"].to_numpy() if joined else np.ones(len(case.hours))
    terms = Terms(
        terms.tariff if consumer.tariff is None else scales[:, None] * _tariff(consumer.tariff, case, sites),
        scales * consumer.shift_cost,
        np.pad(sizes, ((0, 0), (0, buses.shape[1]))),
        np.pad(weights, before),
        np.pad(members, before),
        has_contracts=bool(contracts),
        by_area=by_area,
    )
    return terms, hubs if hubs.names else None


def _tariff(table: pd.DataFrame, case: Case, sites: list[str]) -> np.ndarray:
    if TARIFF.name not in table and (lacking := [site for site in sites if site not in table]):
        raise InputError(
            f"tariff has no column for site {listing(lacking)}. Add it, or one named `tariff` for all others."
        )
    return in_hours(
        TARIFF.name, table[[site if site in table else TARIFF.name for site in sites]], case, case.hours
    )


def _area_hubs(
    markets: Sequence[Case], sites: list[str], by_area: bool
) -> tuple[sparse.csc_array, np.ndarray, np.ndarray]:
    """The hubs of the sites' areas: (buses, hubs) shares, their weights by period, and the sites that pay each."""
    blocks, weights, members = [], [np.empty((len(markets[0].hours), 0))], [np.empty((len(sites), 0))]
    for case in markets:
        own, shares = case.buses["area"].loc[sites].to_numpy(object), [sparse.csc_array((len(case.buses), 0))]
        for area, buses, by_period in _areas(case, pd.unique(own)) if by_area else ():
            shares.append(buses)
            weights.append(by_period)
            members.append(np.outer(own == area, np.ones(buses.shape[1])))
        blocks.append(sparse.hstack(shares))
    return sparse.block_diag(blocks, "csc"), np.hstack(weights), np.hstack(members)


def _areas(case: Case, areas: np.ndarray) -> Iterator[tuple[str, sparse.csc_array, np.ndarray]]:
    """Each area with its hubs' shares of the buses, and the hubs' weights. A blank area is the whole grid.

    A bus weighs by its inflexible load. In a period in which the area has none, its buses weigh alike.
    """
    inflexible = case.loads.index[np.isnan(case.select(case.hours[0]).values("loads", "bid")[0])]
    places = sparse.eye_array(len(case.buses), format="csr")[
        case.bus_positions(case.loads["bus"][inflexible])
    ]
    demand = np.maximum(case.values("loads", "demand", inflexible), 0)
    for area in areas:
        buses = np.flatnonzero((case.buses["area"] == area) | (area == ""))
        loads = demand @ places[:, buses]
        loads[~loads.any(axis=1)] = 1
        shares = loads / loads.sum(axis=1, keepdims=True)
        means = shares.mean(axis=0)
        buses, shares, means = buses[means > 0], shares[:, means > 0], means[means > 0]
        hub = pd.factorize(
            np.array([own.tobytes() for own in (shares / means).round(_SAME_SHARE).T], object)
        )[0]
        within = sparse.csc_array(
            (means / np.bincount(hub, means)[hub], (buses, hub)), (len(case.buses), hub.max() + 1)
        )
        yield area, within, shares @ sparse.eye_array(hub.max() + 1, format="csr")[hub]

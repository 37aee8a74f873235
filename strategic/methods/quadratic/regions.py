"""The critical regions under quadratic costs, as shapes.

Those that share one piece of the value function are joined.
"""

import numpy as np

from clearing.conventions.tolerances import PRICE_TOLERANCE
from clearing.solving.deadline import Deadline
from strategic.consumer.shift_set import Domain
from strategic.methods.quadratic.market import QuadraticMarket
from strategic.methods.quadratic.partition import Regions
from strategic.problem.regions import CriticalRegion, hull, span


def joined(regions: Regions) -> dict[int, np.ndarray]:
    """One region for each piece, with the vertices of all regions that share it.

    Ties among linear offers split a region no further.
    """
    count, sites = regions.cost.anchors.shape
    each, radius = np.arange(count), np.abs(regions.vertices.points).max() or 1.0
    # A piece is known by its prices and its cost at a point that no round-numbered case singles out.
    values, prices = regions.cost.at(
        each, np.broadcast_to(radius * np.sin(np.arange(1, sites + 1)), (count, sites))
    )
    keys = np.column_stack([prices, values / radius, regions.tags / 1000])
    groups = np.zeros(count, int)
    for key in keys.T:
        order = np.lexsort((key, groups))
        apart = (np.diff(groups[order]) > 0) | (
            np.diff(key[order]) > PRICE_TOLERANCE * (1 + np.abs(key[order][1:]) / 1000)
        )
        groups[order] = np.append(0, np.cumsum(apart))
    order = np.argsort(groups[regions.owners], kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(groups[regions.owners][order])) + 1)
    return {
        int(regions.owners[own[0]]): regions.vertices.points[own]
        for own in sorted(parts, key=lambda own: own[0])
    }


def critical_regions(
    market: QuadraticMarket, period: int, loads: np.ndarray, domain: Domain, deadline: Deadline
) -> list[CriticalRegion]:
    """The critical regions that have the dimension of a domain."""
    regions, baseline = market.partition(period, domain, deadline)
    dimension, found = len(span(regions.vertices.points)), []
    for region, points in joined(regions).items():
        if len(span(points)) == dimension:
            cost, slope = regions.cost.at(region, 0 * loads)
            rise = cost - baseline.costs[0]
            found.append(CriticalRegion(hull(points).vertices, slope, rise, regions.cost.hessians[region]))
    return found

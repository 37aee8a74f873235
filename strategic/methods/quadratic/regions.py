"""Regions: the cells that share one law, joined."""

import numpy as np

from clearing.conventions.tolerances import PRICE_TOLERANCE
from clearing.solving.deadline import Deadline
from strategic.consumer.shift_set import Domain
from strategic.methods.quadratic.market import QuadraticMarket
from strategic.methods.quadratic.partition import Cells
from strategic.problem.regions import CriticalRegion, hull, span


def joined(cells: Cells) -> dict[int, np.ndarray]:
    """One cell of each law, with the vertices of all its cells. Ties among linear offers split a region no further."""
    count, sites = cells.cost.anchors.shape
    each, reach = np.arange(count), np.abs(cells.vertices.points).max() or 1.0
    # A law is known by its prices and its cost at a point that no round-numbered case singles out.
    values, prices = cells.cost.at(
        each, np.broadcast_to(reach * np.sin(np.arange(1, sites + 1)), (count, sites))
    )
    keys, groups = np.column_stack([prices, values / reach, cells.tags / 1000]), np.zeros(count, int)
    for key in keys.T:
        order = np.lexsort((key, groups))
        apart = (np.diff(groups[order]) > 0) | (
            np.diff(key[order]) > PRICE_TOLERANCE * (1 + np.abs(key[order][1:]) / 1000)
        )
        groups[order] = np.append(0, np.cumsum(apart))
    order = np.argsort(groups[cells.owners], kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(groups[cells.owners][order])) + 1)
    return {
        int(cells.owners[own[0]]): cells.vertices.points[own] for own in sorted(parts, key=lambda own: own[0])
    }


def critical_regions(
    market: QuadraticMarket, period: int, loads: np.ndarray, domain: Domain, deadline: Deadline
) -> list[CriticalRegion]:
    """`RegionEngine.regions` under quadratic costs."""
    cells, baseline = market.cells(period, domain, deadline)
    dimension, regions = len(span(cells.vertices.points)), []
    for cell, points in joined(cells).items():
        if len(span(points)) == dimension:
            cost, slope = cells.cost.at(cell, 0 * loads)
            rise = cost - baseline.costs[0]
            regions.append(CriticalRegion(hull(points).vertices, slope, rise, cells.cost.hessians[cell]))
    return regions

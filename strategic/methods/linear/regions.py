"""The critical regions of stepped offers, as shapes."""

import numpy as np

from clearing.conventions.tolerances import TIE_TOLERANCE
from clearing.solving.deadline import Deadline
from strategic.consumer.shift_set import Domain
from strategic.methods.linear.market import LinearMarket
from strategic.problem.regions import CriticalRegion, span


def critical_regions(
    market: LinearMarket, period: int, loads: np.ndarray, domain: Domain, deadline: Deadline
) -> list[CriticalRegion]:
    """The critical regions of a domain: each piece of the system cost, with the vertices that lie on it."""
    model = market.subdivide(period, loads, domain, deadline)
    regions = dict[bytes, CriticalRegion]()
    distinct = np.unique(model.points.round(6), axis=0, return_index=True)[1]
    points, costs = model.points[distinct], model.costs[distinct]
    dimension = len(span(points))
    for slope, constant in zip(model.slopes[model.is_piece], model.constants[model.is_piece], strict=True):
        own = costs - constant - points @ slope <= TIE_TOLERANCE * model.turnover / 10
        if own.any() and len(span(points[own])) == dimension:
            regions.setdefault(own.tobytes(), CriticalRegion(points[own], slope, float(constant)))
    return list(regions.values())

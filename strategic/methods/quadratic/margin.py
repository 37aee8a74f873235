"""The best shift at which one law of prices survives an error in each site's load."""

import numpy as np

from clearing.conventions.tolerances import MARGIN_CLEARANCE
from clearing.solving.deadline import Deadline
from clearing.solving.solution import INFEASIBLE, TIME_LIMIT
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.quadratic.choices import choose
from strategic.methods.quadratic.market import QuadraticMarket
from strategic.methods.quadratic.partition import clipped, polytope_of
from strategic.methods.quadratic.regions import joined
from strategic.problem.answers import Unfinished
from strategic.problem.regions import hull, span


def safe_shift(
    market: QuadraticMarket, shifts: ShiftSet, period: int, margin: float, deadline: Deadline
) -> np.ndarray:
    """`RegionEngine.safe_shift`. Within the box, prices slide as they do at its centre, and meet no step or bend."""
    loads, reach, inner = shifts.loads[period], margin + MARGIN_CLEARANCE, {}
    cells, baseline = market.cells(period, shifts.widened(period, 2 * reach + 0.01), deadline, balanced=False)
    allowed = polytope_of(shifts.at([period]).domains()[0], cells.compiled)
    for cell, points in joined(cells).items():
        if not deadline.remaining:
            raise Unfinished(TIME_LIMIT)
        if np.ptp(points, axis=0).min() >= 2 * reach and len(span(points)) == len(loads):
            region = hull(points)
            bounds = region.bounds - reach * np.abs(region.normals).sum(axis=1)
            if len((part := clipped(allowed, region.normals, bounds, cells.compiled)).points):
                inner[cell] = part
    if not inner:
        raise Unfinished(INFEASIBLE)
    cells = cells.with_polytopes(inner)
    return choose(cells, cells.payment, cells.cost, baseline.tie).shift

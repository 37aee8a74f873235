"""The best shift whose region holds an error in each site's load."""

import numpy as np

from clearing.conventions.tolerances import MARGIN_CLEARANCE
from clearing.solving.deadline import Deadline
from clearing.solving.solution import INFEASIBLE, TIME_LIMIT
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.quadratic.choices import choose
from strategic.methods.quadratic.market import QuadraticMarket
from strategic.methods.quadratic.polytopes import clipped, polytope_of
from strategic.methods.quadratic.regions import joined
from strategic.problem.answers import Unfinished
from strategic.problem.regions import hull, span


def safe_shift(
    market: QuadraticMarket, shifts: ShiftSet, period: int, margin: float, deadline: Deadline
) -> np.ndarray:
    """The shift of least payment whose box of ± `margin` MW lies inside one region.

    Within the box, prices slide as they do at its centre, and meet no step or bend.
    """
    loads, radius, inner = shifts.loads[period], margin + MARGIN_CLEARANCE, {}
    regions, baseline = market.partition(
        period, shifts.widened(period, 2 * radius + 0.01), deadline, balanced=False
    )
    allowed = polytope_of(shifts.at([period]).domains()[0], regions.compiled)
    for region, points in joined(regions).items():
        if not deadline.remaining:
            raise Unfinished(TIME_LIMIT)
        if np.ptp(points, axis=0).min() >= 2 * radius and len(span(points)) == len(loads):
            shape = hull(points)
            bounds = shape.bounds - radius * np.abs(shape.normals).sum(axis=1)
            if len((part := clipped(allowed, shape.normals, bounds, regions.compiled)).points):
                inner[region] = part
    if not inner:
        raise Unfinished(INFEASIBLE)
    regions = regions.with_polytopes(inner.items())
    return choose(regions, regions.payment, regions.cost, baseline.tie).shift

"""The best shift at which one law of prices survives an error in each site's load."""

import numpy as np

from clearing.conventions.tolerances import MARGIN_CLEARANCE
from clearing.solving.deadline import Deadline
from clearing.solving.solution import INFEASIBLE, OPTIMAL, TIME_LIMIT
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.quadratic.cells import Unfinished, clipped, polytope_of
from strategic.methods.quadratic.choices import choose
from strategic.methods.quadratic.laws import hull, joined, span
from strategic.methods.quadratic.market import QuadraticEngine


def safe_shift(
    engine: QuadraticEngine, shifts: ShiftSet, period: int, margin: float, deadline: Deadline
) -> tuple[int, np.ndarray]:
    """As for linear costs. Within the box, prices slide as they do at its centre, and meet no step or bend."""
    loads, reach, inner = shifts.loads[period], margin + MARGIN_CLEARANCE, {}
    try:
        cells, baseline = engine.cells(
            period, shifts.widened(period, 2 * reach + 0.01), deadline, balanced=False
        )
        allowed = polytope_of(shifts.at([period]).domains()[0], cells.compiled)
        for cell, points in joined(cells).items():
            if not deadline.remaining:
                return TIME_LIMIT, 0 * loads
            if np.ptp(points, axis=0).min() >= 2 * reach and len(span(points)) == len(loads):
                region = hull(points)
                bounds = region.bounds - reach * np.abs(region.normals).sum(axis=1)
                if len((part := clipped(allowed, region.normals, bounds, cells.compiled)).points):
                    inner[cell] = part
        if not inner:
            return INFEASIBLE, 0 * loads
        cells = cells.with_polytopes(inner)
        return OPTIMAL, choose(cells, cells.payment, cells.cost, baseline.tie).shift
    except Unfinished as error:
        return error.status, 0 * loads

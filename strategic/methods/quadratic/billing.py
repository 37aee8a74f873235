"""The regions of one period with the pieces of any bill.

The consumer's best prices at a shift are those of the market after a small step against its exposure. So the domain is
joined to an *apex* for each of its corners: that corner, less the exposure there. A point a share of the way to the
apexes is just such a step, since the exposure is affine. Each apex is one more parameter of the market, whose price
gives the bill. Of the regions, only the parts in the domain itself are kept.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, POINT_TOLERANCE, POWER_TOLERANCE
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.compiled.monitored_period import MonitoredPeriod
from clearing.solving.deadline import Deadline
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import Domain
from strategic.methods.quadratic.clipping import Vertices
from strategic.methods.quadratic.covering import PointBill
from strategic.methods.quadratic.finding import Below, covered, find_regions
from strategic.methods.quadratic.partition import Billed, Pieces, Regions
from strategic.methods.quadratic.polytopes import DEPTH, clipped, polytope_of


def by_direction(polytope: Vertices, bill: Bill, compiled: bool) -> list[Vertices]:
    """A polytope in the parts on which the cost of moving is linear: no site's shift changes its sign in one."""
    parts, sites = [polytope], len(bill.loads)
    for axis in np.eye(sites, polytope.points.shape[1]) if bill.terms.shift_cost else ():
        whole, parts = parts, []
        for part in whole:
            levels = part.points @ axis
            if levels.min() < -POINT_TOLERANCE and levels.max() > POINT_TOLERANCE:
                parts += [clipped(part, sign * axis[None], np.zeros(1), compiled) for sign in (1, -1)]
            else:
                parts.append(part)
    return parts


class _Lifting:
    """A domain joined to its apexes. A point is a shift, and then minus the MW that it lies toward each apex."""

    def __init__(self, bill: Bill, domain: Domain) -> None:
        corners, rows, bounds = domain
        self.bill, self.sites = bill, corners.shape[1]
        apexes = bill.at_sites(corners) - bill.exposure(corners)
        _, first, own = np.unique(apexes.round(9), axis=0, return_index=True, return_inverse=True)
        self.count, length = len(first), max(np.abs(apexes).max(), 1.0)
        self._columns = -apexes[first].T / length
        unit, none = np.eye(self.count), np.zeros((self.count, self.sites))
        self.domain = Domain(
            np.block([[corners, np.zeros((len(corners), self.count))], [none, -length * unit]]),
            np.block(
                [
                    [none[:1], -np.ones((1, self.count))],
                    [rows, -np.outer(bounds, np.ones(self.count)) / length],
                ]
            ),
            np.append(DEPTH, bounds),
        )
        # The exposure to the parameters is the shift itself, and `length` times each apex's weight in that shift.
        weights = length * unit[own.ravel()]
        slopes = np.linalg.pinv(corners - corners[0], 1e-9) @ (weights - weights[0])
        self.slopes = np.hstack([np.eye(self.sites), slopes])
        self._constant = np.append(0 * corners[0], weights[0] - corners[0] @ slopes)

    def exposure(self, shifts: np.ndarray) -> np.ndarray:
        return self._constant + shifts @ self.slopes

    def below(self, cutoffs: Below) -> Below:
        """Some cutoffs on the shifts, for these points."""
        added, (_, _, tariff, moving, least) = (0, self.count), cutoffs.bill
        slopes = np.pad(self.slopes, (added, (0, 0)))
        return Below(
            [np.insert(rows, [self.sites] * self.count, 0, axis=1) for rows in cutoffs.sets],
            PointBill(self._constant, slopes, np.pad(tariff, added), np.pad(moving, added), least),
        )

    def regions(
        self, parts: list[Vertices], deadline: Deadline, program: DenseProgram, **options: Any
    ) -> Regions:
        factors = np.hstack([program.factors, program.factors[:, -len(self._columns) :] @ self._columns])
        vectors = np.insert(program.vectors, [program.width] * self.count, 0, axis=1)
        lifted = DenseProgram(factors, vectors, program.compiled)
        loads = np.append(self.bill.loads, np.zeros(self.count))
        return find_regions(lifted, loads, parts, deadline, self.count, **options)


def billed_regions(
    monitoring: MonitoredPeriod,
    bill: Bill,
    domain: Domain,
    deadline: Deadline,
    empty: int,
    with_moving: bool,
    cutoffs: Below | None = None,
    **options: Any,
) -> Regions:
    """The regions of a domain, as `find_regions` has them. `with_moving`, cost and payment include that of moving."""
    lifting, compiled = _Lifting(bill, domain), monitoring.market.compiled
    whole = polytope_of(lifting.domain, compiled)
    parts = by_direction(whole, bill, compiled) if with_moving else [whole]
    options["cutoffs"] = cutoffs and lifting.below(cutoffs)
    lifted = covered(monitoring, partial(lifting.regions, parts, deadline, **options), empty)
    cost, payment = _pieces(lifting, lifted.cost)
    if with_moving:
        slopes = bill.moving_slopes(cost.anchors)
        moving = Pieces(cost.anchors, bill.moving(cost.anchors), slopes, 0 * cost.hessians)
        cost, payment = cost.plus(moving, 1), payment.plus(moving, 1)
    points, sites = np.ascontiguousarray(lifted.vertices.points[:, : lifting.sites]), lifting.sites
    cuts = np.delete(lifted.feasibility_cuts, np.s_[sites:-1], axis=1)
    return replace(
        lifted,
        loads=bill.loads,
        cost=cost,
        vertices=Vertices(points, lifted.vertices.facets),
        feasibility_cuts=cuts[np.abs(cuts[:, :-1]).max(axis=1) > POINT_TOLERANCE],
        billed=Billed(payment, _floorless(lifting, lifted.feasibility_cuts, points)),
    )


def _pieces(lifting: _Lifting, lifted: Pieces) -> tuple[Pieces, Pieces]:
    """The cost and the bill on each region, as functions of the shift alone."""
    sites, bill = lifting.sites, lifting.bill
    anchors = lifted.anchors[:, :sites]
    costs, prices = lifted.at(np.arange(len(anchors)), np.pad(anchors, ((0, 0), (0, lifting.count))))
    by_shift, exposure = lifted.hessians[:, :, :sites], lifting.exposure(anchors)
    bend = lifting.slopes @ by_shift
    payment = Pieces(
        anchors,
        (prices * exposure).sum(axis=1) + bill.tariff_payment(anchors),
        prices @ lifting.slopes.T + np.einsum("rp,rps->rs", exposure, by_shift) + bill.terms.tariff,
        bend + bend.transpose(0, 2, 1),
    )
    return Pieces(anchors, costs, prices[:, :sites], by_shift[:, :sites]), payment


def _floorless(lifting: _Lifting, cuts: np.ndarray, points: np.ndarray) -> list[np.ndarray]:
    """For each feasibility cut, the vertices on it from which a step against the exposure would cross it."""
    exposure, found = lifting.exposure(points), []
    for normal, constant in zip(cuts[:, :-1], cuts[:, -1], strict=True):
        size = np.linalg.norm(normal)
        on_it = points @ normal[: lifting.sites] + constant >= -POWER_TOLERANCE * size
        crosses = -exposure @ normal > FEASIBILITY_TOLERANCE * size * np.abs(exposure).max()
        found.append(points[on_it & crosses])
    return [part for part in found if len(part)]

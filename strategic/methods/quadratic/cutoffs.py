"""Leaving out the shifts that can be neither the planner's nor the strategic one.

The planner's costs least. The strategic one has at most the least bill met so far, which the covering lowers as it
goes. The cost V is convex, so prices times an exposure e are at least (V(x) − V(x − t·e))/t for any t > 0: for a plain
bill, that is `Bill.cost_cutoff`. V(x − t·e) is convex too, and so at most any affine function that lies above it at the
domain's vertices, which makes the cutoff affine.
Behind lines that bind, nearly all regions are left out: prices are high there, and move fast.
"""

from functools import partial

import numpy as np

from clearing.conventions.tolerances import PIVOT_TOLERANCE
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.compiled.monitored_period import MonitoredPeriod
from clearing.solving.solution import OPTIMAL
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import Domain
from strategic.methods.quadratic.clipping import Vertices
from strategic.methods.quadratic.covering import PointBill
from strategic.methods.quadratic.finding import Below
from strategic.methods.quadratic.free_sites import efficient_shift
from strategic.methods.quadratic.polytopes import clipped, distinct_points, polytope_of
from strategic.problem.answers import Unfinished
from strategic.problem.engine import Look

_STEPS_BACK, _SHORT_STEPS_BACK = np.array([1.0, 0.4]), np.array([0.2, 0.1, 0.04, 0.01])
"""The shares of the exposure that each give a cutoff, on the whole domain and on what is left of it.

Any share above 0 is valid. Which is tightest varies by hour.
"""

_CLEARANCE = 0.05
"""The $/h by which a cutoff stands clear of ties, beside what `_SPARE` costs at the planner's prices."""

_ROUNDS = 8
"""How often the domain is narrowed and its cutoffs found again, where the first ones leave too many regions."""

_CUTS_A_ROUND, _WORTHWHILE = 12, 0.02
"""The most cuts in each. One that takes off less than this share of what is left only adds vertices."""

_SPARE = 0.01
"""The MW by which cuts stand clear, so that what is left is never flat."""

_WAYS = 0.6 ** np.arange(10)
"""The shares of the way from the planner's shift to a vertex at which the cost's tangent is tried."""


class Cutoffs:
    """The cost cutoffs of one period. More limits may be monitored after each step."""

    def __init__(self, monitoring: MonitoredPeriod, bill: Bill, domain: Domain, vertices: np.ndarray) -> None:
        self._monitoring, self._bill, self._domain = monitoring, bill, domain
        self._sites, self._shift_cost = len(bill.loads), float(bill.terms.shift_cost)
        status, self._planned, found = efficient_shift(monitoring, bill.loads, domain, self._shift_cost)
        cost = monitoring.program.costs(found)[0] + bill.moving(self._planned)
        self._least_cost = cost if status == OPTIMAL else np.nan
        self._least_bill = self._bills(self._planned[None], found)[0]
        """The least of any shift that has been cleared."""
        self._clearance = _CLEARANCE + _SPARE * np.abs(monitoring.program.prices(found, self._sites)).max()
        self._rows = np.empty((0, self._sites + 3))
        """The cutoffs of the strategic shift, as `Search.cutoffs` has them."""
        self.grounds = np.empty((0, self._sites))
        """The shifts on whose costs they rest, if the bill has no hub."""
        self._add(vertices, _STEPS_BACK)
        if not len(self._rows):  # so little load cannot be served
            self._add(vertices, _SHORT_STEPS_BACK)

    @property
    def below(self) -> Below | None:
        """The shifts that may be the planner's, and those that may be the strategic one."""
        bill, sites = self._bill, self._sites
        efficient = np.append(np.zeros(sites), [self._least_cost + self._clearance, 0, 1])
        charges = np.array(bill.terms.tariff, float), np.full(sites, self._shift_cost)
        by_point = PointBill(
            np.array(bill.loads, float), np.eye(sites), *charges, np.array([self._least_bill])
        )
        return Below([efficient[None], self._rows], by_point) if len(self._rows) else None

    def _bills(self, shifts: np.ndarray, found: np.ndarray) -> np.ndarray:
        """The bills in some solutions, less the tariff on the unshifted loads."""
        bill, prices = self._bill, self._monitoring.program.prices(found, self._bill.hubs + self._sites)
        return bill.amount(prices, shifts) + bill.moving(shifts) - bill.tariff_payment(0.0)

    def _cleared(self, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost, which is NaN where there is no optimum, and the solution at each row of loads."""
        status, found = self._monitoring.until_within(partial(DenseProgram.solve_at, parameters=loads))
        return np.where(status == OPTIMAL, self._monitoring.program.costs(found), np.nan), found

    def _add(self, vertices: np.ndarray, steps: np.ndarray) -> None:
        """Add the cutoffs that hold within some vertices, among which all strategic shifts lie."""
        bill, vertices = self._bill, distinct_points(vertices.round(9))[0]
        back = bill.at_sites(bill.loads + vertices) - steps[:, None, None] * bill.exposure(vertices)
        costs = self._cleared(back.reshape(-1, back.shape[-1]))[0].reshape(len(steps), -1)
        known = ~np.isnan(costs + self._least_cost).any(axis=1)
        costs, steps, centred = costs[known], steps[known], vertices - vertices.mean(axis=0)
        slopes = (costs - costs.mean(axis=1, keepdims=True)) @ np.linalg.pinv(centred, 1e-8).T
        above = (costs - slopes @ vertices.T).max(axis=1) + self._clearance
        cutoffs = np.column_stack([slopes - np.outer(steps, bill.terms.tariff), above, steps, steps])
        self._rows = np.vstack([self._rows, cutoffs])
        self.grounds = np.vstack([self.grounds, *(back[known][..., bill.hubs :] - bill.loads)])

    def tighten(self, look: Look) -> None:
        """Cut the domain down to what lies below the cutoffs, find tighter ones on that, and so on."""
        left = polytope_of(self._domain, self._monitoring.market.compiled)
        for done in range(_ROUNDS if len(self._rows) else 0):
            points = self._planned + _WAYS[:, None] * (left.points - self._planned)[:, None]
            costs, found = self._cleared(self._bill.loads + (points := points.reshape(-1, self._sites)))
            served = ~np.isnan(costs)
            look(np.vstack([self._planned, points[served]]))
            self._least_bill = self._bills(points[served], found[served]).min(initial=self._least_bill)
            try:
                before, left = left, self._within(left, *self._cuts(points, costs, found))
            except Unfinished:  # it has too many vertices
                return
            if done and left is before:  # further rounds would find the same cutoffs again
                return
            self._add(left.points, _SHORT_STEPS_BACK)

    def _cuts(
        self, points: np.ndarray, costs: np.ndarray, found: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Cuts normal·shift ≤ bound that no strategic shift passes: it is served, and no tangent is above a cutoff."""
        program, sites, served = self._monitoring.program, self._sites, ~np.isnan(costs)
        prices, points = program.prices(found[served], sites), points[served]
        constants, steps, _ = self._rows.T[sites:]
        moving = steps[:, None] * self._bill.moving_slopes(points)[:, None]
        normals = (prices[:, None] + moving - self._rows[:, :sites]).reshape(-1, sites)
        intercepts = costs[served] - (prices * points).sum(axis=1)
        bounds = constants + steps * self._least_bill - intercepts[:, None]
        edges, ends = program.feasibility_cuts(found[~served], sites)
        return np.vstack([normals, edges]), np.append(bounds, ends - edges @ self._bill.loads)

    def _within(self, polytope: Vertices, normals: np.ndarray, bounds: np.ndarray) -> Vertices:
        """A polytope less what the deepest of some cuts take off, within the plane in which shifts add up to 0."""
        normals = normals - normals.mean(axis=1, keepdims=True)
        used = (sizes := np.linalg.norm(normals, axis=1)) > PIVOT_TOLERANCE
        normals, bounds = normals[used] / sizes[used, None], bounds[used] / sizes[used] + _SPARE
        for _ in range(_CUTS_A_ROUND if len(bounds) else 0):
            depths = (polytope.points @ normals.T - bounds).max(axis=0)
            if depths.max() <= _WORTHWHILE * np.ptp(polytope.points, axis=0).max():
                break
            deepest = [depths.argmax()]
            polytope = clipped(polytope, normals[deepest], bounds[deepest], self._monitoring.market.compiled)
        return polytope

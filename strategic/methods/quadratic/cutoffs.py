"""Leaving out the shifts that can be neither the planner's nor the strategic one.

The planner's costs least. The strategic one lies below `Bill.cost_cutoff` for the least payment met so far, which the
covering lowers as it goes. That cutoff needs the cost at loads that are scaled down. The cost is convex, so it is at
most any affine function that lies above it at the domain's vertices, which makes the cutoff affine too.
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
from strategic.methods.quadratic.finding import Below
from strategic.methods.quadratic.free_sites import efficient_shift
from strategic.methods.quadratic.polytopes import clipped, distinct_points, polytope_of
from strategic.problem.answers import Unfinished
from strategic.problem.engine import Look

_SHARES, _NEAR_SHARES = np.array([0.0, 0.6]), np.array([0.8, 0.9, 0.96, 0.99])
"""The shares of the loads that each give a cutoff, on the whole domain and on what is left of it.

Any share below 1 is valid. Which is tightest varies by hour.
"""

_CLEARANCE = 0.05
"""The $/h by which a cutoff stands clear of ties, beside what `_SPARE` costs at the planner's prices."""

_ROUNDS = 8
"""How often the domain is narrowed and its cutoffs found again, where the first ones leave too many regions."""

_CUTS_A_ROUND, _WORTHWHILE = 12, 0.02
"""The most cuts in each. One that takes off less than this share of what is left only adds vertices."""

_SPARE = 0.01
"""The MW by which cuts stand clear, so that what is left is never flat."""

_STEPS = 0.6 ** np.arange(10)
"""The shares of the way from the planner's shift to a vertex at which the cost's tangent is tried."""


class Cutoffs:
    """The cost cutoffs of one period. More limits may be monitored after each step."""

    def __init__(
        self, monitoring: MonitoredPeriod, loads: np.ndarray, domain: Domain, vertices: np.ndarray
    ) -> None:
        self._monitoring, self._loads, self._domain = monitoring, loads, domain
        status, self._planned, found = efficient_shift(monitoring, loads, domain)
        self._least_cost = monitoring.program.costs(found)[0] if status == OPTIMAL else np.nan
        prices = monitoring.program.prices(found, len(loads))[0]
        self._clearance = _CLEARANCE + _SPARE * np.abs(prices).max()
        self._payment = float(Bill.plain(loads).amount(prices, self._planned))
        """The least of any shift that has been cleared."""
        self._rows = np.empty((0, len(loads) + 2))
        """[slope, constant, weight]: the strategic shift costs at most constant + slope·shift + weight·payment."""
        self.grounds = np.empty((0, len(loads)))
        """The shifts on whose costs they rest."""
        self._add(vertices, _SHARES)
        if not len(self._rows):  # so little load cannot be served
            self._add(vertices, _NEAR_SHARES)

    @property
    def below(self) -> Below | None:
        """The shifts that may be the planner's, and those that may be the strategic one."""
        efficient = np.append(0 * self._loads, [self._least_cost + self._clearance, 0])
        return Below([efficient[None], self._rows], self._payment) if len(self._rows) else None

    def _cleared(self, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost, which is NaN where there is no optimum, and the solution at each row of loads."""
        status, found = self._monitoring.until_within(partial(DenseProgram.solve_at, parameters=loads))
        return np.where(status == OPTIMAL, self._monitoring.program.costs(found), np.nan), found

    def _add(self, vertices: np.ndarray, shares: np.ndarray) -> None:
        """Add the cutoffs that hold within some vertices, among which all strategic shifts lie."""
        vertices = distinct_points(vertices.round(9))[0]
        scaled = shares[:, None, None] * (self._loads + vertices)
        costs = self._cleared(scaled.reshape(-1, len(self._loads)))[0].reshape(len(shares), -1)
        known = ~np.isnan(costs + self._least_cost).any(axis=1)
        costs, centred = costs[known], vertices - vertices.mean(axis=0)
        slopes = (costs - costs.mean(axis=1, keepdims=True)) @ np.linalg.pinv(centred, 1e-8).T
        above = (costs - slopes @ vertices.T).max(axis=1)
        cutoffs = np.column_stack([slopes, above + self._clearance, 1 - shares[known]])
        self._rows = np.vstack([self._rows, cutoffs])
        self.grounds = np.vstack([self.grounds, *(scaled[known] - self._loads)])

    def tighten(self, look: Look) -> None:
        """Cut the domain down to what lies below the cutoffs, find tighter ones on that, and so on."""
        left = polytope_of(self._domain, self._monitoring.market.compiled)
        for done in range(_ROUNDS if len(self._rows) else 0):
            points = self._planned + _STEPS[:, None] * (left.points - self._planned)[:, None]
            costs, found = self._cleared(self._loads + (points := points.reshape(-1, len(self._loads))))
            served = ~np.isnan(costs)
            look(np.vstack([self._planned, points[served]]))
            prices = self._monitoring.program.prices(found[served], len(self._loads))
            self._payment = Bill.plain(self._loads).amount(prices, points[served]).min(initial=self._payment)
            try:
                before, left = left, self._within(left, *self._cuts(points, costs, found))
            except Unfinished:  # it has too many vertices
                return
            if done and left is before:  # further rounds would find the same cutoffs again
                return
            self._add(left.points, _NEAR_SHARES)

    def _cuts(
        self, points: np.ndarray, costs: np.ndarray, found: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Cuts normal·shift ≤ bound that no strategic shift passes: it is served, and no tangent is above a cutoff."""
        program, sites, served = self._monitoring.program, len(self._loads), ~np.isnan(costs)
        prices = program.prices(found[served], sites)
        normals = (prices[:, None] - self._rows[:, :sites]).reshape(-1, sites)
        constants = self._rows[:, sites:] @ [1, self._payment]
        bounds = constants - (costs[served] - (prices * points[served]).sum(axis=1))[:, None]
        edges, ends = program.feasibility_cuts(found[~served], sites)
        return np.vstack([normals, edges]), np.append(bounds, ends - edges @ self._loads)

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

"""The planner under quadratic costs, from all regions of each period."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clearing.conventions.tolerances import LEAST_TURNOVER, RECHECK_TOLERANCE, TIE_TOLERANCE
from clearing.solving.solution import OPTIMAL, UNBOUNDED
from strategic.methods.quadratic.market import QuadraticMarket
from strategic.methods.quadratic.partition import Pieces, Regions
from strategic.methods.windows.bowls import Bowls, least_in_bowls
from strategic.methods.windows.plans import CO2_WEIGHT, in_tonnes, takers_plan
from strategic.policies.policy import PAYMENT, Objective
from strategic.problem.answers import Unfinished
from strategic.problem.engine import Horizon, Plan

_CLEAN_FIRST = 1e-5
"""A price on CO2, in $/t, so small that it only orders the linear offers that tie.

So each region has one cleanest dispatch.
"""

_COST_BESIDE_CO2 = 1e-3
"""With `CO2_WEIGHT`, a tonne outweighs $100,000 of system cost. A convex cost then only breaks ties (Mangasarian)."""

_CO2_SLACK = 0.05
"""The t/h by which that small price may move the CO2 of a plan."""


class QuadraticPlanner:
    """A `Planner` that first finds all regions of its periods. Its system cost is each period's, less a constant."""

    def __init__(self, market: QuadraticMarket, horizon: Horizon) -> None:
        self._market, self._horizon, self._weights = market, horizon, horizon.weights[PAYMENT]
        self._regions = self._survey(market, horizon.periods)
        largest = max(
            np.abs(piece.values).min() for own in self._regions for piece in (own.cost, own.payment)
        )
        self._turnover = max(largest, LEAST_TURNOVER) * (self._weights.max() or 1.0)

    def _survey(self, market: QuadraticMarket, periods: range) -> list[Regions]:
        shifts, deadline = self._horizon.shifts, self._horizon.deadline
        return [
            market.served_regions(period, hull, deadline, False, shifts.bill.at(own))
            for own, (period, hull) in enumerate(zip(periods, shifts.hulls(), strict=True))
        ]

    def _least(self, bowls: list[Bowls]) -> Plan:
        tie = TIE_TOLERANCE * self._turnover * len(bowls)
        plan = least_in_bowls(bowls, self._horizon.shifts, tie, self._horizon.deadline)
        return replace(plan, tolerance=RECHECK_TOLERANCE * self._turnover)

    def cheapest_served(self, rates: np.ndarray, weights: np.ndarray | float = 0.0) -> np.ndarray:
        feasibility_cuts = [
            own.feasibility_cuts / np.linalg.norm(own.feasibility_cuts[:, :-1], axis=1, keepdims=True)
            for own in self._regions
        ]
        return takers_plan(feasibility_cuts, self._horizon.shifts, rates, weights, self._horizon.deadline)

    def minimise(self, objectives: Sequence[Objective]) -> Plan:
        if objectives[0].rates:
            return self._cleanest(self._horizon.rates[objectives[0]], self._horizon.weights[objectives[0]])
        bowls = [
            Bowls(
                _vertices(own),
                own.payment.times(weight),
                _from_its_least(own.cost).times(weight),
                np.full(2, weight),
            )
            for own, weight in zip(self._regions, self._weights, strict=True)
        ]
        if objectives[0] != PAYMENT:
            return self._least([own._replace(first=own.second, second=own.first) for own in bowls])
        # Where a price has no floor, a region with a payment so low that any plan which gets there beats all others.
        pairs = list(zip(bowls, self._regions, strict=True))
        extent = sum(
            np.abs(own.first.at(regions.owners, regions.vertices.points)[0]).max() for own, regions in pairs
        )
        return self._least(
            [_with_level_regions(own, regions.without_floor(), -1 - 3 * extent) for own, regions in pairs]
        )

    def _cleanest(self, rates: np.ndarray, weights: np.ndarray) -> Plan:
        shifts, deadline, periods = self._horizon.shifts, self._horizon.deadline, range(len(rates))
        batch = self._market.batch.at(self._horizon.periods)
        ordered = replace(batch, cost=batch.cost + _CLEAN_FIRST * rates * (batch.quadratic == 0))
        market = QuadraticMarket(ordered, shifts.loads, False, self._market.reduced.compiled, deadline)
        bowls = []
        for period, regions in enumerate(self._survey(market, periods)):
            tonnes = self._co2(market, period, regions, rates[period]).times(CO2_WEIGHT * weights[period])
            cost, payment = (
                piece.times(self._weights[period])
                for piece in (_from_its_least(regions.cost), regions.payment)
            )
            moving = self._weights[period] * np.array([_COST_BESIDE_CO2, 1])
            bowls.append(Bowls(_vertices(regions), tonnes.plus(cost, _COST_BESIDE_CO2), payment, moving))
        plan = self._least(bowls)
        # The greatest of a convex cost's pieces is not its value, so the cost is taken from the market itself.
        changes = (plan.moves @ shifts.spread)[:, None]
        at = market.clear(periods, shifts, changes, None, deadline)
        promised = CO2_WEIGHT * weights[:, None] * (rates[:, None] * at.values).sum(axis=2)
        return in_tonnes(replace(plan, promised=promised), _CO2_SLACK * weights.sum())

    def _co2(self, market: QuadraticMarket, period: int, regions: Regions, rates: np.ndarray) -> Pieces:
        """Each region's CO2 in t/h, which is affine there: fitted halfway between its centre and its vertices."""
        centres = np.array([points.mean(axis=0) for points in _vertices(regions)])
        steps = (regions.vertices.points - centres[regions.owners]) / 2
        changes, shifts = (centres[regions.owners] + steps)[None], self._horizon.shifts.at([period])
        at = market.clear([period], shifts, changes, None, self._horizon.deadline).at(0)
        if not np.isin(at.status, (OPTIMAL, UNBOUNDED)).all():
            raise Unfinished
        parts = zip(
            *(np.split(part, regions.starts[1:-1]) for part in (steps, at.values @ rates)), strict=True
        )
        fits = [(own.mean(), np.linalg.lstsq(run, own - own.mean(), rcond=1e-9)[0]) for run, own in parts]
        values, slopes = map(np.array, zip(*fits, strict=True))
        return Pieces(centres, values, slopes, np.zeros(regions.cost.hessians.shape))


def _vertices(regions: Regions) -> list[np.ndarray]:
    return np.split(regions.vertices.points, regions.starts[1:-1])


def _from_its_least(cost: Pieces) -> Pieces:
    """The cost less a constant, which keeps the programs' numbers small."""
    return replace(cost, values=cost.values - cost.values.min())


def _with_level_regions(bowls: Bowls, regions: list[np.ndarray], level: float) -> Bowls:
    """The period with more regions, on which the first goal is this level and the second is 0."""

    def more(piece: Pieces, value: float) -> Pieces:
        padded = (
            np.pad(part, [(0, len(regions))] + [(0, 0)] * (part.ndim - 1)) for part in vars(piece).values()
        )
        return replace(Pieces(*padded), values=np.append(piece.values, np.full(len(regions), value)))

    return Bowls([*bowls.regions, *regions], more(bowls.first, level), more(bowls.second, 0.0), bowls.moving)

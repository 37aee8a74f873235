"""The planner under quadratic costs, from all cells of each period."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from clearing.conventions.tolerances import LEAST_TURNOVER, RECHECK_TOLERANCE, TIE_TOLERANCE
from clearing.solving.solution import OPTIMAL, UNBOUNDED
from strategic.methods.quadratic.market import QuadraticMarket
from strategic.methods.quadratic.partition import Cells, Laws
from strategic.methods.windows.bowls import Bowls, least_in_bowls
from strategic.methods.windows.plans import CO2_WEIGHT, in_tonnes, takers_plan
from strategic.policies.policy import PAYMENT, Objective
from strategic.problem.answers import Unfinished
from strategic.problem.engine import Horizon, Plan

_CLEAN_FIRST = 1e-5
"""$/t. So small a price on CO2 only orders the linear offers that tie, and so gives each cell one cleanest dispatch."""

_COST_BESIDE_CO2 = 1e-3
"""With `CO2_WEIGHT`, a tonne outweighs $100,000 of system cost. A convex cost then only breaks ties (Mangasarian)."""

_CO2_SLACK = 0.05
"""t/h by which that small price may move the CO2 of a plan."""


class QuadraticPlanner:
    """A `Planner` that first finds all cells of its periods. Its system cost is each period's, less a constant."""

    def __init__(self, market: QuadraticMarket, horizon: Horizon) -> None:
        self._market, self._horizon, self._weights = market, horizon, horizon.weights[PAYMENT]
        self._cells = self._survey(market, horizon.periods)
        largest = max(np.abs(law.values).min() for own in self._cells for law in (own.cost, own.payment))
        self._turnover = max(largest, LEAST_TURNOVER) * (self._weights.max() or 1.0)

    def _survey(self, market: QuadraticMarket, periods: range) -> list[Cells]:
        pairs, deadline = zip(periods, self._horizon.shifts.hulls(), strict=True), self._horizon.deadline
        return [market.served_cells(period, hull, deadline, balanced=False) for period, hull in pairs]

    def _least(self, bowls: list[Bowls]) -> Plan:
        tie = TIE_TOLERANCE * self._turnover * len(bowls)
        plan = least_in_bowls(bowls, self._horizon.shifts, tie, self._horizon.deadline)
        return replace(plan, tolerance=RECHECK_TOLERANCE * self._turnover)

    def cheapest_served(self, rates: np.ndarray) -> np.ndarray:
        fences = [
            own.fences / np.linalg.norm(own.fences[:, :-1], axis=1, keepdims=True) for own in self._cells
        ]
        return takers_plan(fences, self._horizon.shifts, rates, self._horizon.deadline)

    def minimise(self, objectives: Sequence[Objective]) -> Plan:
        if objectives[0].rates:
            return self._cleanest(self._horizon.rates[objectives[0]], self._horizon.weights[objectives[0]])
        bowls = [
            Bowls(_vertices(own), own.payment.times(weight), _from_its_least(own.cost).times(weight))
            for own, weight in zip(self._cells, self._weights, strict=True)
        ]
        if objectives[0] != PAYMENT:
            return self._least([Bowls(own.cells, own.second, own.first) for own in bowls])
        # Where a price has no floor, a cell with a payment so low that any plan which gets there beats all others.
        pairs = list(zip(bowls, self._cells, strict=True))
        reach = sum(
            np.abs(own.first.at(cells.owners, cells.vertices.points)[0]).max() for own, cells in pairs
        )
        return self._least(
            [_with_level_cells(own, cells.without_floor(), -1 - 3 * reach) for own, cells in pairs]
        )

    def _cleanest(self, rates: np.ndarray, weights: np.ndarray) -> Plan:
        shifts, deadline, periods = self._horizon.shifts, self._horizon.deadline, range(len(rates))
        stack = self._market.stack.at(self._horizon.periods)
        ordered = replace(stack, cost=stack.cost + _CLEAN_FIRST * rates * (stack.quadratic == 0))
        market, bowls = (
            QuadraticMarket(ordered, shifts.loads, False, self._market.reduced.compiled, deadline),
            [],
        )
        for period, cells in enumerate(self._survey(market, periods)):
            tonnes = self._co2(market, period, cells, rates[period]).times(CO2_WEIGHT * weights[period])
            cost, payment = (
                law.times(self._weights[period]) for law in (_from_its_least(cells.cost), cells.payment)
            )
            bowls.append(Bowls(_vertices(cells), tonnes.plus(cost, _COST_BESIDE_CO2), payment))
        plan = self._least(bowls)
        # The greatest of a convex cost's laws is not its value, so the cost is taken from the market itself.
        changes = (plan.moves @ shifts.spread)[:, None]
        at = market.clear(periods, shifts, changes, np.nan * changes, deadline)
        promised = CO2_WEIGHT * weights[:, None] * (rates[:, None] * at.values).sum(axis=2)
        return in_tonnes(replace(plan, promised=promised), _CO2_SLACK * weights.sum())

    def _co2(self, market: QuadraticMarket, period: int, cells: Cells, rates: np.ndarray) -> Laws:
        """Each cell's CO2 in t/h, which is affine there: fitted halfway between its centre and its vertices."""
        centres = np.array([points.mean(axis=0) for points in _vertices(cells)])
        steps = (cells.vertices.points - centres[cells.owners]) / 2
        changes, shifts = (centres[cells.owners] + steps)[None], self._horizon.shifts.at([period])
        at = market.clear([period], shifts, changes, np.nan * changes, self._horizon.deadline).at(0)
        if not np.isin(at.status, (OPTIMAL, UNBOUNDED)).all():
            raise Unfinished
        parts = zip(*(np.split(part, cells.starts[1:-1]) for part in (steps, at.values @ rates)), strict=True)
        fits = [(own.mean(), np.linalg.lstsq(run, own - own.mean(), rcond=1e-9)[0]) for run, own in parts]
        values, slopes = map(np.array, zip(*fits, strict=True))
        return Laws(centres, values, slopes, np.zeros(cells.cost.hessians.shape))


def _vertices(cells: Cells) -> list[np.ndarray]:
    return np.split(cells.vertices.points, cells.starts[1:-1])


def _from_its_least(cost: Laws) -> Laws:
    """The cost less a constant, which keeps the programs' numbers small."""
    return replace(cost, values=cost.values - cost.values.min())


def _with_level_cells(bowls: Bowls, cells: list[np.ndarray], level: float) -> Bowls:
    """With more cells, on which the first goal is this level and the second is 0."""

    def more(law: Laws, value: float) -> Laws:
        padded = (np.pad(part, [(0, len(cells))] + [(0, 0)] * (part.ndim - 1)) for part in vars(law).values())
        return replace(Laws(*padded), values=np.append(law.values, np.full(len(cells), value)))

    return Bowls([*bowls.cells, *cells], more(bowls.first, level), more(bowls.second, 0.0))

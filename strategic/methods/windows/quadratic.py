"""All cells of a window's periods under quadratic costs, and the plans that can be read off them."""

from dataclasses import replace

import numpy as np

from clearing.conventions.tolerances import LEAST_TURNOVER, TIE_TOLERANCE
from clearing.solving.deadline import Deadline
from clearing.solving.solution import OPTIMAL, UNBOUNDED
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.quadratic.cells import Cells, Laws, Unfinished
from strategic.methods.quadratic.market import QuadraticEngine
from strategic.methods.windows.bowls import Bowls, least_in_bowls
from strategic.methods.windows.plans import CO2_WEIGHT, Plan

_CLEAN_FIRST = 1e-5
"""$/t. So small a price on CO2 only orders the linear offers that tie, and so gives each cell one cleanest dispatch."""

_COST_BESIDE_CO2 = 1e-3
"""With `CO2_WEIGHT`, a tonne outweighs $100,000 of system cost. A convex cost then only breaks ties (Mangasarian)."""

_CO2_SLACK = 0.05
"""t/h by which that small price may move the CO2 of a plan."""


class CurvedAtlas:
    """An `Atlas` of cells. The goal of system cost is the whole cost of each period, less a constant."""

    def __init__(self, engine: QuadraticEngine, periods: range, shifts: ShiftSet, deadline: Deadline) -> None:
        self._engine, self._periods, self._shifts, self._deadline = engine, periods, shifts, deadline
        self._weights, self._cells = engine.stack.weights[periods], self._survey(engine, periods)
        largest = max(np.abs(law.values).min() for own in self._cells for law in (own.cost, own.payment))
        self.turnover = max(largest, LEAST_TURNOVER) * (self._weights.max() or 1.0)
        self.fences = [
            own.fences / np.linalg.norm(own.fences[:, :-1], axis=1, keepdims=True) for own in self._cells
        ]

    def _survey(self, engine: QuadraticEngine, periods: range) -> list[Cells]:
        pairs = zip(periods, self._shifts.hulls(), strict=True)
        return [engine.served_cells(period, hull, self._deadline, balanced=False) for period, hull in pairs]

    def _least(self, bowls: list[Bowls]) -> Plan | None:
        tie = TIE_TOLERANCE * self.turnover * len(bowls)
        return least_in_bowls(bowls, self._shifts, tie, self._deadline)

    def _money(self) -> list[Bowls]:
        """The consumer's objective, and then the system cost."""
        return [
            Bowls(_vertices(own), own.payment.times(weight), _from_its_least(own.cost).times(weight))
            for own, weight in zip(self._cells, self._weights, strict=True)
        ]

    def cheapest(self) -> Plan | None:
        bowls, floorless = self._money(), [own.without_floor() for own in self._cells]
        # Where a price has no floor, a cell with a payment so low that any plan which gets there beats all others.
        reach = sum(
            np.abs(own.first.at(cells.owners, cells.vertices.points)[0]).max()
            for own, cells in zip(bowls, self._cells, strict=True)
        )
        return self._least(
            [
                _with_level_cells(own, parts, -1 - 3 * reach)
                for own, parts in zip(bowls, floorless, strict=True)
            ]
        )

    def most_efficient(self) -> Plan | None:
        return self._least([Bowls(own.cells, own.second, own.first) for own in self._money()])

    def cleanest(self, rates: np.ndarray, weights: np.ndarray, resting: np.ndarray) -> Plan | None:
        stack = self._engine.stack.at(self._periods)
        ordered = replace(stack, cost=stack.cost + _CLEAN_FIRST * rates * (stack.quadratic == 0))
        engine = QuadraticEngine(
            ordered, self._shifts.loads, False, self._engine.reduced.compiled, self._deadline
        )
        try:
            survey = self._survey(engine, range(len(rates)))
            co2 = [
                self._co2(engine, period, cells, rates[period]).times(CO2_WEIGHT * weights[period])
                for period, cells in enumerate(survey)
            ]
        except Unfinished:
            return None
        costs = [
            _from_its_least(own.cost).times(weight) for own, weight in zip(survey, self._weights, strict=True)
        ]
        plan = self._least(
            [
                Bowls(_vertices(own), tonnes.plus(cost, _COST_BESIDE_CO2), own.payment.times(weight))
                for own, tonnes, cost, weight in zip(survey, co2, costs, self._weights, strict=True)
            ]
        )
        if plan is None:
            return None
        # The greatest of a convex cost's laws is not its value, so the cost is taken from the market itself.
        at = engine.settled(
            range(len(rates)),
            self._shifts.loads,
            [],
            (plan.moves @ self._shifts.spread)[:, None],
            self._deadline,
        )
        tonnes = CO2_WEIGHT * weights * (rates * at.values[:, 0]).sum(axis=1)
        return plan._replace(
            goals=np.column_stack([tonnes, plan.goals[:, 1]]), slack=CO2_WEIGHT * _CO2_SLACK * weights.sum()
        )

    def _co2(self, engine: QuadraticEngine, period: int, cells: Cells, rates: np.ndarray) -> Laws:
        """Each cell's CO2 in t/h, which is affine there: fitted halfway between its centre and its vertices."""
        centres = np.array([points.mean(axis=0) for points in _vertices(cells)])
        steps = (cells.vertices.points - centres[cells.owners]) / 2
        at = engine.settled(
            [period], cells.loads[None], [], (centres[cells.owners] + steps)[None], self._deadline
        ).at(0)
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

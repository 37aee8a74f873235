"""What every method returns: each policy's shift, with the market's primal and dual solution there."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from clearing.model.program import Program
from clearing.solving.compiled.network import are_optimal
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.solution import FAILED, OPTIMAL
from strategic.consumer.shift_set import ShiftSet

POLICIES = ("baseline", "strategic", "planner", "price_taker")
CARBON_POLICIES = ("carbon_taker", "carbon_planner")
(
    BASELINE,
    STRATEGIC,
    PLANNER,
    PRICE_TAKER,
    APPROACH,
    DEAREST,
    DEAREST_NET,
    MARGIN,
    CARBON_TAKER,
    CARBON_PLANNER,
) = range(10)
"""The points of an hour. Three of them are the strategic shift at other valid prices: APPROACH at those met on the way
from the baseline, DEAREST at those worst for the payment, and under a hedge DEAREST_NET at those worst net of it."""

USUAL_POINTS = (BASELINE, STRATEGIC, PLANNER, PRICE_TAKER, MARGIN)
"""Those of the policies that do not chase low CO2."""

FACTS = COST_SPREAD, WORST_PAYMENT, ONE_REGIME, GAP, PLANNER_GAP = range(5)
"""The facts of an hour, in $/h: the range of system cost over the strategic ties, the planner's worst payment, whether
the baseline's prices hold at every shift, and how far the strategic and the planner's payment are from proven."""


def point_count(shifts: ShiftSet) -> int:
    """The number of points that every method fills."""
    return DEAREST + 1 if shifts.hedged is None else DEAREST_NET + 1


def dearest_directions(shifts: ShiftSet, change: np.ndarray) -> dict[int, np.ndarray]:
    """For each dearest point, the (periods, sites) MW whose product with the prices is greatest there."""
    directions = {DEAREST: shifts.nominal + change, DEAREST_NET: shifts.loads + change}
    return {point: direction for point, direction in directions.items() if point < point_count(shifts)}


class Answers(NamedTuple):
    """Each array is (periods, points, ...), or (points, ...) for one period; `facts` has no points."""

    status: np.ndarray
    shifts: np.ndarray
    values: np.ndarray
    duals: np.ndarray
    facts: np.ndarray

    def at(self, period: Any) -> "Answers":
        return Answers._make([part[period] for part in self])

    def put(self, period: Any, answers: "Answers") -> None:
        """Fill some periods, given as a list or a slice."""
        for whole, part in zip(self[:-1], answers[:-1], strict=True):
            whole[period, : part.shape[1]] = part
        self.facts[period] = answers.facts

    def share_statuses(self) -> None:
        """Give each point of a window, in all its periods, the status of its first period without an answer."""
        status = self.status
        status[:] = status[(status != OPTIMAL).argmax(axis=0), np.arange(status.shape[1])]

    def expanded(self, market: ShiftFactorMarket, limits: np.ndarray, periods: Any) -> "Answers":
        """Answers on the shift-factor form, with duals of some `limits`, as those of the whole program."""
        priced = self.duals.any(axis=(0, 1))
        values, duals = market.expanded(self.values, self.duals[..., priced], limits[priced], periods)
        return self._replace(values=values, duals=duals)

    def fail_unproven(self, stack: Program, loads: np.ndarray, compiled: bool = False) -> None:
        """Fail each answer that is no optimum of the whole program at its shift."""
        sites = stack.columns["site"].index[0]
        program = stack.fixing(sites, loads)
        for point, status in enumerate(self.status.T):
            program.lower[:, sites] = program.upper[:, sites] = loads + self.shifts[:, point]
            passed = are_optimal(program, self.values[:, point], self.duals[:, point], compiled)
            status[(status == OPTIMAL) & ~passed] = FAILED


def blank_answers(periods: int, sites: int, shape: tuple[int, int], points: int) -> Answers:
    """Room for the answers of a program of this shape. Each has failed until a method says otherwise."""
    shifts, values, duals = (np.zeros((periods, points, size)) for size in (sites, shape[1], shape[0]))
    return Answers(np.full((periods, points), FAILED), shifts, values, duals, np.zeros((periods, len(FACTS))))


def whole_answers(
    market: ShiftFactorMarket,
    found: Sequence[Answers],
    limits: Sequence[np.ndarray],
    periods: Any = slice(None),
) -> Answers:
    """`Answers.expanded` for periods that each have their own `limits`."""
    status, shifts, values, facts = (np.array([own[part] for own in found]) for part in (0, 1, 2, 4))
    joined = np.unique(np.concatenate(limits))
    duals = np.zeros((*status.shape, len(joined)))
    for period, (own, rows) in enumerate(zip(found, limits, strict=True)):
        duals[period][:, np.searchsorted(joined, rows)] = own.duals
    return Answers(status, shifts, values, duals, facts).expanded(market, joined, periods)

"""What every method returns: each policy's shift, with the market's primal and dual solution there."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from clearing.model.program import Program
from clearing.solving.compiled.network import are_optimal
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.solution import FAILED, OPTIMAL

POLICIES = ("baseline", "strategic", "planner", "price_taker")
CARBON_POLICIES = ("carbon_taker", "carbon_planner")
BASELINE, STRATEGIC, PLANNER, PRICE_TAKER, APPROACH, MARGIN, CARBON_TAKER, CARBON_PLANNER = range(8)
"""The points of an hour. APPROACH is the strategic shift, at the prices met on the way from the baseline."""

COST_SPREAD, WORST_PAYMENT, ONE_REGIME, GAP = range(4)
"""The facts of an hour, in $/h: the range of system cost over the strategic ties, the planner's worst
payment, whether the baseline's prices hold at every shift, and how far a payment is from proven."""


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


def blank_answers(periods: int, sites: int, shape: tuple[int, int], points: int = MARGIN) -> Answers:
    """Room for the answers of a program of this shape. Each has failed until a method says otherwise."""
    shifts, values, duals = (np.zeros((periods, points, size)) for size in (sites, shape[1], shape[0]))
    return Answers(np.full((periods, points), FAILED), shifts, values, duals, np.zeros((periods, 4)))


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

"""What every method returns: each policy's shift, with the market's primal and dual solution there."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from clearing.model.program import Program
from clearing.solving.compiled.network import are_optimal
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.solution import FAILED, OPTIMAL
from strategic.consumer.shift_set import ShiftSet

BASELINE, STRATEGIC, PLANNER, PRICE_TAKER, APPROACH, DEAREST, DEAREST_NET = range(7)
"""The first points of a period: the usual policies, and the strategic shift at other valid prices. APPROACH has those
met on the way from the baseline, DEAREST those worst for the payment, and under a hedge or contracts DEAREST_NET those
worst net of them. Each further policy has one point after these."""

UNPLANNED = -1
"""The status of a point that an engine leaves to its `Planner`."""

FACTS = COST_SPREAD, WORST_PAYMENT, ONE_REGIME, GAP, PLANNER_GAP = range(5)
"""The facts of an hour, in $/h: the range of system cost over the strategic ties, the planner's worst payment, whether
the baseline's prices hold at every shift, and how far the strategic and the planner's payment are from proven."""


def point_count(shifts: ShiftSet) -> int:
    """The number of those first points."""
    return DEAREST_NET + 1 if shifts.is_covered else DEAREST + 1


def other_prices(shifts: ShiftSet, change: np.ndarray) -> dict[int, np.ndarray]:
    """For each further point of the strategic shift, the (periods, prices) MW along which its prices are greatest."""
    bill = shifts.bill
    directions = {
        APPROACH: bill.at_sites(-change),
        DEAREST: bill.gross_exposure(change),
        DEAREST_NET: bill.exposure(change),
    }
    return {point: direction for point, direction in directions.items() if point < point_count(shifts)}


def aims_at(points: Sequence[int], directions: dict[int, np.ndarray]) -> np.ndarray | None:
    """The directions for `Engine.clear` at some points, of which those in `directions` have their own."""
    if not directions:
        return None
    best = np.nan * next(iter(directions.values()))
    return np.stack([directions.get(point, best) for point in points], axis=1)


class Unfinished(Exception):
    """The one way in which an engine fails: it ran out of time, memory or precision, or nothing can be served."""

    def __init__(self, status: int = FAILED) -> None:
        self.status = status


class Answers(NamedTuple):
    """The market at some points. Each array is (periods, points, ...), or (points, ...) for one period.

    `values` and `duals` have a row for each program: that of a period, or the one that joins them all.
    """

    status: np.ndarray
    shifts: np.ndarray
    values: np.ndarray
    duals: np.ndarray
    facts: np.ndarray
    """The facts of each period: (periods, FACTS)."""

    def at(self, period: Any) -> "Answers":
        return Answers._make([part[period] for part in self])

    def first(self, points: int | None) -> "Answers":
        """So many first points of all periods."""
        return Answers._make([*(part[:, :points] for part in self[:-1]), self.facts])

    def put(self, period: Any, answers: "Answers") -> None:
        """Fill some periods, given as a list or a slice."""
        for whole, part in zip(self[:-1], answers[:-1], strict=True):
            whole[period, : part.shape[1]] = part
        self.facts[period] = answers.facts

    def put_points(self, points: list[int], answers: "Answers") -> None:
        """Fill some points of all periods."""
        for whole, part in zip(self[:-1], answers[:-1], strict=True):
            whole[:, points] = part

    def frozen(self) -> "Answers":
        """These answers, which can no longer be written to."""
        for part in self:
            part.setflags(write=False)
        return self

    def share_statuses(self) -> None:
        """Give each point of a window, in all its periods, the status of its first period without an answer."""
        status = self.status
        status[:] = status[(status != OPTIMAL).argmax(axis=0), np.arange(status.shape[1])]

    def expanded(self, market: ShiftFactorMarket, limits: np.ndarray, periods: Any) -> "Answers":
        """Answers on the shift-factor form, with duals of some `limits`, as those of the whole program."""
        priced = self.duals.any(axis=(0, 1))
        values, duals = market.expanded(self.values, self.duals[..., priced], limits[priced], periods)
        return self._replace(values=values, duals=duals)

    def fail_unproven(self, programs: Program, loads: np.ndarray, compiled: bool = False) -> None:
        """Fail each answer that is no optimum of the whole program at its shift."""
        sites, count = programs.sites, len(self.values)
        programs = programs.fixing(sites, 0)
        for point, status in enumerate(self.status.T):
            programs.lower[:, sites] = programs.upper[:, sites] = (loads + self.shifts[:, point]).reshape(
                count, -1
            )
            passed = are_optimal(programs, self.values[:, point], self.duals[:, point], compiled)
            status[(status == OPTIMAL) & ~passed] = FAILED


def blank_answers(
    periods: int, sites: int, shape: tuple[int, int], points: int, joined: bool = False
) -> Answers:
    """Empty answers for programs of this shape. Each has failed until a method says otherwise."""
    values, duals = (np.zeros((1 if joined else periods, points, size)) for size in reversed(shape))
    status, shifts = np.full((periods, points), FAILED), np.zeros((periods, points, sites))
    return Answers(status, shifts, values, duals, np.zeros((periods, len(FACTS))))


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

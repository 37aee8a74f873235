"""Points that HiGHS or Clarabel resolves in the whole program: for an engine that has no kernel, or after one fails."""

from math import inf, nan

import numpy as np

from clearing.model.program import Program
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.deadline import Allowances, Deadline
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import RETREATS, ShiftSet, retreated
from strategic.problem.answers import (
    BASELINE,
    DEAREST,
    PRICE_TAKER,
    STRATEGIC,
    Answers,
    blank_answers,
    other_prices,
)
from strategic.problem.bids import accepted_share
from strategic.problem.least_shift import takers_shift


def cost_and_payment(
    market: HighsMarket, bill: Bill, shift: np.ndarray, worst: bool = False
) -> tuple[int, float, float]:
    """The status, the system cost and the bill at one shift, at the consumer's best valid prices or its `worst`.

    The shift has a row for each period of the bill, or is one for all. The cost of moving is in neither sum.
    """
    direction = bill.exposure(shift) * (1 if worst else -1)
    status, cost, prices = market.resolve((bill.loads + shift).ravel(), direction.ravel())
    if status == UNBOUNDED:
        return status, cost, inf if worst else -inf
    payment = float(bill.amount(prices.reshape(direction.shape), shift).sum())
    return status, cost, payment if status == OPTIMAL else nan


def price_directions(shifts: ShiftSet, changes: np.ndarray, directions: np.ndarray | None) -> np.ndarray:
    """(periods, points, prices) directions, with that of the consumer's best prices wherever they are NaN."""
    best = -shifts.bill.exposure(changes.swapaxes(0, 1)).swapaxes(0, 1)
    return best if directions is None else np.where(np.isnan(directions), best, directions)


def resolve_in_doubt(
    programs: Program, shifts: ShiftSet, answers: Answers, directions: np.ndarray | None, deadline: Deadline
) -> None:
    """Resolve again each point that failed or seems infeasible. The rest is as for `Engine.clear`."""
    count = len(answers.values)
    directions = price_directions(shifts, answers.shifts, directions)
    periods_of = np.arange(len(shifts.loads)).reshape(count, -1)
    for at, point in np.argwhere(np.isin(answers.status[:count], (FAILED, INFEASIBLE))).tolist():
        market, own = HighsMarket(programs.at(at), deadline), periods_of[at]
        loads = shifts.loads[own] + answers.shifts[own, point]
        answers.status[own, point] = market.resolve(loads.ravel(), directions[own, point].ravel())[0]
        market.record(answers.values[at, point], answers.duals[at, point])


def clear_plainly(
    programs: Program, shifts: ShiftSet, changes: np.ndarray, directions: np.ndarray | None = None
) -> Answers:
    """`Engine.clear` for the programs of some periods."""
    periods, points, sites = changes.shape
    answers = blank_answers(
        periods, sites, programs.matrix.shape, points, joined=len(programs.cost) < periods
    )
    answers.shifts[:] = changes
    resolve_in_doubt(programs, shifts, answers, directions, Deadline())
    answers.fail_unproven(programs, shifts.loads)
    return answers


def resolve_price_taker(
    program: Program, shifts: ShiftSet, answers: Answers, deadline: Deadline, planned: bool
) -> None:
    """Fill in the share of its plan that the market accepts. If it is `planned`, the answers hold the whole plan."""
    market, plan = HighsMarket(program, deadline), answers.shifts[PRICE_TAKER].copy()
    rates = shifts.bill.rates(program.bill_prices(answers.duals[BASELINE]))
    found = plan if planned else takers_shift(program, shifts, rates[0], deadline, 1.0)
    if found is None or (share := accepted_share(program, shifts.loads, found[None], deadline)) is None:
        answers.status[PRICE_TAKER] = deadline.failure
        return
    for retreat in (0, *RETREATS):
        answers.shifts[PRICE_TAKER] = shift = retreated(share * found, retreat)
        answers.status[PRICE_TAKER] = cost_and_payment(market, shifts.bill, shift)[0]
        if answers.status[PRICE_TAKER] not in (FAILED, INFEASIBLE):
            break
    market.record(answers.values[PRICE_TAKER], answers.duals[PRICE_TAKER])


def resolve_dearest(batch: Program, shifts: ShiftSet, answers: Answers, time: Allowances) -> None:
    """Resolve again the strategic shift at its worst valid prices, in the periods where a kernel failed at that."""
    doubted = (answers.status[:, STRATEGIC] == OPTIMAL) & (answers.status[:, DEAREST:] == FAILED).any(axis=1)
    for period in np.flatnonzero(doubted).tolist():
        hour, own = answers.at(period), shifts.at([period])
        with time.spending(period) as deadline:
            market, shift = HighsMarket(batch.at(period), deadline), hour.shifts[STRATEGIC]
            for point, direction in other_prices(own, shift[None]).items():
                if point >= DEAREST:
                    hour.shifts[point] = shift
                    hour.status[point] = market.resolve(own.loads[0] + shift, direction[0])[0]
                    market.record(hour.values[point], hour.duals[point])

"""Leaving out the shifts that cost the system too much to be the consumer's best.

The system cost V is convex, so a payment is at least V(x) − V(0), where 0 is no load at any site. Where V exceeds
V(0) plus the payment at any one shift, no shift pays less, or costs less. Large sites at weak buses have nearly all
their regions there, in slivers along the edge of what can be served.
"""

from math import inf

from clearing.model.program import Program
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.deadline import Deadline
from clearing.solving.solution import FAILED, OPTIMAL, TIME_LIMIT
from strategic.consumer.shift_set import ShiftSet
from strategic.problem.least_shift import best_shift, price_takers_shift
from strategic.problem.policy_answers import BASELINE, PRICE_TAKER, Answers


def cost_ceiling(program: Program, shifts: ShiftSet, deadline: Deadline) -> float:
    """The greatest rise in cost that one period's best shift can have, by the baseline's and the planner's payment.

    It is infinite if the market cannot do without the sites' load.
    """
    market, loads = HighsMarket(program, deadline), shifts.loads[0]
    efficient = best_shift(program, market.sites, shifts, [program.cost], deadline)
    status, unloaded = market.clear_at(0 * loads, 0 * loads)
    if status != OPTIMAL or efficient is None:
        return inf
    (first, cost, payment), (second, _, planners) = (market.settle(at) for at in (loads, loads + efficient))
    return unloaded + min(payment, planners) - cost if first == second == OPTIMAL else inf


def add_price_taker(program: Program, shifts: ShiftSet, answers: Answers, deadline: Deadline) -> None:
    """The price taker of one period, by LP. It does not see what its shift costs, so no ceiling holds for it."""
    market = HighsMarket(program, deadline)
    shift = price_takers_shift(program, shifts, answers.duals[BASELINE], deadline)
    if shift is None:
        answers.status[PRICE_TAKER] = FAILED if deadline.remaining else TIME_LIMIT
        return
    answers.status[PRICE_TAKER], answers.shifts[PRICE_TAKER] = (
        market.settle(shifts.loads[0] + shift)[0],
        shift,
    )
    market.record(answers.values[PRICE_TAKER], answers.duals[PRICE_TAKER])

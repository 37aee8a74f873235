"""Leaving out the shifts that cost the system too much to be the consumer's best.

The system cost V is convex, so for any share t below 1, the payment at loads x is at least (V(x) − V(t·x))/(1 − t).
Where that exceeds the payment at any one shift, no shift pays less, or costs less. Large sites at weak buses have
nearly all their regions there, in slivers along the edge of what can be served.
"""

from math import inf

from clearing.conventions.tolerances import POINT_TOLERANCE
from clearing.model.program import Program
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.deadline import Deadline
from clearing.solving.solution import OPTIMAL
from strategic.consumer.shift_set import ShiftSet, retreated
from strategic.problem.least_shift import best_shift, price_takers_shift
from strategic.problem.policy_answers import BASELINE, PRICE_TAKER, Answers

_RETREATS = (0, POINT_TOLERANCE, 10 * POINT_TOLERANCE, 100 * POINT_TOLERANCE)
"""MW by which to step back from the edge of what can be served, where prices may be too steep for any check."""


def cost_ceiling(program: Program, shifts: ShiftSet, share: float, rise: float, deadline: Deadline) -> float:
    """The greatest rise in cost that one period's best shift can have, by the baseline's and the planner's payment.

    `rise` is the most that a shift adds to the cost when all loads are scaled by `share`. The ceiling is infinite if
    those loads cannot be served.
    """
    market, loads = HighsMarket(program, deadline), shifts.loads[0]
    efficient = best_shift(program, market.sites, shifts, [program.cost], deadline)
    status, scaled = market.clear_at(share * loads, 0 * loads)
    if status != OPTIMAL or efficient is None:
        return inf
    (first, cost, payment), (second, _, planners) = (market.settle(at) for at in (loads, loads + efficient))
    return scaled + rise + (1 - share) * min(payment, planners) - cost if first == second == OPTIMAL else inf


def add_price_taker(program: Program, shifts: ShiftSet, answers: Answers, deadline: Deadline) -> None:
    """The price taker of one period, by LP. It does not see what its shift costs, so no ceiling holds for it."""
    market = HighsMarket(program, deadline)
    shift = price_takers_shift(program, shifts, answers.duals[BASELINE], deadline)
    if shift is None:
        answers.status[PRICE_TAKER] = deadline.failure
        return
    for retreat in _RETREATS:
        answers.shifts[PRICE_TAKER] = retreated(shift, retreat)
        answers.status[PRICE_TAKER] = market.settle(shifts.loads[0] + answers.shifts[PRICE_TAKER])[0]
        if answers.status[PRICE_TAKER] == OPTIMAL:
            break
    market.record(answers.values[PRICE_TAKER], answers.duals[PRICE_TAKER])

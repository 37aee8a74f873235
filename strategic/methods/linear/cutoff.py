"""Leaving out the shifts that cost the system too much to be the consumer's best.

Above `Bill.cost_cutoff` for the payment at any one shift, no shift pays less, or costs less. Large sites at weak buses
have nearly all their regions there, in slivers along the feasibility boundary.
"""

from math import inf

from clearing.model.program import Program
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.deadline import Deadline
from clearing.solving.solution import OPTIMAL
from strategic.consumer.shift_set import ShiftSet
from strategic.problem.least_shift import best_shift
from strategic.problem.plain_points import cost_and_payment


def cost_cutoff(program: Program, shifts: ShiftSet, deadline: Deadline) -> float:
    """The greatest rise in cost that one period's best shift can have, by the baseline's and the planner's payment.

    It is infinite if the market cannot clear without the sites' loads.
    """
    market, loads = HighsMarket(program, deadline), shifts.loads[0]
    efficient = best_shift(program, market.sites, shifts, [program.cost], deadline)
    status, unloaded = market.clear_at(0 * loads, 0 * loads)
    if status != OPTIMAL or efficient is None:
        return inf
    bill = shifts.bill
    first, cost, payment = cost_and_payment(market, bill, 0 * loads)
    second, _, planners = cost_and_payment(market, bill, efficient)
    if not first == second == OPTIMAL:
        return inf
    return bill.cost_cutoff(0, unloaded, min(payment, planners)) - cost

"""Points of one period's answers that HiGHS or Clarabel settles in the whole program, where an engine does not."""

import numpy as np

from clearing.conventions.tolerances import POINT_TOLERANCE
from clearing.model.program import Program
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.deadline import Deadline
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL
from strategic.consumer.shift_set import ShiftSet, retreated
from strategic.problem.answers import BASELINE, PRICE_TAKER, STRATEGIC, Answers, dearest_directions
from strategic.problem.bids import accepted_share
from strategic.problem.least_shift import price_takers_shift

_RETREATS = (0, POINT_TOLERANCE, 10 * POINT_TOLERANCE, 100 * POINT_TOLERANCE)
"""MW by which to step back from the edge of what can be served, where prices may be too steep for any check."""


def settle_price_taker(
    program: Program, shifts: ShiftSet, answers: Answers, deadline: Deadline, planned: bool
) -> None:
    """Fill in the share of its plan that the market accepts. If it is `planned`, the answers hold the whole plan."""
    market, plan = HighsMarket(program, deadline), answers.shifts[PRICE_TAKER].copy()
    found = plan if planned else price_takers_shift(program, shifts, answers.duals[BASELINE], deadline)
    if found is None or (share := accepted_share(program, shifts.loads, found[None], deadline)) is None:
        answers.status[PRICE_TAKER] = deadline.failure
        return
    for retreat in _RETREATS:
        answers.shifts[PRICE_TAKER] = retreated(share * found, retreat)
        answers.status[PRICE_TAKER] = market.settle(shifts.loads[0] + answers.shifts[PRICE_TAKER])[0]
        if answers.status[PRICE_TAKER] not in (FAILED, INFEASIBLE):
            break
    market.record(answers.values[PRICE_TAKER], answers.duals[PRICE_TAKER])


def settle_dearest(program: Program, shifts: ShiftSet, answers: Answers, deadline: Deadline) -> None:
    """Fill in the strategic shift at the valid prices that are worst for the consumer."""
    market, shift = HighsMarket(program, deadline), answers.shifts[STRATEGIC]
    for point, direction in dearest_directions(shifts, shift).items():
        answers.shifts[point] = shift
        if answers.status[STRATEGIC] == OPTIMAL:
            answers.status[point] = market.settle(shifts.loads[0] + shift, direction[0])[0]
            market.record(answers.values[point], answers.duals[point])


def settle_in_doubt(
    stack: Program, loads: np.ndarray, answers: Answers, directions: np.ndarray, deadline: Deadline
) -> None:
    """Settle again each point of a stack's periods that failed or seems infeasible, with prices steered as before."""
    for at in map(tuple, np.argwhere(np.isin(answers.status, (FAILED, INFEASIBLE))).tolist()):
        market = HighsMarket(stack.at(at[0]), deadline)
        answers.status[at] = market.settle(loads[at[0]] + answers.shifts[at], directions[at])[0]
        market.record(answers.values[at], answers.duals[at])

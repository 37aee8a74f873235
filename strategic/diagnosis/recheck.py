"""Clearing the market afresh at each policy's shift, as a last check on one hour's figures."""

from dataclasses import replace

import numpy as np

from clearing.conventions.tolerances import LEAST_TURNOVER, RECHECK_TOLERANCE
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.solution import FAILED, OPTIMAL
from strategic.diagnosis.accounts import OBJECTIVE, Outcomes
from strategic.problem.plain_points import cost_and_payment


def cleared_again(outcomes: Outcomes) -> Outcomes:
    """The outcomes, with any answer failed whose cost or payment HiGHS does not reproduce."""
    problem, status, shifts = outcomes.problem, outcomes.answers.status.copy(), outcomes.answers.shifts[0]
    market, weight = HighsMarket(problem.batch.at(0)), problem.batch.weights[0]
    for point, policy in problem.policies.items():
        if status[0, point] == OPTIMAL:
            _, cost, payment = cost_and_payment(market, problem.shift_set.bill, shifts[point])
            payment += outcomes.moving[0, point]
            claimed = np.array(
                [outcomes.sums[name][0, point] / weight for name in ("system_cost", OBJECTIVE)]
            )
            has_own_prices = any(objective.rents for objective in policy.objectives)
            errors = np.abs([cost, claimed[1] if has_own_prices else payment] - claimed)
            if not errors.max() <= RECHECK_TOLERANCE * max(LEAST_TURNOVER, *np.abs(claimed)):
                status[0, point] = FAILED
    return replace(outcomes, answers=outcomes.answers._replace(status=status))

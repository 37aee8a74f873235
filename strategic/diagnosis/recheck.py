"""Clearing the market afresh at each policy's shift, as a last check on one hour's figures."""

from dataclasses import replace

import numpy as np

from clearing.conventions.tolerances import LEAST_TURNOVER, RECHECK_TOLERANCE
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.solution import FAILED, OPTIMAL
from strategic.diagnosis.accounts import OBJECTIVE, Outcomes


def cleared_again(outcomes: Outcomes) -> Outcomes:
    """The outcomes, with any answer failed whose cost or payment HiGHS does not reproduce."""
    problem, answers = outcomes.problem, outcomes.answers.at(0)
    market, weight = HighsMarket(problem.stack.at(0)), problem.stack.weights[0]
    for point in outcomes.points.values():
        if answers.status[point] == OPTIMAL:
            found = np.array(market.settle(problem.limits.loads[0] + answers.shifts[point])[1:])
            claimed = np.array(
                [outcomes.sums[name][0, point] / weight for name in ("system_cost", OBJECTIVE)]
            )
            if not np.abs(found - claimed).max() <= RECHECK_TOLERANCE * max(LEAST_TURNOVER, *np.abs(claimed)):
                answers.status[point] = FAILED
    return replace(outcomes)

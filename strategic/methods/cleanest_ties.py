"""The cleanest of the cheapest dispatches, wherever the choice changes a study's CO2."""

import numpy as np

from clearing.conventions.tolerances import PIVOT_TOLERANCE, PRICE_TOLERANCE
from clearing.model.program import Program
from clearing.solving.deadline import Deadline
from clearing.solving.emissions import cleanest
from clearing.solving.shift_factors import Reduction
from clearing.solving.solution import OPTIMAL
from strategic.problem.answers import Answers


def take_cleanest(
    stack: Program,
    answers: Answers,
    chosen: np.ndarray,
    rates: np.ndarray,
    compiled: bool | None,
    deadline: Deadline,
) -> None:
    """Replace the dispatch at the `chosen` (periods, points) that have an answer. `rates` are the columns' CO2."""
    at = periods, _ = np.nonzero(chosen & (answers.status == OPTIMAL))
    if periods.size:
        sites = stack.columns["site"].index[0]
        own = stack.at(periods).fixing(sites, answers.values[at][:, sites])
        answers.status[at], answers.values[at] = cleanest(
            own, answers.values[at], answers.duals[at], rates[periods], compiled, deadline
        )


def co2_may_vary(
    stack: Program, reduction: Reduction, values: np.ndarray, duals: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    """For one optimum of each period, whether others may have another CO2.

    All optima share what has a price. So CO2 is fixed if the rates of the columns that are free to move are a
    combination of the limits that have a price. Many periods share both, so that is tested once for each pattern.
    """
    reduced, kept = stack.reduced_costs(values, duals), reduction.kept
    held = (np.abs(reduced) > PRICE_TOLERANCE) | (stack.lower == stack.upper) | (stack.quadratic > 0)
    priced = (np.abs(duals) > PRICE_TOLERANCE) | (stack.row_lower == stack.row_upper)
    free, binding = ~held[:, kept], np.hstack([priced[:, reduction.rows], held[:, reduction.bounded]])
    tonnes, varies = rates[:, kept] * free, np.zeros(len(values), bool)
    limits, patterns = np.flatnonzero(binding.any(axis=0)), dict[bytes, list[int]]()
    keys = np.packbits(np.hstack([free, binding[:, limits]]), axis=1)
    for period in np.flatnonzero(tonnes.any(axis=1)).tolist():
        patterns.setdefault(keys[period].tobytes(), []).append(period)
    factors = reduction.factors(limits).toarray() if patterns else np.empty(0)
    for periods in patterns.values():
        rows = factors[binding[periods[0], limits]][:, free[periods[0]]].T
        own = tonnes[periods][:, free[periods[0]]].T
        missed = own - rows @ np.linalg.lstsq(rows, own, rcond=PIVOT_TOLERANCE)[0]
        varies[periods] = np.abs(missed).max(axis=0) > PIVOT_TOLERANCE
    return varies

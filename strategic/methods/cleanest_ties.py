"""The cleanest of the cheapest dispatches, wherever the choice changes a study's CO2."""

from collections.abc import Iterable

import numpy as np

from clearing.conventions.tolerances import PIVOT_TOLERANCE, PRICE_TOLERANCE
from clearing.model.program import Program, divided, least_weight
from clearing.solving.compiled.network import reduction_of
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.emissions import cleanest
from clearing.solving.shift_factors import Reduction
from clearing.solving.solution import OPTIMAL
from strategic.policies.carbon import CO2
from strategic.problem.answers import Answers
from strategic.problem.problem import Problem


def take_cleanest(
    problem: Problem,
    span: slice,
    answers: Answers,
    chosen: np.ndarray,
    compiled: bool | None,
    deadline: Deadline,
) -> None:
    """Replace the dispatch at the `chosen` (periods, points) of a span's answers. `compiled` is as for `cleanest`."""
    at = rows, _ = np.nonzero((chosen & (answers.status == OPTIMAL))[: len(answers.values)])
    if rows.size:
        programs, values = problem.programs.at(span).at(rows), answers.values[at]
        programs = programs.fixing(programs.sites, values[:, programs.sites])
        rates = problem.rates(CO2)[span][rows]
        scale, compiled = (least_weight(programs.weights), None) if problem.is_joined else (1, compiled)
        answers.status[at], answers.values[at] = cleanest(
            divided(programs, scale), values, answers.duals[at] / scale, rates / scale, compiled, deadline
        )


def break_ties_by_co2(problem: Problem, answers: Answers, points: Iterable[int]) -> None:
    """`take_cleanest` at some points, where that may change their CO2."""
    chosen, batch = np.zeros(answers.status.shape, bool), problem.programs
    reduction = None if problem.is_joined else reduction_of(batch, False)
    for point in points:
        solution = answers.values[:, point], answers.duals[:, point]
        chosen[:, point] = reduction is None or co2_may_vary(batch, reduction, *solution, problem.rates(CO2))
    take_cleanest(problem, slice(None), answers, chosen, None, NO_DEADLINE)
    if problem.is_joined:
        answers.share_statuses()


def co2_may_vary(
    batch: Program, reduction: Reduction, values: np.ndarray, duals: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    """For one optimum of each period, whether others may have another CO2.

    All optima share what has a price. So CO2 is fixed if the rates of the columns that are free to move are a
    combination of the limits that have a price. Many periods share both, so that is tested once for each pattern.
    """
    reduced, kept = batch.reduced_costs(values, duals), reduction.kept
    held = (np.abs(reduced) > PRICE_TOLERANCE) | (batch.lower == batch.upper) | (batch.quadratic > 0)
    priced = (np.abs(duals) > PRICE_TOLERANCE) | (batch.row_lower == batch.row_upper)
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

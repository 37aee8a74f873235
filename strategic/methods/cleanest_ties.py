"""The cleanest of the cheapest dispatches, wherever the choice changes a study's CO2."""

from collections.abc import Iterable

import numpy as np

from clearing.conventions.tolerances import PIVOT_TOLERANCE, PRICE_TOLERANCE
from clearing.model.program import Program, divided, least_weight
from clearing.solving.compiled.jit import entry
from clearing.solving.compiled.network import reduction_of
from clearing.solving.compiled.valuation import are_at_par
from clearing.solving.compiled.vectors import add_multiple, dot
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.emissions import cleanest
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
    chosen, points = np.zeros(answers.status.shape, bool), sorted(points)
    chosen[:, points] = (
        problem.is_joined
        or co2_may_vary(problem.programs, answers, problem.rates(CO2), problem.compiled)[:, points]
    )
    take_cleanest(problem, slice(None), answers, chosen, None, NO_DEADLINE)
    if problem.is_joined:
        answers.share_statuses()


def co2_may_vary(batch: Program, answers: Answers, rates: np.ndarray, compiled: bool) -> np.ndarray:
    """For the answers of each period, whether others may have another CO2: (periods, points).

    All optima share what has a price. So CO2 is fixed if the rates of the columns that are free to move are a
    combination of the limits that have a price.
    """
    reduction, duals = reduction_of(batch, False), answers.duals
    fixed = (batch.lower == batch.upper) | (batch.quadratic > 0)

    def are_held(columns: np.ndarray) -> np.ndarray:
        return ~are_at_par(batch, columns, answers.values, duals, compiled) | fixed[:, None, columns]

    rows, free = reduction.rows, ~are_held(reduction.kept)
    priced = (np.abs(duals[..., rows]) > PRICE_TOLERANCE) | (batch.row_lower == batch.row_upper)[
        :, None, rows
    ]
    binding = np.concatenate([priced, are_held(reduction.bounded)], axis=2)
    limits, varies = np.flatnonzero(binding.any(axis=(0, 1))), np.zeros(duals.shape[:2], bool)
    if (free.any(axis=1) & (rates[:, reduction.kept] != 0)).any():
        given = reduction.known_factors(limits.tolist()), binding[..., limits], free, rates[:, reduction.kept]
        _find_uncombined[compiled](*map(np.ascontiguousarray, given), varies)
    return varies


@entry("the check of ties in CO2")
def _find_uncombined(
    factors: np.ndarray, binding: np.ndarray, free: np.ndarray, rates: np.ndarray, found: np.ndarray
) -> None:
    """Flag where the rates are no combination of the binding rows of `factors`, in the free columns: Gram-Schmidt."""
    basis, columns = np.empty((len(factors) + 1, free.shape[2])), np.empty(free.shape[2], np.int64)
    for period in range(found.shape[0]):
        for point in range(found.shape[1]):
            width = rank = 0
            for column in range(len(columns)):
                columns[width] = column
                width += int(free[period, point, column])
            for row in range(len(factors) + 1):
                if row < len(factors) and not binding[period, point, row]:
                    continue
                given, rest = factors[row] if row < len(factors) else rates[period], basis[rank, :width]
                for place in range(width):
                    rest[place] = given[columns[place]]
                for other in range(2 * rank):  # twice, against rounding
                    add_multiple(rest, -dot(rest, basis[other % rank]), basis[other % rank, :width])
                size = dot(rest, rest) ** 0.5
                found[period, point] = size > PIVOT_TOLERANCE
                for place in range(width if size > PIVOT_TOLERANCE else 0):
                    rest[place] /= size
                rank += int(size > PIVOT_TOLERANCE)

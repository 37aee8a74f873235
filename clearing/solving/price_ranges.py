"""The lowest and the highest valid price at each bus."""

from dataclasses import replace

import numpy as np

from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import INTERIOR_POWER_TOLERANCE, POWER_TOLERANCE
from clearing.model.program import LinearProgram, Program, divided, least_weight
from clearing.solving.deadline import Deadline
from clearing.solving.highs import Simplex
from clearing.solving.optimality import tangent_program
from clearing.solving.solution import Solution
from clearing.solving.solve import solve_again

_MOVES = 1e-10
"""A dual that a random step along the optimal face moves by less is unique."""


def valid_prices(program: Program, solution: Solution, deadline: Deadline) -> np.ndarray:
    """The lowest and the highest valid price: (2, periods, buses), in $/MWh, and NaN in a period of weight 0.

    The program is one of all periods, or a batch. In both, costs and duals are weighted.
    """
    balance = program.rows["balance"].index
    if program.cost.ndim == 1:
        return program.per_hour(
            _unweighted(program, solution, balance, least_weight(program.weights), deadline)
        )
    ranges = np.full((2, len(program.weights), balance.shape[1]), np.nan)
    for period in np.flatnonzero(program.weights).tolist():
        own = Solution("optimal", solution.values[period], solution.duals[period])
        weight = program.weights[period]
        ranges[:, period] = _unweighted(program.at(period), own, balance[0], weight, deadline) / weight
    return ranges


def _unweighted(
    program: Program, solution: Solution, rows: np.ndarray, weight: float, deadline: Deadline
) -> np.ndarray:
    """The `dual_ranges` of a weighted program, found with costs in the $/MWh that the tolerances are in."""
    hourly = divided(program, weight), replace(solution, duals=solution.duals / weight)
    return weight * dual_ranges(*hourly, rows.ravel(), deadline).reshape(2, *rows.shape)


def dual_ranges(
    program: LinearProgram, solution: Solution, rows: np.ndarray, deadline: Deadline
) -> np.ndarray:
    """The least and greatest optimal dual of some equality rows: (2, rows), infinite where unbounded.

    Each is the one-sided derivative of the optimal cost by the row's right-hand side.
    """
    tolerance = INTERIOR_POWER_TOLERANCE if program.quadratic.any() else POWER_TOLERANCE
    tangent = tangent_program(program, solution, tolerance)
    simplex = Simplex(tangent, presolve="off")
    ranges = np.tile(solution.duals[rows], (2, 1))
    _require_verdict(simplex.solve(deadline), ("optimal",))
    for position in np.flatnonzero(_may_move(simplex, tangent)[rows]):
        for side, step in enumerate((-1.0, 1.0)):
            simplex.set_row_bounds(rows[position], step, step)
            stepped = solve_again(simplex, deadline)
            _require_verdict(stepped, ("optimal", "infeasible"))
            ranges[side, position] = stepped.duals[rows[position]] if stepped.optimal else step * np.inf
        simplex.set_row_bounds(rows[position], 0, 0)
    return np.array(
        [np.minimum(ranges[0], solution.duals[rows]), np.maximum(ranges[1], solution.duals[rows])]
    )


def _may_move(simplex: Simplex, tangent: LinearProgram) -> np.ndarray:
    """Rows whose dual depends on a basic variable that sits at a bound. All others are unique."""
    if not tangent.matrix.nnz:
        return np.ones(tangent.matrix.shape[0], bool)
    basic = np.asarray(simplex.highs.getBasicVariables()[1])
    at_bound = np.concatenate(
        [
            (tangent.lower == 0) | (tangent.upper == 0),
            ((tangent.row_lower == 0) | (tangent.row_upper == 0))[::-1],
        ]
    )
    # HiGHS numbers row r as -1 - r, which indexes the reversed rows from the end.
    step = at_bound[basic] * np.random.default_rng(0).uniform(1, 2, len(basic))
    return np.abs(simplex.highs.getBasisTransposeSolve(step)[1]) > _MOVES


def _require_verdict(solution: Solution, expected: tuple[str, ...]) -> None:
    if solution.status == "time_limit":
        raise NoAnswer("time_limit", "The time limit ended the search for price ranges. Raise --time-limit.")
    if solution.status not in expected:
        raise NoAnswer(
            "failed", "HiGHS could not settle the price ranges. Check the case for extreme values."
        )

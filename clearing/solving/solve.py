"""Choosing the solver for a program: HiGHS for a linear one, Clarabel for a quadratic one."""

from collections.abc import Sequence
from math import inf

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import (
    PIVOT_TOLERANCE,
    PRICE_TOLERANCE,
    RESIDUAL_TOLERANCE,
)
from clearing.model.program import LinearProgram, linear_program
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.highs import Simplex
from clearing.solving.interior_point import solve_conic
from clearing.solving.solution import Solution


def solve(program: LinearProgram, deadline: Deadline = NO_DEADLINE) -> Solution:
    """Solve one program, with Clarabel as a second opinion where HiGHS reaches no verdict."""
    if not program.quadratic.any():
        solution = Simplex(program).solve(deadline, retry=False)
        if solution.status != "failed":
            return solution
    solution = solve_conic(program, deadline)
    if solution.status == "failed" and not solve_feasible(program, deadline):
        return Solution("infeasible")
    return solution


def solve_feasible(program: LinearProgram, deadline: Deadline = NO_DEADLINE) -> bool:
    """False if the least violation of the program's rows is proven to be above zero."""
    relaxed = least_violation(program, np.arange(program.matrix.shape[0]), deadline)
    return not relaxed.optimal or relaxed.values[program.matrix.shape[1] :].sum() <= RESIDUAL_TOLERANCE


def _varying(vectors: Sequence[np.ndarray]) -> np.ndarray:
    """The positions at which any of these (periods, size) arrays changes from period to period."""
    return np.flatnonzero(np.any([(vector != vector[0]).any(axis=0) for vector in vectors], axis=0))


def solve_stack(stack: LinearProgram, deadline: Deadline = NO_DEADLINE) -> list[Solution]:
    """Solve the periods of a stacked program in turn, each from the basis of the last."""
    count = len(stack.cost)
    if stack.quadratic.any() or count == 1:
        return [solve(stack.at(period), deadline) for period in range(count)]
    simplex = Simplex(stack.at(0))
    changes = [
        (setter, _varying(vectors), vectors)
        for setter, vectors in (
            (simplex.set_bounds, (stack.lower, stack.upper)),
            (simplex.set_row_bounds, (stack.row_lower, stack.row_upper)),
            (simplex.set_costs, (stack.cost,)),
        )
    ]
    solutions = []
    for period in range(count):
        for setter, varying, vectors in changes:
            if varying.size:
                setter(varying, *(vector[period, varying] for vector in vectors))
        solution = simplex.solve(deadline, retry=False)
        solutions.append(solve(stack.at(period), deadline) if solution.status == "failed" else solution)
    return solutions


def solve_in_turn(program: LinearProgram, costs: Sequence[np.ndarray]) -> Solution:
    """Minimise each cost over the optima of those before it. Returns no duals."""
    simplex = Simplex(program, dual_feasibility_tolerance=PIVOT_TOLERANCE)
    for cost in costs:
        simplex.set_costs(np.arange(len(cost)), cost)
        solution = simplex.solve()
        if not solution.optimal:
            return solution
        values, reduced = solution.values, cost - program.matrix.T @ solution.duals
        for hold, level, multiplier in (
            (simplex.set_bounds, values, reduced),
            (simplex.set_row_bounds, program.activity(values), solution.duals),
        ):
            binding = np.flatnonzero(np.abs(multiplier) > PRICE_TOLERANCE / 10)
            hold(binding, level[binding], level[binding])
    return Solution("optimal", values)


def least_violation(program: LinearProgram, rows: np.ndarray, deadline: Deadline = NO_DEADLINE) -> Solution:
    """Minimise the total violation of some rows. Values beyond the program's own are the violations."""
    height, width = program.matrix.shape
    slack = sparse.eye_array(height, format="csc")[:, rows]
    extra = np.zeros(2 * len(rows))
    elastic = linear_program(
        sparse.hstack([program.matrix, slack, -slack]),
        np.concatenate([np.zeros(width), extra + 1]),
        (np.concatenate([program.lower, extra]), np.concatenate([program.upper, extra + inf])),
        (program.row_lower, program.row_upper),
    )
    solution = Simplex(elastic).solve(deadline, retry=False)
    return solve_conic(elastic, deadline) if solution.status == "failed" else solution

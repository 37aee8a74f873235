"""Choosing the solver for a program: HiGHS for a linear one, Clarabel for a quadratic one."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import (
    FEASIBILITY_TOLERANCE,
    PIVOT_TOLERANCE,
    PRICE_TOLERANCE,
    RESIDUAL_TOLERANCE,
)
from clearing.model.program import LinearProgram, linear_program
from clearing.solving.certificates import directions, is_optimal, proves_infeasible, proves_unbounded
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.highs import Simplex
from clearing.solving.interior_point import solve_conic
from clearing.solving.polish import polished
from clearing.solving.solution import Solution

_BATCH = 64
"""Periods that are checked at once."""

_PRESOLVED_ROWS = 1000
"""With fewer, presolve takes longer than it saves."""


def solve(program: LinearProgram, deadline: Deadline = NO_DEADLINE) -> Solution:
    """Solve one program. Whatever the status but "failed" and "time_limit", it has passed our own check."""
    if program.quadratic.any():
        return _solve_otherwise(program, deadline)
    return solve_again(Simplex(program), deadline, retry=False)


def solve_exactly(program: LinearProgram, deadline: Deadline = NO_DEADLINE) -> Solution:
    """Solve one program, and move an interior point onto the limits that bind where that passes the check too."""
    solution = solve(program, deadline)
    if not (solution.optimal and program.quadratic.any()):
        return solution
    exact = polished(program, solution.values, solution.duals, deadline, FEASIBILITY_TOLERANCE / 10)
    return exact if exact.optimal else solution


def solve_again(simplex: Simplex, deadline: Deadline = NO_DEADLINE, retry: bool = True) -> Solution:
    """Solve from the last basis, and in other ways if that gives no checked verdict."""
    solution = simplex.solve(deadline, retry)
    return _solve_otherwise(simplex.program, deadline) if solution.status == "failed" else solution


def _solve_otherwise(program: LinearProgram, deadline: Deadline) -> Solution:
    for way in (solve_conic, _without_optimum, _from_vertex):
        if (solution := way(program, deadline)).status != "failed":
            return solution
    return solution if deadline.remaining else Solution("time_limit")


def _without_optimum(program: LinearProgram, deadline: Deadline) -> Solution:
    """Decide by two programs that always have an optimum: the least violation, and the steepest ray."""
    relaxed = least_violation(program, np.arange(program.matrix.shape[0]), deadline)
    width = len(program.cost)
    if not relaxed.optimal:
        return Solution("failed")
    if relaxed.values[width:].sum() > RESIDUAL_TOLERANCE or proves_infeasible(program, relaxed.duals):
        return Solution("infeasible")
    ray = Simplex(directions(program)).solve(deadline)
    unbounded = ray.optimal and proves_unbounded(program, relaxed.values[:width], ray.values)
    return Solution("unbounded" if unbounded else "failed")


def _from_vertex(program: LinearProgram, deadline: Deadline) -> Solution:
    """Start from the optimum of the linear costs alone, which the simplex method finds at any scale."""
    vertex = Simplex(replace(program, quadratic=0 * program.quadratic)).solve(deadline)
    if not program.quadratic.any():
        return vertex
    return polished(program, vertex.values, vertex.duals, deadline) if vertex.optimal else Solution("failed")


def _varying(vectors: Sequence[np.ndarray]) -> np.ndarray:
    """The positions at which any of these (periods, size) arrays changes from period to period."""
    return np.flatnonzero(np.any([(vector != vector[0]).any(axis=0) for vector in vectors], axis=0))


def solve_batch(batch: LinearProgram, deadline: Deadline = NO_DEADLINE) -> list[Solution]:
    """Solve the periods of a batch in turn, each from the basis of the last."""
    count = len(batch.cost)
    if batch.quadratic.any() or count == 1:
        return [solve(batch.at(period), deadline) for period in range(count)]
    simplex = Simplex(batch.at(0))
    changes = [
        (setter, _varying(vectors), vectors)
        for setter, vectors in (
            (simplex.set_bounds, (batch.lower, batch.upper)),
            (simplex.set_row_bounds, (batch.row_lower, batch.row_upper)),
            (simplex.set_costs, (batch.cost,)),
        )
    ]
    solutions = []
    for period in range(count):
        for setter, varying, vectors in changes:
            if varying.size:
                setter(varying, *(vector[period, varying] for vector in vectors))
        solution = simplex.unchecked(deadline)
        solutions.append(solution if solution.optimal else solve_again(simplex, deadline, retry=False))
    solved = np.flatnonzero([solution.optimal for solution in solutions])
    for periods in np.split(solved, range(_BATCH, len(solved), _BATCH)) if solved.size else ():
        values, duals = (
            np.array([getattr(solutions[at], part) for at in periods]) for part in ("values", "duals")
        )
        for period in periods[~is_optimal(batch.at(periods), values, duals)]:
            solutions[period] = solve(batch.at(period), deadline)
    return solutions


def solve_in_turn(
    program: LinearProgram, costs: Sequence[np.ndarray], deadline: Deadline = NO_DEADLINE
) -> Solution:
    """Minimise each cost over the optima of those before it. Returns no duals."""
    small = len(program.row_lower) < _PRESOLVED_ROWS
    simplex = Simplex(
        program, dual_feasibility_tolerance=PIVOT_TOLERANCE, presolve="off" if small else "choose"
    )
    for cost in costs:
        simplex.set_costs(np.arange(len(cost)), cost)
        solution = solve_again(simplex, deadline)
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


def violation_program(program: LinearProgram, rows: np.ndarray) -> LinearProgram:
    """The program whose cost is the total violation of some rows. Columns beyond its own are the violations."""
    height, width = program.matrix.shape
    slack = sparse.eye_array(height, format="csc")[:, rows]
    extra = np.zeros(2 * len(rows))
    return linear_program(
        sparse.hstack([program.matrix, slack, -slack]),
        np.concatenate([np.zeros(width), extra + 1]),
        (np.concatenate([program.lower, extra]), np.concatenate([program.upper, extra + inf])),
        (program.row_lower, program.row_upper),
    )


def least_violation(program: LinearProgram, rows: np.ndarray, deadline: Deadline = NO_DEADLINE) -> Solution:
    """Minimise the total violation of some rows. Values beyond the program's own are the violations."""
    elastic = violation_program(program, rows)
    solution = Simplex(elastic).solve(deadline, retry=False)
    return solve_conic(elastic, deadline) if solution.status == "failed" else solution

"""A quadratic program by linear ones alone (Kelley's cutting planes), for one so thin that it has no interior."""

from math import inf

import numpy as np
from scipy import sparse

from clearing.model.program import LinearProgram, linear_program
from clearing.solving.deadline import Deadline
from clearing.solving.solution import Solution
from clearing.solving.solve import solve

_ROUNDS = 60
"""A round about quarters a square's gap, so a solve that needs more has stalled."""

_GAP = 1e-6
"""The $ by which a square may exceed its tangents at the end."""


def solve_by_tangents(program: LinearProgram, deadline: Deadline) -> Solution:
    """A point whose cost is proven to within `_GAP` for each square. It has no duals."""
    quadratic, width = np.flatnonzero(program.quadratic), len(program.cost)
    bends, count = program.quadratic[quadratic], len(quadratic)
    chosen = sparse.eye_array(width, format="csr")[quadratic]
    own = sparse.eye_array(count, format="csr")
    matrix = sparse.hstack([program.matrix, sparse.csr_array((program.matrix.shape[0], count))])
    row_lower, row_upper = program.row_lower, program.row_upper
    bounds = np.append(program.lower, np.zeros(count)), np.append(program.upper, np.full(count, inf))
    for _ in range(_ROUNDS):
        linear = linear_program(
            matrix, np.append(program.cost, np.ones(count)), bounds, (row_lower, row_upper)
        )
        if not (solution := solve(linear, deadline)).optimal:
            return solution
        at = solution.values[quadratic]
        if not (short := np.flatnonzero(bends * at**2 - solution.values[width:] > _GAP)).size:
            return Solution("optimal", solution.values[:width])
        slopes = sparse.diags_array(2 * bends[short] * at[short]) @ chosen[short]
        matrix = sparse.vstack([matrix, sparse.hstack([-slopes, own[short]])])
        row_lower = np.append(row_lower, -bends[short] * at[short] ** 2)
        row_upper = np.append(row_upper, np.full(len(short), inf))
    return Solution("failed")

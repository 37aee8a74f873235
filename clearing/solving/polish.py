"""Making a nearly optimal solution exact, by solving for the limits that bind in it.

This is the solution polishing of Stellato, Banjac, Goulart, Bemporad and Boyd (2020).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from clearing.conventions.tolerances import RESIDUAL_TOLERANCE
from clearing.model.program import LinearProgram
from clearing.solving.certificates import is_optimal
from clearing.solving.deadline import Deadline
from clearing.solving.solution import Solution

_ROUNDS, _REFINEMENTS = 12, 5
"""Guesses at the binding limits, and refinements of each. A nearly optimal start needs only a few."""

_DAMPING = 1e-8
"""The damping that keeps the equations solvable where the optimum is not unique.

Refinement takes its error out again.
"""


def polished(
    program: LinearProgram,
    values: np.ndarray,
    duals: np.ndarray,
    deadline: Deadline,
    tolerance: float = RESIDUAL_TOLERANCE,
) -> Solution:
    """Newton's method on the conditions of an optimum. It fails unless it ends at one that passes the check."""
    for _ in range(_ROUNDS):
        if not (deadline.remaining and np.isfinite(values).all() and np.isfinite(duals).all()):
            break
        held = _binding(values, program.reduced_costs(values, duals), program.lower, program.upper)
        levels = _binding(program.activity(values), duals, program.row_lower, program.row_upper)
        free, rows = np.isnan(held), ~np.isnan(levels)
        values, duals = np.where(free, values, held), np.where(rows, duals, 0)
        block = program.matrix[:, free].tocsr()[rows]
        curvature = sparse.diags_array(2 * program.quadratic[free] + _DAMPING)
        system = [[curvature, -block.T], [block, _DAMPING * sparse.eye_array(rows.sum())]]
        factor = splu(sparse.block_array(system, format="csc"))
        for _ in range(_REFINEMENTS):
            errors = program.reduced_costs(values, duals)[free], (program.activity(values) - levels)[rows]
            step = factor.solve(np.concatenate(errors))
            values[free] -= step[: free.sum()]
            duals[rows] -= step[free.sum() :]
        if is_optimal(program, inside := np.clip(values, program.lower, program.upper), duals, tolerance):
            return Solution("optimal", inside, duals)
    return Solution("failed")


def _binding(level: np.ndarray, multiplier: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The bound whose multiplier exceeds its slack; NaN where neither does."""
    at_lower = (lower == upper) | (multiplier > level - lower)
    return np.where(at_lower, lower, np.where(-multiplier > upper - level, upper, np.nan))

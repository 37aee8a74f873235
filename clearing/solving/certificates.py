"""Our own checks of what a solver claims: an optimum, that there is no solution, or that there is no least cost."""

from dataclasses import replace
from math import inf

import numpy as np

from clearing.conventions.tolerances import (
    FEASIBILITY_TOLERANCE,
    PIVOT_TOLERANCE,
    RESIDUAL_TOLERANCE,
    ROUNDING,
)
from clearing.model.program import LinearProgram
from clearing.solving.optimality import residuals

_REACH = 1e6
"""How large a value without a limit is taken to be, where rounding leaves it a weight in a certificate."""


def is_optimal(
    program: LinearProgram, values: np.ndarray, duals: np.ndarray, tolerance: float = RESIDUAL_TOLERANCE
) -> np.ndarray:
    """Whether each solution given has primal and dual residuals within the tolerance, rounding aside."""
    passed = residuals(program, values, duals) <= tolerance
    return passed if passed.all() else residuals(program, values, duals, ROUNDING) <= tolerance


def is_feasible(program: LinearProgram, point: np.ndarray) -> bool:
    """Whether a point keeps every bound and row within the tolerance."""
    free = 0 * program.cost
    return bool(
        is_optimal(replace(program, cost=free, quadratic=free), point, np.zeros(len(program.row_lower)))
    )


def proves_infeasible(program: LinearProgram, weights: np.ndarray) -> bool:
    """Whether the rows' bounds ask more of this sum of rows than the columns' bounds can give it (Farkas's lemma)."""
    if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
        return True
    if not (np.isfinite(weights).all() and weights.any()):
        return False
    weights = weights / np.abs(weights).max()
    weights = np.where(np.isinf(np.where(weights > 0, program.row_lower, program.row_upper)), 0, weights)
    factors = np.append(weights, -(program.matrix.T @ weights))
    bounds = np.where(
        factors > 0, np.append(program.row_lower, program.lower), np.append(program.row_upper, program.upper)
    )
    unlimited = np.isinf(bounds)
    loose, terms = np.abs(factors[unlimited]), factors[~unlimited] * bounds[~unlimited]
    doubt = PIVOT_TOLERANCE + _REACH * loose.sum() + ROUNDING * np.abs(terms).sum()
    return bool(loose.max(initial=0) <= FEASIBILITY_TOLERANCE and terms.sum() > doubt)


def directions(program: LinearProgram) -> LinearProgram:
    """The directions in which a solution can go on for ever at a linear cost, with no entry above 1."""
    bent = program.quadratic > 0
    return replace(
        program,
        lower=np.where(np.isinf(program.lower) & ~bent, -1.0, 0),
        upper=np.where(np.isinf(program.upper) & ~bent, 1.0, 0),
        row_lower=np.where(np.isinf(program.row_lower), -inf, 0),
        row_upper=np.where(np.isinf(program.row_upper), inf, 0),
        quadratic=0 * program.quadratic,
    )


def proves_unbounded(program: LinearProgram, point: np.ndarray, ray: np.ndarray) -> bool:
    """Whether the point is a solution, from which the cost falls for ever along the ray."""
    if not (np.isfinite(ray).all() and ray.any()):
        return False
    ray, free = ray / np.abs(ray).max(), 0 * program.cost
    no_duals = np.zeros(len(program.row_lower))
    astray = residuals(replace(directions(program), cost=free), ray, no_duals, ROUNDING)
    fall = -program.cost @ ray - ROUNDING * np.abs(program.cost) @ np.abs(ray)
    return bool(astray <= PIVOT_TOLERANCE < fall and is_feasible(program, point))

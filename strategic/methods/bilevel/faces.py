"""The face on which a solver's point lies, and its exact optimum there."""

from dataclasses import replace
from math import inf

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from clearing.conventions.tolerances import PRICE_TOLERANCE
from clearing.model.program import LinearProgram, Program, linear_program
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.bilevel.duality import Reformulation
from strategic.problem.least_shift import least_values


def face_of(form: Reformulation, program: Program) -> Program:
    """The program with each limit fixed whose dual exceeds its slack in the model's solution."""
    face = program.fixing(program.columns["site"].index.ravel(), 0)
    face = replace(face, row_lower=face.row_lower.copy(), row_upper=face.row_upper.copy())
    for limit in form.inequalities:
        if (limit.dual.value or 0) > max(pyo.value(limit.slack, exception=False) or 0, PRICE_TOLERANCE):
            for bounds in (face.row_lower, face.row_upper) if limit.is_row else (face.lower, face.upper):
                bounds[limit.position] = limit.bound
    return face


def _dual_bounds(
    lower: np.ndarray, upper: np.ndarray, at: np.ndarray, fixed: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Of the duals of some limits, of which those `fixed` on a face may have one."""
    return np.where(fixed & (at == upper), -inf, 0), np.where(fixed & (at == lower), inf, 0)


def least_on(
    face: Program, program: Program, shifts: ShiftSet, goal: np.ndarray | None = None
) -> LinearProgram | None:
    """The part of a face where a linear `goal`, or else the payment, is least under quadratic costs. None if none is.

    Values, duals and reduced costs are the variables of one convex program. With its quadratic columns fixed,
    what is left of the face is linear, and its least cost goes with the least payment.
    """
    width, sites = len(program.cost), program.columns["site"].index.ravel()
    program = program.fixing(sites, 0)
    held, rows_held = face.lower == face.upper, face.row_lower == face.row_upper
    stationarity = [sparse.diags_array(-2 * program.quadratic), program.matrix.T, sparse.eye_array(width)]
    duals = _dual_bounds(program.row_lower, program.row_upper, face.row_lower, rows_held)
    reduced = _dual_bounds(program.lower, program.upper, face.lower, held)
    payment = np.concatenate(
        [program.cost, -np.where(rows_held, face.row_lower, 0), -np.where(held, face.lower, 0)]
    )
    whole = linear_program(
        sparse.block_array([[program.matrix, None, None], stationarity]),
        payment if goal is None else np.pad(goal, (0, len(payment) - width)),
        (
            np.concatenate([face.lower, duals[0], reduced[0]]),
            np.concatenate([face.upper, duals[1], reduced[1]]),
        ),
        (np.append(face.row_lower, program.cost), np.append(face.row_upper, program.cost)),
    )
    whole.quadratic[:width] = 2 * program.quadratic * (goal is None)
    values, curved = least_values(whole, sites, shifts), np.flatnonzero(program.quadratic)
    return None if values is None else face.fixing(curved, values[curved])

"""The face on which a solver's point lies, and its exact optimum there."""

from collections.abc import Iterable
from dataclasses import replace
from math import inf

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from clearing.conventions.tolerances import PRICE_TOLERANCE
from clearing.model.program import LinearProgram, Program, linear_program
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.bilevel.duality import Reformulation
from strategic.problem.least_shift import least_values


def face_of(form: Reformulation, program: Program) -> Program:
    """The program with each limit fixed whose dual exceeds its slack in the model's solution."""
    face = program.fixing(program.sites, 0)
    face = replace(face, row_lower=face.row_lower.copy(), row_upper=face.row_upper.copy())
    for limit in form.inequalities:
        if (limit.dual.value or 0) > max(pyo.value(limit.slack, exception=False) or 0, PRICE_TOLERANCE):
            for bounds in (face.row_lower, face.row_upper) if limit.is_row else (face.lower, face.upper):
                bounds[limit.position] = limit.bound
    return face


def _dual_bounds(
    lower: np.ndarray, upper: np.ndarray, at: np.ndarray, fixed: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The bounds on the duals of some limits, of which those `fixed` on a face may have one."""
    return np.where(fixed & (at == upper), -inf, 0), np.where(fixed & (at == lower), inf, 0)


def with_duals(face: Program, program: Program, bill: Bill) -> LinearProgram:
    """A face with its values, duals and reduced costs as the variables of one program, whose cost is a nodal bill."""
    width, sites = len(program.cost), program.sites
    program = program.fixing(sites, 0)
    held, rows_held = face.lower == face.upper, face.row_lower == face.row_upper
    stationarity = [sparse.diags_array(-2 * program.quadratic), program.matrix.T, sparse.eye_array(width)]
    duals = _dual_bounds(program.row_lower, program.row_upper, face.row_lower, rows_held)
    reduced = _dual_bounds(program.lower, program.upper, face.lower, held)
    payment = np.concatenate(
        [program.cost, -np.where(rows_held, face.row_lower, 0), -np.where(held, face.lower, 0)]
    )
    payment[sites] += bill.terms.tariff.ravel()
    hubs = program.priced.reshape(len(bill.loads), -1)[:, : bill.hubs]
    payment[hubs - width] += bill.terms.contracts  # a hub's reduced cost is its price
    whole = linear_program(
        sparse.block_array([[program.matrix, None, None], stationarity]),
        payment,
        (
            np.concatenate([face.lower, duals[0], reduced[0]]),
            np.concatenate([face.upper, duals[1], reduced[1]]),
        ),
        (np.append(face.row_lower, program.cost), np.append(face.row_upper, program.cost)),
    )
    whole.quadratic[:width] = 2 * program.quadratic
    return whole


def least_on(
    face: Program, program: Program, shifts: ShiftSet, rates: np.ndarray | None = None
) -> Program | None:
    """The part of a face where some `rates`, or else the payment, come to least under quadratic costs, if any.

    With its quadratic columns fixed, the rest of the face is linear, and its least cost goes with the least payment.
    """
    whole = with_duals(face, program, shifts.bill)
    if rates is not None:
        whole = replace(
            whole, cost=np.pad(rates, (0, len(whole.cost) - len(rates))), quadratic=0 * whole.quadratic
        )
    values = least_values(whole, program.sites, shifts, weights=float(rates is None))
    quadratic = np.flatnonzero(program.quadratic)
    return None if values is None else face.fixing(quadratic, values[quadratic])


def renting(program: Program, blocks: Iterable[str]) -> np.ndarray:
    """Flags for the inequalities of some blocks, among the rows and then the columns."""
    rows, columns = np.zeros(len(program.row_lower), bool), np.zeros(len(program.cost), bool)
    for flags, known in ((rows, program.rows), (columns, program.columns)):
        for name in known.keys() & set(blocks):
            flags[known[name].index] = True
    return np.append(
        rows & (program.row_lower < program.row_upper), columns & (program.lower < program.upper)
    )

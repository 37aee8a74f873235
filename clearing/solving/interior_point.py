"""Programs in the form that Clarabel's interior-point method takes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from clearing.model.program import LinearProgram
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.solution import Solution

_VERDICTS = {"PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded", "MaxTime": "time_limit"}


class _Form:
    def __init__(self, program: LinearProgram, cones: Sequence[sparse.csr_array] = ()) -> None:
        import clarabel

        matrix = sparse.vstack([program.matrix, sparse.eye_array(len(program.cost))], format="csr")
        lower = np.concatenate([program.row_lower, program.lower])
        upper = np.concatenate([program.row_upper, program.upper])
        equal = np.flatnonzero(lower == upper)
        below, above = (np.flatnonzero(np.isfinite(bound) & (lower != upper)) for bound in (upper, lower))
        self.order = order = np.concatenate([equal, below, above])
        self.sign = np.where(np.arange(len(order)) < len(equal) + len(below), 1.0, -1.0)
        heights = [cone.shape[0] for cone in cones]
        self.data = (
            sparse.diags_array(2 * program.quadratic, format="csc"),
            program.cost,
            sparse.vstack(
                [sparse.diags_array(self.sign) @ matrix[order], *(-cone for cone in cones)]
            ).tocsc(),
            np.append(np.where(self.sign > 0, upper[order], -lower[order]), np.zeros(sum(heights))),
            [
                clarabel.ZeroConeT(len(equal)),
                clarabel.NonnegativeConeT(len(order) - len(equal)),
                *map(clarabel.SecondOrderConeT, heights),
            ],
        )

    def solve(self, deadline: Deadline, accuracy: float, **options: Any) -> Any:
        import clarabel

        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit, settings.max_threads = False, deadline.remaining, 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
        for name, value in options.items():
            setattr(settings, name, value)
        return clarabel.DefaultSolver(*self.data, settings).solve()


def solve_conic(program: LinearProgram, deadline: Deadline = NO_DEADLINE) -> Solution:
    """Solve by Clarabel, asking for less accuracy after each try without a verdict."""
    form, (height, width) = _Form(program), program.matrix.shape
    for accuracy, regularisation in ((1e-11, 1e-8), (1e-10, 1e-11), (1e-8, 1e-8)):
        found = form.solve(deadline, accuracy, static_regularization_constant=regularisation)
        if str(found.status) in _VERDICTS:
            return Solution(_VERDICTS[str(found.status)])
        if str(found.status) == "Solved":
            duals = np.bincount(form.order, -form.sign * np.array(found.z), height + width)[:height]
            return Solution("optimal", np.clip(found.x, program.lower, program.upper), duals)
    return Solution("failed")


def last_iterate(
    program: LinearProgram, cones: Sequence[sparse.csr_array], deadline: Deadline, accuracy: float
) -> np.ndarray:
    """Clarabel's last point, optimal or not, for a caller that checks it.

    Each cone is a matrix whose first row, times the point, must be at least the 2-norm of the others.
    """
    options = {"direct_solve_method": "qdldl", "iterative_refinement_enable": accuracy < 1e-6}
    return np.array(_Form(program, cones).solve(deadline, accuracy, **options).x)

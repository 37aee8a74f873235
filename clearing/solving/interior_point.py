"""Programs in the form that Clarabel's interior-point method takes."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from clearing.model.program import LinearProgram
from clearing.solving.certificates import is_optimal, proves_infeasible
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.interrupts import interruptibly
from clearing.solving.polish import polished
from clearing.solving.solution import Solution

_TRIES: tuple[tuple[float, dict[str, Any]], ...] = (
    (1e-11, {}),
    (1e-11, {"equilibrate_enable": False}),
    (1e-10, {"static_regularization_constant": 1e-11}),
    (1e-8, {}),
)
"""The accuracy to ask for and other settings, tried in turn."""

_HUGE = 1e7
"""A bound this far from 0 spoils the scaling, and is left out unless that gives no answer."""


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
        stop = threading.Event()

        def work() -> Any:
            solver = clarabel.DefaultSolver(*self.data, settings)
            solver.set_termination_callback(lambda _: stop.is_set())
            return solver.solve()

        return interruptibly(work, stop.set)


def solve_conic(program: LinearProgram, deadline: Deadline = NO_DEADLINE) -> Solution:
    """Solve by Clarabel, with other settings until a result passes its check. It never says "unbounded"."""
    height, width = program.matrix.shape
    for given in (*_without_huge_bounds(program), program):
        form = _Form(given)
        for accuracy, options in _TRIES:
            found = form.solve(deadline, accuracy, **options)
            values = np.clip(found.x, program.lower, program.upper)
            duals = np.bincount(form.order, -form.sign * np.array(found.z), height + width)[:height]
            if "PrimalInfeasible" in str(found.status):
                solution = Solution("infeasible" if proves_infeasible(program, duals) else "failed")
            elif is_optimal(program, values, duals):
                solution = Solution("optimal", values, duals)
            elif "Solved" in str(found.status):
                solution = polished(program, values, duals, deadline)
            else:
                solution = Solution("failed")
            if solution.status != "failed":
                return solution
            if not deadline.remaining:
                return Solution("time_limit")
    return Solution("failed")


def _without_huge_bounds(program: LinearProgram) -> list[LinearProgram]:
    """The program without its huge bounds, if it has any."""
    loosened = {}
    for name, sign in (("lower", -1), ("upper", 1), ("row_lower", -1), ("row_upper", 1)):
        bounds = getattr(program, name)
        if (huge := np.isfinite(bounds) & (sign * bounds >= _HUGE)).any():
            loosened[name] = np.where(huge, sign * np.inf, bounds)
    return [replace(program, **loosened)] if loosened else []


def last_iterates(
    program: LinearProgram, cones: Sequence[sparse.csr_array], deadline: Deadline, accuracy: float
) -> tuple[np.ndarray, np.ndarray]:
    """Clarabel's last point and duals, optimal or not, for a caller that checks them. The cones' duals come last.

    Each cone is a matrix whose first row, times the point, must be at least the 2-norm of the others.
    """
    options = {"direct_solve_method": "qdldl", "iterative_refinement_enable": accuracy < 1e-6}
    found = _Form(program, cones).solve(deadline, accuracy, **options)
    return np.array(found.x), np.array(found.z)

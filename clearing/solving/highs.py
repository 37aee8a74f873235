"""Linear programs in HiGHS."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from clearing.model.program import VECTORS, LinearProgram
from clearing.solving.certificates import is_optimal, proves_infeasible, proves_unbounded
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.interrupts import interruptibly
from clearing.solving.solution import Solution

_Status = highspy.HighsModelStatus
_STATUS = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kTimeLimit: "time_limit",
}
_BY_PRESOLVE = (highspy.HighsPresolveStatus.kInfeasible, highspy.HighsPresolveStatus.kUnboundedOrInfeasible)
_RETRIES = (("presolve", "off"), ("simplex_strategy", 4), ("simplex_scale_strategy", 0))
"""Options tried in turn after a run without a verdict. Strategy 4 is the primal simplex method."""

_QUICK = 2000
"""HiGHS solves a program with fewer rows too quickly for anyone to interrupt it."""


class Column(NamedTuple):
    entries: np.ndarray
    cost: float
    lower: float
    upper: float


class Simplex:
    """A linear program in HiGHS that keeps its basis while bounds, costs and columns change.

    `program` is our own record of it, against which each result is checked.
    """

    def __init__(self, program: LinearProgram, **options: bool | float | str) -> None:
        self.highs: Any = highspy.Highs()  # highspy's type stubs lack some of its methods
        for name, value in {"output_flag": False, **options}.items():
            self.highs.setOptionValue(name, value)
        self.program = LinearProgram(program.matrix, *(getattr(program, name).copy() for name in VECTORS))
        matrix = program.matrix
        height, width = matrix.shape
        self.highs.passModel(
            width, height, matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0,
            program.cost, program.lower, program.upper, program.row_lower, program.row_upper,
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, np.zeros(width, np.int32),
        )  # fmt: skip

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self.highs.changeColsBounds(
            *_changed(columns, (self.program.lower, lower), (self.program.upper, upper))
        )

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        program = self.program
        self.highs.changeRowsBounds(*_changed(rows, (program.row_lower, lower), (program.row_upper, upper)))

    def set_costs(self, columns: ArrayLike, costs: ArrayLike) -> None:
        self.highs.changeColsCost(*_changed(columns, (self.program.cost, costs)))

    def replace_columns(self, start: int, columns: Sequence[Column]) -> None:
        """Replace the columns from `start` on. The basis is kept if their number stays the same."""
        basis = self.highs.getBasis()
        extra = np.arange(start, self.highs.getNumCol(), dtype=np.int32)
        if extra.size:
            self.highs.deleteCols(len(extra), extra)
        program, matrix = self.program, self.program.matrix
        starts = list(matrix.indptr[start : start + 1])
        data, indices = [matrix.data[: starts[0]]], [matrix.indices[: starts[0]]]
        for entries, cost, lower, upper in columns:
            rows = np.flatnonzero(entries).astype(np.int32)
            self.highs.addCol(cost, lower, upper, len(rows), rows, entries[rows])
            data.append(entries[rows])
            indices.append(rows)
            starts.append(starts[-1] + len(rows))
        vectors = {
            name: np.append(getattr(program, name)[:start], [getattr(column, name) for column in columns])
            for name in ("cost", "lower", "upper")
        }
        indptr = np.append(matrix.indptr[:start], starts).astype(np.int32)  # or scipy widens every index
        arrays = np.concatenate(data), np.concatenate(indices), indptr
        matrix = sparse.csc_array(arrays, (matrix.shape[0], start + len(columns)))
        self.program = replace(program, matrix=matrix, quadratic=np.zeros(matrix.shape[1]), **vectors)
        if basis.valid and len(extra) == len(columns):
            basis.alien = True  # has HiGHS repair it, should it have become singular
            self.highs.setBasis(basis)

    def add_rows(self, matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        starts, columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        self.highs.addRows(len(lower), lower, upper, matrix.nnz, starts, columns, matrix.data)
        program = self.program
        self.program = replace(
            program,
            matrix=sparse.vstack([program.matrix, matrix], "csc"),
            row_lower=np.append(program.row_lower, lower),
            row_upper=np.append(program.row_upper, upper),
        )

    def add_columns(self, added: LinearProgram) -> None:
        """Add the columns of a program with the same rows. The basis is kept."""
        matrix, program = added.matrix, self.program
        starts, rows = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        self.highs.addCols(
            len(added.cost), added.cost, added.lower, added.upper, matrix.nnz, starts, rows, matrix.data
        )
        vectors = {
            name: np.append(getattr(program, name), getattr(added, name))
            for name in ("cost", "lower", "upper", "quadratic")
        }
        self.program = replace(program, matrix=sparse.hstack([program.matrix, matrix], "csc"), **vectors)

    def solve(self, deadline: Deadline = NO_DEADLINE, retry: bool = True) -> Solution:
        """Solve from the last basis, and afresh if that ends without a verdict that passes its check."""
        solution = self._checked(self.unchecked(deadline))
        # Presolve alone gives no certificate, and can call a feasible program infeasible.
        by_presolve = solution.status == "failed" and self.highs.getModelPresolveStatus() in _BY_PRESOLVE
        for name, value in _RETRIES if retry else _RETRIES[:by_presolve]:
            if solution.status == "failed":
                before = self.highs.getOptionValue(name)[1]
                self.highs.clearSolver()
                self.highs.setOptionValue(name, value)
                solution = self._checked(self.unchecked(deadline))
                self.highs.setOptionValue(name, before)
        return solution

    def unchecked(self, deadline: Deadline) -> Solution:
        """What HiGHS says after one run, for a caller that checks it."""
        if not deadline.remaining:
            return Solution("time_limit")
        status = run_highs(self.highs, deadline, len(self.program.row_lower) >= _QUICK)
        if status != "optimal":
            return Solution(status)
        solution = self.highs.getSolution()
        return Solution(status, np.array(solution.col_value), np.array(solution.row_dual))

    @property
    def work(self) -> int:
        """The last run's pivots times the columns: like its time, but the same on every run."""
        return max(self.highs.getInfo().simplex_iteration_count, 0) * len(self.program.cost)

    def dual_ray(self) -> np.ndarray:
        """Unchecked weights on the rows of an infeasible program, negative on upper bounds. Empty if there are none."""
        # Asked for a ray that it does not have, HiGHS would solve again.
        return np.asarray(self.highs.getDualRay()[2] if self.highs.getDualRayExist()[1] else (), float)

    def _checked(self, solution: Solution) -> Solution:
        highs, program, passed = self.highs, self.program, True
        if solution.optimal:
            passed = bool(is_optimal(program, solution.values, solution.duals))
        elif solution.status == "infeasible":
            passed = proves_infeasible(program, self.dual_ray())
        elif solution.status == "unbounded":
            point = np.array(highs.getSolution().col_value)
            ray = highs.getPrimalRay()[2] if highs.getPrimalRayExist()[1] else np.zeros(0)
            passed = proves_unbounded(program, point, np.asarray(ray))
        return solution if passed else Solution("failed")


def run_highs(highs: Any, deadline: Deadline, may_be_long: bool = True) -> str:
    """Run HiGHS on its model, and return the status that it claims."""
    # HiGHS counts all runs of one object against its limit.
    highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining)
    if may_be_long:
        highs.HandleUserInterrupt = True
        interruptibly(highs.run, highs.cancelSolve)
        highs.HandleUserInterrupt = False
    else:
        highs.run()
    return _STATUS.get(highs.getModelStatus(), "failed")


def _changed(index: ArrayLike, *changes: tuple[np.ndarray, ArrayLike]) -> tuple:
    """Put new values into some of our own vectors, and return them as HiGHS takes them."""
    positions = np.atleast_1d(np.asarray(index, np.int32))
    for vector, values in changes:
        vector[positions] = values
    return len(positions), positions, *(vector[positions] for vector, _ in changes)

"""Linear programs in HiGHS."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from clearing.model.program import LinearProgram
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.solution import Solution

_Status = highspy.HighsModelStatus
_STATUS = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kTimeLimit: "time_limit",
}
_BY_PRESOLVE = (highspy.HighsPresolveStatus.kInfeasible, highspy.HighsPresolveStatus.kUnboundedOrInfeasible)
_RETRIES = (("presolve", "off"), ("simplex_strategy", 4))
"""Options tried in turn after a run without a verdict. Strategy 4 is the primal simplex method."""


class Column(NamedTuple):
    entries: np.ndarray
    cost: float
    lower: float
    upper: float


class Simplex:
    """A linear program in HiGHS that keeps its basis while bounds, costs and columns change."""

    def __init__(self, program: LinearProgram, **options: bool | float | str) -> None:
        self.highs: Any = highspy.Highs()  # highspy's type stubs lack some of its methods
        for name, value in {"output_flag": False, **options}.items():
            self.highs.setOptionValue(name, value)
        matrix = program.matrix
        height, width = matrix.shape
        self.highs.passModel(
            width, height, matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0,
            program.cost, program.lower, program.upper, program.row_lower, program.row_upper,
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, np.zeros(width, np.int32),
        )  # fmt: skip

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self.highs.changeColsBounds(*_indexed(columns, lower, upper))

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self.highs.changeRowsBounds(*_indexed(rows, lower, upper))

    def set_costs(self, columns: ArrayLike, costs: ArrayLike) -> None:
        self.highs.changeColsCost(*_indexed(columns, costs))

    def replace_columns(self, start: int, columns: Sequence[Column]) -> None:
        """Replace the columns from `start` on. The basis is kept if their number stays the same."""
        basis, extra = self.highs.getBasis(), np.arange(start, self.highs.getNumCol(), dtype=np.int32)
        if extra.size:
            self.highs.deleteCols(len(extra), extra)
        for entries, cost, lower, upper in columns:
            rows = np.flatnonzero(entries).astype(np.int32)
            self.highs.addCol(cost, lower, upper, len(rows), rows, entries[rows])
        if basis.valid and len(extra) == len(columns):
            basis.alien = True  # has HiGHS repair it, should it have become singular
            self.highs.setBasis(basis)

    def add_rows(self, matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        starts, columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        self.highs.addRows(len(lower), lower, upper, matrix.nnz, starts, columns, matrix.data)

    def solve(self, deadline: Deadline = NO_DEADLINE, retry: bool = True) -> Solution:
        """Solve from the last basis, and afresh if that ends without a verdict."""
        status = self._run(deadline)
        # Presolve alone can call a feasible program infeasible, where it has free columns.
        if status == "infeasible" and self.highs.getModelPresolveStatus() in _BY_PRESOLVE:
            status = self._run_afresh("presolve", "off", deadline)
        for name, value in _RETRIES if retry else ():
            if status == "failed":
                status = self._run_afresh(name, value, deadline)
        if status != "optimal":
            return Solution(status)
        solution = self.highs.getSolution()
        return Solution(status, np.array(solution.col_value), np.array(solution.row_dual))

    def _run_afresh(self, option: str, value: int | str, deadline: Deadline) -> str:
        before = self.highs.getOptionValue(option)[1]
        self.highs.clearSolver()
        self.highs.setOptionValue(option, value)
        status = self._run(deadline)
        self.highs.setOptionValue(option, before)
        return status

    def _run(self, deadline: Deadline) -> str:
        if not deadline.remaining:
            return "time_limit"
        # HiGHS counts all runs of one object against its limit.
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + deadline.remaining)
        self.highs.run()
        return _STATUS.get(self.highs.getModelStatus(), "failed")


def _indexed(index: ArrayLike, *vectors: ArrayLike) -> tuple:
    positions = np.atleast_1d(np.asarray(index, np.int32))
    return len(positions), positions, *(np.full(len(positions), vector, float) for vector in vectors)

"""Solving programs: HiGHS for linear ones, Clarabel for quadratic ones."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from clearing.conventions.errors import InputError
from clearing.conventions.tolerances import (
    PIVOT_TOLERANCE,
    POWER_TOLERANCE,
    PRICE_TOLERANCE,
    RESIDUAL_TOLERANCE,
)
from clearing.model.program import LinearProgram, linear_program
from clearing.solving.interior_point import interior_point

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


class Deadline:
    """One time limit shared by many solves."""

    def __init__(self, seconds: float | None = None) -> None:
        if seconds is not None and not seconds > 0:
            raise InputError(f"time limit: {seconds} is not positive. Give a number of seconds above 0.")
        self.end = time.monotonic() + (inf if seconds is None else seconds)

    def part(self, share: float) -> "Deadline":
        """An earlier deadline, after a share of the time that remains."""
        return Deadline(max(share * self.remaining, 1e-9))

    @property
    def remaining(self) -> float:
        return max(self.end - time.monotonic(), 0.0)


NO_DEADLINE = Deadline()


@dataclass(frozen=True, eq=False)
class Solution:
    """`duals` are the objective's derivatives by each row's bound. Both arrays are empty unless optimal."""

    status: str
    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    duals: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def optimal(self) -> bool:
        return self.status == "optimal"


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

    def replace_columns(self, start: int, columns: Sequence[tuple[np.ndarray, float, float, float]]) -> None:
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


def solve(program: LinearProgram, deadline: Deadline = NO_DEADLINE) -> Solution:
    """Solve one program, with Clarabel as a second opinion where HiGHS reaches no verdict."""
    if not program.quadratic.any():
        solution = Simplex(program).solve(deadline, retry=False)
        if solution.status != "failed":
            return solution
    solution = solve_conic(program, deadline)
    if solution.status == "failed" and not solve_feasible(program, deadline):
        return Solution("infeasible")
    return solution


def solve_feasible(program: LinearProgram, deadline: Deadline = NO_DEADLINE) -> bool:
    """False if the least violation of the program's rows is proven to be above zero."""
    relaxed = least_violation(program, np.arange(program.matrix.shape[0]), deadline)
    return not relaxed.optimal or relaxed.values[program.matrix.shape[1] :].sum() <= RESIDUAL_TOLERANCE


def solve_stack(stack: LinearProgram, deadline: Deadline = NO_DEADLINE) -> list[Solution]:
    """Solve the periods of a stacked program in turn, each from the basis of the last."""
    count = len(stack.cost)
    if stack.quadratic.any() or count == 1:
        return [solve(stack.at(period), deadline) for period in range(count)]
    simplex = Simplex(stack.at(0))
    changes = [
        (
            setter,
            np.flatnonzero(np.any([(vector != vector[0]).any(axis=0) for vector in vectors], axis=0)),
            vectors,
        )
        for setter, vectors in (
            (simplex.set_bounds, (stack.lower, stack.upper)),
            (simplex.set_row_bounds, (stack.row_lower, stack.row_upper)),
            (simplex.set_costs, (stack.cost,)),
        )
    ]
    solutions = []
    for period in range(count):
        for setter, varying, vectors in changes:
            if varying.size:
                setter(varying, *(vector[period, varying] for vector in vectors))
        solution = simplex.solve(deadline, retry=False)
        solutions.append(solve(stack.at(period), deadline) if solution.status == "failed" else solution)
    return solutions


def solve_in_turn(program: LinearProgram, costs: Sequence[np.ndarray]) -> Solution:
    """Minimise each cost over the optima of those before it. Returns no duals."""
    simplex = Simplex(program, dual_feasibility_tolerance=PIVOT_TOLERANCE)
    for cost in costs:
        simplex.set_costs(np.arange(len(cost)), cost)
        solution = simplex.solve()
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


def solve_conic(program: LinearProgram, deadline: Deadline = NO_DEADLINE) -> Solution:
    """Solve by Clarabel's interior-point method."""
    return Solution(*interior_point(program, deadline.end))


def least_violation(program: LinearProgram, rows: np.ndarray, deadline: Deadline = NO_DEADLINE) -> Solution:
    """Minimise the total violation of some rows. Values beyond the program's own are the violations."""
    height, width = program.matrix.shape
    slack = sparse.eye_array(height, format="csc")[:, rows]
    extra = np.zeros(2 * len(rows))
    elastic = linear_program(
        sparse.hstack([program.matrix, slack, -slack]),
        np.concatenate([np.zeros(width), extra + 1]),
        (np.concatenate([program.lower, extra]), np.concatenate([program.upper, extra + inf])),
        (program.row_lower, program.row_upper),
    )
    solution = Simplex(elastic).solve(deadline, retry=False)
    return solve_conic(elastic, deadline) if solution.status == "failed" else solution


def residuals(program: LinearProgram, values: np.ndarray, duals: np.ndarray) -> np.ndarray:
    """The worst violation of feasibility or complementary slackness, for each solution given."""
    worst = np.zeros(values.shape[:-1])
    for level, lower, upper, multiplier in (
        (values, program.lower, program.upper, program.reduced_costs(values, duals)),
        (program.activity(values), program.row_lower, program.row_upper, duals),
    ):
        above, below = level - lower, upper - level
        slackness = np.maximum(np.minimum(multiplier, above), np.minimum(-multiplier, below))
        worst = np.maximum(worst, np.maximum(slackness, -np.minimum(above, below)).max(axis=-1, initial=0))
    return worst


def tangent_program(
    program: LinearProgram, solution: Solution, tolerance: float = POWER_TOLERANCE
) -> LinearProgram:
    """The program of small steps from an optimum. Its feasible duals are all of the program's optimal duals.

    Moving one of its bounds and solving therefore picks the optimal dual that is extreme in that direction.
    """

    def cone(
        level: np.ndarray, lower: np.ndarray, upper: np.ndarray, multiplier: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        at_lower = level - lower <= np.maximum(tolerance, np.minimum(multiplier, 1))
        at_upper = upper - level <= np.maximum(tolerance, np.minimum(-multiplier, 1))
        multiplier = np.clip(multiplier, np.where(at_upper, -inf, 0), np.where(at_lower, inf, 0))
        return np.where(at_lower, 0, -inf), np.where(at_upper, 0, inf), multiplier

    values = solution.values
    lower, upper, reduced = cone(
        values, program.lower, program.upper, program.reduced_costs(values, solution.duals)
    )
    row_lower, row_upper, duals = cone(
        program.activity(values), program.row_lower, program.row_upper, solution.duals
    )
    # Rebuilding the costs from the cleaned multipliers keeps rounding from opening a false ray.
    cost = program.matrix.T @ duals + reduced
    return replace(
        program,
        cost=cost,
        lower=lower,
        upper=upper,
        row_lower=row_lower,
        row_upper=row_upper,
        quadratic=0 * cost,
    )

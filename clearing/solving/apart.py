"""Clearing each period alone, on the shift factors and under the limits of security that the job knows."""

from functools import partial

import numpy as np

from clearing.cases.case import Case
from clearing.model.market import build_batch, is_separable
from clearing.model.program import Program
from clearing.solving.compiled.periods import clear_periods
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket, can_aggregate
from clearing.solving.deadline import Deadline
from clearing.solving.known_limits import NO_LIMITS, limits_near, sample_of
from clearing.solving.securing import Solve, Solved, solve_securely
from clearing.solving.solution import OPTIMAL


def each_period(case: Case, compiled: bool, deadline: Deadline, falls_back: bool = True) -> Solve:
    """The solver of a separable case's batches, by `clear_periods`."""

    def solve(batch: Program, _: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return clear_periods(ShiftFactorMarket(batch, can_aggregate(case), compiled), deadline, falls_back)

    return solve


def solve_apart(case: Case, compiled: bool, deadline: Deadline, known: np.ndarray = NO_LIMITS) -> Solved:
    """Clear each period of a separable case."""
    return solve_securely(
        case, partial(build_batch, case, ()), each_period(case, compiled, deadline), known=known
    )


def limits_needed(case: Case, solved: Solved) -> np.ndarray:
    """The limits of security that have a price in a batch's solutions, and those that they come near."""
    periods, rows = np.flatnonzero(solved.status == OPTIMAL), solved.program.rows["security"]
    priced = np.asarray(rows.numbers)[rows.of(solved.duals)[periods].any(axis=0)]
    return np.union1d(priced, limits_near(case, periods, solved.flows[periods]))


def known_limits(case: Case, compiled: bool, deadline: Deadline) -> np.ndarray:
    """The limits of security with which every period of a case begins."""
    if not (is_separable(case) and (hours := sample_of(case))):
        return NO_LIMITS
    sample = case.select(hours)
    return limits_needed(sample, solve_apart(sample, compiled, deadline))

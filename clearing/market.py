"""Clearing a market."""

import numpy as np

from clearing.cases.case import Case
from clearing.conventions.arguments import expect, public
from clearing.conventions.errors import listing
from clearing.model.market import build_program
from clearing.model.program import Program
from clearing.outcomes.cleared_market import Clearing
from clearing.solving.conflict import no_answer
from clearing.solving.deadline import Deadline
from clearing.solving.price_ranges import dual_ranges
from clearing.solving.solution import Solution
from clearing.solving.solve import solve, solve_stack


@public
def clear(case: Case, *, price_ranges: bool = False, time_limit: float | None = None) -> Clearing:
    """Clear all periods of a case at least cost.

    With `price_ranges`, also find the lowest and highest valid price at each bus and period.
    `time_limit` is in seconds. Raises `NoAnswer` if the market is infeasible or unbounded or time runs out.
    """
    case.require_weight()
    deadline = Deadline(time_limit)
    program = build_program(case)
    method = _clear_each_period if program.separable else _clear_together
    solution, ranges = method(case, program, price_ranges, deadline)
    return Clearing.from_solution(case, program, solution, ranges)


def _clear_together(
    case: Case, program: Program, price_ranges: bool, deadline: Deadline
) -> tuple[Solution, np.ndarray | None]:
    solution = solve(program, deadline)
    if not solution.optimal:
        raise no_answer(solution.status, program, case.name, deadline)
    if not price_ranges:
        return solution, None
    balance = program.rows["balance"].index
    ranges = dual_ranges(program, solution, balance.ravel(), deadline).reshape(2, *balance.shape)
    return solution, program.per_hour(ranges)


def _clear_each_period(
    case: Case, program: Program, price_ranges: bool, deadline: Deadline
) -> tuple[Solution, np.ndarray | None]:
    stack = program.stacked()
    solutions = solve_stack(stack, deadline)
    if failed := [period for period, solution in enumerate(solutions) if not solution.optimal]:
        hours = [case.hours[period] for period in failed]
        others = f" (the first of {len(hours)} without an answer: {listing(hours)})" if len(hours) > 1 else ""
        what = f"Hour {hours[0]} of {case.name}{others}"
        raise no_answer(solutions[failed[0]].status, build_program(case.select(hours[0])), what, deadline)
    rows, columns = program.period_layout()
    values, duals = np.empty(columns.size), np.empty(rows.size)
    values[columns] = [solution.values for solution in solutions]
    duals[rows] = np.array([solution.duals for solution in solutions]) * program.weights[:, None]
    if not price_ranges:
        return Solution("optimal", values, duals), None
    balance = stack.rows["balance"].index[0]
    ranges = [
        dual_ranges(stack.at(period), found, balance, deadline) for period, found in enumerate(solutions)
    ]
    return Solution("optimal", values, duals), np.where(
        program.weights[:, None] > 0, np.stack(ranges, axis=1), np.nan
    )


expect(Clearing, "Give what `clear` returns, or `market()` of a strategic result.")

"""CO2 in a solved market: the cleanest of its cheapest dispatches, and what one more MW emits.

`rates` are the CO2 of one unit of each column, in the shape of the program's costs.
"""

from dataclasses import replace
from math import inf
from typing import TypeVar

import numpy as np

from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import INTERIOR_POWER_TOLERANCE, PIVOT_TOLERANCE, PRICE_TOLERANCE
from clearing.model.program import LinearProgram, Program
from clearing.solving.compiled.periods import clear_periods
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import Deadline
from clearing.solving.optimality import tangent_program
from clearing.solving.price_ranges import dual_ranges
from clearing.solving.solution import FAILED, OPTIMAL, Solution
from clearing.solving.solve import solve, solve_exactly

Solved = TypeVar("Solved", bound=LinearProgram)


def cleanest_program(program: Solved, values: np.ndarray, duals: np.ndarray, rates: np.ndarray) -> Solved:
    """The least CO2 over all optima: what has a price stays on its limit, and a quadratic column where it is."""

    def held(level: np.ndarray, lower: np.ndarray, upper: np.ndarray, price: np.ndarray) -> np.ndarray:
        on_limit = np.minimum(level - lower, upper - level) <= INTERIOR_POWER_TOLERANCE
        return on_limit & (np.abs(price) > PRICE_TOLERANCE) & (lower < upper)

    levels, reduced = program.activity(values), program.reduced_costs(values, duals)
    columns = held(values, program.lower, program.upper, reduced) | (program.quadratic > 0)
    rows = held(levels, program.row_lower, program.row_upper, duals)
    levels = np.where(program.row_lower < program.row_upper, levels, program.row_lower)
    return replace(  # limits that rounding has passed give way, so that the optimum given is one of them
        program,
        cost=rates,
        quadratic=np.zeros(rates.shape),
        lower=np.where(columns, values, np.minimum(program.lower, values)),
        upper=np.where(columns, values, np.maximum(program.upper, values)),
        row_lower=np.where(rows, levels, np.minimum(program.row_lower, levels)),
        row_upper=np.where(rows, levels, np.maximum(program.row_upper, levels)),
    )


def can_aggregate_by(batch: Program) -> bool:
    """Whether like units may be aggregated in a batch whose costs are rates of CO2."""
    return bool((batch.cost == batch.cost[0]).all())


def cleanest(
    program: Program,
    values: np.ndarray,
    duals: np.ndarray,
    rates: np.ndarray,
    compiled: bool | None,
    deadline: Deadline,
) -> tuple[np.ndarray, np.ndarray]:
    """The status and values of a flat program, or of each period of a batch. Values that are cleanest stay.

    If `compiled` is None, a batch's periods go to HiGHS, which for a few is quicker than loading compiled code.
    """
    face = cleanest_program(program, values, duals, rates)
    status, found = np.full(rates.shape[:-1], FAILED), values.copy()
    if rates.ndim == 2 and compiled is not None:
        status, found, _ = clear_periods(ShiftFactorMarket(face, can_aggregate_by(face), compiled), deadline)
    for period in map(tuple, np.argwhere(status != OPTIMAL)):
        own = face.at(period)  # an optimum on a price step may miss its equations by a millionth of a MW
        missed = np.where(own.row_lower == own.row_upper, own.activity(values[period]) - own.row_lower, 0)
        solution = solve(
            replace(own, row_lower=own.row_lower + missed, row_upper=own.row_upper + missed), deadline
        )
        status[period] = OPTIMAL if solution.optimal else deadline.failure
        found[period] = solution.values if solution.optimal else values[period]
    cleaner = (rates * (values - found)).sum(axis=-1, keepdims=True) > PRICE_TOLERANCE / 10
    return status, np.where(cleaner, found, values)


def marginal_emissions(
    program: LinearProgram, solution: Solution, rates: np.ndarray, rows: np.ndarray, deadline: Deadline
) -> np.ndarray:
    """The rise in CO2 from a cleanest optimum, per unit more in each of some equations; infinite if none fits.

    Mostly what is on a limit stays there. CO2 is then linear in the rows, and one adjoint program has all its slopes
    as duals. The other rows each get a step of their own.
    """
    steps = replace(tangent_program(program, solution), quadratic=program.quadratic)
    on_limit = (steps.lower == 0) | (steps.upper == 0), (steps.row_lower == 0) | (steps.row_upper == 0)
    staying, slopes = _holding(steps, *on_limit), np.full((2, len(rows)), inf)
    if not (program.quadratic.any() and _may_leave_limits(steps, staying, solution.duals, deadline)):
        adjoint = _answered(solve_exactly(replace(staying, cost=rates), deadline))
        linear = replace(staying, cost=rates + 2 * staying.quadratic * adjoint.values, quadratic=0 * rates)
        slopes = dual_ranges(linear, replace(adjoint, values=0 * rates), rows, deadline)
    for position in np.flatnonzero(np.isinf(slopes).any(axis=0)):
        slopes[1, position] = _one_step(steps, rates, rows[position], deadline)
    return np.where(np.abs(slopes[1]) > PIVOT_TOLERANCE, slopes[1], 0.0)


def _answered(solution: Solution) -> Solution:
    if solution.status == "time_limit":
        raise NoAnswer(
            "time_limit", "The time limit ended the search for marginal emissions. Raise --time-limit."
        )
    if not solution.optimal:
        raise NoAnswer(
            "failed", "The marginal emissions could not be settled. Check the case for extreme values."
        )
    return solution


def _holding(steps: LinearProgram, columns: np.ndarray, rows: np.ndarray) -> LinearProgram:
    """The steps that leave the flagged columns and rows where they are, and may move all others either way."""
    columns, rows = np.where(columns, 0, inf), np.where(rows, 0, inf)
    return replace(steps, lower=-columns, upper=columns, row_lower=-rows, row_upper=rows)


def _may_leave_limits(
    steps: LinearProgram, staying: LinearProgram, duals: np.ndarray, deadline: Deadline
) -> bool:
    """Whether a limit with no price keeps the quadratic units from their best step, in a direction drawn by lot."""
    zero = np.zeros(len(steps.cost))
    priced = cleanest_program(replace(steps, quadratic=zero), zero, duals, zero)
    loose = _holding(steps, priced.lower == priced.upper, priced.row_lower == priced.row_upper)
    if (loose.upper == staying.upper).all() and (loose.row_upper == staying.row_upper).all():
        return False
    pull = np.sqrt(steps.quadratic) * np.random.default_rng(0).uniform(-1, 1, len(zero))
    held, free = (
        pull @ _answered(solve_exactly(replace(own, cost=pull), deadline)).values for own in (staying, loose)
    )
    return bool(held - free > PRICE_TOLERANCE / 10)


def _one_step(steps: LinearProgram, rates: np.ndarray, row: int, deadline: Deadline) -> float:
    """The step of least cost, first to first order and then to second, and among those of least CO2."""
    more, zero = np.eye(1, len(steps.row_lower), row)[0], 0 * rates
    step = replace(steps, row_lower=steps.row_lower + more, row_upper=steps.row_upper + more, quadratic=zero)
    if (cheapest := solve(step, deadline)).status == "infeasible":
        return inf
    step = cleanest_program(step, _answered(cheapest).values, cheapest.duals, rates)
    if (quadratic := np.flatnonzero(steps.quadratic)).size:
        spread = _answered(solve_exactly(replace(step, cost=zero, quadratic=steps.quadratic), deadline))
        step = step.fixing(quadratic, spread.values[quadratic])
    return float(rates @ _answered(solve(step, deadline)).values)

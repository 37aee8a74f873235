"""Linear programs over the consumer's plans whose ties go to the least total shift."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from scipy import sparse

from clearing.model.program import LinearProgram, Program, linear_program, matrix_of
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.mixed.choices import NO_COLUMNS, choose_in_turn
from clearing.solving.solve import solve, solve_exactly
from clearing.solving.tangents import solve_by_tangents
from strategic.consumer.shift_set import ShiftSet

Quadratic = TypeVar("Quadratic", bound=LinearProgram)

Weights = np.ndarray | float
"""How much the cost of moving counts in each period, beside a program's own cost."""


def _joined(program: LinearProgram, sites: np.ndarray, shifts: ShiftSet) -> LinearProgram:
    """The program without costs, with the columns `sites` as the shifted loads, and those of the plans last.

    Any further `sites` are the batteries' charging.
    """
    plans, further = shifts.plans, len(sites) - shifts.loads.size
    loads = np.append(shifts.loads, np.zeros(further))
    change = sparse.vstack([plans.change, plans.charging]) if further else plans.change
    own, lower, upper = plans.program, program.lower.copy(), program.upper.copy()
    lower[sites], upper[sites] = -np.inf, np.inf
    (height, width), links = program.matrix.shape, np.arange(len(sites))
    blocks = [
        (block.row + row, block.col + column, block.data)
        for block, row, column in (
            (program.matrix.tocoo(), 0, 0),
            (-change.tocoo(), height, width),
            (own.matrix.tocoo(), height + len(links), width),
        )
    ]
    shape = height + len(links) + len(own.row_lower), width + len(own.cost)
    return linear_program(
        matrix_of(shape, *blocks, (height + links, sites, 1.0)),
        0,
        (np.append(lower, own.lower), np.append(upper, own.upper)),
        (
            np.concatenate([program.row_lower, loads, own.row_lower]),
            np.concatenate([program.row_upper, loads, own.row_upper]),
        ),
    )


def counting_moves(cost: np.ndarray, shifts: ShiftSet, weights: Weights = 1.0) -> np.ndarray:
    """A program's costs, followed by the cost of moving for the columns of the plans."""
    return np.append(cost, shifts.moving_costs(weights))


def pinned(
    program: Quadratic, sites: np.ndarray, shifts: ShiftSet, deadline: Deadline, weights: Weights = 1.0
) -> Quadratic | None:
    """The program with its quadratic columns fixed at the values that they have at every shift of least cost."""
    if not (quadratic := np.flatnonzero(program.quadratic)).size:
        return program
    values = least_values(program, sites, shifts, deadline, weights)
    return None if values is None else program.fixing(quadratic, values[quadratic])


def least_values(
    program: LinearProgram,
    sites: np.ndarray,
    shifts: ShiftSet,
    deadline: Deadline = NO_DEADLINE,
    weights: Weights = 1.0,
) -> np.ndarray | None:
    """The program's own values at a plan of least cost, which may be quadratic. None if there is none.

    Unless `shifts` holds a lossy battery to a direction, it may charge and discharge at once here.
    """
    width, joined = len(program.cost), _joined(program, sites, shifts)
    joined.cost[:], joined.quadratic[:width] = (
        counting_moves(program.cost, shifts, weights),
        program.quadratic,
    )
    if (solution := solve_exactly(joined, deadline)).status == "failed":
        solution = solve_by_tangents(joined, deadline)
    return solution.values[:width] if solution.optimal else None


def relaxed_plan(
    program: LinearProgram, sites: np.ndarray, shifts: ShiftSet, deadline: Deadline, weights: Weights = 0.0
) -> tuple[float, np.ndarray] | None:
    """The program's least cost if a battery could charge and discharge at once, and its columns' reduced costs."""
    joined = _joined(program, sites, shifts)
    joined.cost[:] = counting_moves(program.cost, shifts, weights)
    if not (solution := solve(joined, deadline)).optimal:
        return None
    reduced = joined.reduced_costs(solution.values, solution.duals)
    return float(joined.cost @ solution.values), reduced[: len(program.cost)]


def best_plan(
    program: LinearProgram,
    sites: np.ndarray,
    shifts: ShiftSet,
    costs: Sequence[np.ndarray],
    deadline: Deadline = NO_DEADLINE,
    binary: np.ndarray = NO_COLUMNS,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Minimise each linear cost in turn, and then the total shift, with the columns `sites` as the shifted loads.

    `shifts` has one period or one window. Returns the moves, period by period, and the program's own values; or
    None if no plan is feasible, or time runs out. The cost of moving counts only in a cost of `counting_moves`.
    """
    width, plans = len(program.cost), shifts.plans
    total = plans.program.cost
    solution = choose_in_turn(
        _joined(program, sites, shifts),
        [
            *(np.append(cost, np.zeros(width + len(total) - len(cost))) for cost in costs),
            np.append(np.zeros(width), total),
        ],
        binary,
        width + plans.exclusive,
        deadline,
    )
    return (plans.moved(solution.values[width:]), solution.values[:width]) if solution.optimal else None


def best_shift(
    program: LinearProgram,
    sites: np.ndarray,
    shifts: ShiftSet,
    costs: Sequence[np.ndarray],
    deadline: Deadline = NO_DEADLINE,
) -> np.ndarray | None:
    """The moves of `best_plan`."""
    found = best_plan(program, sites, shifts, costs, deadline)
    return None if found is None else found[0]


def takers_shift(
    program: Program, shifts: ShiftSet, rates: np.ndarray | float, deadline: Deadline, weights: Weights = 0.0
) -> np.ndarray | None:
    """`best_shift` for the least sum of the sites' loads times these rates."""
    sites, bill = program.sites, np.zeros(len(program.cost))
    bill[sites] = rates
    return best_shift(program, sites, shifts, [counting_moves(bill, shifts, weights)], deadline)

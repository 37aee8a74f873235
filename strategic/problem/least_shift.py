"""Linear programs over the shift set whose ties go to the least total shift."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from clearing.model.program import LinearProgram, Program, linear_program
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.solve import solve_exactly, solve_in_turn
from strategic.consumer.shift_set import ShiftSet
from strategic.problem.tie_weights import l1_weight

Curved = TypeVar("Curved", bound=LinearProgram)


def _joined(program: LinearProgram, sites: np.ndarray, shifts: ShiftSet) -> LinearProgram:
    """The program without costs, with the columns `sites` as the shifted loads, and each one's rise and fall last."""
    count, width = len(sites), len(program.cost)
    parts = np.kron(np.eye(count), [1, -1])
    rows, bounds = shifts.inequalities(0)
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[sites], upper[sites] = -np.inf, np.inf
    return linear_program(
        sparse.block_array(
            [
                [program.matrix, None],
                [sparse.eye_array(width, format="csr")[sites], sparse.csr_array(-parts)],
                [None, sparse.csr_array(np.vstack([np.ones(count), rows]) @ parts)],
            ]
        ),
        0,
        (np.append(lower, np.zeros(2 * count)), np.append(upper, np.full(2 * count, np.inf))),
        (
            np.concatenate([program.row_lower, shifts.loads[0], [0], np.full(len(rows), -np.inf)]),
            np.concatenate([program.row_upper, shifts.loads[0], [0], bounds]),
        ),
    )


def pinned(program: Curved, sites: np.ndarray, shifts: ShiftSet, deadline: Deadline) -> Curved | None:
    """With its quadratic columns fixed at the values that they have at every shift of least cost."""
    if not (curved := np.flatnonzero(program.quadratic)).size:
        return program
    extra = np.zeros(2 * len(sites))
    costs = {name: np.append(getattr(program, name), extra) for name in ("cost", "quadratic")}
    solution = solve_exactly(replace(_joined(program, sites, shifts), **costs), deadline)
    return program.fixing(curved, solution.values[curved]) if solution.optimal else None


def best_shift(
    program: LinearProgram,
    sites: np.ndarray,
    shifts: ShiftSet,
    costs: Sequence[np.ndarray],
    deadline: Deadline = NO_DEADLINE,
) -> np.ndarray | None:
    """Minimise each linear cost in turn, and then the total shift, with the columns `sites` as the shifted loads.

    `shifts` has one period. Returns None if no shift is feasible, or time runs out.
    """
    count, width, joined = len(sites), len(program.cost), _joined(program, sites, shifts)
    total = np.append(np.zeros(width), l1_weight(np.arange(2 * count)))
    solution = solve_in_turn(
        joined, [*(np.append(cost, np.zeros(2 * count)) for cost in costs), total], deadline
    )
    return solution.values[width::2] - solution.values[width + 1 :: 2] if solution.optimal else None


def price_takers_shift(
    program: Program, shifts: ShiftSet, duals: np.ndarray, deadline: Deadline
) -> np.ndarray | None:
    """`best_shift` for the least payment at the prices of these duals."""
    sites, bill = program.columns["site"].index[0], np.zeros(len(program.cost))
    bill[sites] = -(program.matrix.T @ duals)[sites]
    return best_shift(program, sites, shifts, [bill], deadline)

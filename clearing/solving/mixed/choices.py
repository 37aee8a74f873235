"""Linear programs in which some columns are 0 or 1, and some pairs of columns may not both be above 0."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import LEAST_TURNOVER, POINT_TOLERANCE, RECHECK_TOLERANCE, TIE_TOLERANCE
from clearing.model.program import LinearProgram, linear_program
from clearing.solving.deadline import Deadline
from clearing.solving.mixed.solvers import with_binaries
from clearing.solving.solution import Solution
from clearing.solving.solve import solve_in_turn

NO_COLUMNS = np.empty(0, int)

_SELECTION = 10.0
"""A cost that is held at its least is a constant.

This multiple of it, added to the next, guides the search to the ties.
"""

_SEARCH_ALONE = {"presolve": "off", "mip_allow_restart": False, "mip_heuristic_effort": 0.0} | {
    f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
}
"""These programs have tight relaxations, on which all this takes HiGHS longer than the search."""


def choose_in_turn(
    program: LinearProgram,
    costs: Sequence[np.ndarray],
    binary: np.ndarray,
    exclusive: np.ndarray,
    deadline: Deadline,
) -> Solution:
    """Minimise costs in turn, with `binary` columns, and no `exclusive` one above 0 together with the next.

    The last cost is the least only among the solutions that make the same choices. Those are solved again as a
    checked linear program, which must reach the bound that HiGHS claims.
    """
    if not binary.size:
        found = solve_in_turn(program, costs, deadline)
        if not found.optimal or not _both(found.values, exclusive).any():
            return found
    switched, width = _with_switches(program, exclusive), len(program.cost)
    flags = np.arange(len(switched.cost)) >= width
    flags[binary] = True
    costs, bounds = [np.append(cost, np.zeros(len(exclusive))) for cost in costs], []
    capped, goals = switched, list[np.ndarray]()
    for cost in costs[:-1]:
        size = np.abs(cost).max() or 1.0
        goals.append(cost + _SELECTION * goals[-1] if goals else cost)
        outcome = with_binaries(
            replace(capped, cost=goals[-1]), flags, deadline, TIE_TOLERANCE * LEAST_TURNOVER, _SEARCH_ALONE
        )
        if outcome.status != "optimal":
            return Solution(outcome.status)
        choices = np.round(outcome.values)[flags]
        if not (
            found := solve_in_turn(switched.fixing(np.flatnonzero(flags), choices), costs, deadline)
        ).optimal:
            return found
        bounds.append(outcome.bound)
        turnover = max(np.abs(cost) @ np.abs(found.values), LEAST_TURNOVER)
        if any(
            own @ found.values > bound + RECHECK_TOLERANCE * turnover
            for own, bound in zip(goals, bounds, strict=True)
        ):
            return Solution("failed")
        capped = _with_row(capped, cost / size, (cost @ found.values + TIE_TOLERANCE * turnover) / size)
    return Solution("optimal", found.values[:width])


def _both(values: np.ndarray, exclusive: np.ndarray) -> np.ndarray:
    return np.minimum(values[exclusive], values[exclusive + 1]) > POINT_TOLERANCE


def _with_switches(program: LinearProgram, exclusive: np.ndarray) -> LinearProgram:
    """first ≤ its bound · switch, and second ≤ its bound · (1 − switch), for one more column a pair."""
    count, pairs = len(exclusive), np.append(exclusive, exclusive + 1)
    first, second = program.upper[exclusive], program.upper[exclusive + 1]
    switches = sparse.coo_array(
        (np.append(-first, second), (np.arange(2 * count), np.tile(np.arange(count), 2))), (2 * count, count)
    )
    return linear_program(
        sparse.block_array(
            [[program.matrix, None], [sparse.eye_array(len(program.cost), format="csr")[pairs], switches]]
        ),
        0,
        (np.append(program.lower, np.zeros(count)), np.append(program.upper, np.ones(count))),
        (
            np.append(program.row_lower, np.full(2 * count, -inf)),
            np.concatenate([program.row_upper, np.zeros(count), second]),
        ),
    )


def _with_row(program: LinearProgram, row: np.ndarray, most: float) -> LinearProgram:
    return replace(
        program,
        matrix=sparse.vstack([program.matrix, sparse.csc_array(row[None])], "csc"),
        row_lower=np.append(program.row_lower, -inf),
        row_upper=np.append(program.row_upper, most),
    )

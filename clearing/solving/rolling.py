"""A basis for a long horizon, from its stretches solved in turn, as a rolling market would clear them.

A pivot takes the longer the more periods a program has, and their number grows too. From this basis few are left: those
that mend what each stretch did for want of looking beyond its end. So the time grows in step with the periods.
"""

import highspy
import numpy as np

from clearing.model.program import LinearProgram
from clearing.solving.deadline import Deadline
from clearing.solving.highs import Simplex

_STRETCH = 168
"""The periods in one stretch."""

_DUAL, _PRIMAL = 1, 4
"""HiGHS's numbers for its simplex methods."""

_DEVEX = 1
"""HiGHS's pricing rule that is quick to set up. Its usual one would first solve with the basis for every row."""


def roll_through(simplex: Simplex, periods: np.ndarray, deadline: Deadline) -> None:
    """Take a long linear program from such a basis to its optimum, for the caller to check.

    `periods` are those of its columns.
    """
    program, stretch_of_column = simplex.program, periods // _STRETCH
    if stretch_of_column.max(initial=0) < 2:
        return
    entries = program.matrix.tocoo()
    stretch_of_row = np.zeros(len(program.row_lower), int)
    np.maximum.at(stretch_of_row, entries.row, stretch_of_column[entries.col])
    column_status, row_status = np.empty(len(periods), object), np.empty(len(stretch_of_row), object)
    taken = np.zeros(len(stretch_of_row))
    """What the earlier stretches put on each row."""
    for stretch in range(stretch_of_column.max() + 1):
        columns, rows = (
            np.flatnonzero(stretch_of_column == stretch),
            np.flatnonzero(stretch_of_row == stretch),
        )
        matrix = program.matrix[:, columns]
        own = {name: getattr(program, name)[columns] for name in ("cost", "lower", "upper", "quadratic")}
        lower, upper = (bound[rows] - taken[rows] for bound in (program.row_lower, program.row_upper))
        part = Simplex(LinearProgram(matrix[rows], row_lower=lower, row_upper=upper, **own), presolve="off")
        solution, basis = part.unchecked(deadline), part.highs.getBasis()
        if not basis.valid:
            return
        column_status[columns], row_status[rows] = basis.col_status, basis.row_status
        taken += matrix @ (solution.values if solution.optimal else np.clip(0, own["lower"], own["upper"]))
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status, basis.alien = column_status.tolist(), row_status.tolist(), False
    simplex.highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
    simplex.highs.setBasis(basis)
    simplex.highs.setOptionValue(
        "simplex_strategy", _PRIMAL
    )  # the stretches have left a solution, if not the best
    simplex.unchecked(deadline)
    simplex.highs.setOptionValue("simplex_strategy", _DUAL)

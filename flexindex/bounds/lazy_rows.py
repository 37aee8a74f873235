"""An LP that is solved many times with different last columns, and sees a dense row only once it is violated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE
from clearing.model.monitored import Monitored, Rounds
from clearing.model.program import LinearProgram
from clearing.solving.deadline import Deadline
from clearing.solving.highs import Column, Simplex
from clearing.solving.solution import Solution
from clearing.solving.solve import solve_again

_SMALL = 20_000
"""A matrix with fewer entries is given to HiGHS whole."""

_SPARSE_ROW = 4
"""A row with no more entries than this costs HiGHS little, and is there from the start."""

_NEW_ROWS = 30
"""Violated rows that one round adds. Most others hold once these do."""


class LazyProgram:
    def __init__(self, program: LinearProgram) -> None:
        self._program, self._matrix = program, program.matrix.tocsr()
        cheap = (np.diff(self._matrix.indptr) <= _SPARSE_ROW) | (self._matrix.nnz < _SMALL)
        self._rows = rows = np.flatnonzero(cheap | (program.row_lower == program.row_upper))
        """The rows that HiGHS has, in its order."""
        self._rounds = Rounds(Monitored.always(1, rows))
        seen = replace(
            program,
            matrix=self._matrix[rows].tocsc(),
            row_lower=program.row_lower[rows],
            row_upper=program.row_upper[rows],
        )
        self._simplex = Simplex(seen, presolve="off")
        self._kept = list[Column]()
        self._placed = 0

    def keep(self, column: Column) -> None:
        """Add a column for good, after the program's own."""
        self._kept.append(column)

    def extend(self, rows: sparse.csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        """Add rows after the program's own. HiGHS gets each once it is violated."""
        program, self._matrix = self._program, sparse.vstack([self._matrix, rows], "csr")
        bounds = np.append(program.row_lower, lower), np.append(program.row_upper, upper)
        self._program = replace(program, row_lower=bounds[0], row_upper=bounds[1])

    def solve(self, last: Sequence[Column], deadline: Deadline) -> Solution:
        """Solve with these columns at the end."""
        program, width, added = self._program, len(self._program.cost), [*self._kept, *last]
        new = [column._replace(entries=column.entries[self._rows]) for column in added[self._placed :]]
        self._simplex.replace_columns(width + self._placed, new)
        self._placed, height = len(self._kept), len(program.row_lower)
        for _ in self._rounds:
            solution = solve_again(self._simplex, deadline)
            if len(self._rows) < height and solution.status in ("optimal", "unbounded"):
                self._add_violated(solution, np.column_stack([column.entries for column in added]))
        return (
            replace(solution, duals=np.bincount(self._rows, solution.duals, height))
            if solution.optimal
            else solution
        )

    def _add_violated(self, solution: Solution, entries: np.ndarray) -> None:
        """Give HiGHS the rows that a solution violates most, or all if it is unbounded. `entries` are added columns."""
        program, width = self._program, len(self._program.cost)
        rows = np.flatnonzero(~self._rounds.monitored.among(len(program.row_lower), 0))
        if solution.optimal:
            levels = self._matrix @ solution.values[:width] + entries @ solution.values[width:]
            violation = np.maximum(program.row_lower - levels, levels - program.row_upper)
            worst = rows[np.argsort(-violation[rows], kind="stable")[:_NEW_ROWS]]
            rows = worst[violation[worst] > FEASIBILITY_TOLERANCE]
        if rows.size:
            whole = sparse.hstack([self._matrix[rows], entries[rows]], "csr")
            self._simplex.add_rows(whole, program.row_lower[rows], program.row_upper[rows])
            self._rows = np.append(self._rows, rows)
            self._rounds.add(rows)

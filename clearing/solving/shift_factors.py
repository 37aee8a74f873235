"""The shift-factor (PTDF) form of a program: its flows and angles eliminated by a sparse factorisation."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from clearing.conventions.tolerances import NEGLIGIBLE_FACTOR
from clearing.model.program import LinearProgram

_GROUP = 128
"""Right-hand sides solved at once, which bounds the memory in use."""

_MOST_EFFECTS = 20_000_000
"""Numbers that are kept of recent columns' effects: 160 MB."""


class Reduction:
    """A program in its `kept` columns alone.

    Its *limits* are the rows that are left, followed by the bounds of the eliminated columns. Their
    shift factors are computed on request, so a large grid never needs all of them. Eliminated columns
    must have no cost. If the given equations do not determine them, nothing is eliminated.
    """

    def __init__(self, program: LinearProgram, equations: np.ndarray, eliminated: np.ndarray) -> None:
        matrix = program.matrix.tocsr()
        self.equations, self.eliminated = equations.ravel(), eliminated.ravel()
        try:
            self._factor = splu(matrix[self.equations][:, self.eliminated].tocsc())
        except RuntimeError:  # reactances that cancel exactly
            self.equations = self.eliminated = np.empty(0, int)
            self._factor = splu(sparse.csc_array((0, 0)))
        self.shape = height, width = matrix.shape
        self.kept = np.setdiff1d(np.arange(width), self.eliminated)
        self.rows = np.setdiff1d(np.arange(height), self.equations)
        bounded = np.isfinite(program.lower) | np.isfinite(program.upper)
        self.bounded = self.eliminated[np.atleast_2d(bounded)[:, self.eliminated].any(axis=0)]
        limits = sparse.vstack(
            [matrix[self.rows], sparse.eye_array(width, format="csr")[self.bounded]], format="csr"
        )
        self._direct, self._through = limits[:, self.kept], limits[:, self.eliminated]
        self._coupling = matrix[self.equations][:, self.kept]
        self._constants = np.atleast_2d(program.row_lower)[0, self.equations]
        self._effects: dict[int, np.ndarray] = {}
        self._offset = self._through @ self._solve(self._constants)

    def bounds(self, program: LinearProgram) -> tuple[np.ndarray, np.ndarray]:
        """The range of each limit, net of what phase shifts put on it."""
        lower = np.concatenate([program.row_lower[..., self.rows], program.lower[..., self.bounded]], axis=-1)
        upper = np.concatenate([program.row_upper[..., self.rows], program.upper[..., self.bounded]], axis=-1)
        return lower - self._offset, upper - self._offset

    def origin(self, limit: int) -> tuple[bool, int]:
        """Whether a limit is a row of the program, and its position among the rows or the columns."""
        is_row = limit < len(self.rows)
        return is_row, int(self.rows[limit] if is_row else self.bounded[limit - len(self.rows)])

    def factors(self, limits: np.ndarray) -> sparse.csr_array:
        """Shift factors of some limits: (limits, kept columns)."""
        parts = [sparse.csr_array((0, len(self.kept)))]
        for start in range(0, len(limits), _GROUP):
            group = limits[start : start + _GROUP]
            weights = self._solve(self._through[group].toarray().T, "T")
            dense = self._direct[group].toarray() - (self._coupling.T @ weights).T
            parts.append(sparse.csr_array(np.where(np.abs(dense) > NEGLIGIBLE_FACTOR, dense, 0)))
        return sparse.vstack(parts, format="csr")

    def joined_factors(self, limits: np.ndarray, periods: int) -> sparse.csr_array:
        """The same for a flat program, in a time that grows only in step with its periods.

        Each period has a network of its own, so one right-hand side serves a limit of every period.
        """
        through, size = self._through[limits].tocoo(), len(self.eliminated) // periods
        on_network, first = np.unique(through.row, return_index=True)
        period, factors = through.col[first] // max(size, 1), self._direct[limits]
        turn = pd.Series(period).groupby(period).cumcount().to_numpy()
        rows, places, weights = [], [], []
        for own in (turn == number for number in range(turn.max(initial=-1) + 1)):
            summed = self._through[limits[on_network[own]]].sum(axis=0)
            weights.append(self._solve(summed, "T").reshape(periods, size)[period[own]].ravel())
            rows.append(on_network[own].repeat(size))
            places.append((period[own, None] * size + np.arange(size)).ravel())
        if weights:
            entries = np.concatenate(weights), (np.concatenate(rows), np.concatenate(places))
            factors = factors - sparse.csr_array(entries, through.shape) @ self._coupling
            factors.data[np.abs(factors.data) <= NEGLIGIBLE_FACTOR] = 0
            factors.eliminate_zeros()
        return factors

    @property
    def on_network(self) -> np.ndarray:
        """Whether each limit's level depends on the eliminated columns."""
        return np.diff(self._through.indptr) > 0

    def levels(self, values: np.ndarray | sparse.csc_array) -> np.ndarray:
        """Every limit's level at some values of the kept columns: (limits, points) from (kept, points)."""
        direct, injected = (
            part.toarray() if sparse.issparse(part) else part
            for part in (self._direct @ values, self._coupling @ values)
        )
        return direct - self._through @ self._solve(injected)

    def effects(self, columns: np.ndarray) -> np.ndarray:
        """What one unit of some kept columns adds to every limit's level: (columns, limits). Recent ones are kept."""
        if len(self._effects) * len(self._offset) > _MOST_EFFECTS:
            self._effects = {}
        known = self._effects  # another thread may replace it
        if new := [column for column in columns.tolist() if column not in known]:
            steps = np.zeros((len(self.kept), len(new)))
            steps[new, range(len(new))] = 1
            known.update(zip(new, self.levels(steps).T.copy(), strict=True))
        return np.array([known[column] for column in columns.tolist()]).reshape(
            len(columns), len(self._offset)
        )

    def expand(
        self, values: np.ndarray, limits: np.ndarray, duals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Whole primal and dual solutions, from (points, kept) values and the (points, limits) duals."""
        whole = np.empty((len(values), self.shape[1]))
        whole[:, self.kept] = values
        whole[:, self.eliminated] = self._solve(self._constants[:, None] - self._coupling @ values.T).T
        row_duals = np.zeros((len(values), self.shape[0]))
        is_row = limits < len(self.rows)
        row_duals[:, self.rows[limits[is_row]]] = duals[:, is_row]
        row_duals[:, self.equations] = -self._solve(self._through[limits].T @ duals.T, "T").T
        return whole, row_duals

    def _solve(self, right: np.ndarray, transposed: str = "N") -> np.ndarray:
        if not right.size:
            return np.zeros(right.shape)
        if right.ndim == 2 and right.shape[1] > 2 * len(right):  # so many points that an inverse pays
            used = np.flatnonzero(right.any(axis=1))
            return self._solve(np.eye(len(right))[:, used], transposed) @ right[used]
        return self._factor.solve(right, transposed)

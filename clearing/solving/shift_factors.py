"""The shift-factor (PTDF) form of a program: its flows and angles eliminated by a sparse factorisation."""

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import NEGLIGIBLE_FACTOR
from clearing.model.program import LinearProgram
from clearing.solving.power_flow import PowerFlow, power_flow_of

_GROUP = 128
"""Right-hand sides solved at once, which bounds the memory in use."""

_MOST_EFFECTS = 20_000_000
"""Numbers that are kept of recent columns' effects, or of recent limits' factors: 160 MB."""


class Reduction:
    """A program in its `kept` columns alone.

    Its *limits* are the rows that are left, followed by the bounds of the eliminated columns. Their
    shift factors are computed on request, so a large grid never needs all of them. Eliminated columns
    must have no cost. If the given equations do not determine them, nothing is eliminated.

    `equations` and `eliminated` are (periods, size). All periods have the same network, so one is factorised.
    """

    def __init__(
        self,
        program: LinearProgram,
        equations: np.ndarray,
        eliminated: np.ndarray,
        kind: type[PowerFlow] = PowerFlow,
    ) -> None:
        matrix, self._periods = program.matrix.tocsr(), len(equations)
        try:
            self._power_flow = power_flow_of(matrix[equations[0]][:, eliminated[0]], kind)
        except RuntimeError:  # reactances that cancel exactly
            equations = eliminated = np.empty(0, int)
        self.equations, self.eliminated = equations.ravel(), eliminated.ravel()
        self.shape = height, width = matrix.shape
        self.kept = np.delete(np.arange(width), self.eliminated)
        self.rows = np.delete(np.arange(height), self.equations)
        bounded = np.isfinite(program.lower) | np.isfinite(program.upper)
        self.bounded = self.eliminated[np.atleast_2d(bounded)[:, self.eliminated].any(axis=0)]
        count = len(self.bounded)
        own = sparse.csr_array((np.ones(count), self.bounded, np.arange(count + 1)), (count, width))
        limits = sparse.vstack([matrix[self.rows], own], format="csr")
        self._direct, self._through = limits[:, self.kept], limits[:, self.eliminated]
        self._coupling = matrix[self.equations][:, self.kept]
        self._constants = np.atleast_2d(program.row_lower)[0, self.equations]
        self._effects = np.full(len(self.kept), -1), np.empty((2, 0, limits.shape[0]))
        """Where each column's effects stand, and those effects and their magnitudes."""
        self._factors: dict[int, np.ndarray] = {}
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

    def _dense_factors(self, direct: sparse.csr_array, through: sparse.csr_array) -> np.ndarray:
        weights = self._solve(through.T.toarray(order="C"), "T")
        dense = direct.toarray() - (self._coupling.T @ weights).T
        return np.where(np.abs(dense) > NEGLIGIBLE_FACTOR, dense, 0)

    def factors(self, limits: np.ndarray) -> sparse.csr_array:
        """Shift factors of some limits: (limits, kept columns)."""
        parts = [
            sparse.csr_array(self._dense_factors(self._direct[group], self._through[group]))
            for group in _groups(limits)
        ]
        return sparse.vstack([sparse.csr_array((0, len(self.kept))), *parts], format="csr")

    def known_factors(self, limits: list[int]) -> np.ndarray:
        """The same as a dense array. Recent ones are kept."""
        if len(self._factors) * len(self.kept) > _MOST_EFFECTS:
            self._factors = {}
        known = self._factors  # another thread may replace it
        for group in _groups(np.array([limit for limit in limits if limit not in known], int)):
            found = self._dense_factors(self._direct[group], self._through[group])
            known.update(zip(group.tolist(), found, strict=True))
        return np.array([known[limit] for limit in limits]).reshape(len(limits), len(self.kept))

    def factors_of(self, sums: sparse.csr_array) -> np.ndarray:
        """Shift factors of some (sums, columns) sums of the program's columns: (sums, kept columns)."""
        direct, through = sums[:, self.kept], sums[:, self.eliminated]
        parts = [self._dense_factors(direct[own], through[own]) for own in _groups(np.arange(sums.shape[0]))]
        return np.vstack([np.empty((0, len(self.kept))), *parts])

    def joined_factors(self, limits: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
        """Shift factors of a flat program, for some kept columns, in a time that grows only in step with its periods.

        A line has the same factors in every period, so each is solved for once.
        """
        through, direct = self._through[limits], self._direct[limits][:, columns]
        if not through.nnz:
            return direct
        size, flows = len(self.eliminated) // self._periods, np.unique(through.indices)
        period, place = np.divmod(flows, size)
        places, own = np.unique(place, return_inverse=True)
        weights = self._power_flow.solve(sparse.eye_array(size, format="csc")[:, places].toarray(), "T")
        coupling = self._coupling[:, columns].tocoo()
        starts = np.searchsorted(coupling.row, np.arange(self._periods + 1) * size)
        counts = np.diff(starts)[period]
        rows = np.repeat(np.arange(len(flows)), counts)
        entries = np.arange(len(rows)) + np.repeat(starts[period] - np.cumsum(counts) + counts, counts)
        amounts = weights[coupling.row[entries] % size, own[rows]] * coupling.data[entries]
        of_flows = sparse.csr_array((amounts, (rows, coupling.col[entries])), (len(flows), len(columns)))
        factors = direct - through[:, flows] @ of_flows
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

    def effects(self, columns: np.ndarray, steps: np.ndarray, sizes: bool = False) -> np.ndarray:
        """What (points, columns) steps of some kept columns add to every limit's level: (points, limits).

        With `sizes`, each column's effects count by their magnitudes. Those of recent columns are kept.
        """
        places, known = self._effects  # another thread may replace them
        if (new := columns[places[columns] < 0]).size:
            if known.size + 2 * len(new) * len(self._offset) > _MOST_EFFECTS:
                places, known, new = np.full(len(places), -1), known[:, :0], columns
            places, units = places.copy(), np.zeros((len(self.kept), len(new)))
            places[new], units[new, range(len(new))] = known.shape[1] + np.arange(len(new)), 1
            added = self.levels(units).T
            self._effects = places, known = places, np.concatenate([known, [added, np.abs(added)]], axis=1)
        return steps @ known[int(sizes)].take(places[columns], axis=0)

    def values_of(self, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Some of the program's columns at (kept, points) values: (columns, points)."""
        place = np.argsort(np.append(self.eliminated, self.kept))[columns]
        found = self._solve(self._constants[:, None] - self._coupling @ values)
        return (found if place.max(initial=-1) < len(found) else np.vstack([found, values]))[place]

    def expand(
        self, values: np.ndarray, limits: np.ndarray, duals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Whole primal and dual solutions, from (points, kept) values and the (points, limits) duals."""
        whole = np.empty((len(values), self.shape[1]))
        whole[:, self.kept] = values
        whole[:, self.eliminated] = self._solve(self._constants[:, None] - self._coupling @ values.T).T
        row_duals = np.zeros((len(duals), self.shape[0]))
        is_row = limits < len(self.rows)
        row_duals[:, self.rows[limits[is_row]]] = duals[:, is_row]
        row_duals[:, self.equations] = -self._solve(self._through[limits].T @ duals.T, "T").T
        return whole, row_duals

    def _solve(self, right: np.ndarray, transposed: str = "N") -> np.ndarray:
        if not right.size:
            return np.zeros(right.shape)
        if self._periods == 1:
            return self._power_flow.solve(right, transposed)
        by_period = right.reshape(self._periods, len(right) // self._periods, -1).swapaxes(0, 1)
        solved = self._power_flow.solve(by_period.reshape(len(by_period), -1), transposed)
        return solved.reshape(by_period.shape).swapaxes(0, 1).reshape(right.shape)


def _groups(limits: np.ndarray) -> list[np.ndarray]:
    return [limits[start : start + _GROUP] for start in range(0, len(limits), _GROUP)]

"""One small dense program for the active-set method, whose last columns are parameters such as the sites' loads."""

from dataclasses import dataclass
from math import inf

import numpy as np

from clearing.conventions.tolerances import POWER_TOLERANCE
from clearing.solving.compiled.active_set import solve_periods
from clearing.solving.compiled.layout import BOUNDS, COST
from clearing.solving.solution import INFEASIBLE, OPTIMAL, UNBOUNDED

_INDEPENDENT = 1e-8
"""Rows count as independent if the least eigenvalue of their Gram matrix is above this, and so clear of rounding."""

_UNMOVED = 1e-11
"""A price that follows a dual by less than this share does so through rounding alone."""


@dataclass(frozen=True, eq=False)
class DenseProgram:
    """A solution is the columns' values followed by the rows' duals."""

    factors: np.ndarray
    vectors: np.ndarray
    """The cost, the curvature and both bounds, as `layout` names them: (4, columns + rows)."""
    compiled: bool

    @property
    def width(self) -> int:
        return self.factors.shape[1]

    def _solved(
        self, factors: np.ndarray, monitored: np.ndarray, vectors: np.ndarray, alike: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        status, found = np.empty(len(monitored), int), np.empty(vectors.shape[1:])
        solve_periods[self.compiled](
            *map(np.ascontiguousarray, (factors, monitored, vectors)),
            status,
            found,
            alike,
            np.zeros(len(factors), bool),
        )
        return status, found

    def _fixed_at(self, parameters: np.ndarray) -> np.ndarray:
        vectors = np.repeat(self.vectors[:, None], len(parameters), axis=1)
        vectors[BOUNDS, :, self.width - parameters.shape[1] : self.width] = parameters
        return vectors

    def solve_at(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The status and the solution at each row of parameters."""
        monitored = np.ones((len(parameters), len(self.factors)), bool)
        return self._solved(self.factors, monitored, self._fixed_at(parameters), alike=True)

    def costs(self, found: np.ndarray) -> np.ndarray:
        values = found[:, : self.width]
        cost, curvature, _, _ = self.vectors[:, : self.width]
        return ((cost + curvature * values / 2) * values).sum(axis=1)

    def prices(self, found: np.ndarray, parameters: int) -> np.ndarray:
        """The cost's derivative by each parameter, in each solution."""
        return 0.0 - found[:, self.width :] @ self.factors[:, self.width - parameters :]

    def feasibility_cuts(self, found: np.ndarray, parameters: int) -> tuple[np.ndarray, np.ndarray]:
        """From each proof that there is no solution, a cut normal·parameters ≤ bound that all solutions keep."""
        weights, own = found[:, self.width :], self.width - parameters
        factors = np.hstack([weights @ self.factors, -weights])
        _, _, lower, upper = self.vectors
        ends = np.where(factors == 0, 0, np.where(factors > 0, upper, lower))
        return -factors[:, own : self.width], np.delete(factors * ends, slice(own, self.width), axis=1).sum(
            axis=1
        )

    def _pinned(self, tight: np.ndarray, inside: np.ndarray, parameters: int) -> bool:
        """Whether in each solution the columns `inside` their bounds leave no choice of the parameters' prices.

        They may leave a choice of the `tight` rows' duals that changes no such price, as between parallel lines.
        """
        rows, columns = tight.any(axis=0), inside.any(axis=0)
        own = self.factors[rows] * tight[:, rows, None]
        factors = own[..., columns] * inside[:, None, columns]
        gram = factors @ factors.transpose(0, 2, 1) + ~tight[:, rows, None] * np.eye(rows.sum())
        sizes, ways = np.linalg.eigh(gram)
        moves = ways.transpose(0, 2, 1) @ own[..., self.width - parameters :]
        return bool((np.abs(moves[sizes <= _INDEPENDENT]) <= _UNMOVED).all())

    def selected(self, found: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The status, and each solution with the duals that hold after a small step of the parameters.

        They have the greatest product with its direction, which is unbounded if the step cannot be served. The steps
        from an optimum make a linear program in the reduced costs, with one more column for each row's level.
        """
        width, (values, duals) = self.width, np.split(found, [self.width], axis=1)
        cost, curvature, lower, upper = self.vectors
        level = np.hstack([values, values @ self.factors.T])
        at_lower, at_upper = level - lower <= POWER_TOLERANCE, upper - level <= POWER_TOLERANCE
        reduced = np.hstack([cost[:width] + curvature[:width] * values - duals @ self.factors, duals])
        tight = (at_lower | at_upper)[:, width:]
        if self._pinned(tight, ~(at_lower | at_upper)[:, :width], directions.shape[1]):
            return np.full(len(found), OPTIMAL), found
        rows = np.flatnonzero(tight.any(axis=0))
        kept = np.append(np.arange(width), width + rows)
        steps = np.zeros((4, len(found), len(kept) + len(rows)))
        steps[COST, :, : len(kept)] = np.where(np.where(reduced > 0, at_lower, at_upper), reduced, 0)[:, kept]
        steps[BOUNDS, :, : len(kept)] = (
            np.where(at_lower[:, kept], 0, -inf),
            np.where(at_upper[:, kept], 0, inf),
        )
        size = np.abs(directions).max(axis=1, keepdims=True, initial=0)
        steps[BOUNDS, :, width - directions.shape[1] : width] = directions / np.where(
            size > POWER_TOLERANCE, size, inf
        )
        status, moved = self._solved(
            np.hstack([self.factors[rows], -np.eye(len(rows))]), tight[:, rows], steps
        )
        found = found.copy()
        found[:, width + rows] += np.where(status[:, None] == OPTIMAL, moved[:, len(kept) :], 0)
        return np.where(status == INFEASIBLE, UNBOUNDED, status), found

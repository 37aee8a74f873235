"""A stacked program as the compiled simplex takes it: shift factors, with like units pooled."""

from typing import Any

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import POWER_TOLERANCE
from clearing.model.program import Program
from clearing.solving.compiled.basis import Tableau, new_tableau
from clearing.solving.shift_factors import Reduction

_BATCH = 64


class Tableaus:
    """One tableau, and its costs and bounds in each of some periods."""

    def __init__(
        self, factors: sparse.csr_array, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> None:
        self.tableau = new_tableau(factors.toarray(order="C"), factors.T.toarray(order="C"))
        self._cost, self._lower, self._upper = cost, lower, upper

    def at(self, period: int) -> Tableau:
        tableau = self.tableau
        tableau.cost[:], tableau.lower[:], tableau.upper[:] = (
            self._cost[period],
            self._lower[period],
            self._upper[period],
        )
        return tableau


class ShiftFactorMarket:
    """Its columns are pools of offers with one bus and price, the other decisions, and last the sites' loads.

    A pool's output is shared in proportion to its members' ranges. `pool` must be False if offers vary.
    """

    def __init__(self, stack: Program, pool: bool) -> None:
        self.stack = stack
        self.reduction = reduction = Reduction(stack, stack.network_rows, stack.network_columns)
        given = np.concatenate([block.index.ravel() for block in stack.columns.values() if block.given])
        members = np.append(np.setdiff1d(reduction.kept, given), stack.columns["site"].index[0])
        self._members, self._kept = members, np.searchsorted(reduction.kept, members)
        self._pool, self._leaders = self._pools(members, pool)
        self._sum = sparse.csr_array((np.ones(len(members)), (self._pool, np.arange(len(members)))))
        self._constants = stack.lower[:, reduction.kept]
        self._constants[:, self._kept] = 0
        self._ranges = [(self._sum @ bounds[:, members].T).T for bounds in (stack.lower, stack.upper)]
        self.lower, self.upper = reduction.bounds(stack)
        """Of each limit: (periods, limits)."""
        self._factors: dict[int, sparse.csr_array] = {}

    def _pools(self, members: np.ndarray, pool: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each member's pool, and the first member of each."""
        stack, matrix = self.stack, self.stack.matrix
        offers = np.isin(members, stack.columns["dispatch"].index) & (np.diff(matrix.indptr)[members] == 1)
        offers &= pool & np.isfinite(stack.upper[:, members] - stack.lower[:, members]).all(axis=0)
        seen: dict[Any, int] = {}
        keys = (
            (matrix.indices[matrix.indptr[column]], stack.cost[0, column]) if offer else column
            for column, offer in zip(members.tolist(), offers, strict=True)
        )
        pools = np.array([seen.setdefault(key, len(seen)) for key in keys])
        return pools, np.unique(pools, return_index=True)[1]

    def all_factors(self) -> sparse.csr_array:
        return self.reduction.factors(np.arange(self.lower.shape[1]))

    def some_factors(self, limits: np.ndarray) -> sparse.csr_array:
        """Rows of shift factors, each computed once."""
        new = np.array([limit for limit in limits if limit not in self._factors], int)
        factors = self.reduction.factors(new)
        self._factors.update({limit: factors[row : row + 1] for row, limit in enumerate(new)})
        return sparse.vstack([factors[:0], *(self._factors[limit] for limit in limits)], format="csr")

    def tableaus(self, factors: sparse.csr_array, limits: np.ndarray, periods: Any) -> Tableaus:
        given = (factors @ self._constants[periods].T).T
        lower, upper = (
            np.hstack([own[periods], of_limits[periods][:, limits] - given])
            for own, of_limits in zip(self._ranges, (self.lower, self.upper), strict=True)
        )
        cost = self.stack.cost[periods][:, self._members[self._leaders]]
        return Tableaus(factors[:, self._kept[self._leaders]], cost, lower, upper)

    def reachable(self, period: int, tableau: Tableau) -> np.ndarray:
        """Limits that may bind while each column stays within the range that it has taken."""
        if not (tableau.least <= tableau.most).all():
            return np.empty(0, int)
        columns, radius = self._kept[self._leaders], (tableau.most - tableau.least) / 2
        centre = self._constants[period].copy()
        centre[columns] = tableau.least + radius
        level, moving = self.reduction.levels(centre[:, None])[:, 0], np.flatnonzero(radius > 0)
        reach = np.full(len(level), POWER_TOLERANCE)
        for start in range(0, len(moving), _BATCH):
            batch = moving[start : start + _BATCH]
            steps = sparse.csc_array(
                (radius[batch], (columns[batch], range(len(batch)))), (len(centre), len(batch))
            )
            reach += np.abs(self.reduction.levels(steps)).sum(axis=1)
        return np.flatnonzero((level - reach <= self.lower[period]) | (level + reach >= self.upper[period]))

    def expanded(
        self, values: np.ndarray, duals: np.ndarray, limits: np.ndarray, periods: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """A tableau's values and duals as those of the whole program: (periods, points, size) each."""
        count, points = values.shape[:2]
        shared = np.flatnonzero(np.bincount(self._pool)[self._pool] > 1)
        lower, upper = (
            bounds[periods][:, self._members[shared]] for bounds in (self.stack.lower, self.stack.upper)
        )
        floor, ceiling = (bounds[periods][:, self._pool[shared]] for bounds in self._ranges)
        share = np.divide(upper - lower, ceiling - floor, out=np.zeros_like(lower), where=ceiling > floor)
        own = values[..., self._pool]
        own[..., shared] = lower[:, None] + share[:, None] * (own[..., shared] - floor[:, None])
        kept = np.repeat(self._constants[periods], points, axis=0)
        kept[:, self._kept] = own.reshape(count * points, -1)
        values, duals = self.reduction.expand(kept, limits, duals.reshape(count * points, -1))
        return values.reshape(count, points, -1), duals.reshape(count, points, -1)

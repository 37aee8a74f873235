"""A stacked program as the compiled methods take it: shift factors, with like units pooled."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from clearing.cases.case import Case
from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, POWER_TOLERANCE
from clearing.model.market import period_size
from clearing.model.program import Program
from clearing.solving.compiled.network import reduction_of

DENSE_ENTRIES = 250_000
"""A market with more shift factors than this watches only the limits that may bind."""

_WORST_SHARE = 0.2
"""Limits whose violation is below this share of the worst wait for a later round. Most are gone by then."""

_LONG_STACK, _FEW_STEPS = 12, 400
"""Steps at each bus, on average, and in all."""

_BATCH = 64

_CROWD = 25
"""Limits of security on one line. It gains more only in the fourth round that finds it overloaded."""

SMALL_JOB = 3000
"""Variables in all periods. Up to here, plain Python is done about as soon as compiled code could be loaded."""


def repays_compiling(case: Case, clearings: int = 1) -> bool:
    """For a job that clears each period of a case about so many times."""
    return len(case.hours) * period_size(case) * clearings > SMALL_JOB


def is_dense(stack: Program) -> bool:
    """Whether a market has so few shift factors that it watches all its limits.

    Those of security do not count, so that it is the same whichever of them other periods need.
    """
    (height, width), eliminated = stack.matrix.shape, stack.network_columns[0]
    bounded = (np.isfinite(stack.lower[0, eliminated]) | np.isfinite(stack.upper[0, eliminated])).sum()
    if "security" in stack.rows:
        height -= len(stack.rows["security"].names)
        width, bounded = width - 2 * len(stack.columns["overload"].names), len(stack.columns["flow"].names)
    return (height - len(eliminated) + bounded) * (width - len(eliminated)) <= DENSE_ENTRIES


def can_pool(case: Case) -> bool:
    """Whether offers that are alike in one period are so in all."""
    return "generators.cost" not in case.series


class ShiftFactorMarket:
    """Its columns are pools of offers with one bus and price, the other decisions, and last the sites' loads.

    A pool's output is shared in proportion to its members' ranges. `pool` is `can_pool`, and `compiled` is
    `repays_compiling` for the whole job.
    """

    def __init__(self, stack: Program, pool: bool, compiled: bool = True) -> None:
        self.stack, self.compiled = stack, compiled
        self.dense = is_dense(stack)
        self.reduction = reduction = reduction_of(stack, compiled and not self.dense)
        given = np.concatenate([block.index.ravel() for block in stack.columns.values() if block.given])
        members = np.append(np.setdiff1d(reduction.kept, given), stack.sites)
        self._members, self._kept = members, np.searchsorted(reduction.kept, members)
        self._pool, leaders = self._pools(members, pool)
        self._columns, self.width = self._kept[leaders], len(leaders)
        self._leaders = members[leaders]
        self._constants = stack.lower.T[reduction.kept]
        self._constants[self._kept] = 0
        self._given = np.setdiff1d(np.arange(len(reduction.kept)), self._kept)
        summed = sparse.csr_array(
            (np.ones(len(members)), (self._pool, np.arange(len(members)))), (self.width, len(members))
        )
        costs = stack.cost[:, members[leaders]], 2 * stack.quadratic[:, members[leaders]]
        self._vectors = np.array(
            [*costs, *((summed @ end.T[members]).T for end in (stack.lower, stack.upper))]
        )
        self.lower, self.upper = reduction.bounds(stack)
        """Of each limit: (periods, limits)."""
        self.limits = np.arange(self.lower.shape[1])
        self._rows: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._origins: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _are_steps(self, columns: np.ndarray) -> np.ndarray:
        """Whether each is a linear offer of a finite size that enters no row but its bus's balance."""
        stack = self.stack
        steps = np.isin(columns, stack.columns["dispatch"].index) & (
            np.diff(stack.matrix.indptr)[columns] == 1
        )
        return (
            steps
            & (stack.quadratic[0, columns] == 0)
            & np.isfinite(stack.upper[:, columns] - stack.lower[:, columns]).all(axis=0)
        )

    def _pools(self, members: np.ndarray, pool: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each member's pool, and the first member of each."""
        stack, matrix, offers = self.stack, self.stack.matrix, self._are_steps(members) & pool
        seen: dict[Any, int] = {}
        keys = (
            (matrix.indices[matrix.indptr[column]], stack.cost[0, column]) if offer else column
            for column, offer in zip(members.tolist(), offers, strict=True)
        )
        pools = np.array([seen.setdefault(key, len(seen)) for key in keys], int)
        return pools, np.unique(pools, return_index=True)[1]

    @cached_property
    def buses(self) -> np.ndarray:
        """The balance row of each column that is a step of an offer, and -1 for the others."""
        matrix, steps, buses = self.stack.matrix, self._are_steps(self._leaders), np.full(self.width, -1)
        buses[steps] = matrix.indices[matrix.indptr[self._leaders[steps]]]
        return buses

    @cached_property
    def long_stacks(self) -> bool:
        """Whether it pays to leave out the steps that do not move."""
        steps = self.buses[self.buses >= 0]
        return len(steps) > max(_LONG_STACK * len(np.unique(steps)), _FEW_STEPS)

    def equations(self, periods: Any) -> np.ndarray:
        """Flags for the limits that always bind."""
        return self.lower[periods] == self.upper[periods]

    @cached_property
    def crowded(self) -> np.ndarray:
        """The periods in which one line has so many limits of security that it is surely overloaded after each outage.

        They all bind then, which is too much for the active-set method.
        """
        if (rows := self.stack.rows.get("security")) is None or not self.stack.columns["overload"].index.size:
            return np.zeros(len(self.lower), bool)
        period, member = np.nonzero(np.isfinite(rows.of(self.stack.row_upper)))
        counts = sparse.coo_array(
            (np.ones(len(period)), (period, rows.names.factorize()[0][member])),
            (len(self.lower), len(rows.names)),
        )
        return counts.tocsr().max(axis=1).toarray().ravel() > _CROWD

    def first_monitored(self, periods: Any, expected: str = "") -> np.ndarray:
        """Flags for the equations and the `expected` block of rows, or if it is dense for all limits with a bound."""
        rows = self.stack.rows[expected].index if expected in self.stack.rows else ()
        if not (self.dense or len(rows)):
            return self.equations(periods)
        wanted = np.isin(self.limits, np.flatnonzero(np.isin(self.reduction.rows, rows))) | self.dense
        bounded = np.isfinite(self.lower[periods]) | np.isfinite(self.upper[periods])
        return self.equations(periods) | (wanted & bounded)

    def posed(self, limits: np.ndarray, periods: Any) -> tuple[np.ndarray, np.ndarray]:
        """Some limits' shift factors, and the cost, curvature and both bounds: (4, periods, columns + limits)."""
        if new := [limit for limit in limits.tolist() if limit not in self._rows]:
            factors = self.reduction.factors(np.array(new))
            parts = zip(
                factors[:, self._columns].toarray(),
                factors[:, self._given] @ self._constants[self._given],
                strict=True,
            )
            self._rows.update(zip(new, parts, strict=True))
        rows, periods = [self._rows[limit] for limit in limits.tolist()], np.arange(len(self.lower))[periods]
        factors = np.array([row for row, _ in rows]).reshape(len(rows), self.width)
        given = np.array([amounts[periods] for _, amounts in rows]).reshape(len(rows), len(periods)).T
        vectors = np.zeros((4, len(periods), self.width + len(rows)))
        vectors[..., : self.width] = self._vectors[:, periods]
        for vector, bounds in zip(vectors[2:], (self.lower, self.upper), strict=True):
            vector[:, self.width :] = (
                bounds[periods] if len(rows) == len(self.limits) else bounds[periods[:, None], limits]
            ) - given
        return factors, vectors

    def levels(self, values: np.ndarray, periods: Any) -> np.ndarray:
        """Every limit's level at (periods, columns) values: (periods, limits)."""
        kept = np.empty((len(self._constants), len(values)))
        kept[:], kept[self._columns] = self._constants[:, periods], values.T
        return self.reduction.levels(kept).T

    def violated(
        self, levels: np.ndarray, periods: Any, monitored: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows of `levels`, and the limit that each should monitor next. `monitored` flags those that it has."""
        levels = np.ascontiguousarray(levels)
        excess = np.maximum(self.lower[periods] - levels, levels - self.upper[periods], out=levels)
        np.copyto(excess, 0, where=monitored)
        least = np.maximum(_WORST_SHARE * excess.max(axis=1, initial=0), FEASIBILITY_TOLERANCE)
        rows, limits = np.divmod(np.flatnonzero(excess > least[:, None]), excess.shape[1])
        return rows, limits

    def set_origins(self, values: np.ndarray, periods: np.ndarray) -> None:
        """Points near which `levels_near` is asked, which then needs only the few columns that have moved."""
        levels = np.ascontiguousarray(self.levels(values, periods))
        self._origins = dict(zip(periods.tolist(), zip(values, levels, strict=True), strict=True))

    def levels_near(self, values: np.ndarray, period: int) -> np.ndarray:
        """`levels` for several points of one period."""
        if period in self._origins:
            steps = values - self._origins[period][0]
            if len(moved := np.flatnonzero(steps.any(axis=0))) <= 2 * _BATCH:
                return self._origins[period][1] + steps[:, moved] @ self.reduction.effects(
                    self._columns[moved]
                )
        return self.levels(values, [period])

    def reachable(self, period: int, least: np.ndarray, most: np.ndarray) -> np.ndarray:
        """Limits that may bind while each column stays within a range."""
        if not (least <= most).all():
            return np.empty(0, int)
        radius = (most - least) / 2
        level, moving = self.levels_near((least + radius)[None], period)[0], np.flatnonzero(radius > 0)
        reach = np.full(len(level), POWER_TOLERANCE)
        for start in range(0, len(moving), _BATCH):
            batch = moving[start : start + _BATCH]
            effects = self.reduction.effects(self._columns[batch])
            reach += radius[batch] @ np.abs(effects, out=effects)
        return np.flatnonzero((level - reach <= self.lower[period]) | (level + reach >= self.upper[period]))

    def flows(self, values: np.ndarray, periods: Any) -> np.ndarray:
        """Every line's flow at (periods, points, columns) values, with a row for each period and point."""
        whole = self.expanded(values, np.empty((*values.shape[:2], 0)), self.limits[:0], periods)[0]
        return self.stack.columns["flow"].of(whole.reshape(-1, whole.shape[2]))

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """One period's values in the whole program as those of the columns."""
        return np.bincount(self._pool, values[self._members], self.width)

    def expanded(
        self, values: np.ndarray, duals: np.ndarray, limits: np.ndarray, periods: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """The columns' values and some limits' duals as those of the whole program: (periods, points, size) each."""
        count, points = values.shape[:2]
        shared = np.flatnonzero(np.bincount(self._pool)[self._pool] > 1)
        lower, upper = (
            bounds[:, self._members[shared]][periods] for bounds in (self.stack.lower, self.stack.upper)
        )
        floor, ceiling = self._vectors[2:, periods][..., self._pool[shared]]
        share = np.divide(upper - lower, ceiling - floor, out=np.zeros_like(lower), where=ceiling > floor)
        own = values[..., self._pool]
        own[..., shared] = lower[:, None] + share[:, None] * (own[..., shared] - floor[:, None])
        kept = np.repeat(self._constants[:, periods], points, axis=1)
        kept[self._kept] = own.reshape(count * points, len(self._kept)).T
        values, duals = self.reduction.expand(kept.T, limits, duals.reshape(count * points, len(limits)))
        return values.reshape(count, points, -1), duals.reshape(count, points, -1)

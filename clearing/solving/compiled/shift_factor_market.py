"""A batch as the compiled methods take it: shift factors (PTDF), with like units aggregated."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from clearing.cases.case import Case, shared_tables
from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, POWER_TOLERANCE
from clearing.model.market import period_size
from clearing.model.program import Program
from clearing.solving.compiled.layout import BOUNDS
from clearing.solving.compiled.network import reduction_of

DENSE_ENTRIES = 250_000
"""A market with more shift factors than this monitors only the limits that may bind."""

_WORST_SHARE = 0.2
"""Limits whose violation is below this share of the worst wait for a later round. Most are gone by then."""

_LONG_BATCH, _FEW_STEPS = 12, 400
"""With fewer steps than these, at each bus on average and in all, leaving some out does not pay."""

_GROUP = 192
"""Columns whose effects on all limits are held at once, which bounds the memory in use."""

_MANY_POINTS = 4
"""With more points than this for each column, a dense market expands them by one product."""

SMALL_JOB = 3000
"""Up to this many variables in all periods, plain Python is done about as soon as compiled code could be loaded."""


def repays_compiling(case: Case, clearings: int = 1) -> bool:
    """Whether compiling pays in a job that clears each period of a case about so many times."""
    return len(case.hours) * period_size(case) * clearings > SMALL_JOB


def is_dense(batch: Program) -> bool:
    """Whether a market has so few shift factors that it monitors all its limits.

    Those of security do not count, so that it is the same whichever of them other periods need.
    """
    (height, width), eliminated = batch.matrix.shape, batch.network_columns[0]
    bounded = (np.isfinite(batch.lower[0, eliminated]) | np.isfinite(batch.upper[0, eliminated])).sum()
    if "security" in batch.rows:
        height -= len(batch.rows["security"].names)
        width -= len(batch.columns["overload"].names)
        bounded = len(batch.columns["flow"].names)
    return (height - len(eliminated) + bounded) * (width - len(eliminated)) <= DENSE_ENTRIES


def on_flows(batch: Program, sums: sparse.csr_array) -> sparse.csr_array:
    """Turn (sums, lines) sums of flows into rows on all of a batch's columns."""
    return sums @ sparse.eye_array(batch.matrix.shape[1], format="csr")[batch.columns["flow"].index[0]]


def can_aggregate(case: Case) -> bool:
    """Whether offers that are alike in one period are so in all."""
    return "generators.cost" not in shared_tables(case)


class ShiftFactorMarket:
    """A batch of periods in shift-factor form.

    Its columns are aggregates of offers with one bus and price, the other decisions, any hubs, and last the
    sites' loads.

    A aggregate's output is shared in proportion to its members' ranges. `aggregate` is `can_aggregate`, and `compiled`
    is `repays_compiling` for the whole job.
    """

    def __init__(self, batch: Program, aggregate: bool, compiled: bool = True) -> None:
        self.batch, self.compiled = batch, compiled
        self.dense = is_dense(batch)
        self.reduction = reduction = reduction_of(batch, compiled and not self.dense)
        given = np.concatenate([block.index.ravel() for block in batch.columns.values() if block.given])
        members = np.append(np.setdiff1d(reduction.kept, given), batch.priced)
        self._members, self._kept = members, np.searchsorted(reduction.kept, members)
        self._aggregate, leaders = self._aggregates(members, aggregate)
        self._columns, self.width = self._kept[leaders], len(leaders)
        self._leaders = members[leaders]
        self._constants = batch.lower.T[reduction.kept]
        self._constants[self._kept] = 0
        self._given = np.setdiff1d(np.arange(len(reduction.kept)), self._kept)
        summed = sparse.csr_array(
            (np.ones(len(members)), (self._aggregate, np.arange(len(members)))), (self.width, len(members))
        )
        costs = batch.cost[:, members[leaders]], 2 * batch.quadratic[:, members[leaders]]
        self._vectors = np.array(
            [*costs, *((summed @ end.T[members]).T for end in (batch.lower, batch.upper))]
        )
        self.lower, self.upper = reduction.bounds(batch)
        """The range of each limit: (periods, limits)."""
        self.limits = np.arange(self.lower.shape[1])
        self._rows: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._origins: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _are_steps(self, columns: np.ndarray) -> np.ndarray:
        """Whether each column is a linear offer of a finite size that enters no row but its bus's balance."""
        batch = self.batch
        steps = np.isin(columns, batch.columns["dispatch"].index) & (
            np.diff(batch.matrix.indptr)[columns] == 1
        )
        return (
            steps
            & (batch.quadratic[0, columns] == 0)
            & np.isfinite(batch.upper[:, columns] - batch.lower[:, columns]).all(axis=0)
        )

    def _aggregates(self, members: np.ndarray, aggregate: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each member's aggregate, and the first member of each."""
        batch, matrix, offers = self.batch, self.batch.matrix, self._are_steps(members) & aggregate
        seen: dict[Any, int] = {}
        keys = (
            (matrix.indices[matrix.indptr[column]], batch.cost[0, column]) if offer else column
            for column, offer in zip(members.tolist(), offers, strict=True)
        )
        aggregates = np.array([seen.setdefault(key, len(seen)) for key in keys], int)
        return aggregates, np.unique(aggregates, return_index=True)[1]

    @cached_property
    def buses(self) -> np.ndarray:
        """The balance row of each column that is a step of an offer, and -1 for the others."""
        matrix = self.batch.matrix
        steps = self._are_steps(self._leaders)
        buses = np.full(self.width, -1)
        buses[steps] = matrix.indices[matrix.indptr[self._leaders[steps]]]
        return buses

    @cached_property
    def long_batches(self) -> bool:
        """Whether the supply curves are so long that it pays to leave out the steps that do not move."""
        steps = self.buses[self.buses >= 0]
        return len(steps) > max(_LONG_BATCH * len(np.unique(steps)), _FEW_STEPS)

    def equations(self, periods: Any) -> np.ndarray:
        """Flags for the limits that always bind."""
        return self.lower[periods] == self.upper[periods]

    def first_monitored(self, periods: Any, expected: str = "") -> np.ndarray:
        """Flags for the equations and the `expected` block of rows, or if it is dense for all limits with a bound."""
        rows = self.batch.rows[expected].index if expected in self.batch.rows else ()
        if not (self.dense or len(rows)):
            return self.equations(periods)
        flags = self.equations(periods)
        wanted = self.limits if self.dense else np.flatnonzero(np.isin(self.reduction.rows, rows))
        lower, upper = (bound[:, wanted][periods] for bound in (self.lower, self.upper))
        flags[..., wanted] |= np.isfinite(lower) | np.isfinite(upper)
        return flags

    def posed(self, limits: np.ndarray, periods: Any) -> tuple[np.ndarray, np.ndarray]:
        """Some limits' shift factors, and the cost, curvature and both bounds: (4, periods, columns + limits)."""
        if new := [limit for limit in limits.tolist() if limit not in self._rows]:
            factors = self.reduction.known_factors(new)
            given = sparse.csr_array(factors[:, self._given]) @ self._constants[self._given]
            self._rows.update(zip(new, zip(factors[:, self._columns], given, strict=True), strict=True))
        rows = [self._rows[limit] for limit in limits.tolist()]
        periods = np.arange(len(self.lower))[periods]
        factors = np.array([row for row, _ in rows]).reshape(len(rows), self.width)
        given = np.array([amounts[periods] for _, amounts in rows]).reshape(len(rows), len(periods)).T
        vectors = np.zeros((4, len(periods), self.width + len(rows)))
        vectors[..., : self.width] = self._vectors[:, periods]
        for vector, bounds in zip(vectors[BOUNDS], (self.lower, self.upper), strict=True):
            vector[:, self.width :] = (
                bounds[periods] if len(rows) == len(self.limits) else bounds[periods[:, None], limits]
            ) - given
        return factors, vectors

    def levels(self, values: np.ndarray, periods: Any) -> np.ndarray:
        """Every limit's level at (periods, columns) values: (periods, limits)."""
        return self.reduction.levels(self._as_kept(values, periods)).T

    def _as_kept(self, values: np.ndarray, periods: Any) -> np.ndarray:
        kept = np.empty((len(self._constants), len(values)))
        kept[:], kept[self._columns] = self._constants[:, periods], values.T
        return kept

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
        """Every limit's level at several points of one period."""
        if period in self._origins:
            steps = values - self._origins[period][0]
            if len(moved := np.flatnonzero(steps.any(axis=0))) <= _GROUP:
                return self._origins[period][1] + self.reduction.effects(
                    self._columns[moved], steps[:, moved]
                )
        return self.levels(values, [period])

    def reachable(self, period: int, least: np.ndarray, most: np.ndarray) -> np.ndarray:
        """Limits that may bind while each column stays within a range."""
        if not (least <= most).all():
            return np.empty(0, int)
        radius = (most - least) / 2
        level = self.levels_near((least + radius)[None], period)[0]
        moving = np.flatnonzero(radius > 0)
        reach = np.full(len(level), POWER_TOLERANCE)
        for start in range(0, len(moving), _GROUP):
            group = moving[start : start + _GROUP]
            reach += self.reduction.effects(self._columns[group], radius[None, group], sizes=True)[0]
        return np.flatnonzero((level - reach <= self.lower[period]) | (level + reach >= self.upper[period]))

    def flows(self, values: np.ndarray, periods: Any) -> np.ndarray:
        """Every line's flow at (periods, columns) values: (periods, lines)."""
        return self.reduction.values_of(self.batch.columns["flow"].index[0], self._as_kept(values, periods)).T

    def flow_factors(self, sums: sparse.csr_array) -> np.ndarray:
        """Shift factors of some (sums, lines) sums of flows: (sums, columns)."""
        return self.reduction.factors_of(on_flows(self.batch, sums))[:, self._columns]

    def aggregated(self, values: np.ndarray) -> np.ndarray:
        """One period's values in the whole program as those of the columns."""
        return np.bincount(self._aggregate, values[self._members], self.width)

    def summing(self, columns: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """The aggregates of some decisions of the whole program, and the matrix that sums those decisions into them."""
        decisions = self._members[: len(self._members) - len(self.batch.priced)]
        aggregates, own = np.unique(self._aggregate[np.searchsorted(decisions, columns)], return_inverse=True)
        return aggregates, sparse.eye_array(len(aggregates), format="csr")[:, own]

    def expanded(
        self, values: np.ndarray, duals: np.ndarray, limits: np.ndarray, periods: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """The columns' values and some limits' duals as those of the whole program: (periods, points, size) each."""
        count, points = values.shape[:2]
        shared = np.flatnonzero(np.bincount(self._aggregate)[self._aggregate] > 1)
        lower, upper = (
            bounds[periods][:, self._members[shared]] for bounds in (self.batch.lower, self.batch.upper)
        )
        floor, ceiling = self._vectors[BOUNDS, periods][..., self._aggregate[shared]]
        share = np.divide(upper - lower, ceiling - floor, out=np.zeros_like(lower), where=ceiling > floor)
        constants, members = self._constants[:, periods].T.copy(), self._members[shared]
        if self.dense and count * points > _MANY_POINTS * self.width:
            whole, duals = self._expanded_at_once(values, duals, limits, constants)
        else:
            kept = np.repeat(constants[:, None], points, axis=1)
            kept[..., self._columns] = values
            whole, duals = self.reduction.expand(
                kept.reshape(count * points, -1), limits, duals.reshape(count * points, len(limits))
            )
        whole = whole.reshape(count, points, -1)
        whole[..., members] = lower[:, None] + share[:, None] * (
            values[..., self._aggregate[shared]] - floor[:, None]
        )
        return whole, duals.reshape(count, points, -1)

    def _expanded_at_once(
        self, values: np.ndarray, duals: np.ndarray, limits: np.ndarray, constants: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`Reduction.expand` for many points, from its effects of one unit of each column and each dual."""
        units = np.zeros((1 + self.width, constants.shape[1]))
        units[1 + np.arange(self.width), self._columns] = 1
        found, by_dual = self.reduction.expand(np.vstack([units, constants]), limits, np.eye(len(limits)))
        whole = values.reshape(-1, self.width) @ (found[1 : len(units)] - found[0])
        whole = whole.reshape(*values.shape[:2], -1)
        whole += found[len(units) :, None]
        return whole, duals.reshape(whole.shape[0] * whole.shape[1], len(limits)) @ by_dual

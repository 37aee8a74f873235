"""The rows of the rooms' program: the limits that any bus or hour of a chunk has come up against, on the shift factors.

A limit is numbered as the market has it. Those of security, which the market is built without, follow on from there.
"""

from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np
from scipy import sparse

from clearing.cases.case import Case
from clearing.cases.line_limits import with_added_ratings
from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE
from clearing.model.monitored import Monitored
from clearing.model.security import Security, has_many_limits, has_security
from clearing.solving.compiled.layout import BOUNDS
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket, on_flows
from clearing.solving.securing import passed_limits
from flexindex.rooms.siting import Siting

MOST_LOAD = 1e6
"""The MW at which the dense method starts a site. HiGHS decides a room that reaches it."""

NO_LINE = "generating capacity"

_OWN = -1
"""What stands for a row that is no limit of the market: a fleet's, or one that is not yet in use."""

_SPARE = 128
"""Rows by which the arrays grow beyond need, since most rounds add only a few."""

_FLOWS_AT_ONCE = 400_000
"""Flows that are checked at once. Similar hours have a narrow range of them, which screens out most outages."""

_MOST_FACTORS = 5_000_000
"""With more shift factors than this, a power flow gives the flows sooner."""


class RoomRows:
    """The program's matrix and bounds, as `Moving` takes them. A fleet's own rows come first."""

    def __init__(self, case: Case, market: ShiftFactorMarket, siting: Siting) -> None:
        self.market, self._first_secure, self._case = market, len(market.limits), case
        self.added = np.zeros(len(case.lines))
        """The MW by which each line's ratings have been raised."""
        self._security = Security(case) if has_security(case) else None
        self._lacks_secure = has_many_limits(case)
        self.is_whole = market.dense and not self._lacks_secure
        """Whether it has every limit from the start."""
        (rows, ends), sites = siting.rows(), slice(market.width - len(siting.buses), market.width)
        self.limits, self._used = np.full(len(rows), _OWN), len(rows)
        """The limit that each row stands for."""
        self.columns = np.zeros((market.width, len(rows)))
        self.columns[sites] = rows.T
        own = market.posed(market.limits[:0], slice(None))[1][BOUNDS].swapaxes(0, 1)
        self.bounds = np.concatenate([own, np.broadcast_to(ends, (len(own), *ends.shape))], axis=2)
        self._sites = sites
        self.bound_sites(np.empty((len(own), 0)), siting.up_to)
        first = market.limits if market.dense else market.limits[: len(market.reduction.rows)]
        if self._security and not self._lacks_secure:
            first = np.append(first, self._first_secure + self._security.screened())
        self.hold(first)

    def bound_sites(self, loads: np.ndarray, up_to: float) -> None:
        """Fix the first sites at (periods, sites) MW, and let each of the others take up to a cap."""
        bounds, count = self.bounds[..., self._sites], loads.shape[1]
        bounds[..., :count] = loads[:, None]
        bounds[:, 0, count:], bounds[:, 1, count:] = 0, min(MOST_LOAD, up_to)

    def ratings(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows that are limits of security, and the line of each."""
        rows = np.flatnonzero(self.limits >= self._first_secure)
        if self._security is None:
            return rows, rows
        return rows, self._security.parts(self.limits[rows] - self._first_secure)[1]

    def raise_ratings(self, added: np.ndarray) -> None:
        """Give each line so many MW above the case's ratings.

        Every line must have an overload price, so that all its ratings are limits of security and none was left out
        as implied by another. The rows keep them firm all the same.
        """
        rows, lines = self.ratings()
        self.bounds[..., self.market.width + rows] += np.outer([-1, 1], (added - self.added)[lines])
        self.added, self._security = added, Security(with_added_ratings(self._case, added))

    @property
    def held(self) -> np.ndarray:
        """The rising numbers of the limits that have a row."""
        return np.sort(self.limits[self.limits != _OWN])

    @cached_property
    def _equations(self) -> np.ndarray:
        return np.flatnonzero(
            self.market.equations(slice(None))[:, : len(self.market.reduction.rows)].all(axis=0)
        )

    def are_unnamed(self, limits: np.ndarray) -> np.ndarray:
        """Flags for equations and a fleet's rows, which are never named as what limits a room."""
        return np.isin(limits, [_OWN, *self._equations])

    def hold(self, limits: np.ndarray) -> None:
        """Give each of these limits a row, unless it has one."""
        new = np.setdiff1d(limits, self.limits)
        if (lacking := self._used + len(new) - len(self.limits)) > 0:
            self._grow(lacking + (0 if self.is_whole else _SPARE))
        own, secure = np.split(new, [np.searchsorted(new, self._first_secure)])
        if len(own):
            factors, vectors = self.market.posed(own, slice(None))
            self._put(own, factors, *vectors[BOUNDS, :, self.market.width :])
        if self._security and len(secure):
            sums = self._security.factors(secure - self._first_secure)
            lower, upper = self._security.bounds(secure - self._first_secure)
            given = (sums @ self._given_flows).T
            self._put(secure, self.market.flow_factors(sums), lower - given, upper - given)

    @cached_property
    def _given_flows(self) -> np.ndarray:
        """The flows that the data cause, with every column at 0: (lines, periods)."""
        return np.ascontiguousarray(
            self.market.flows(np.zeros((len(self.bounds), self.market.width)), slice(None)).T
        )

    def _grow(self, count: int) -> None:
        self.limits = np.append(self.limits, np.full(count, _OWN))
        self.columns = np.pad(self.columns, ((0, 0), (0, count)))
        unlimited = np.broadcast_to([[-inf], [inf]], (len(self.bounds), 2, count))
        self.bounds = np.concatenate([self.bounds, unlimited], axis=2)

    def _put(self, limits: np.ndarray, factors: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        rows = slice(self._used, self._used + len(limits))
        self.limits[rows], self.columns[:, rows], self._used = limits, factors.T, rows.stop
        bounds = self.bounds[..., self.market.width :]
        bounds[:, 0, rows], bounds[:, 1, rows] = lower, upper

    def passed(self, periods: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The limits without a row that (periods, columns) values pass, each with its position among the periods."""
        market, found = self.market, [np.empty((2, 0), int)]
        flow, position = market.batch.columns["flow"], np.zeros(len(self.bounds), int)
        size, position[periods] = max(_FLOWS_AT_ONCE // max(len(flow.names), 1), 1), np.arange(len(periods))
        secure = Monitored.always(len(self.bounds), self._secure_limits())
        for start in range(0, len(periods), size):
            own = periods[start : start + size]
            flows = self._flows(own, values[start : start + size])
            if not market.dense:
                found.append(self._past_ratings(own, flows))
            if self._security and self._lacks_secure:
                passed = passed_limits(self._security, own, flows, secure, FEASIBILITY_TOLERANCE, 1)
                found.append(passed + np.array([[0], [self._first_secure]]))
        passing, limits = np.hstack(found)
        new = ~np.isin(limits, self.limits)
        return position[passing[new]], limits[new]

    @cached_property
    def _flow_factors(self) -> np.ndarray:
        """What one unit of each column adds to each line's flow: (columns, lines)."""
        unit = np.eye(self.market.width)
        return np.ascontiguousarray(
            self.market.flows(unit, np.zeros(len(unit), int)) - self._given_flows[:, 0]
        )

    def _flows(self, periods: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The flows: (periods, lines). Few columns move among similar hours, and only those are multiplied out."""
        if self.market.width * len(self._given_flows) > _MOST_FACTORS:
            return self.market.flows(values, periods)
        moved = np.flatnonzero((steps := values - values[0]).any(axis=0))
        flows = self._flow_factors[moved].T @ steps[:, moved].T
        flows += self._given_flows[:, periods]
        flows += (values[0] @ self._flow_factors)[:, None]
        return flows.T

    def _secure_limits(self) -> np.ndarray:
        return (held := self.held)[held >= self._first_secure] - self._first_secure

    @cached_property
    def _flow_limits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The lines whose flows are limits of the market, those limits, and each line's tightest bounds."""
        batch, reduction = self.market.batch, self.market.reduction
        flow = batch.columns["flow"]
        _, lines, places = np.intersect1d(flow.index[0], reduction.bounded, return_indices=True)
        lower, upper = flow.of(batch.lower).max(axis=0), flow.of(batch.upper).min(axis=0)
        return lines, len(reduction.rows) + places, lower[lines], upper[lines]

    def _past_ratings(self, periods: np.ndarray, flows: np.ndarray) -> np.ndarray:
        batch, (lines, limits, lower, upper) = self.market.batch, self._flow_limits
        near = (flows.min(axis=0)[lines] < lower) | (flows.max(axis=0)[lines] > upper)
        cells, flows = np.ix_(periods, batch.columns["flow"].index[0, lines[near]]), flows[:, lines[near]]
        excess = np.maximum(batch.lower[cells] - flows, flows - batch.upper[cells])
        points, members = np.nonzero(excess > FEASIBILITY_TOLERANCE)
        return np.array([periods[points], limits[near][members]])

    def every_secure(self) -> np.ndarray:
        """All limits of security, which a room without end needs."""
        return self._first_secure + self._security.possible(1) if self._security else np.empty(0, int)

    def secure_rows(self, periods: np.ndarray) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
        """The limits of security that it holds, as rows of the whole program with their (2, periods, rows) bounds."""
        batch, limits = self.market.batch, self._secure_limits()
        if self._security is None:
            return limits, sparse.csr_array((0, batch.matrix.shape[1])), np.empty((2, len(periods), 0))
        bounds = np.broadcast_to(self._security.bounds(limits, periods), (2, len(periods), len(limits)))
        return self._first_secure + limits, on_flows(batch, self._security.factors(limits)), bounds

    def limit_name(self, limit: int, at_upper: bool) -> str:
        if self._security and limit >= self._first_secure:
            return self._security.limit_name(limit - self._first_secure, at_upper)
        one_hour = replace(self.market.batch, hours=self.market.batch.hours[:1])
        return (limit >= 0 and one_hour.limit_name(*self.market.reduction.origin(limit), at_upper)) or NO_LINE

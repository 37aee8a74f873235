"""The most new load that each period can serve: a small linear program for each bus, on the shift factors.

Every room is proven from both sides: its dispatch keeps all limits, and its duals allow no more.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np
from scipy import sparse

from clearing.cases.case import Case
from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import PIVOT_TOLERANCE
from clearing.model.market import build_batch
from clearing.model.monitored import Monitored, Rounds
from clearing.model.program import Program
from clearing.solving.compiled.moving_bounds import Moving, solve_in_order
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import NO_DEADLINE
from clearing.solving.lazy_network import solve_lazily
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, STATUSES, UNBOUNDED
from clearing.solving.solve import solve_batch
from flexindex.rooms.order import similar_in_turn
from flexindex.rooms.rows import MOST_LOAD, RoomRows
from flexindex.rooms.siting import Siting

_SLOTS, _MORE_SLOTS = (16, 200), (128, 400)
"""Rows that the tableau holds, at first and for the periods that this fails: on a small grid, and on a large one."""

_PROBED = 32
"""One in so many periods is solved first, which finds most of the limits that the others need."""


class Rooms(NamedTuple):
    """The rooms of one bus or fleet, in some periods."""

    status: np.ndarray
    room: np.ndarray
    limit: np.ndarray
    """The limit of which one more MW adds most room; -1 if none does."""
    at_upper: np.ndarray
    """Whether that is the limit's upper bound."""
    values: np.ndarray
    """The values of the market's columns, with only this question's sites."""

    def put(self, periods: np.ndarray, rooms: "Rooms") -> None:
        for whole, part in zip(self, rooms, strict=True):
            whole[periods] = part


class RoomSearch:
    """The search for rooms in a separable case. Limits that one bus or hour has needed are kept for all."""

    def __init__(self, case: Case, siting: Siting, compiled: bool) -> None:
        batch = build_batch(case, siting.buses, Monitored.always(1), needs_costs=False)
        free = np.broadcast_to(0.0, batch.cost.shape)
        batch = replace(batch, cost=free, quadratic=free)
        self.batch = batch.fixing(shed, 0) if (shed := batch.columns["shed"].index[0]).size else batch
        self.siting, self.compiled, self._name = siting, compiled, case.name
        self.hours: Sequence[int] = case.hours
        """The number by which a message calls each period."""
        self.market = ShiftFactorMarket(self.batch, True, compiled)
        self.rows = RoomRows(case, self.market, siting)
        self._first_site = self.market.width - len(siting.buses)
        self._earlier, self._up_to = np.empty((len(case.hours), 0)), siting.up_to
        self._units = case.generators.index.get_indexer(self.batch.columns["dispatch"].names)
        self._is_out = np.zeros((len(case.hours), len(self._units)), bool)
        self.order = np.arange(len(case.hours))
        """The order in which its periods are solved soonest."""
        if not self.rows.is_whole:
            demand = self.batch.columns["demand"].of(self.batch.upper)
            self.order = similar_in_turn(np.hstack([demand, self.rows.bounds[:, 1, : self._first_site]]))

    def set_earlier(self, loads: np.ndarray, up_to: float) -> None:
        """From now on the first sites take these (periods, sites) MW, and the others' rooms go up to this cap."""
        self._earlier, self._up_to = loads, up_to
        self.rows.bound_sites(loads, up_to)

    def set_failures(self, is_out: np.ndarray, periods: np.ndarray) -> None:
        """From now on, in some periods, the units that (all periods, units) flags mark have no output."""
        columns, summing = self._summing
        self._is_out[periods] = steps = is_out[periods][:, self._units]
        for side, outputs in self._outputs.items():
            left = np.where(steps, 0, outputs[periods])
            self.rows.bounds[periods[:, None], side, columns] = (summing @ left.T).T

    @cached_property
    def _outputs(self) -> dict[int, np.ndarray]:
        """The least and the most MW of each step, by their side of the bounds. A side that is all 0 is left out."""
        sides = (self.batch.columns["dispatch"].of(ends) for ends in (self.batch.lower, self.batch.upper))
        return {side: np.ascontiguousarray(outputs) for side, outputs in enumerate(sides) if outputs.any()}

    @cached_property
    def _summing(self) -> tuple[np.ndarray, sparse.csr_array]:
        return self.market.summing(self.batch.columns["dispatch"].index[0])

    @property
    def _first_asked(self) -> int:
        return self._first_site + self._earlier.shape[1]

    def _places(self, sites: np.ndarray) -> np.ndarray:
        return np.append(np.arange(self._first_asked), self._first_site + sites)

    def servable(self, periods: np.ndarray) -> np.ndarray:
        """Flags for those of some periods that can be served without new load."""
        status = self.rooms(np.empty(0, int), periods).status
        self.require_proven(np.isin(status, (OPTIMAL, INFEASIBLE)), periods, "the case")
        return status == OPTIMAL

    def require_proven(self, is_proven: np.ndarray, periods: np.ndarray, what: str) -> None:
        if not is_proven.all():
            raise NoAnswer(
                "failed",
                f"Hour {self.hours[periods[~is_proven].min()]} of {self._name} has no result for {what} that passes "
                "our check. Check the case for extreme values.",
            )

    def named(self, found: Rooms, names: dict[str, int]) -> np.ndarray:
        """Give each period's limit its number in `names`, which gains those that are new."""
        sides, places = np.unique(2 * found.limit + found.at_upper, return_inverse=True)
        words = (self.rows.limit_name(side // 2, bool(side % 2)) for side in sides.tolist())
        return np.array([names.setdefault(name, len(names)) for name in words], int)[places]

    def rooms(self, sites: np.ndarray, periods: np.ndarray, by_highs: bool = True) -> Rooms:
        """Find the rooms of some sites, in periods that can be served.

        With no `sites`, find only whether each can be. A period in doubt is decided `by_highs`, or else fails.
        """
        if not self.rows.is_whole and len(periods) > _PROBED:
            self._under_all_limits(sites, periods[::_PROBED], False)
        return self._under_all_limits(sites, periods, by_highs)

    def _under_all_limits(self, sites: np.ndarray, periods: np.ndarray, by_highs: bool) -> Rooms:
        found = self._decided(sites, periods, by_highs)
        if self.rows.is_whole:
            return found
        rounds = Rounds(Monitored.always(len(periods), self.rows.held), shared=True)
        for left in rounds:
            if rounds.number:
                self.rows.hold(rounds.limits)
                found.put(left, self._decided(sites, periods[left], by_highs))
            solved = left[found.status[left] == OPTIMAL]
            values = np.zeros((len(solved), self.market.width))
            values[:, self._places(sites)] = found.values[solved]
            passing, limits = self.rows.passed(periods[solved], values)
            rounds.add(limits, solved[passing])
            if (endless := left[found.status[left] == UNBOUNDED]).size:
                rounds.add(self.rows.every_secure(), endless[:, None])
        return found

    def _decided(self, sites: np.ndarray, periods: np.ndarray, by_highs: bool) -> Rooms:
        """The rooms under the limits that are held."""
        found = self._solved(sites, periods, _SLOTS if self.rows.is_whole else _MORE_SLOTS)
        found.status[found.room > MOST_LOAD / 2] = FAILED
        if by_highs and (doubted := np.flatnonzero(found.status != OPTIMAL)).size:
            self._ask_highs(sites, periods, found, doubted)
        return found

    def _solved(self, sites: np.ndarray, periods: np.ndarray, slots: tuple[int, ...]) -> Rooms:
        own, places = self.rows, self._places(sites)
        gains = 0.0 - (places >= self._first_asked)
        program = Moving(own.columns[places], gains, own.bounds, places, own.are_unnamed(own.limits))
        status, rows = np.empty((2, len(periods)), int)
        values = np.empty((len(periods), len(places)))
        at_upper, held = np.empty(len(periods), bool), min(slots[0], len(own.limits) + 1)
        solve_in_order[self.compiled](program, periods, held, status, values, rows, at_upper)
        limits = np.where(rows < 0, -1, own.limits[rows])
        found = Rooms(status, values[:, self._first_asked :].sum(axis=1), limits, at_upper, values)
        if (failed := status == FAILED).any() and len(slots) > 1 and slots[0] <= len(own.limits):
            found.put(failed, self._solved(sites, periods[failed], slots[1:]))
        return found

    def _ask_highs(self, sites: np.ndarray, periods: np.ndarray, found: Rooms, doubted: np.ndarray) -> None:
        """Decide the doubted periods on the whole program, which also proves that a period cannot be served."""
        secure, *rows = self.rows.secure_rows(periods[doubted])
        batch, reduction = self._whole_program(sites, periods[doubted], *rows), self.market.reduction
        limits, first_secure = np.append(self.market.limits, secure), self.batch.matrix.shape[0]
        named = ~self.rows.are_unnamed(limits)
        each = (solve_lazily(batch.at(period), NO_DEADLINE) for period in range(len(doubted)))
        for at, solution in zip(doubted, solve_batch(batch) if self.market.dense else each, strict=True):
            found.status[at], found.room[at], found.limit[at] = STATUSES.index(solution.status), inf, -1
            if solution.optimal:
                duals, reduced = solution.duals, -(batch.matrix.T @ solution.duals)
                parts = duals[reduction.rows], reduced[reduction.bounded], duals[first_secure:][: len(secure)]
                duals = np.concatenate(parts) * named
                if abs(duals[dearest := np.abs(duals).argmax()]) > PIVOT_TOLERANCE:
                    found.limit[at], found.at_upper[at] = limits[dearest], duals[dearest] < 0
                found.values[at] = self.market.aggregated(solution.values)[self._places(sites)]
                found.room[at] = found.values[at, self._first_asked :].sum()

    def _whole_program(
        self, sites: np.ndarray, periods: np.ndarray, secure: sparse.csr_array, bounds: np.ndarray
    ) -> Program:
        """A batch whose least cost is minus the room. Some rows of security follow its own, and then a fleet's."""
        batch, (rows, ends) = self.batch.at(periods), self.siting.rows()
        columns = batch.columns["site"].index[0, sites]
        batch = batch.fixing(batch.sites[: self._earlier.shape[1]], self._earlier[periods])
        for limits in (batch.lower, batch.upper):
            batch.columns["dispatch"].of(limits)[self._is_out[periods]] = 0
        cost = batch.cost.copy()
        cost[:, columns], batch.upper[:, columns] = -1, self._up_to
        if len(sites) and len(rows):
            own = sparse.csr_array(rows) @ sparse.eye_array(cost.shape[1], format="csr")[columns]
            secure = sparse.vstack([secure, own])
            bounds = np.concatenate([bounds, np.repeat(ends[:, None], len(periods), axis=1)], axis=2)
        return replace(
            batch,
            matrix=sparse.vstack([batch.matrix, secure], "csc"),
            row_lower=np.hstack([batch.row_lower, bounds[0]]),
            row_upper=np.hstack([batch.row_upper, bounds[1]]),
            cost=cost,
        )

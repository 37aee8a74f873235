"""The most new load that each period can serve: a small linear program for each bus, on the shift factors.

Every room is proven from both sides: its dispatch keeps all limits, and its duals allow no more.
"""

from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import PIVOT_TOLERANCE
from clearing.model.monitored import Monitored, Rounds
from clearing.model.program import Program
from clearing.solving.compiled.layout import BOUNDS
from clearing.solving.compiled.moving_bounds import Moving, solve_in_order
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.solution import FAILED, OPTIMAL, STATUSES
from clearing.solving.solve import solve_batch
from flexindex.rooms.siting import Siting

_MOST_LOAD = 1e6
"""The MW at which the dense method starts a site. HiGHS decides a room that reaches it."""

_SLOTS = (16, 200)
"""Rows that the tableau holds, at first and for the periods that this fails."""

NO_LINE = "generating capacity"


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
    """The search for rooms in a batch without costs, which has a site at each bus of the siting."""

    def __init__(self, batch: Program, siting: Siting, compiled: bool) -> None:
        self.batch, self.siting, self.compiled = batch, siting, compiled
        self._one_hour = replace(batch, hours=batch.hours[:1])
        self.market = market = ShiftFactorMarket(batch, True, compiled)
        self._first_site = market.width - len(siting.buses)
        self._is_equation = np.asarray(market.equations(slice(None)).all(axis=0))
        self._is_equation[len(market.reduction.rows) :] = False
        self._pose(market.limits if market.dense else np.flatnonzero(self._is_equation))

    def _pose(self, limits: np.ndarray) -> None:
        """Pose the program whose rows are these limits, and then those of a fleet."""
        market, (rows, ends) = self.market, self.siting.rows()
        factors, vectors = market.posed(limits, slice(None))
        self._limits, self._columns = limits, np.zeros((market.width, len(limits) + len(rows)))
        self._columns[:, : len(limits)] = factors.T
        self._columns[self._first_site :, len(limits) :] = rows.T
        self._bounds = np.empty((vectors.shape[1], 2, vectors.shape[2] + len(rows)))
        self._bounds[..., : vectors.shape[2]] = vectors[BOUNDS].swapaxes(0, 1)
        self._bounds[..., vectors.shape[2] :] = ends
        self._bounds[:, 1, self._first_site : market.width] = _MOST_LOAD

    def _places(self, sites: np.ndarray) -> np.ndarray:
        return np.append(np.arange(self._first_site), self._first_site + sites)

    def rooms(self, sites: np.ndarray, periods: np.ndarray) -> Rooms:
        """Find the rooms of some sites, in periods that can be served.

        With no `sites`, find only whether each can be.
        """
        market, found = self.market, self._solved(sites, periods)
        rounds = Rounds(Monitored.always(len(periods), self._limits), shared=True)
        for left in () if market.dense else rounds:
            if rounds.number:
                self._pose(rounds.limits)
                found.put(left, self._solved(sites, periods[left]))
            levels = market.levels(self._widened(sites, found.values[left]), periods[left])
            rows, violated = market.violated(levels, periods[left], np.isin(market.limits, self._limits))
            solved = found.status[left[rows]] == OPTIMAL
            rounds.add(violated[solved], left[rows][solved])
        if (doubted := np.flatnonzero((found.status != OPTIMAL) | (found.room > _MOST_LOAD / 2))).size:
            self._ask_highs(sites, periods, found, doubted)
        return found

    def _solved(self, sites: np.ndarray, periods: np.ndarray, slots: tuple[int, ...] = _SLOTS) -> Rooms:
        places, equations = self._places(sites), np.ones(self._columns.shape[1], bool)
        equations[: len(self._limits)] = self._is_equation[self._limits]
        program = Moving(
            self._columns[places], 0.0 - (places >= self._first_site), self._bounds, places, equations
        )
        status, rows = np.empty((2, len(periods)), int)
        values = np.empty((len(periods), len(places)))
        at_upper, held = np.empty(len(periods), bool), min(slots[0], len(equations) + 1)
        solve_in_order[self.compiled](program, periods, held, status, values, rows, at_upper)
        limits = np.where(rows < 0, -1, self._limits[rows])
        found = Rooms(status, values[:, self._first_site :].sum(axis=1), limits, at_upper, values)
        if (failed := status == FAILED).any() and len(slots) > 1 and slots[0] <= len(equations):
            found.put(failed, self._solved(sites, periods[failed], slots[1:]))
        return found

    def _widened(self, sites: np.ndarray, values: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(values), self.market.width))
        whole[:, self._places(sites)] = values
        return whole

    def flows(self, sites: np.ndarray, periods: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self.market.flows(self._widened(sites, values)[:, None], periods)

    def limit_name(self, limit: int, at_upper: bool) -> str:
        name = "" if limit < 0 else self._one_hour.limit_name(*self.market.reduction.origin(limit), at_upper)
        return name or NO_LINE

    def _ask_highs(self, sites: np.ndarray, periods: np.ndarray, found: Rooms, doubted: np.ndarray) -> None:
        """Decide the doubted periods on the whole program, which also proves that a period cannot be served."""
        batch, reduction = self._whole_program(sites, periods[doubted]), self.market.reduction
        for at, solution in zip(doubted, solve_batch(batch), strict=True):
            found.status[at], found.room[at], found.limit[at] = STATUSES.index(solution.status), inf, -1
            if solution.optimal:
                reduced = -(batch.matrix.T @ solution.duals)
                duals = (
                    np.append(solution.duals[reduction.rows], reduced[reduction.bounded]) * ~self._is_equation
                )
                if abs(duals[limit := np.abs(duals).argmax()]) > PIVOT_TOLERANCE:
                    found.limit[at], found.at_upper[at] = limit, duals[limit] < 0
                found.values[at] = self.market.aggregated(solution.values)[self._places(sites)]
                found.room[at] = found.values[at, self._first_site :].sum()

    def _whole_program(self, sites: np.ndarray, periods: np.ndarray) -> Program:
        """A batch whose least cost is minus the room."""
        batch, (rows, ends) = self.batch.at(periods), self.siting.rows()
        columns = batch.columns["site"].index[0, sites]
        cost = batch.cost.copy()
        upper = batch.upper.copy()
        cost[:, columns], upper[:, columns] = -1, inf
        if len(sites) and len(rows):
            own = sparse.csr_array(rows) @ sparse.eye_array(cost.shape[1], format="csr")[columns]
            lowest, highest = np.repeat(ends[:, None], len(periods), axis=1)
            batch = replace(
                batch,
                matrix=sparse.vstack([batch.matrix, own], "csc"),
                row_lower=np.hstack([batch.row_lower, lowest]),
                row_upper=np.hstack([batch.row_upper, highest]),
            )
        return replace(batch, cost=cost, upper=upper)

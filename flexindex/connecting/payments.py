"""What each project pays for what it is served, and what that does to the bills of all other loads.

A project that is cut stands at the edge of what the grid can serve, where its price is not unique. The valid prices
best for it are those of its last MW. So each market is cleared a hair below what the project is served, which also
settles any other tie in its favour.

On a large grid the last kW before that edge can take the redispatch of thousands of MW. The price then climbs into
the millions, and no solver finds where it ends. Such a price is rough, and no money is given that rests on it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from clearing.cases.case import Case
from clearing.cases.untying import in_periods
from clearing.conventions.tolerances import MARGIN_CLEARANCE
from clearing.model.market import build_batch
from clearing.model.monitored import Monitored
from clearing.model.program import Program
from clearing.model.security import has_many_limits, has_security
from clearing.solving.apart import each_period, limits_needed
from clearing.solving.conflict import no_answer
from clearing.solving.deadline import NO_DEADLINE
from clearing.solving.securing import Solved, solve_securely
from clearing.solving.solution import OPTIMAL, STATUSES
from flexindex.connecting.requests import Requests
from flexindex.rooms.curtailment import shortfall


class _Try(NamedTuple):
    hair: float
    """The MW that the turn's projects are cleared below what they are served."""
    step: float
    """The MW by which earlier projects step back too."""
    falls_back: bool
    """Whether HiGHS or Clarabel may decide what the active-set method does not."""


_ROUGH = (_Try(1e-3, 5e-5, False), _Try(0.1, 5e-3, False), _Try(1e-3, 5e-5, True))
"""What is tried in turn for a rough price."""

_STEEP, _HOPELESS = 1e3, 1e6
"""A price above the first $/MWh is rough if it still rises at the hair. On a large grid, so is any above the second."""


class Payments(NamedTuple):
    """What each project causes in each period: (periods, projects). It is NaN where it rests on a rough price."""

    payment: np.ndarray
    others: np.ndarray
    """The change in $ that all other loads pay, earlier projects among them."""


def payments(
    case: Case, requests: Requests, served: np.ndarray, known: np.ndarray, compiled: bool
) -> Payments:
    """The payments in a separable case. A turn's market has its own projects and all earlier ones, as `served`.

    `known` are the limits of security with which the first market begins.
    """
    weights, cases = case.periods["weight"].to_numpy(), requests.cases(case)
    counted, is_cut = (served > 0) & (weights > 0)[:, None], shortfall(np.array(requests.loads), served) > 0
    found, before = Payments(*np.zeros((2, *served.shape))), np.zeros(len(served))
    inside, at_edge = (_Markets(requests, served, cases[0], known, compiled) for _ in range(2))
    rows = np.flatnonzero(counted.any(axis=1))
    before[rows] = inside.exactly(cases[0], rows, np.empty(0, int)).of_loads
    for own, turn in zip(cases, requests.turns, strict=True):
        connected, edge = turn[-1] + 1, is_cut[:, : turn[-1] + 1].any(axis=1)
        # Far more limits bind at an edge, and the other periods clear sooner without those.
        for clear, chosen in ((inside.exactly, ~edge), (at_edge.at_edge, edge)):
            rows = np.flatnonzero(chosen & counted[:, turn].any(axis=1))
            prices, of_loads, is_rough = clear(own, rows, turn)
            prices[is_rough] = of_loads[is_rough] = np.nan
            paid, cells = served[rows, :connected] * prices[:, :connected], np.ix_(rows, turn)
            found.payment[cells] = paid[:, turn] * weights[rows, None]
            found.others[cells] = (
                (of_loads + paid[:, : turn[0]].sum(axis=1) - before[rows]) * weights[rows]
            )[:, None]
            before[rows] = of_loads + paid.sum(axis=1)
    return found


class _Cleared(NamedTuple):
    prices: np.ndarray
    """The $/MWh at each project: (periods, projects)."""
    of_loads: np.ndarray
    """The $/h that all the case's own loads pay."""
    is_rough: np.ndarray


class _Markets:
    """The markets of one turn after another, each of which begins with the limits that those before it needed."""

    def __init__(
        self, requests: Requests, served: np.ndarray, case: Case, known: np.ndarray, compiled: bool
    ) -> None:
        self._buses, self._served, self._compiled = requests.buses, served, compiled
        self._case, self._known, self._is_small = case, known, not has_many_limits(case)

    def exactly(
        self, case: Case, rows: np.ndarray, turn: np.ndarray, hair: float = MARGIN_CLEARANCE
    ) -> _Cleared:
        """Clear the periods at some positions with a turn and those before it, or with no project."""
        return self._cleared(case, rows, turn, (_Try(hair, 0, self._is_small), *_ROUGH))

    def at_edge(self, case: Case, rows: np.ndarray, turn: np.ndarray) -> _Cleared:
        """The same for periods in which a project is cut. A large grid's hopeless ones are first sorted out."""
        if self._is_small:
            return self._checked(case, rows, turn)
        found = self._cleared(case, rows, turn, _ROUGH)
        calm = np.abs(found.prices[:, : turn[-1] + 1]).max(axis=1) <= _HOPELESS
        for whole, part in zip(found, self._checked(case, rows[calm], turn), strict=True):
            whole[calm] = part
        return found

    def _checked(self, case: Case, rows: np.ndarray, turn: np.ndarray) -> _Cleared:
        """Clear exactly. A steep price is rough unless it is the same at twice the hair."""
        found = self.exactly(case, rows, turn)
        steep = (found.prices[:, turn] > _STEEP).any(axis=1)
        before = self.exactly(case, rows[steep], turn, 2 * MARGIN_CLEARANCE).prices
        found.is_rough[steep] |= ~np.isclose(found.prices[steep], before, rtol=1e-6)[:, turn].all(axis=1)
        return found

    def _cleared(self, case: Case, rows: np.ndarray, turn: np.ndarray, tries: tuple[_Try, ...]) -> _Cleared:
        if case is not self._case:  # limits are numbered by their outages
            self._case, self._known = case, self._known[:0]
        found = _Cleared(
            np.zeros((len(rows), len(self._buses))), np.zeros(len(rows)), np.zeros(len(rows), bool)
        )
        left = np.arange(len(rows))
        if not len(left):
            return found
        for hair, step, falls_back in tries:
            loads = _below(self._served[rows[left]], turn, hair, step)
            solved = self._solved(in_periods(case, rows[left]), loads, falls_back)
            own = solved.status == OPTIMAL
            found.prices[left[own]] = solved.program.site_prices(solved.duals)[own]
            found.of_loads[left[own]] = _paid_by_loads(solved)[own]
            found.is_rough[left[own]] = step > 0 and len(turn) > 0
            if not (left := left[~own]).size:
                return found
        hour, status = case.hours[rows[left[0]]], STATUSES[solved.status[~own][0]]
        what = f"Hour {hour} of {case.name}, with the projects at what they are served,"
        raise no_answer(status if status == "unbounded" else "failed", case.select(hour), what, NO_DEADLINE)

    def _solved(self, case: Case, loads: np.ndarray, falls_back: bool) -> Solved:
        solve = each_period(case, self._compiled, NO_DEADLINE, falls_back)
        solved = solve_securely(case, partial(self._market, case, loads), solve, known=self._known)
        solved.duals[solved.status != OPTIMAL] = solved.values[solved.status != OPTIMAL] = 0
        if has_security(case):
            self._known = np.union1d(self._known, limits_needed(case, solved))
        return solved

    def _market(self, case: Case, loads: np.ndarray, monitored: Monitored) -> Program:
        batch = build_batch(case, self._buses, monitored)
        return batch.fixing(batch.sites, loads)


def _below(served: np.ndarray, turn: np.ndarray, hair: float, step: float) -> np.ndarray:
    """The loads of a turn's market. They mix those with the turn, without it and with none, so they can be served."""
    loads = np.zeros(served.shape)
    if len(turn):
        own = hair / served[:, turn].sum(axis=1, keepdims=True).clip(2 * hair)
        earlier = step / served[:, : turn[0]].max(axis=1, keepdims=True, initial=1)
        loads[:, : turn[0]] = served[:, : turn[0]] * (1 - np.minimum(earlier, own))
        loads[:, turn] = served[:, turn] * (1 - own)
    return loads


def _paid_by_loads(solved: Solved) -> np.ndarray:
    """What all the case's own loads pay in each period, in $/h, as a study's accounts have it."""
    batch = solved.program
    blocks = [
        block.index.ravel()
        for name, block in batch.columns.items()
        if block.account in ("inflexible_load", "flexible_load") and name != "site"
    ]
    columns, balance = np.concatenate(blocks), batch.rows["balance"]
    withdrawn = -batch.matrix[balance.index[0]][:, columns] @ solved.values[:, columns].T
    return np.einsum("pb,bp->p", balance.of(solved.duals), withdrawn)

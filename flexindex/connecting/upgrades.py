"""The least MW, added to lines' ratings, with which the projects are firm.

That is one linear program over all hours with a cut, of which only a few decide it. So a `Plan` holds a few hours,
and its optimum is a lower bound. The rooms are then found again under its ratings. Hours that still have a cut join
it, until none does, which proves the bound to be enough.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import inf

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.cases.case import Case, unchecked
from clearing.cases.line_limits import with_added_ratings
from clearing.conventions.errors import NoAnswer
from clearing.conventions.frames import TEXT
from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, POWER_TOLERANCE
from clearing.model.program import linear_program
from clearing.runs.chunk_files import pack
from clearing.solving.highs import Simplex
from clearing.solving.solve import solve_again
from flexindex.connecting.queue import Queue, QueueRooms, rounded_down
from flexindex.connecting.requests import Requests
from flexindex.rooms.curtailment import shortfall
from flexindex.rooms.rows import RoomRows

_HOURS_AT_ONCE = 6
"""The hours that join the plan in one round, each the worst for another limit."""

_ROWS_AT_ONCE = 30
"""The rows that an hour of the plan gains in one round: those that are violated most."""

Group = tuple[Case, Sequence[int]]
"""A separable case of some hours with a cut, and their numbers."""


@dataclass(eq=False)
class _Hour:
    """One hour's dispatch, under rows on it and on the added ratings."""

    first: int
    """Its first column in the plan."""
    factors: np.ndarray
    relief: sparse.csr_array
    """What each added MW does to each row: (rows, lines)."""
    lower: np.ndarray
    upper: np.ndarray
    is_held: np.ndarray


class Plan:
    """min Σ added, such that each of some hours serves its loads. A row is held once a solution violates it."""

    def __init__(self, lines: int) -> None:
        self._simplex = Simplex(linear_program(sparse.csc_array((0, lines)), 1, (0, inf), (0, 0)))
        self._hours: list[_Hour] = []
        self.added = np.zeros(lines)
        """The MW for each line."""

    def require(self, rows: RoomRows, period: int, loads: np.ndarray) -> None:
        """Require that one period of a search serve these MW at all its sites, under the limits that it knows."""
        width, (rated, lines) = rows.market.width, rows.ratings()
        lower, upper = rows.bounds[period].copy()
        lower[width - len(loads) : width] = upper[width - len(loads) : width] = loads
        signs = np.where(np.isfinite(upper[width + rated]), -1.0, 1.0)  # each such row has one side
        relief = sparse.csr_array((signs, (rated, lines)), (len(rows.limits), len(self.added)))
        least, most = (bound[width:] + relief @ rows.added for bound in (lower, upper))
        height, first = self._simplex.program.matrix.shape
        self._hours.append(
            _Hour(first, rows.columns.T.copy(), relief, least, most, np.zeros(len(rows.limits), bool))
        )
        self._simplex.add_columns(
            linear_program(sparse.csc_array((height, width)), 0, (lower[:width], upper[:width]), (0, 0))
        )

    def solve(self) -> bool:
        """Find the least added MW. Returns whether any will do."""
        while (solution := solve_again(self._simplex)).optimal:
            if not [hour for hour in self._hours if self._hold_violated(hour, solution.values)]:
                self.added = solution.values[: len(self.added)].clip(0)
                return True
        if solution.status != "infeasible":
            raise _failed()
        return False

    def _hold_violated(self, hour: _Hour, values: np.ndarray) -> bool:
        lines, last = len(self.added), hour.first + hour.factors.shape[1]
        levels = hour.factors @ values[hour.first : last] + hour.relief @ values[:lines]
        excess = np.where(hour.is_held, 0, np.maximum(hour.lower - levels, levels - hour.upper))
        new = np.argsort(-excess, kind="stable")[:_ROWS_AT_ONCE]
        if (new := new[excess[new] > FEASIBILITY_TOLERANCE / 10]).size:
            before, after = (
                sparse.csr_array((len(new), size)) for size in (hour.first - lines, len(values) - last)
            )
            matrix = sparse.hstack(
                [hour.relief[new], before, sparse.csr_array(hour.factors[new]), after], "csr"
            )
            self._simplex.add_rows(matrix, hour.lower[new], hour.upper[new])
            hour.is_held[new] = True
        return bool(new.size)


def _failed() -> NoAnswer:
    return NoAnswer(
        "failed", "The least upgrade has no result that passes our check. Check the case for extreme values."
    )


def upgrades_chunk(groups: list[Group], requests: Requests, compiled: bool) -> bytes:
    """The `added` MW as (turns, lines), and the `obstacles` of the turns for which no rating would do."""

    @lru_cache(1)
    def queue(group: int) -> Queue:
        case, hours = groups[group]
        soft = unchecked(case, {"lines": case.lines.assign(overload_price=1.0)})  # see RoomRows.raise_ratings
        return Queue(requests.cases(soft), requests, 1, compiled, hours)

    plan, turns = Plan(len(groups[0][0].lines)), len(requests.turns)
    added, obstacles = np.full((turns, len(plan.added)), np.nan), [""] * turns
    for turn in range(turns):
        if (group := _make_firm(plan, queue, len(groups), turn + 1)) is not None:
            obstacles[turn:] = [_obstacle(groups[group], requests, turn + 1, compiled)] * (turns - turn)
            break
        added[turn] = 0.0 - rounded_down(-plan.added)
    return pack({"added": added, "obstacles": pd.DataFrame({"obstacle": pd.array(obstacles, TEXT)})})


def _make_firm(plan: Plan, queue: Callable[[int], Queue], groups: int, turns: int) -> int | None:
    """Grow the plan until all groups in a row have no cut. Returns a group for which no rating would do, if any."""
    group = passed = 0
    while passed < groups:
        before = plan.added
        if not _serve(plan, queue(group), turns):
            return group
        group, passed = (group + 1) % groups, passed + 1 if plan.added is before else 1
    return None


def _serve(plan: Plan, queue: Queue, turns: int) -> bool:
    """Grow the plan until the first turns have no cut in a queue's periods. Returns whether any plan will do."""
    every: np.ndarray = np.ones(len(queue.searches[0].hours), bool)
    wanted = every
    required, margin = set[tuple[int, ...]](), 0.0
    while True:
        queue.raise_ratings(plan.added + margin)
        found = queue.rooms(wanted, named=True, to_cut=turns)
        cuts = shortfall(queue.loads, found.rooms)
        if not cuts.any():
            if wanted is every:
                return True
            wanted = every
            continue
        before = len(required)
        for period, project in _worst(found, cuts):
            turn = 0 if queue.requests.batch else project
            count = 0 if found.unserved[period] else queue.requests.turns[turn][-1] + 1
            rows = queue.searches[turn].rows
            plan.require(rows, period, queue.loads * (np.arange(len(queue.loads)) < count))
            required.add((period, count, len(rows.held)))
        # Nothing is new if the plan's hours stand at the edge of its ratings, where rounding decides.
        if len(required) == before:
            if margin:
                raise _failed()
            margin = POWER_TOLERANCE
        if not plan.solve():
            return False
        wanted = cuts.max(axis=1) > 0


def _worst(found: QueueRooms, cuts: np.ndarray) -> list[tuple[int, int]]:
    """A few periods, each with its first project that is cut: the deepest cut for each such project and limit."""
    periods = np.flatnonzero(cuts.any(axis=1))
    projects = (cuts[periods] > 0).argmax(axis=1)
    order = np.argsort(-cuts[periods, projects].round(6), kind="stable")
    causes = (found.limits[periods, projects] * cuts.shape[1] + projects)[order]
    chosen = order[np.sort(np.unique(causes, return_index=True)[1])[:_HOURS_AT_ONCE]]
    return list(zip(periods[chosen].tolist(), projects[chosen].tolist(), strict=True))


def _obstacle(group: Group, requests: Requests, turns: int, compiled: bool) -> str:
    """Why no rating would do: the deepest cut that is left with none."""
    case, hours = group
    queue = Queue(requests.cases(with_added_ratings(case, inf)), requests, 1, compiled, hours)
    found = queue.rooms(np.ones(len(hours), bool), named=True, to_cut=turns)
    cuts = shortfall(queue.loads, found.rooms)
    if not cuts.any():
        raise _failed()
    period, project = _worst(found, cuts)[0]
    if found.unserved[period]:
        return f"even with no ratings, hour {hours[period]} cannot be served without new load"
    who = "the batch" if requests.batch else f"the project at bus {requests.buses[project]}"
    depth = cuts[period].sum() if requests.batch else cuts[period, project]
    limit = list(queue.names)[found.limits[period, project]]
    return f"even with no ratings, {who} is {depth:,.6g} MW short in hour {hours[period]}, limited by {limit}"

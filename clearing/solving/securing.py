"""Solving a market under only the limits after outages, and the soft ratings, that its solutions come up against.

An optimum that keeps the limits left out is an optimum of the whole market, with duals of 0 for them. Each period
gains only limits that its own flows pass, so none affects another.
"""

from collections.abc import Callable
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np

from clearing.cases.case import Case
from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, INTERIOR_POWER_TOLERANCE
from clearing.model.program import Program
from clearing.model.security import Security, Watched, has_security
from clearing.solving.solution import OPTIMAL, STATUSES, UNBOUNDED, Solution

_LEVELS_AT_ONCE = 1_000_000

TOUCHING = -INTERIOR_POWER_TOLERANCE
"""The excess from which on a limit counts as reached. It may then have a price, though it is not passed."""


def with_passed(
    security: Security,
    watched: Watched,
    periods: np.ndarray,
    flows: np.ndarray,
    most: float,
    excess: float = FEASIBILITY_TOLERANCE,
) -> Watched:
    """`watched`, and the limits that (points, lines) flows in these `periods` pass by more than `excess`.

    Of those on one line, a period gains the `most` that are passed furthest. The others mostly hold once they do.
    """
    if not len(periods):
        return watched
    limits = security.within_reach(np.abs(flows).max(axis=0) + max(-excess, 0))
    limits = limits[np.argsort(security.parts(limits)[1], kind="stable")]
    lines, starts = np.unique(security.parts(limits)[1], return_index=True)
    flows, found = np.ascontiguousarray(flows.T), [np.empty((2, 0), int)]
    batch = np.cumsum(np.diff(starts, append=len(limits))) * len(periods) // _LEVELS_AT_ONCE
    for own in np.split(limits, starts[np.flatnonzero(np.diff(batch)) + 1]) if len(lines) else ():
        over = np.abs(security.factors(own) @ flows)
        over -= security.ratings(own, periods).T
        over[watched.holds(periods, own)] = -inf
        found.append(_furthest(over, excess, own, security.parts(own)[1], periods, most))
    return watched.adding(*np.hstack(found))


def _furthest(
    over: np.ndarray, excess: float, limits: np.ndarray, lines: np.ndarray, periods: np.ndarray, most: float
) -> np.ndarray:
    """Periods and limits, from each limit's excess at each point. `lines` rise."""
    starts = np.flatnonzero(np.diff(lines, prepend=-1))
    if most == 1:  # the first round, in which very many are passed
        worst = np.repeat(np.maximum.reduceat(over, starts), np.diff(starts, append=len(lines)), axis=0)
        over[over < worst - FEASIBILITY_TOLERANCE] = -inf
    rows, points = np.nonzero(over > excess)
    group = lines[rows] * len(periods) + points
    order = np.lexsort((-over[rows, points].round(6), group))
    chosen = order[np.arange(len(order)) - np.searchsorted(group[order], group[order]) < most]
    return np.array([periods[points[chosen]], limits[rows[chosen]]])


def quota(turn: int) -> float:
    """Limits that a line may gain in a round. One that stays overloaded needs them all."""
    return 4.0**turn


class Solved(NamedTuple):
    """A stack with a status and a solution for each period, or a flat program with one for all."""

    program: Program
    status: np.ndarray
    values: np.ndarray
    duals: np.ndarray

    def within(self, larger: Program) -> "Solved":
        """The same for a program with more limits."""
        values, duals = np.zeros(larger.cost.shape), np.zeros(larger.row_lower.shape)
        for old, new, before, after in (
            (self.program.columns, larger.columns, self.values, values),
            (self.program.rows, larger.rows, self.duals, duals),
        ):
            for name, block in new.items():
                places = (
                    ...
                    if block.numbers is None
                    else np.searchsorted(block.numbers, np.asarray(old[name].numbers))
                )
                block.of(after).T[places] = old[name].of(before).T
        return Solved(larger, self.status, values, duals)


Build = Callable[[Watched], Program]
Solve = Callable[[Program, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


def solve_securely(case: Case, build: Build, solve: Solve, reached_too: bool = False) -> Solved:
    """`solve` gets a flat program, or the periods of a stack that are left, and those periods' positions.

    With `reached_too`, the result also has the limits that its flows only reach.
    """
    watched, every = Watched.always(len(case.hours)), np.arange(len(case.hours))
    program = build(watched)
    found = Solved(program, *solve(program, every))
    if not has_security(case):
        return found
    security, left = Security(case), every

    def grown(periods: np.ndarray, *choice: float) -> Watched:
        periods = periods[np.broadcast_to(found.status, len(every))[periods] == OPTIMAL]
        flows = found.program.columns["flow"].of(found.values)[periods]
        return with_passed(security, watched, periods, flows, *choice)

    for turn in count():
        more = grown(left, quota(turn))
        if (loose := every[np.broadcast_to(found.status, len(every)) == UNBOUNDED]).size:
            limits = security.possible(len(loose))
            more = more.adding(np.repeat(loose, len(limits)), np.tile(limits, len(loose)))
        if not (left := every[more.flags.sum(axis=1) > watched.flags.sum(axis=1)]).size:
            break
        watched, program = more, build(more)
        if program.cost.ndim == 1:
            found, left = Solved(program, *solve(program, every)), every
        else:
            found = found.within(program)
            found.status[left], found.values[left], found.duals[left] = solve(program.at(left), left)
    return found.within(build(grown(every, inf, TOUCHING))) if reached_too else found


def as_one(solve: Callable[[Program], Solution]) -> Solve:
    """For flat programs. Values beyond the program's own are dropped."""

    def as_arrays(program: Program, _: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        solution, (height, width) = solve(program), program.matrix.shape
        if not solution.optimal:
            return np.array(STATUSES.index(solution.status)), np.zeros(width), np.zeros(height)
        return np.array(OPTIMAL), solution.values[:width], solution.duals

    return as_arrays

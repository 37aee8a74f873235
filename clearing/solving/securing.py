"""Solving an N-1 secure market under only the limits of security that its solutions come up against.

Each period gains only limits that its own flows pass, so none affects another.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from clearing.cases.case import Case
from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, INTERIOR_POWER_TOLERANCE
from clearing.model.monitored import Monitored, Rounds
from clearing.model.program import Program
from clearing.model.security import Security, has_security
from clearing.solving.solution import OPTIMAL, STATUSES, UNBOUNDED, Solution

_LEVELS_AT_ONCE = 500_000
"""Levels of limits that are computed at once, which bounds the memory in use."""


TOUCHING = -INTERIOR_POWER_TOLERANCE
"""The excess from which on a limit counts as reached. It may then have a price, though it is not passed."""


def add_passed(
    rounds: Rounds,
    security: Security,
    periods: np.ndarray,
    flows: np.ndarray,
    excess: float = FEASIBILITY_TOLERANCE,
    at_once: bool = False,
) -> None:
    """Monitor the limits that (points, lines) flows in these `periods` pass by more than `excess`.

    Of those on one line, a period gains the one that is passed furthest, since the others mostly hold once it does.
    Each later round takes four times as many, and `at_once` takes all. A line's overload is that of its monitored
    limits, so another is passed only if it would add to that.
    """
    most = inf if at_once else 4.0**rounds.number
    passing, passed = passed_limits(security, periods, flows, rounds.monitored, excess, most)
    rounds.add(passed, passing)


def passed_limits(
    security: Security,
    periods: np.ndarray,
    flows: np.ndarray,
    monitored: Monitored,
    excess: float,
    most: float,
) -> np.ndarray:
    """The periods and the limits that `add_passed` adds, with the `most` for each line and point."""
    found = [np.empty((2, 0), int)]
    if not len(periods):
        return found[0]
    flows, margin = np.ascontiguousarray(flows.T), max(-excess, 0)
    limits = security.reachable(flows.min(axis=1) - margin, flows.max(axis=1) + margin)
    limits = limits[np.argsort(security.parts(limits)[1], kind="stable")]
    lines, starts = np.unique(security.parts(limits)[1], return_index=True)
    group = np.cumsum(np.diff(starts, append=len(limits))) * len(periods) // _LEVELS_AT_ONCE
    for own in np.split(limits, starts[np.flatnonzero(np.diff(group)) + 1]) if len(lines) else ():
        own, over = _excesses(security, own, periods, flows, excess)
        if len(own):
            lines = security.parts(own)[1]
            _beyond_monitored(over, lines, security.soft[lines], monitored.holds(periods, own))
            found.append(_furthest(over, excess, own, lines, periods, most))
    return np.hstack(found)


def _excesses(
    security: Security, limits: np.ndarray, periods: np.ndarray, flows: np.ndarray, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """The limits that some of (lines, points) flows pass by more than the `least`, and their MW at each point."""
    levels = security.factors(limits) @ flows
    lower, upper = (bound.T for bound in security.bounds(limits, periods))
    highest, lowest = levels.max(axis=1) - upper.min(axis=1), lower.max(axis=1) - levels.min(axis=1)
    near = np.maximum(highest, lowest) > least
    limits, over = limits[near], np.maximum(levels[near] - upper[near], lower[near] - levels[near])
    soft = security.soft[security.parts(limits)[1]]
    over[soft] *= security.remaining(limits[soft])[:, None]
    return limits, over


def _beyond_monitored(
    over: np.ndarray, lines: np.ndarray, soft: np.ndarray, held: tuple[np.ndarray, np.ndarray]
) -> None:
    """Take from each excess the overload that is paid for already, and strike out the limits that are `held`."""
    if soft.any():
        own = np.unique(lines, return_inverse=True)[1]
        paid = np.zeros((own[-1] + 1, over.shape[1]))
        np.maximum.at(paid, (own[held[0]], held[1]), over[held] * soft[held[0]])
        over -= paid[own]
    over[held] = -inf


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


class Solved(NamedTuple):
    """A batch with a status and a solution for each period, or a flat program with one for all."""

    program: Program
    status: np.ndarray
    values: np.ndarray
    duals: np.ndarray

    @property
    def flows(self) -> np.ndarray:
        """The lines' flows: (periods, lines)."""
        return self.program.columns["flow"].of(self.values)

    def within(self, larger: Program) -> "Solved":
        """This solution as one of a program with more limits, or with more blocks, whose values are then 0."""
        values, duals = np.zeros(larger.cost.shape), np.zeros(larger.row_lower.shape)
        for old, new, before, after in (
            (self.program.columns, larger.columns, self.values, values),
            (self.program.rows, larger.rows, self.duals, duals),
        ):
            for name, block in new.items():
                if name not in old:
                    continue
                if block.numbers is not None:
                    _, places, own = np.intersect1d(block.numbers, np.asarray(old[name].numbers), True, True)
                    block.of(after)[:, places] = old[name].of(before)[:, own]
                elif block.of(after).shape == old[name].of(before).shape:
                    block.of(after)[...] = old[name].of(before)
        return Solved(larger, self.status, values, duals)


Build = Callable[[Monitored], Program]
Solve = Callable[[Program, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


def solve_securely(
    case: Case, build: Build, solve: Solve, reached_too: bool = False, known: ArrayLike = ()
) -> Solved:
    """Solve a market again and again, until its flows pass no limit of security.

    `solve` gets a flat program, or the periods of a batch that are left, and those periods' positions.

    With `reached_too`, the result also has the limits that its flows only reach. `known` limits are in force
    in every period from the start.
    """
    every = np.arange(len(case.hours))
    rounds = Rounds(Monitored.always(len(every), known))
    program = build(rounds.monitored)
    found = Solved(program, *solve(program, every))
    if not has_security(case):
        return found
    security = Security(case)

    def ending(status: int, periods: np.ndarray) -> np.ndarray:
        return periods[np.broadcast_to(found.status, len(every))[periods] == status]

    for left in rounds:
        if rounds.number and program.cost.ndim == 1:
            program, left = build(rounds.monitored), every
            found = Solved(program, *solve(program, every))
        elif rounds.number:
            found = found.within(program := build(rounds.monitored))
            found.status[left], found.values[left], found.duals[left] = solve(program.at(left), left)
        add_passed(rounds, security, solved := ending(OPTIMAL, left), found.flows[solved])
        if (loose := ending(UNBOUNDED, every)).size:
            rounds.add(security.possible(len(loose)), loose[:, None])
    if not reached_too:
        return found
    add_passed(
        rounds, security, solved := ending(OPTIMAL, every), found.flows[solved], TOUCHING, at_once=True
    )
    return found.within(build(rounds.monitored))


def as_one(solve: Callable[[Program], Solution]) -> Solve:
    """Turn a solver of flat programs into the `solve` of `solve_securely`.

    Values beyond the program's own are dropped.
    """

    def as_arrays(program: Program, _: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        solution, (height, width) = solve(program), program.matrix.shape
        if not solution.optimal:
            return np.array(STATUSES.index(solution.status)), np.zeros(width), np.zeros(height)
        return np.array(OPTIMAL), solution.values[:width], solution.duals

    return as_arrays

"""One window by a reformulation of the whole of it, which the market itself may join."""

from collections.abc import Iterable

import numpy as np

from clearing.conventions.errors import NoAnswer
from clearing.model.program import Program, divided, least_weight
from clearing.model.supply import emission_rates
from clearing.solving.certificates import is_optimal
from clearing.solving.deadline import Deadline
from clearing.solving.emissions import cleanest, marginal_emissions
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, STATUSES, UNBOUNDED, Solution
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.bilevel.planner import Bilevel, Point
from strategic.methods.screening import proven_within_reach
from strategic.problem.answers import (
    BASELINE,
    CARBON_PLANNER,
    CARBON_TAKER,
    POLICIES,
    Answers,
    blank_answers,
)
from strategic.problem.least_shift import takers_shift
from strategic.problem.posing import Problem


class JoinedSolver:
    """For a problem of one window. Its answers have one row of values and duals, those of `problem.program`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._posed = problem, problem
        self.charging: np.ndarray | None = None

    def solve(self, alpha: float) -> Answers:
        problem = self.problem = proven_within_reach(self._posed, alpha, whole=True)
        shifts, method, program = problem.limits.within(alpha), problem.method, problem.program
        form = Bilevel(program, shifts, method.solver_name, Deadline(method.time_limit))
        found = form.answers(method.name, spreads=False)
        if problem.counts_co2:
            _clean(form, found.at(0), range(len(POLICIES)), emission_rates(problem.case, program))
        if problem.consumer.carbon:
            found = _with_carbon(form, found, problem)
        (periods, sites), (status, moves, values, duals, facts) = shifts.loads.shape, found.at(0)
        moves = moves.reshape(len(moves), periods, -1).swapaxes(0, 1)
        changes, self.charging = moves @ shifts.spread, moves[..., sites:]
        for point in np.flatnonzero(status == OPTIMAL):
            if not is_optimal(_at(program, shifts, changes[:, point]), values[point], duals[point]):
                status[point] = FAILED
        return Answers(
            np.tile(status, (periods, 1)), changes, values[None], duals[None], np.tile(facts, (periods, 1))
        )


def _at(program: Program, shifts: ShiftSet, changes: np.ndarray) -> Program:
    return program.fixing(program.columns["site"].index, shifts.loads + changes)


def _clean(form: Bilevel, at: Answers, points: Iterable[int], rates: np.ndarray) -> None:
    """Take the cleanest of the cheapest dispatches at these points."""
    shifts, scale = form.shifts, least_weight(form.program.weights)
    for point in (point for point in points if at.status[point] == OPTIMAL):
        program = _at(form.program, shifts, at.shifts[point].reshape(len(shifts.loads), -1) @ shifts.spread)
        at.status[point], at.values[point] = cleanest(
            divided(program, scale),
            at.values[point],
            at.duals[point] / scale,
            rates / scale,
            False,
            Deadline(),
        )


def _with_carbon(form: Bilevel, found: Answers, problem: Problem) -> Answers:
    program, shifts, deadline = form.program, form.shifts, form.deadline
    whole = blank_answers(1, found.shifts.shape[2], program.matrix.shape, CARBON_PLANNER + 1)
    whole.put(slice(None), found)
    at, rates = whole.at(0), emission_rates(problem.case, program)
    if at.status[BASELINE] != OPTIMAL:
        at.status[CARBON_TAKER:] = at.status[BASELINE]
        if at.status[BASELINE] == INFEASIBLE and form.is_servable:
            form.record(at, CARBON_PLANNER, form.cleanest(rates))
            _clean(form, at, [CARBON_PLANNER], rates)
        return whole
    baseline = Solution("optimal", at.values[BASELINE], at.duals[BASELINE])
    rows = program.matrix[:, form.market.sites].indices
    try:
        marginal = marginal_emissions(_at(program, shifts, np.zeros(1)), baseline, rates, rows, deadline)
        taker = Point(UNBOUNDED, form.resting)
        if np.isfinite(marginal).all():
            taker = form.taken(takers_shift(program, shifts, marginal, deadline))
    except NoAnswer as error:
        taker = Point(STATUSES.index(error.status), form.resting)
    form.record(at, CARBON_TAKER, taker)
    form.record(at, CARBON_PLANNER, form.cleanest(rates))
    _clean(form, at, [CARBON_TAKER, CARBON_PLANNER], rates)
    return whole

"""Solving each hour by the chosen method, with the KKT form behind the regions."""

from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from clearing.model.market import period_size
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.compiled.shift_factor_market import can_pool
from clearing.solving.deadline import Allowances, Deadline
from clearing.solving.solution import FAILED, OPTIMAL, TIME_LIMIT
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.quadratic import engine as quadratic
from strategic.methods.quadratic.covering import cover
from strategic.methods.quadratic.engine import QuadraticEngine
from strategic.methods.quadratic.margin import safe_shift as curved_safe_shift
from strategic.methods.quadratic.thresholds import thresholds_up_to as curved_thresholds_up_to
from strategic.methods.regions.engine import RegionEngine, warm_up
from strategic.methods.regions.margin import safe_shift
from strategic.methods.regions.policies import choose_policies
from strategic.methods.regions.search import price_points
from strategic.methods.regions.thresholds import thresholds_up_to
from strategic.problem.method import DEFAULT_TIME_LIMIT, Method
from strategic.problem.policy_answers import MARGIN, Answers, blank_answers
from strategic.problem.posing import Problem

_TOPS = (1.0, 0.25, 0.0625)
_MOST_RESCUED_VARIABLES = 1500
"""Under quadratic costs, the KKT form of a larger hour would not finish."""


def prepare(problem: Problem) -> None:
    """Compile or load all the code that a problem needs, and no other."""
    if problem.compiled and problem.curved:
        quadratic.warm_up()
    elif problem.compiled:
        warm_up(problem.method.thresholds)


def fill_cache(problem: Problem) -> None:
    """Compile once for all workers, unless that has been done."""
    last = cover if problem.curved else price_points if problem.method.thresholds else choose_policies
    if problem.method.name == "regions" and not last.seems_cached:
        prepare(problem)


class HourlySolver:
    """Answers for every period of a problem, each taken alone."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.method = problem, problem.method
        self.time = Allowances(len(problem.case.hours), self.method.time_limit)
        """What is left of each period's time limit at the last α, for all that is still asked about it."""
        self.rescued = np.zeros(len(problem.case.hours), bool)
        """The periods that the KKT form answered at the last α, because regions could not."""

    @cached_property
    def engine(self) -> RegionEngine | QuadraticEngine:
        problem, pool = self.problem, can_pool(self.problem.case)
        prepare(problem)
        if problem.curved:
            deadline = Deadline(self.method.time_limit and self.method.time_limit * len(problem.case.hours))
            return QuadraticEngine(problem.stack, problem.limits.loads, pool, problem.compiled, deadline)
        return RegionEngine(problem.stack, pool, problem.compiled)

    def solve(self, alpha: float) -> Answers:
        shifts, method = self.problem.limits.within(alpha), self.method
        count, sites = shifts.loads.shape
        self.time = Allowances(count, method.time_limit)
        if method.name == "regions":
            answers = self.engine.answers(shifts, self.time)
            hopeless = self.problem.curved and period_size(self.problem.case) > _MOST_RESCUED_VARIABLES
            self.rescued = (answers.status == FAILED).any(axis=1) & (not hopeless)
            rescue = Method("kkt", "scip", method.time_limit or DEFAULT_TIME_LIMIT)
            self._reformulate(answers, self.rescued, shifts, rescue)
        else:
            answers = blank_answers(count, sites, self.problem.stack.matrix.shape)
            self._reformulate(answers, np.ones(count, bool), shifts, method)
        margin = self.problem.consumer.margin
        return answers if margin is None else self._with_margin(answers, shifts, margin)

    def _reformulate(self, answers: Answers, chosen: np.ndarray, shifts: ShiftSet, method: Method) -> None:
        """Fill in the chosen periods by a reformulation."""
        for period in np.flatnonzero(chosen).tolist():
            from strategic.methods.bilevel.policies import Bilevel

            stack, own = self.problem.stack, shifts.at([period])
            with self.time.spending(period, method.time_limit or inf) as deadline:
                if deadline.remaining:
                    found = Bilevel(stack.at(period), own, method.solver_name, deadline).answers(method.name)
                    found.fail_unproven(stack.at([period]), own.loads)
                    answers.put([period], found)
                else:
                    answers.status[period] = TIME_LIMIT

    def _with_margin(self, found: Answers, shifts: ShiftSet, margin: float) -> Answers:
        stack, engine = self.problem.stack, self.engine
        find: Any = curved_safe_shift if self.problem.curved else safe_shift
        answers = blank_answers(len(shifts.loads), shifts.loads.shape[1], stack.matrix.shape, MARGIN + 1)
        answers.put(slice(None), found)
        for period, loads in enumerate(shifts.loads):
            hour = answers.at(period)
            with self.time.spending(period) as deadline:
                hour.status[MARGIN], hour.shifts[MARGIN] = find(engine, shifts, period, margin, deadline)
            if hour.status[MARGIN] == OPTIMAL:
                market = HighsMarket(stack.at(period))
                hour.status[MARGIN] = market.settle(loads + hour.shifts[MARGIN])[0]
                market.record(hour.values[MARGIN], hour.duals[MARGIN])
        answers.fail_unproven(stack, shifts.loads)
        return answers

    @cached_property
    def thresholds(self) -> np.ndarray:
        """The α at which the regime is left, and at which misalignment begins: (periods, 2)."""
        found = []
        for period, weight in enumerate(self.problem.stack.weights):
            with self.time.spending(period) as deadline:
                found.append(
                    self._thresholds(period, self.method.tolerance / weight if weight else inf, deadline)
                )
        return np.array(found)

    def _thresholds(self, period: int, tolerance: float, deadline: Deadline) -> np.ndarray:
        """Infinite if no α up to 1 has that effect. Where those regions are too many, fewer may still hold both."""
        up_to: Any = curved_thresholds_up_to if self.problem.curved else thresholds_up_to
        for top in _TOPS:
            time = deadline if top == _TOPS[-1] else deadline.part(0.5)
            status, *alphas = up_to(self.engine, self.problem.limits, period, tolerance, top, time)
            if status not in (FAILED, TIME_LIMIT):
                break
        return np.where(np.isinf(alphas) & (top < 1), np.nan, alphas)

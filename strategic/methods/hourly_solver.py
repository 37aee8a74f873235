"""Solving each hour by the chosen method, with the KKT form behind the regions."""

from functools import cached_property
from math import inf

import numpy as np

from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.deadline import Allowances
from clearing.solving.solution import FAILED, OPTIMAL, TIME_LIMIT
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.regions.engine import RegionEngine, warm_up
from strategic.methods.regions.margin import safe_shift
from strategic.methods.regions.thresholds import alpha_thresholds
from strategic.problem.method import DEFAULT_TIME_LIMIT, Method
from strategic.problem.policy_answers import MARGIN, Answers, blank_answers
from strategic.problem.posing import Problem


class HourlySolver:
    """Answers for every period of a problem, each taken alone."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.method = problem, problem.method
        self.time = Allowances(len(problem.case.hours), self.method.time_limit)
        """What is left of each period's time limit at the last α, for all that is still asked about it."""
        self.rescued = np.zeros(len(problem.case.hours), bool)
        """The periods that the KKT form answered at the last α, because regions could not."""

    @cached_property
    def engine(self) -> RegionEngine:
        warm_up(self.method.thresholds)
        return RegionEngine(self.problem.stack, "generators.cost" not in self.problem.case.series)

    def solve(self, alpha: float) -> Answers:
        shifts, method = self.problem.limits.within(alpha), self.method
        count, sites = shifts.loads.shape
        self.time = Allowances(count, method.time_limit)
        if method.name == "regions":
            answers = self.engine.answers(shifts, self.time)
            self.rescued = (answers.status == FAILED).any(axis=1)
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
        answers = blank_answers(len(shifts.loads), shifts.loads.shape[1], stack.matrix.shape, MARGIN + 1)
        answers.put(slice(None), found)
        for period, loads in enumerate(shifts.loads):
            hour = answers.at(period)
            with self.time.spending(period) as deadline:
                hour.status[MARGIN], hour.shifts[MARGIN] = safe_shift(
                    engine, shifts, period, margin, deadline
                )
            if hour.status[MARGIN] == OPTIMAL:
                market = HighsMarket(stack.at(period))
                hour.status[MARGIN] = market.settle(loads + hour.shifts[MARGIN])[0]
                market.record(hour.values[MARGIN], hour.duals[MARGIN])
        answers.fail_unproven(stack, shifts.loads)
        return answers

    @cached_property
    def thresholds(self) -> np.ndarray:
        """The α at which the regime is left, and at which misalignment begins: (periods, 2)."""
        problem, engine, found = self.problem, self.engine, []
        for period, weight in enumerate(problem.stack.weights):
            with self.time.spending(period) as deadline:
                hourly = self.method.tolerance / weight if weight else inf
                found.append(alpha_thresholds(engine, problem.limits, period, hourly, deadline))
        return np.array(found)

"""Solving each hour by the chosen method, with the KKT form behind the regions."""

from functools import cached_property

import numpy as np

from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.deadline import Deadline
from clearing.solving.solution import FAILED, OPTIMAL
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.regions.engine import RegionEngine
from strategic.methods.regions.margin import safe_shift
from strategic.methods.regions.thresholds import alpha_thresholds
from strategic.problem.method import DEFAULT_TIME_LIMIT, Method
from strategic.problem.policy_answers import MARGIN, Answers, blank_answers
from strategic.problem.posing import Problem


class HourlySolver:
    """Answers for every period of a problem, each taken alone."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.method = problem, problem.method

    @cached_property
    def engine(self) -> RegionEngine:
        fixed_offers = "generators.cost" not in self.problem.case.series
        return RegionEngine(self.problem.stack, self.method.time_limit, fixed_offers)

    def solve(self, alpha: float) -> Answers:
        shifts = self.problem.limits.within(alpha)
        if self.method.name == "regions":
            answers = self.engine.answers(shifts)
            rescue = Method("kkt", "scip", self.method.time_limit or DEFAULT_TIME_LIMIT)
            self._reformulate(answers, (answers.status == FAILED).any(axis=1), shifts, rescue)
        else:
            answers = blank_answers(len(shifts.loads), shifts.loads.shape[1], self.problem.stack.matrix.shape)
            self._reformulate(answers, np.ones(len(shifts.loads), bool), shifts, self.method)
        margin = self.problem.consumer.margin
        return answers if margin is None else self._with_margin(answers, shifts, margin)

    def _reformulate(self, answers: Answers, chosen: np.ndarray, shifts: ShiftSet, method: Method) -> None:
        """Fill in the chosen periods by a reformulation."""
        for period in np.flatnonzero(chosen).tolist():
            from strategic.methods.bilevel.policies import Bilevel

            deadline = Deadline(method.time_limit)
            solver = Bilevel(self.problem.stack.at(period), shifts.at([period]), method.solver_name, deadline)
            answers.put([period], solver.answers(method.name))

    def _with_margin(self, found: Answers, shifts: ShiftSet, margin: float) -> Answers:
        stack = self.problem.stack
        answers = blank_answers(len(shifts.loads), shifts.loads.shape[1], stack.matrix.shape, MARGIN + 1)
        answers.put(slice(None), found)
        for period, loads in enumerate(shifts.loads):
            hour = answers.at(period)
            hour.status[MARGIN], hour.shifts[MARGIN] = safe_shift(self.engine, shifts, period, margin)
            if hour.status[MARGIN] == OPTIMAL:
                market = HighsMarket(stack.at(period))
                hour.status[MARGIN] = market.settle(loads + hour.shifts[MARGIN])[0]
                market.record(hour.values[MARGIN], hour.duals[MARGIN])
        return answers

    @cached_property
    def thresholds(self) -> np.ndarray:
        """The α at which the regime is left, and at which misalignment begins: (periods, 2)."""
        problem, tolerance = self.problem, self.method.tolerance
        hourly = (tolerance / weight if weight else np.inf for weight in problem.stack.weights)
        return np.array([alpha_thresholds(self.engine, problem.limits, *at) for at in enumerate(hourly)])

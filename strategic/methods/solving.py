"""Solving each hour by the chosen method, with the KKT form behind the regions."""

from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from clearing.model.market import period_size
from clearing.model.supply import emission_rates
from clearing.solving.compiled.network import reduction_of
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.deadline import NO_DEADLINE, Allowances, Deadline
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, TIME_LIMIT
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.cleanest_ties import co2_may_vary, take_cleanest
from strategic.methods.engines import Engine, engine_for
from strategic.methods.linear.margin import safe_shift
from strategic.methods.linear.thresholds import thresholds_up_to
from strategic.methods.quadratic.margin import safe_shift as curved_safe_shift
from strategic.methods.quadratic.thresholds import thresholds_up_to as curved_thresholds_up_to
from strategic.methods.screening import secured_further, within_reach
from strategic.methods.window import Window
from strategic.problem.answers import (
    BASELINE,
    DEAREST,
    MARGIN,
    USUAL_POINTS,
    Answers,
    blank_answers,
    point_count,
)
from strategic.problem.method import DEFAULT_TIME_LIMIT, Method
from strategic.problem.posing import Problem

_TOPS = (1.0, 0.25, 0.0625)
_MOST_RESCUED_VARIABLES = 1500
"""Under quadratic costs, the KKT form of a larger hour would not finish."""


class HourlySolver:
    """Answers for every period of a problem, each taken alone."""

    def __init__(self, problem: Problem, lists_regions: bool = False) -> None:
        """If it `lists_regions`, its engine is later asked for all of those at the last α."""
        self.problem, self.method, self._lists_regions = problem, problem.method, lists_regions
        self.time = Allowances(len(problem.case.hours), self.method.time_limit)
        """What is left of each period's time limit at the last α, for all that is still asked about it."""
        self.rescued = np.zeros(len(problem.case.hours), bool)
        """The periods that the KKT form answered at the last α, because regions could not."""
        self.charging: np.ndarray | None = None
        """MW into each battery at the last α: (periods, points, batteries)."""

    @cached_property
    def engine(self) -> Engine:
        return self.new_engine()

    def new_engine(self) -> Engine:
        """An engine works in arrays of its own, so whatever a result computes later, in any thread, takes a new one."""
        return engine_for(self.problem, self.problem.stack, self.problem.limits.loads)

    def solve(self, alpha: float) -> Answers:
        """They are those of `problem.stack` as it then stands, which has the limits of security that this α needs."""
        shifts, margin = self.problem.limits.within(alpha), self.problem.consumer.margin
        self.time = Allowances(len(shifts.loads), self.method.time_limit, shifts.spans())
        problem: Problem | None
        problem, reached = within_reach(self.problem, shifts, self.time, margin, self._lists_regions)
        for span in shifts.spans():
            reached[span] = reached[span].max()
        while problem is not None:
            if problem is not self.problem:
                self.problem = problem
                vars(self).pop("engine", None)
            answers = self._answers(shifts, reached == OPTIMAL)
            answers.status[reached != OPTIMAL] = reached[reached != OPTIMAL, None]
            if problem.counts_co2 and not problem.consumer.carbon:
                self._break_ties_by_co2(answers)
            problem = secured_further(problem, answers)
        return answers

    def _break_ties_by_co2(self, answers: Answers) -> None:
        stack, chosen = self.problem.stack, np.zeros(answers.status.shape, bool)
        rates, reduction = emission_rates(self.problem.case, stack), reduction_of(stack, False)
        for point in sorted(set(USUAL_POINTS).intersection(range(len(answers.status.T)))):
            chosen[:, point] = co2_may_vary(
                stack, reduction, answers.values[:, point], answers.duals[:, point], rates
            )
        take_cleanest(stack, answers, chosen, rates, None, NO_DEADLINE)

    def _answers(self, shifts: ShiftSet, wanted: np.ndarray) -> Answers:
        answers, margin = self._solve(shifts, wanted), self.problem.consumer.margin
        return answers if margin is None else self._with_margin(answers, shifts, margin)

    def _solve(self, shifts: ShiftSet, wanted: np.ndarray) -> Answers:
        method, (count, sites) = self.method, shifts.loads.shape
        if method.name == "regions":
            answers = self.engine.answers(shifts, self.time)
            if not (self.problem.curved or self.problem.needs_baseline):
                self._plan_unserved(answers, shifts, wanted)
            hopeless = self.problem.curved and period_size(self.problem.case) > _MOST_RESCUED_VARIABLES
            self.rescued = (answers.status[:, :DEAREST] == FAILED).any(axis=1) & wanted & (not hopeless)
            rescue = Method("kkt", "scip", method.time_limit or DEFAULT_TIME_LIMIT)
            self._reformulate(answers, self.rescued, shifts, rescue)
        else:
            answers = blank_answers(count, sites, self.problem.stack.matrix.shape, point_count(shifts))
            self._reformulate(answers, wanted, shifts, method)
        return answers

    def _plan_unserved(self, answers: Answers, shifts: ShiftSet, wanted: np.ndarray) -> None:
        """The search for regions begins at the baseline. Where that cannot be served, a shift still may."""
        movable = (shifts.lower < 0).any(axis=1) & (shifts.upper > 0).any(axis=1)
        for period in np.flatnonzero((answers.status[:, BASELINE] == INFEASIBLE) & wanted & movable).tolist():
            answers.facts[period], no_batteries = np.nan, np.empty((*answers.status.shape, 0))
            with self.time.spending(period) as deadline:
                span = slice(period, period + 1)
                Window(self.problem, self.engine, shifts, span, answers, no_batteries, deadline).plan(
                    money=True
                )

    def _reformulate(self, answers: Answers, chosen: np.ndarray, shifts: ShiftSet, method: Method) -> None:
        """Fill in the chosen periods by a reformulation."""
        for period in np.flatnonzero(chosen).tolist():
            from strategic.methods.bilevel.planner import Bilevel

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
            if self.problem.monitored is None:
                status, *alphas = up_to(self.engine, self.problem.limits, period, tolerance, top, time)
            else:
                status, *alphas = self._within_reach(up_to, period, tolerance, top, time)
            if status not in (FAILED, TIME_LIMIT):
                break
        return np.where(np.isinf(alphas) & (top < 1), np.nan, alphas)

    def _within_reach(
        self, up_to: Any, period: int, tolerance: float, top: float, deadline: Deadline
    ) -> tuple[int, float, float]:
        """The same with the limits of security that α = `top` needs."""
        hour, time = (
            self.problem.select(self.problem.case.hours[period : period + 1]),
            Allowances(1, deadline.remaining or 1e-9),
        )
        hour, (status,) = within_reach(hour, hour.limits.within(top), time, whole=True)
        if status != OPTIMAL:
            return status, np.nan, np.nan
        return up_to(
            engine_for(hour, hour.stack, hour.limits.loads), hour.limits, 0, tolerance, top, deadline
        )

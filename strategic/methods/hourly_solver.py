"""Solving some hours by the chosen method, into the rows that `shift`, `explain` and `study` all show."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.deadline import Deadline
from clearing.solving.solution import FAILED, OPTIMAL
from strategic.consumer.shift_set import ShiftSet
from strategic.diagnosis.accounts import Outcomes
from strategic.methods.regions.engine import RegionEngine
from strategic.methods.regions.margin import safe_shift
from strategic.methods.regions.thresholds import alpha_thresholds
from strategic.problem.policy_answers import MARGIN, STRATEGIC, Answers, blank_answers
from strategic.problem.posing import DEFAULT_TIME_LIMIT, Problem, Settings

THRESHOLDS = ("alpha_leaves_regime", "alpha_misaligned")
_FLAGS = ("misaligned", "leaves_regime", "on_boundary")


class Hours:
    """The periods of a separable problem."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings

    @cached_property
    def engine(self) -> RegionEngine:
        fixed_offers = "generators.cost" not in self.problem.case.series
        return RegionEngine(self.problem.stack, self.settings.time_limit, fixed_offers)

    def solve(self, alpha: float) -> Outcomes:
        shifts = self.problem.limits.within(alpha)
        if self.settings.method == "regions":
            answers = self.engine.answers(shifts)
            rescue = Settings("kkt", "scip", self.settings.time_limit or DEFAULT_TIME_LIMIT)
            self._reformulate(answers, (answers.status == FAILED).any(axis=1), shifts, rescue)
        else:
            answers = blank_answers(len(shifts.loads), shifts.loads.shape[1], self.problem.stack.matrix.shape)
            self._reformulate(answers, np.ones(len(shifts.loads), bool), shifts, self.settings)
        if self.settings.margin is not None:
            answers = self._with_margin(answers, shifts, self.settings.margin)
        return Outcomes(self.problem, answers, self.settings.tolerance)

    def _reformulate(
        self, answers: Answers, chosen: np.ndarray, shifts: ShiftSet, settings: Settings
    ) -> None:
        """Fill in the chosen periods by a reformulation."""
        for period in np.flatnonzero(chosen).tolist():
            from strategic.methods.bilevel.policies import Bilevel

            deadline = Deadline(settings.time_limit)
            solver = Bilevel(self.problem.stack.at(period), shifts.at([period]), settings.solver, deadline)
            answers.put([period], solver.answers(settings.method))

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
        """(periods, 2)"""
        problem, tolerance = self.problem, self.settings.tolerance
        weights = enumerate(problem.stack.weights)
        return np.array(
            [alpha_thresholds(self.engine, problem.limits, at, tolerance / w) for at, w in weights]
        )

    def table(self, alphas: Sequence[float], solved: Sequence[Outcomes]) -> pd.DataFrame:
        """A row per hour, α and policy, in that order."""
        periods, points = self.problem.case.periods, solved[0].points
        parts = [self._columns(outcomes) for outcomes in solved]
        each = len(alphas) * len(points)
        columns = {
            "hour": periods.index.to_numpy().repeat(each),
            "time": periods["time"].to_numpy().repeat(each),
            "alpha": np.tile(np.repeat(alphas, len(points)), len(periods)),
            "policy": np.tile(np.array(list(points), object), len(periods) * len(alphas)),
        } | {
            name: np.stack([part[name][:, list(points.values())] for part in parts], axis=1).ravel()
            for name in parts[0]
        }
        typed = {
            name: pd.arrays.BooleanArray(values == 1, np.isnan(values)) if name in _FLAGS
            else pd.array(values, "str") if values.dtype == object
            else values
            for name, values in columns.items()
        }  # fmt: skip
        return pd.DataFrame(typed)

    def _columns(self, outcomes: Outcomes) -> dict[str, np.ndarray]:
        columns = outcomes.policy_columns() | (outcomes.diagnosis_columns() if self.settings.diagnose else {})
        if self.settings.thresholds:
            for name, values in zip(THRESHOLDS, self.thresholds.T, strict=True):
                columns[name] = np.full(outcomes.answers.status.shape, np.nan)
                columns[name][:, STRATEGIC] = values
        return columns

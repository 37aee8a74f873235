"""Planning by regions, where the market clears each period alone: windows, and the policies that chase low CO2."""

from math import nan

import numpy as np

from clearing.model.supply import emission_rates
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.solving import HourlySolver
from strategic.methods.window import Window
from strategic.problem.answers import CARBON_PLANNER, Answers, blank_answers, point_count
from strategic.problem.posing import Problem


class PlanningSolver(HourlySolver):
    """Answers for every window of a problem, or with `carbon` for every period."""

    charging: np.ndarray

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, lists_regions=True)

    def _answers(self, shifts: ShiftSet, wanted: np.ndarray) -> Answers:
        problem, (count, sites) = self.problem, shifts.loads.shape
        points = CARBON_PLANNER + 1 if problem.consumer.carbon else point_count(shifts)
        answers = blank_answers(count, sites, problem.stack.matrix.shape, points)
        answers.facts[:] = nan
        self.charging = np.zeros((count, points, len(problem.consumer.battery)))
        # Under quadratic costs an hour's own search is much the quicker, where nothing joins it to the next.
        by_hour = not problem.plans_windows or (problem.curved and not shifts.states and sites > 1)
        if by_hour:
            answers.put(slice(None), super()._answers(shifts.by_hour(), wanted))
        rates = emission_rates(problem.case, problem.stack) if problem.consumer.carbon else None
        for span in (span for span in shifts.spans() if wanted[span].all()):
            if problem.plans_windows:
                answers.facts[span] = nan
                answers.at(span).share_statuses()
            if rates is not None or not by_hour:
                with self.time.spending(span.start) as deadline:
                    window = Window(problem, self.engine, shifts, span, answers, self.charging, deadline)
                    window.plan(not by_hour, None if rates is None else rates[span])
        return answers

"""The α at which each hour leaves the baseline regime, and that at which it is misaligned."""

from math import inf, nan

import numpy as np

from clearing.solving.deadline import Allowances, Deadline
from clearing.solving.solution import FAILED, OPTIMAL, TIME_LIMIT
from strategic.methods.engines import region_engine
from strategic.methods.screening import screened
from strategic.problem.answers import Unfinished
from strategic.problem.engine import RegionEngine
from strategic.problem.problem import Problem

_TOPS = (1.0, 0.25, 0.0625)
"""The α up to which the thresholds are sought, in turn.

Where the regions up to one are too many, fewer may still hold both.
"""


def alpha_thresholds(problem: Problem, time: Allowances) -> np.ndarray:
    """Both thresholds of each period: infinite if no α up to 1 has that effect, and NaN if that is not known."""
    engine, found = region_engine(problem), np.full((len(problem.case.hours), 2), nan)
    for period, weight in enumerate(problem.batch.weights):
        tolerance = problem.method.tolerance / weight if weight else inf
        with time.spending(period) as deadline:
            for top in _TOPS:
                part = deadline if top == _TOPS[-1] else deadline.part(0.5)
                try:
                    alphas = _up_to(problem, engine, period, tolerance, top, part)
                    found[period] = np.where(np.isinf(alphas) & (top < 1), nan, alphas)
                    break
                except Unfinished as error:
                    if error.status not in (FAILED, TIME_LIMIT):
                        break
    return found


def _up_to(
    problem: Problem, engine: RegionEngine, period: int, tolerance: float, top: float, deadline: Deadline
) -> tuple[float, float]:
    """One period's thresholds up to α = `top`, under the limits of security that this α needs."""
    if problem.monitored is None:
        return engine.thresholds(problem.shift_set, period, tolerance, top, deadline)
    hour = problem.select(problem.case.hours[period : period + 1])
    time = Allowances(1, deadline.remaining or 1e-9)
    hour, (status,) = screened(hour, hour.shift_set.within(top), time, whole=True)
    if status != OPTIMAL:
        raise Unfinished(status)
    return region_engine(hour).thresholds(hour.shift_set, 0, tolerance, top, deadline)

"""The limits of security that a long job keeps across its hours and chunks: those that a sample of its hours needs.

Few of a grid's millions of limits ever bind, and they are much the same from hour to hour. The sample depends on the
job alone, so neither chunks nor workers change what an hour begins with. Each hour still gains what else it needs.
"""

import numpy as np

from clearing.cases.case import Case
from clearing.model.monitored import Monitored
from clearing.model.security import Security, has_many_limits
from clearing.solving.securing import passed_limits

NO_LIMITS = np.empty(0, int)

_FEWEST_HOURS, _MOST_HOURS = 6, 100
"""The size of the sample. A job whose sample would be smaller has none."""

_NEAR, _FOR_EACH_LINE = 10.0, 3
"""A limit within this many MW at some point of the sample is kept, but only so many for each line and point."""


def sample_of(case: Case) -> range:
    """The hours in which the job's limits are sought. There are none unless its limits are many, and its hours too."""
    wanted = min(round(len(case.hours) ** 0.5), _MOST_HOURS)
    if wanted < _FEWEST_HOURS or not has_many_limits(case):
        return case.hours[:0]
    step = len(case.hours) // wanted
    while step % 2 == 0 or step % 3 == 0:  # so that it meets each hour of the day
        step -= 1
    return case.hours[step // 2 :: step]


def limits_near(case: Case, periods: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """The limits that (points, lines) flows in these periods of a case reach, or nearly."""
    none = Monitored.always(len(case.hours))
    return np.unique(passed_limits(Security(case), periods, flows, none, -_NEAR, _FOR_EACH_LINE)[1])

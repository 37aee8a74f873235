"""Settling shifts that were fixed in advance: those that a user gives, and those planned on forecasts."""

from collections.abc import Mapping, Sequence
from math import nan
from typing import NamedTuple

import numpy as np

from clearing.solving.deadline import NO_DEADLINE
from clearing.solving.solution import INFEASIBLE, OPTIMAL
from strategic.consumer.shift_set import ShiftSet
from strategic.problem.answers import STRATEGIC, Answers, aims_at, other_prices
from strategic.problem.engine import Engine


class Fixed(NamedTuple):
    """One policy's plans in all periods."""

    changes: np.ndarray
    """The change in each site's withdrawal: (periods, sites)."""
    charging: np.ndarray
    status: np.ndarray
    """Whether there is a plan."""
    objective: np.ndarray
    """The bill that it was planned to come to, in $."""

    @classmethod
    def given(cls, changes: np.ndarray, charging: np.ndarray) -> "Fixed":
        return cls(changes, charging, np.full(len(changes), OPTIMAL), np.full(len(changes), nan))

    @classmethod
    def joined(cls, parts: Sequence["Fixed"]) -> "Fixed":
        """The plans of several runs of periods, one after another."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def settle(
    engine: Engine, shifts: ShiftSet, plans: Mapping[int, Fixed], answers: Answers, charging: np.ndarray
) -> np.ndarray:
    """Clear the market at some points' plans, and fill in their answers. Returns where a plan cannot be served."""
    plans, directions = dict(plans), {}
    if STRATEGIC in plans:
        directions = other_prices(shifts, plans[STRATEGIC].changes)
        plans |= dict.fromkeys(directions, plans[STRATEGIC])
    points = list(plans)
    changes, stored, status, _ = (np.stack(own, axis=1) for own in zip(*plans.values(), strict=True))
    planned, periods = status == OPTIMAL, range(len(status))
    found = engine.clear(
        periods, shifts, changes * planned[..., None], aims_at(points, directions), NO_DEADLINE
    )
    unserved = np.zeros(answers.status.shape, bool)
    unserved[:, points] = planned & (found.status == INFEASIBLE)
    found.status[~planned], found.shifts[~planned] = status[~planned], changes[~planned]
    for span in shifts.spans():
        if span.stop - span.start > 1:
            found.at(span).share_statuses()
    answers.put_points(points, found)
    charging[:, points] = stored
    return unserved

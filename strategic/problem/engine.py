"""The one protocol of the engines. Whatever cannot be finished raises `Unfinished`, or has its status in `Answers`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple, Protocol

import numpy as np

from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import Allowances, Deadline
from clearing.solving.solution import Solution
from strategic.consumer.shift_set import Domain, ShiftSet
from strategic.policies.policy import Objective, Policy
from strategic.problem.answers import Answers
from strategic.problem.regions import CriticalRegion


class Horizon(NamedTuple):
    """One window of an engine's periods. An hour is a window of one."""

    periods: range
    shifts: ShiftSet
    deadline: Deadline
    baseline: np.ndarray
    """The market's values at no shift, with a row for each program."""
    rates: Mapping[Objective, np.ndarray]
    """The rates of each objective that has any, in the same shape."""
    weights: Mapping[Objective, np.ndarray]
    """By objective, the hours for which each period's amount counts."""


@dataclass(frozen=True, eq=False)
class Plan:
    """What a policy does in a window, and what clearing the market again must then give."""

    moves: np.ndarray
    """The MW of each move: (periods, moves)."""
    promised: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """The weighted value of the first objectives in each period.

    The system cost may be off by a constant, the same for all plans.
    """
    tolerance: float = 0.0
    """By how much rounding may make one period miss its promise."""
    slack: float = 0.0
    """By how much more the first objective's sum may be off."""
    inside: Callable[[np.ndarray, Deadline], "Plan"] | None = None
    """A function for the best plan that keeps a share of each region from its border, where prices may be lost."""
    cleared: Solution | None = None
    """The market at the plan, from an engine that has cleared it afresh itself. It promises nothing then."""
    bound: float = nan
    """The least payment that is possible, if time ran out on a plan for the least."""
    facts: Mapping[int, float] = field(default_factory=dict)


class Planner(Protocol):
    """An engine at work on one window."""

    def minimise(self, objectives: Sequence[Objective]) -> Plan:
        """The plan with the least of each objective in turn, and then the least total shift."""

    def cheapest_served(self, rates: np.ndarray, weights: np.ndarray | float = 0.0) -> np.ndarray:
        """The moves of least Σ rate · withdrawal that the grid can serve, for (periods, sites) rates.

        Each period's cost of moving counts too, by its weight.
        """


Look = Callable[[np.ndarray], None]
"""What an engine may show some served shifts before a long search. It raises if that search would be in vain."""


class Engine(Protocol):
    """A method for the periods of one market program. It serves one thread."""

    def usual_policies(self, shifts: ShiftSet, time: Allowances) -> Answers | None:
        """The first points of every period at once; None if it has no quicker way than to plan each window."""

    def planner(self, horizon: Horizon, policies: Iterable[Policy]) -> Planner:
        """The planner of these policies in one window."""

    def clear(
        self,
        periods: Sequence[int],
        shifts: ShiftSet,
        changes: np.ndarray,
        directions: np.ndarray | None,
        deadline: Deadline,
    ) -> Answers:
        """The market at (periods, points, sites) `changes`, proven in the whole program. `shifts` are those periods'.

        Prices are the valid ones that are greatest along the `directions`, which have an entry for each of the bill's
        prices. Where those are NaN or None, they are the consumer's best.
        """


class RegionEngine(Engine, Protocol):
    """An engine that knows the critical regions of each period: a multiparametric LP or QP in the sites' loads."""

    reduced: ShiftFactorMarket

    def respond(self, shifts: ShiftSet, present: np.ndarray, time: Allowances) -> Answers:
        """Two points of periods that nothing joins: the `present` shifts as the baseline, and the strategic."""

    def vertices(self, period: int, loads: np.ndarray, domain: Domain, deadline: Deadline) -> np.ndarray:
        """The shifts of a domain at which regions meet."""

    def deciding_vertices(
        self, period: int, shifts: ShiftSet, planned: bool, deadline: Deadline, look: Look
    ) -> np.ndarray:
        """The vertices on which a period's usual policies rest or, if it is `planned`, all that a planner needs."""

    def regions(
        self, period: int, loads: np.ndarray, domain: Domain, deadline: Deadline
    ) -> list[CriticalRegion]:
        """The regions that have the dimension of a domain."""

    def safe_shift(self, shifts: ShiftSet, period: int, margin: float, deadline: Deadline) -> np.ndarray:
        """The shift of least payment whose box of ± `margin` MW lies inside one region."""

    def thresholds(
        self, shifts: ShiftSet, period: int, tolerance: float, top: float, deadline: Deadline
    ) -> tuple[float, float]:
        """The α at which the consumer leaves the baseline regime, and at which it raises the cost by `tolerance` $/h.

        Each is infinite if no α up to `top` does so, and NaN if a smaller α has no answer.
        """

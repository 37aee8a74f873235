"""What a policy is made of."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from clearing.cases.case import Case
from clearing.model.program import Program
from strategic.consumer.options import Consumer


@dataclass(frozen=True)
class Objective:
    """An amount of the cleared market. Beyond the two that every engine knows, it is given by `rates` or by `rents`."""

    name: str
    rates: Callable[[Case, Program], np.ndarray] | None = None
    """A function that gives the amount for one unit of each column of a program, such as the CO2 of each unit's MW."""
    rents: tuple[str, ...] = ()
    """The blocks whose rent it is: the sum over their inequalities of the shadow price times the limit."""


PAYMENT = Objective("payment")
"""What the consumer's `Bill` comes to."""

SYSTEM_COST = Objective("system_cost")


@dataclass(frozen=True)
class Policy:
    """A way to choose a plan: the least of each objective among the ties of those before, then the least shift."""

    name: str
    objectives: tuple[Objective, ...]
    anticipates: bool = True
    """Whether the consumer anticipates prices.

    If not, it takes the baseline's marginal rates of its one objective as fixed, and its move is a bid.
    """
    keeps_margin: bool = False
    """Whether its prices must survive the consumer's `margin` of error."""
    applies: Callable[[Consumer], bool] = lambda consumer: True
    has_rows: bool = True
    """Whether results have rows for it."""

    @property
    def weighs_dispatch(self) -> bool:
        """Whether the policy tells apart dispatches of the same cost."""
        return any(objective.rates for objective in self.objectives)

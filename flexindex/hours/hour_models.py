"""What is bounded over hours: a stack of systems, and a set in each."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from clearing.cases.case import Case
from clearing.conventions.size_limits import MAX_VARIABLES, require_size
from clearing.model.market import is_separable
from flexindex.systems.from_case import SystemOptions, stack_of
from flexindex.systems.parameters import Parameters
from flexindex.systems.stack import Stack
from flexindex.uncertainty.sets import Uncertainty
from flexindex.uncertainty.shapes import Shapes


@dataclass(frozen=True, eq=False)
class HourModels:
    stack: Stack
    shapes: Shapes

    def __len__(self) -> int:
        return len(self.stack)

    def select(self, periods: slice | np.ndarray) -> "HourModels":
        return replace(self, stack=self.stack.select(periods), shapes=self.shapes.select(periods))

    @cached_property
    def crossings(self) -> np.ndarray:
        """By period: the size up to which every clipped row is linear."""
        kinked = self.stack.common.kinked
        room, speed = self.stack.nominal[:, kinked], (self.shapes.radii - self.shapes.centre)[:, kinked]
        sizes = np.divide(room, speed, out=np.full(room.shape, inf), where=speed > 1e-12)
        return np.where(room < 0, 0, sizes).min(axis=1, initial=inf)


def shapes_of(parameters: Parameters, uncertainty: Uncertainty) -> Shapes:
    require_size("The number of parameters", parameters.table.size, MAX_VARIABLES, "Use fewer --hours.")
    return Shapes.of(uncertainty, parameters.table, parameters.joined, parameters.cells)


def models_of(case: Case, options: SystemOptions, shapes: Shapes) -> list[HourModels]:
    """All hours in one, or each on its own if their matrices differ."""
    if is_separable(case):
        return [HourModels(stack_of(case, options), shapes)]
    return [
        HourModels(stack_of(case.select(hour), options), shapes.select(slice(period, period + 1)))
        for period, hour in enumerate(case.hours)
    ]

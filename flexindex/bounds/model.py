"""What is bounded: a system with an uncertainty set, and perhaps one more link."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import INDEX_TOLERANCE, NEGLIGIBLE_FACTOR
from flexindex.systems.batch import Batch, Links
from flexindex.systems.system import System
from flexindex.uncertainty.shape import Shape
from flexindex.uncertainty.shapes import Shapes


@dataclass(frozen=True, eq=False)
class Link:
    """One more recourse variable: its column in the rows, and its range, which holds 0."""

    column: np.ndarray
    lower: float
    upper: float

    @cached_property
    def alone(self) -> Links:
        """This link as a set of one, in one period."""
        return Links(self.column[:, None], np.array([[self.lower]]), np.array([[self.upper]]), [""])


@dataclass(frozen=True, eq=False)
class Model:
    """A linear system with an uncertainty set: its rows move by size · (drift + spread·u)."""

    system: System
    shape: Shape

    @cached_property
    def drift(self) -> np.ndarray:
        return self.system.uncertain @ self.shape.centre

    @cached_property
    def spread(self) -> np.ndarray:
        return (self.system.uncertain @ self.shape.axes).toarray()

    @cached_property
    def hours(self) -> "HourModels":
        """This model as a batch of one hour."""
        shape, roots = self.shape, (self.shape.axes,) if self.shape.norm == 2 else ()
        shapes = Shapes(shape.centre[None], shape.radii[None], shape.norm, shape.power, roots)
        return HourModels(Batch.of(self.system), shapes)

    @cached_property
    def no_link(self) -> Link:
        return Link(np.zeros(len(self.drift)), 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class HourModels:
    """The system and the set of each of some hours, which share their matrices."""

    batch: Batch
    shapes: Shapes

    def __len__(self) -> int:
        return len(self.batch)

    def select(self, periods: slice | np.ndarray) -> "HourModels":
        return replace(self, batch=self.batch.select(periods), shapes=self.shapes.select(periods))

    @cached_property
    def crossings(self) -> np.ndarray:
        """For each period, the size up to which every clipped row is linear."""
        each = crossings(self.batch.common, self.batch.nominal, self.shapes, counted=True)
        return each.min(axis=1, initial=inf)


def crossings(
    system: System, nominal: np.ndarray, shape: Shape | Shapes, counted: np.ndarray | bool
) -> np.ndarray:
    """For each parameter, the size up to which the clipped rows see ξ where it is `counted`, and 0 elsewhere."""
    sign = np.where(counted, 1, -1)
    slack, speed = sign * nominal, shape.radii - sign * shape.centre
    sizes = np.divide(slack, speed, out=np.full(slack.shape, inf), where=speed > NEGLIGIBLE_FACTOR)
    return np.where(system.kinked, np.where(slack < 0, 0, sizes), inf)


def met(lower: float, upper: float, gap: float = 0.0) -> bool:
    """Whether two bounds are equal, or within a share `gap` of the lower one."""
    return lower >= upper or upper - lower <= max(INDEX_TOLERANCE * max(lower, 1), gap * lower)


def all_met(lowers: np.ndarray, uppers: np.ndarray | float) -> np.ndarray:
    """Whether each pair of bounds has `met`."""
    return uppers <= lowers + INDEX_TOLERANCE * np.maximum(lowers, 1)


def require_order(lower: float, upper: float) -> None:
    if not met(upper, lower, 1e-4):
        raise NoAnswer(
            "failed", "The bounds on the index contradict each other. Check the case for extreme values."
        )

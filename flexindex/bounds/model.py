"""What is bounded: a system with an uncertainty set, and perhaps one more link."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import INDEX_TOLERANCE
from flexindex.systems.system import System
from flexindex.uncertainty.shape import Shape


@dataclass(frozen=True, eq=False)
class Link:
    """One more recourse variable: its column in the rows, and its range, which holds 0."""

    column: np.ndarray
    lower: float
    upper: float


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
    def no_link(self) -> Link:
        return Link(np.zeros(len(self.drift)), 0.0, 0.0)


def met(lower: float, upper: float, gap: float = 0.0) -> bool:
    """Whether two bounds are equal, or within a share `gap` of the lower one."""
    return lower >= upper or upper - lower <= max(INDEX_TOLERANCE * max(lower, 1), gap * lower)


def all_met(lowers: np.ndarray, uppers: np.ndarray | float) -> np.ndarray:
    """`met`, for many pairs."""
    return uppers <= lowers + INDEX_TOLERANCE * np.maximum(lowers, 1)


def require_order(lower: float, upper: float) -> None:
    if not met(upper, lower, 1e-4):
        raise NoAnswer(
            "failed", "The bounds on the index contradict each other. Check the case for extreme values."
        )

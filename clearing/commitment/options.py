"""How a schedule is made, as one object."""

from dataclasses import dataclass
from math import isfinite

from clearing.conventions.errors import InputError
from clearing.solving.deadline import Deadline
from clearing.solving.mixed.minimise import require_solver

DEFAULT_GAP, SMALL_GAP, FEW_STATUSES = 0.005, 1e-6, 250
"""The default gap, and the one for a window of so few statuses that the optimum comes as soon."""


@dataclass(frozen=True)
class CommitOptions:
    window: float | None = None
    """The hours that are settled at once. None is 24, or with nothing to commit all."""
    look_ahead: float = 0.0
    """The hours beyond a window that are planned with it, and planned again in the next."""
    reserve: float = 0.0
    """The share of the load that committed units keep spare."""
    gap: float | None = None
    """The share of its cost by which a window's schedule may exceed the least."""
    solver: str = "highs"
    time_limit: float | None = None
    """The seconds that the search may take in one window."""

    def __post_init__(self) -> None:
        if self.window is not None and not (self.window > 0 and isfinite(self.window)):
            raise InputError(f"window: {self.window} is not usable. Give a number of hours above 0.")
        if not (self.look_ahead >= 0 and isfinite(self.look_ahead)):
            raise InputError(
                f"look-ahead: {self.look_ahead} is not usable. Give a number of hours, 0 or more."
            )
        for name, share, example in (
            ("reserve", self.reserve, "0.05 for 5%"),
            ("gap", self.gap, "0.001 for 0.1%"),
        ):
            if share is not None and not 0 <= share <= 1:
                raise InputError(f"{name}: {share} is outside 0 to 1. Give a share, such as {example}.")
        Deadline(self.time_limit)
        require_solver(self.solver, ("highs", "gurobi"))

    def gap_for(self, statuses: int) -> float:
        """The gap of a window with so many statuses."""
        if self.gap is not None:
            return self.gap
        return SMALL_GAP if statuses <= FEW_STATUSES else DEFAULT_GAP

"""Which links to rank, and how closely, as one object."""

from dataclasses import dataclass
from math import isfinite
from typing import Any

from clearing.conventions.errors import InputError
from clearing.runs.manifest import recorded_options


@dataclass(frozen=True, eq=False)
class RankingOptions:
    """`flexindex.rank_links` says what each option does."""

    kind: str = "spatial"
    share: float = 0.3
    candidates: Any = None
    gap: float = 0.01
    top: int = 20
    screen: bool = False
    greedy: int = 0

    def __post_init__(self) -> None:
        if not (self.gap >= 0 and isfinite(self.gap) and self.top >= 0 and self.greedy >= 0):
            raise InputError(
                f"gap {self.gap}, top {self.top}, greedy {self.greedy}: give a finite number of 0 or more for each."
            )

    def size_gap(self, power: int) -> float | None:
        """The gap between sizes whose indices, at this power, are within `gap`. None for screening."""
        return None if self.screen else (1 + self.gap) ** (1 / power) - 1

    def inputs(self) -> dict[str, Any]:
        """As a ranking's manifest records them. The candidates have a hash of their own."""
        always = ("kind", "share", "gap", "top", "screen", "greedy")
        return recorded_options(self, always, never=["candidates"])

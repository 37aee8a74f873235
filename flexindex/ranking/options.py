"""Which links to rank, and how closely, as one object."""

from dataclasses import dataclass
from math import isfinite
from typing import Any

from clearing.conventions.errors import InputError, require_choice
from clearing.conventions.size_limits import MAX_MAGNITUDE
from clearing.runs.manifest import recorded_options


@dataclass(frozen=True, eq=False)
class RankingOptions:
    """The options of a ranking. `flexindex.rank_links` says what each option does."""

    kind: str = "spatial"
    share: float = 0.3
    candidates: Any = None
    gap: float = 0.01
    top: int = 20
    screen: bool = False
    greedy: int = 0
    best: int | None = None
    budget: float | None = None
    each_hour: bool = False
    by: str = "worst"

    def __post_init__(self) -> None:
        if not (self.gap >= 0 and isfinite(self.gap) and self.top >= 0 and self.greedy >= 0):
            raise InputError(
                f"gap {self.gap}, top {self.top}, greedy {self.greedy}: give a finite number of 0 or more for each."
            )
        if self.best is not None and self.best < 1:
            raise InputError(f"best: {self.best} is too few links. Give 1 or more.")
        if self.budget is not None and not 0 <= self.budget <= MAX_MAGNITUDE:
            raise InputError(f"budget: {self.budget} is not usable. Give a finite number of MW, 0 or more.")
        require_choice("by", self.by, ("worst", "mean"))
        for clash, message in (
            (
                self.best and self.budget is not None,
                "--best and --budget are two questions. Ask one at a time.",
            ),
            (
                self.by != "worst" and not self.each_hour,
                "--by belongs to --each-hour. Add that, or leave it out.",
            ),
            (self.each_hour and self.greedy, "--greedy takes one hour. With --each-hour, use --best."),
            (self.each_hour and self.kind == "temporal", "Temporal links join hours. Leave out --each-hour."),
        ):
            if clash:
                raise InputError(message)

    @property
    def chooses(self) -> bool:
        return self.best is not None or self.budget is not None

    def size_gap(self, power: int) -> float:
        """The gap between sizes whose indices, at this power, are within `gap`."""
        return (1 + self.gap) ** (1 / power) - 1

    def inputs(self) -> dict[str, Any]:
        """The options as a ranking's manifest records them. The candidates have a hash of their own."""
        return recorded_options(self, never=["candidates"])

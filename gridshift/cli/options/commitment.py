"""How `commit` makes a schedule."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from gridshift.cli.options.group import OptionGroup, option

if TYPE_CHECKING:
    from clearing.commitment.options import CommitOptions


@dataclass(frozen=True)
class ScheduleOptions(OptionGroup):
    TITLE = "The schedule"

    window: Annotated[
        float | None,
        option("Hours that are settled at once. Default: 24, or all with nothing to commit.", "HOURS"),
    ] = None
    look_ahead: Annotated[
        float | None, option("Further hours that a window plans for. Default: 0.", "HOURS")
    ] = None
    reserve: Annotated[
        float | None, option("Share of the load that committed units keep spare.", "SHARE")
    ] = None
    gap: Annotated[
        float | None, option("Proven gap of each window. Default: 0.005, or 1e-6 if it is small.", "G")
    ] = None
    solver: Annotated[str | None, option("For the statuses. Default: highs.", "highs|gurobi")] = None
    time_limit: Annotated[float | None, option("Seconds for one window.", "S")] = None

    def commit_options(self) -> "CommitOptions":
        from clearing.commitment.options import CommitOptions

        return CommitOptions(**self.values())

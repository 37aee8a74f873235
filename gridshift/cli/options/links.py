"""Which links to rank, and how closely."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gridshift.cli.options.group import OptionGroup, option
from gridshift.cli.options.hours import EachHour

if TYPE_CHECKING:
    from flexindex.ranking.options import RankingOptions


@dataclass(frozen=True)
class LinkOptions(OptionGroup):
    TITLE = "The links"

    kind: Annotated[str, option("Two buses, or a bus and two hours.", "spatial|temporal")] = "spatial"
    share: Annotated[float, option("Share of the sender's nominal load that a link may move.", "X")] = 0.3
    candidates: Annotated[Path | None, option("The links to rank. Default: all pairs of loads.", "FILE")] = (
        None
    )
    gap: Annotated[float, option("Share within which all bounds must lie.", "X")] = 0.01
    top: Annotated[int, option("How many of the best to prove exactly.", "N")] = 20
    screen: Annotated[bool, option("Find upper bounds only.", None, "--screen")] = False
    greedy: Annotated[int, option("Also add this many links, each the best after those before.", "K")] = 0
    best: Annotated[int | None, option("Also find the best set of this many links, with bounds.", "K")] = None
    budget: Annotated[float | None, option("Also find the best split of this much capacity.", "MW")] = None
    each_hour: EachHour = False
    by: Annotated[str, option("With --each-hour: which index of the hours counts.", "worst|mean")] = "worst"

    def ranking_options(self) -> "RankingOptions":
        from flexindex import read_candidates
        from flexindex.ranking.options import RankingOptions

        listed = read_candidates(self.candidates, self.kind) if self.candidates else None
        return RankingOptions(candidates=listed, **self.values("candidates"))

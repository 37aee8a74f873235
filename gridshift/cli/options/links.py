"""Which links to rank, and how closely."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gridshift.cli.options.group import OptionGroup, option

if TYPE_CHECKING:
    from flexindex.ranking.options import RankingOptions


@dataclass(frozen=True)
class LinkOptions(OptionGroup):
    kind: Annotated[str, option("Two buses, or a bus and two hours.", "spatial|temporal")] = "spatial"
    share: Annotated[float, option("Share of the sender's nominal load that a link may move.", "X")] = 0.3
    candidates: Annotated[Path | None, option("The links to rank. Default: all pairs of loads.", "FILE")] = (
        None
    )
    gap: Annotated[float, option("Share within which every candidate's bounds must lie.", "X")] = 0.01
    top: Annotated[int, option("How many of the best to prove exactly.", "N")] = 20
    screen: Annotated[bool, option("Find upper bounds only.", None, "--screen")] = False
    greedy: Annotated[int, option("Also choose this many links together.", "K")] = 0

    def ranking_options(self) -> "RankingOptions":
        from flexindex import read_candidates
        from flexindex.ranking.options import RankingOptions

        listed = read_candidates(self.candidates, self.kind) if self.candidates else None
        return RankingOptions(candidates=listed, **self.values("candidates"))

"""How `index` and `rank` prove an index."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from gridshift.cli.options.group import OptionGroup, option

if TYPE_CHECKING:
    from flexindex.bounds.method import Method


@dataclass(frozen=True)
class _ProofOptions(OptionGroup):
    """The options that `index` and `rank` share."""

    TITLE = "The method"

    solver: Annotated[
        str | None, option("For the MILP. Default: highs, or scip for round sets.", "highs|scip|gurobi")
    ] = None

    def method(self) -> "Method":
        from flexindex.bounds.method import Method

        return Method(**self.values())


@dataclass(frozen=True)
class IndexMethodOptions(_ProofOptions):
    name: Annotated[
        str, option("auto uses the MILP only if the bounds stay apart.", "auto|bounds|milp", "--method")
    ] = "auto"
    time_limit: Annotated[
        float, option("Seconds for one index, after which the bounds so far are given.", "S")
    ] = 300


@dataclass(frozen=True)
class RankMethodOptions(_ProofOptions):
    time_limit: Annotated[float, option("Seconds for one candidate or best choice, in one hour.", "S")] = 120

"""How an index is proven, as one object."""

from dataclasses import dataclass, replace
from typing import Any

from clearing.conventions.errors import InputError, require_choice
from clearing.runs.manifest import recorded_options
from clearing.solving.deadline import Deadline
from clearing.solving.mixed.minimise import require_solver

METHODS = ("auto", "bounds", "milp")
TIME_LIMIT = 300.0
"""The default seconds for one index, after which its bounds are reported as open."""


@dataclass(frozen=True)
class Method:
    name: str = "auto"
    solver: str | None = None
    """The solver of the MILP."""
    time_limit: float | None = TIME_LIMIT
    """The seconds that one index may take."""
    pools_rules: bool = False
    """Whether to begin with the rules that links can share, as a ranking needs."""

    def __post_init__(self) -> None:
        require_choice("method", self.name, METHODS)
        Deadline(self.time_limit)

    def deadline(self) -> Deadline:
        """A deadline that starts now."""
        return Deadline(self.time_limit)

    def checked(self, norm: float) -> "Method":
        """The method for a set of this norm, with a solver that is installed and can take it."""
        if self.solver == "highs" and norm == 2:
            raise InputError(
                "solver: HiGHS cannot take the MILP of a round set. Use --solver scip or --solver gurobi."
            )
        solver = self.solver or ("scip" if norm == 2 else "highs")
        require_solver(solver)
        return replace(self, solver=solver)

    def inputs(self) -> dict[str, Any]:
        """The method as a result folder's manifest records it."""
        return recorded_options(self, never=["pools_rules"])

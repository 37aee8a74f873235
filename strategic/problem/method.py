"""How each hour is solved and judged, as one object."""

from dataclasses import dataclass, replace
from math import isfinite
from typing import Any

from clearing.conventions.errors import InputError, require_choice
from clearing.conventions.tolerances import MISALIGNMENT_TOLERANCE
from clearing.runs.manifest import recorded_options
from clearing.solving.deadline import Deadline
from clearing.solving.mixed.minimise import require_solver
from strategic.policies.carbon import CO2
from strategic.policies.policy import PAYMENT, SYSTEM_COST, Policy

METHODS = ("auto", "regions", "kkt", "bilinear")
MOST_VERTEX_SITES = 12
"""With more sites, the vertices of the regions are too many to list. The walk needs none, but windows and quadratic
costs do, so there `auto` takes KKT."""

DEFAULT_TIME_LIMIT = 300.0
"""The seconds for the bilinear form, and for the KKT form where it stands in for regions."""


@dataclass(frozen=True)
class Method:
    name: str = "auto"
    solver: str | None = None
    time_limit: float | None = None
    """The seconds that one hour may take at one α."""
    segments: int | None = None
    """The chords into which a quadratic cost is cut; None to take it exactly."""
    tolerance: float = MISALIGNMENT_TOLERANCE
    diagnose: bool = True
    thresholds: bool = False

    def checked(self, lists_too_many: bool = False) -> "Method":
        """The method with "auto", the solver and the time limit resolved. Regions may list too many vertices."""
        require_choice("method", self.name, METHODS)
        Deadline(self.time_limit)
        if not (self.tolerance >= 0 and isfinite(self.tolerance)):
            raise InputError(f"tolerance: {self.tolerance} is not usable. Give a number of 0 or more, in $.")
        if self.solver is not None:
            require_solver(self.solver)
        name = self.name
        if name == "auto":
            name = "kkt" if lists_too_many and self.solver != "highs" else "regions"
        if name == "regions":
            return replace(self, name=name, solver="highs")
        if self.solver == "highs":
            raise InputError(
                f"solver: HiGHS cannot take the {name} form. Use --solver scip or --solver gurobi."
            )
        require_solver(self.solver_name)
        method = replace(self, name=name, solver=self.solver_name)
        if name == "bilinear" and self.time_limit is None:
            return replace(method, time_limit=DEFAULT_TIME_LIMIT)
        return method

    @property
    def rescue(self) -> "Method":
        """The method that takes over an hour in which regions fail."""
        return Method("kkt", "scip", self.time_limit or DEFAULT_TIME_LIMIT)

    @property
    def keeps_joined(self) -> bool:
        """Whether the user has asked for a reformulation, which takes a joined market as it is."""
        return self.name in ("kkt", "bilinear")

    @property
    def solver_name(self) -> str:
        """The solver, with the reformulations' default filled in."""
        return self.solver or "scip"

    def inputs(self) -> dict[str, Any]:
        """The method as a study's manifest records it."""
        return {"method": self.name} | recorded_options(self, never=["name"])


_SEARCHED = {(), (PAYMENT, SYSTEM_COST), (SYSTEM_COST, PAYMENT), (CO2, SYSTEM_COST, PAYMENT)}


def regions_can_answer(policy: Policy) -> bool:
    """Whether the region method knows a policy's objectives in their order. The KKT form takes any."""
    return policy.objectives in _SEARCHED if policy.anticipates else policy.objectives in {(PAYMENT,), (CO2,)}

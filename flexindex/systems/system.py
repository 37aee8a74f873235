"""A linear system with recourse and uncertain parameters."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.conventions.errors import NoAnswer, listing
from clearing.model.limit_names import count_units, grouped
from clearing.model.program import LinearProgram, linear_program
from clearing.solving.conflict import find_conflict
from clearing.solving.solve import solve
from flexindex.systems.omitted import Omitted


@dataclass(frozen=True, eq=False)
class System:
    """row_lower ≤ recourse·x + uncertain·ξ ≤ row_upper and lower ≤ x ≤ upper. Make one with `linear_system`
    or `system_of`.

    The rows in `floors` and `owned` are *clipped*: they see max(ξ, 0), since no link moves a negative load and
    no unit has less than nothing available.
    """

    recourse: sparse.csr_array
    uncertain: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    nominal: pd.Series
    """ξ at its forecast, by name."""
    names: np.ndarray
    """Words for the lower and the upper bound of each row and then each x: (rows + x, 2). Equations have none."""
    floors: np.ndarray
    """Rows whose lower bound only says that a link cannot move more load than there is."""
    notices: tuple[str, ...] = ()
    owned: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """Rows that share out one parameter: a unit's availability, or a load that has links or places of its own."""
    omitted: Omitted | None = None
    """Limits that it has no rows for. Only `flexindex.bounds.proof.prove_index` heeds them."""

    @cached_property
    def clipped(self) -> sparse.csr_array:
        """The part of `uncertain` that multiplies max(ξ, 0)."""
        chosen = np.isin(np.arange(len(self.row_lower)), [*self.floors, *self.owned])
        return sparse.diags_array(chosen.astype(float), format="csr") @ self.uncertain

    @cached_property
    def unclipped(self) -> sparse.csr_array:
        return self.uncertain - self.clipped

    @cached_property
    def kinked(self) -> np.ndarray:
        """Which parameters some clipped row sees."""
        return abs(self.clipped).sum(axis=0) > 0

    @cached_property
    def only_clipped(self) -> np.ndarray:
        """Which parameters stop at 0, since no other row sees them."""
        return self.kinked & (abs(self.unclipped).sum(axis=0) == 0)

    @property
    def capacities(self) -> np.ndarray:
        """The floors that are also a computing capacity."""
        return self.floors[self.row_upper[self.floors] < inf]

    @cached_property
    def unit_count(self) -> int:
        return count_units(self.names.ravel())

    def levels(self, point: np.ndarray) -> np.ndarray:
        """What the parameters put on each row."""
        shift = self.uncertain @ point
        return shift - self.clipped @ np.minimum(point, 0) if (point < 0).any() else shift

    @cached_property
    def at_nominal(self) -> LinearProgram:
        shift = self.levels(self.nominal.to_numpy())
        return linear_program(
            self.recourse, 0, (self.lower, self.upper), (self.row_lower - shift, self.row_upper - shift)
        )

    @cached_property
    def constraints(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """The rows and then the bounds on x as one matrix, with its ranges at the nominal point."""
        program = self.at_nominal
        matrix = sparse.vstack([self.recourse, sparse.eye_array(len(self.lower))], format="csr")
        return matrix, np.append(program.row_lower, self.lower), np.append(program.row_upper, self.upper)

    def lifted(self, sides: np.ndarray) -> "System":
        """The system without the bounds that a (rows + x, 2) mask marks."""
        height = len(self.row_lower)
        lower = np.where(sides[:, 0], -inf, np.append(self.row_lower, self.lower))
        upper = np.where(sides[:, 1], inf, np.append(self.row_upper, self.upper))
        return replace(
            self,
            row_lower=lower[:height],
            row_upper=upper[:height],
            lower=lower[height:],
            upper=upper[height:],
        )

    @property
    def bare_floors(self) -> np.ndarray:
        """Flags for the rows that are a floor on which no x acts. They hold whatever ξ is, until a link is added."""
        bare = np.zeros(len(self.row_lower), bool)
        bare[self.floors] = True
        return bare & (np.diff(self.recourse.indptr) == 0) & np.isinf(self.row_upper)

    def without(self, rows: np.ndarray) -> "System":
        """The system without the flagged rows."""
        kept, places = ~rows, np.cumsum(~rows) - 1
        return replace(
            self,
            **{
                name: getattr(self, name)[kept]
                for name in ("recourse", "uncertain", "row_lower", "row_upper")
            },
            **{
                name: places[own[kept[own]]] for name, own in (("floors", self.floors), ("owned", self.owned))
            },
            names=self.names[np.append(kept, np.ones(len(self.lower), bool))],
        )

    def require_feasible(self) -> None:
        """Raise `NoAnswer`, naming the conflict, unless the nominal point can be served."""
        program, height = self.at_nominal, len(self.row_lower)
        if (status := solve(program).status) == "optimal":
            return
        if status != "infeasible":
            raise NoAnswer(
                "failed", "The nominal point could not be decided. Check the case for extreme values."
            )
        equations = np.flatnonzero(self.row_lower == self.row_upper)

        def name(is_row: bool, position: int, upper: bool) -> str:
            return self.names[position if is_row else height + position, int(upper)]

        limits, _ = find_conflict(program, name, equations)
        message = "The nominal point is infeasible, so there is no index. Limits in conflict: "
        raise NoAnswer(
            "infeasible",
            f"{message}{listing(grouped(limits, self.unit_count), 12)}. Relax one of them.",
            limits,
        )

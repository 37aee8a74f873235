"""A linear system with recourse and uncertain parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.conventions.errors import InputError, NoAnswer, listing
from clearing.model.program import LinearProgram, linear_program
from clearing.solving.conflict import find_conflict
from clearing.solving.solve import solve


@dataclass(frozen=True, eq=False)
class System:
    """row_lower ≤ recourse·x + uncertain·ξ ≤ row_upper and lower ≤ x ≤ upper. Make one with `linear_system`
    or `system_of`."""

    recourse: sparse.csr_array
    uncertain: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    nominal: pd.Series
    """ξ at its forecast, by name."""
    names: np.ndarray
    """Words for the lower and the upper bound of each row and then each x: (rows + x, 2). Laws have none."""
    floors: np.ndarray
    """Rows whose lower bound only says that a link cannot move more load than there is."""
    notices: tuple[str, ...] = ()

    @cached_property
    def at_nominal(self) -> LinearProgram:
        shift = self.uncertain @ self.nominal.to_numpy()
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
        """Without the bounds that a (rows + x, 2) mask marks."""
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

    def without_floors(self) -> "System":
        sides = np.zeros(self.names.shape, bool)
        sides[self.floors, 0] = True
        return replace(self.lifted(sides), floors=self.floors[:0])

    def require_feasible(self) -> None:
        """Raise `NoAnswer`, naming the conflict, unless the nominal point can be served."""
        program, height = self.at_nominal, len(self.row_lower)
        if solve(program).status != "infeasible":
            return
        laws = np.flatnonzero(self.row_lower == self.row_upper)
        limits, _ = find_conflict(
            program, lambda is_row, at, upper: self.names[at + height * (not is_row), int(upper)], laws
        )
        message = "The nominal point is infeasible, so there is no index. Limits in conflict: "
        raise NoAnswer("infeasible", f"{message}{listing(limits, 12)}. Relax one of them.", limits)


def _matrix(name: str, given: Any) -> sparse.csr_array:
    try:
        matrix = sparse.csr_array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: {error}. Give a matrix of numbers.") from None
    if matrix.ndim != 2 or not np.isfinite(matrix.data).all():
        raise InputError(f"{name}: not a two-dimensional matrix of finite numbers. Correct it.")
    return matrix


def _range(name: str, lower: Any, upper: Any, size: int) -> tuple[np.ndarray, np.ndarray]:
    try:
        low, high = (np.broadcast_to(np.asarray(bound, float), size).copy() for bound in (lower, upper))
    except (TypeError, ValueError):
        raise InputError(f"{name}: give one number, or one for each of the {size}.") from None
    if (bad := np.flatnonzero(~(low <= high) | (low == inf) | (high == -inf))).size:
        raise InputError(f"{name}: number {listing(bad)} has an empty range. Give lower ≤ upper.")
    return low, high


def linear_system(
    recourse: Any,
    uncertain: Any,
    nominal: Any,
    *,
    row_lower: Any = -inf,
    row_upper: Any = inf,
    lower: Any = -inf,
    upper: Any = inf,
    row_names: Sequence[str] | None = None,
) -> System:
    """The system row_lower ≤ recourse·x + uncertain·ξ ≤ row_upper, lower ≤ x ≤ upper.

    Equal bounds make an equation. `recourse` may be None; `nominal` may be a Series that names ξ.

    >>> linear_system([[1]], [[-1]], [5], row_lower=0, row_upper=0, lower=0, upper=8).nominal.tolist()
    [5.0]
    """
    parameters = _matrix("uncertain", uncertain)
    height, count = parameters.shape
    decisions = sparse.csr_array((height, 0)) if recourse is None else _matrix("recourse", recourse)
    point = pd.Series(nominal).apply(pd.to_numeric, errors="coerce").astype(float).rename(str)
    rows = [f"row {row}" for row in range(height)] if row_names is None else list(row_names)
    if (decisions.shape[0], len(rows), len(point)) != (height, height, count) or not np.isfinite(point).all():
        raise InputError(
            f"uncertain is {height} × {count}. "
            f"Give recourse and row_names {height} rows, and nominal {count} finite numbers."
        )
    width = decisions.shape[1]
    names = [
        (f"{name} lower bound", f"{name} upper bound") for name in [*rows, *(f"x{j}" for j in range(width))]
    ]
    ranges = *_range("row bounds", row_lower, row_upper, height), *_range("bounds on x", lower, upper, width)
    return System(
        decisions, parameters, *ranges, point, np.array(names, object).reshape(-1, 2), np.zeros(0, int)
    )

"""A system from a user's own matrices."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.conventions.errors import InputError, listing
from flexindex.systems.system import System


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

    Args:
        recourse: The matrix of x, or None.
        uncertain: The matrix of ξ.
        nominal: The nominal ξ. A Series names the parameters.
        row_lower: The rows' lower bounds. Equal bounds make an equation.
        row_upper: The rows' upper bounds.
        lower: The lower bounds of x.
        upper: The upper bounds of x.
        row_names: What results call the rows.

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

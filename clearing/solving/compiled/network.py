"""The shift-factor form that a job's chunks share, and the residuals of many answers on the whole network."""

import hashlib

import numpy as np

from clearing.conventions.tolerances import RESIDUAL_TOLERANCE
from clearing.model.program import LinearProgram, Program
from clearing.solving.certificates import is_optimal
from clearing.solving.compiled.jit import entry, inline, read_only
from clearing.solving.compiled.power_flow import power_flow_kind
from clearing.solving.shift_factors import Reduction

_KEPT = 3
"""The forms that are kept beside the latest: one that a job's chunks share outlasts a few with more limits."""

_last: dict[bytes, Reduction] = {}


def reduction_of(batch: Program, compiled: bool) -> Reduction:
    """A batch's shift-factor form. The last few are kept."""
    matrix, digest = batch.matrix, hashlib.sha256(bytes([compiled]))
    bounded = (np.isfinite(batch.lower) | np.isfinite(batch.upper)).any(axis=0)
    for part in (matrix.indptr, matrix.indices, matrix.data, bounded, batch.row_lower[0, batch.network_rows]):
        digest.update(part.tobytes())
    digest.update(
        batch.network_rows.tobytes() + batch.network_columns.tobytes() + repr(matrix.shape).encode()
    )
    found = _last.pop(digest.digest(), None) or Reduction(
        batch, batch.network_rows, batch.network_columns, power_flow_kind(compiled)
    )
    for older in list(_last)[:-_KEPT]:
        _last.pop(older, None)
    _last[digest.digest()] = found
    return found


@inline
def _holds(level: float, lower: float, upper: float, multiplier: float) -> bool:
    """Whether a level and its multiplier meet the conditions of an optimum. It is written so that NaN does not."""
    above, below, most = level - lower, upper - level, RESIDUAL_TOLERANCE
    slack = ((multiplier <= most) | (above <= most)) & ((-multiplier <= most) | (below <= most))
    return slack & (above >= -most) & (below >= -most) & (multiplier - multiplier == 0)


@entry("the check of answers")
def _screen(
    matrix: tuple,
    vectors: tuple,
    values: np.ndarray,
    duals: np.ndarray,
    passed: np.ndarray,
    levels: np.ndarray,
) -> None:
    (starts, rows, factors), (cost, quadratic, lower, upper, row_lower, row_upper) = matrix, vectors
    for period in range(len(passed)):
        value, dual, holds = values[period], duals[period], True
        for row in range(len(levels)):
            levels[row] = 0.0
        for column in range(len(value)):
            reduced = cost[period, column] + 2 * quadratic[period, column] * value[column]
            for position in range(starts[column], starts[column + 1]):
                reduced -= factors[position] * dual[rows[position]]
                levels[rows[position]] += factors[position] * value[column]
            holds &= _holds(value[column], lower[period, column], upper[period, column], reduced)
        for row in range(len(levels)):
            holds &= _holds(levels[row], row_lower[period, row], row_upper[period, row], dual[row])
        passed[period] = holds


def are_optimal(batch: LinearProgram, values: np.ndarray, duals: np.ndarray, compiled: bool) -> np.ndarray:
    """Whether the solution of each period is optimal, as `is_optimal` has it.

    The compiled check leaves to it only those that it does not pass.
    """
    passed, matrix = np.zeros(len(values), bool), batch.matrix
    if compiled:
        vectors = batch.cost, batch.quadratic, batch.lower, batch.upper, batch.row_lower, batch.row_upper
        _screen[True](
            (matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data),
            tuple(map(read_only, vectors)),
            *map(np.ascontiguousarray, (values, duals)),
            passed,
            np.empty(matrix.shape[0]),
        )
    if not passed.all():
        passed[~passed] = is_optimal(batch.at(~passed), values[~passed], duals[~passed])
    return passed

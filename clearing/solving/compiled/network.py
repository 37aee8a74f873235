"""Flows, prices and residuals on the whole network, for many points at once."""

import hashlib
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import RESIDUAL_TOLERANCE
from clearing.model.program import LinearProgram, Program
from clearing.solving.certificates import is_optimal
from clearing.solving.compiled.jit import entry, inline
from clearing.solving.shift_factors import Reduction


@entry("flows on large grids")
def _substitute(
    starts: np.ndarray, others: np.ndarray, factors: np.ndarray, order: np.ndarray, right: np.ndarray
) -> None:
    """In this order, take from each row of `right` its multiples of other rows. No column affects another."""
    for row in order:
        own = right[row]
        for position in range(starts[row], starts[row + 1]):
            other, factor = right[others[position]], factors[position]
            for point in range(len(own)):
                own[point] -= factor * other[point]


class CompiledReduction(Reduction):
    """The shift-factor form, which solves with the triangular factors itself.

    That is several times faster than SuperLU for many points.
    """

    _triangles: dict[str, list[tuple]]

    def _solve(self, right: np.ndarray, transposed: str = "N") -> np.ndarray:
        if not right.size or right.ndim == 1:
            return super()._solve(right, transposed)
        lu = self._factor
        if not hasattr(self, "_triangles"):
            self._diagonal = lu.U.diagonal()[:, None]
            lower = sparse.tril(lu.L, -1)
            upper = sparse.diags_array(1 / self._diagonal[:, 0]) @ sparse.triu(lu.U, 1)
            self._triangles = {"N": list(_in_turn(lower, upper)), "T": list(_in_turn(upper.T, lower.T))}
        before, after = (lu.perm_r, lu.perm_c) if transposed == "N" else (lu.perm_c, lu.perm_r)
        work, (forward, backward) = np.empty(right.shape), self._triangles[transposed]
        work[before] = right
        _substitute[True](*forward, work)
        work /= self._diagonal
        _substitute[True](*backward, work)
        return work[after]


def _in_turn(lower: sparse.sparray, upper: sparse.sparray) -> Iterator[tuple]:
    for triangle, way in ((sparse.csr_array(lower), 1), (sparse.csr_array(upper), -1)):
        rows = np.flatnonzero(np.diff(triangle.indptr))[::way]
        starts, others, order = (part.astype(np.uint32) for part in (triangle.indptr, triangle.indices, rows))
        yield starts, others, triangle.data, order


_last: dict[bytes, Reduction] = {}


def reduction_of(batch: Program, compiled: bool) -> Reduction:
    """A batch's shift-factor form. The last one is kept, since the chunks of a job share their network."""
    matrix, digest = batch.matrix, hashlib.sha256(bytes([compiled]))
    bounded = (np.isfinite(batch.lower) | np.isfinite(batch.upper)).any(axis=0)
    for part in (matrix.indptr, matrix.indices, matrix.data, bounded, batch.row_lower[0, batch.network_rows]):
        digest.update(part.tobytes())
    digest.update(
        batch.network_rows.tobytes() + batch.network_columns.tobytes() + repr(matrix.shape).encode()
    )
    if (found := _last.get(digest.digest())) is None:
        found = (CompiledReduction if compiled else Reduction)(
            batch, batch.network_rows, batch.network_columns
        )
        _last.clear()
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
            tuple(np.require(vector, requirements=["C", "W"]) for vector in vectors),
            *map(np.ascontiguousarray, (values, duals)),
            passed,
            np.empty(matrix.shape[0]),
        )
    if not passed.all():
        passed[~passed] = is_optimal(batch.at(~passed), values[~passed], duals[~passed])
    return passed

"""The network's equations, solved by compiled code."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from clearing.solving.compiled.jit import entry
from clearing.solving.power_flow import PowerFlow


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


class CompiledPowerFlow(PowerFlow):
    """The equations, solved with their triangular factors by our own code: for many points, several times as fast."""

    def __init__(self, equations: sparse.csc_array) -> None:
        super().__init__(equations)
        lu = self._factor
        self._diagonal = lu.U.diagonal()[:, None]
        lower = sparse.tril(lu.L, -1)
        upper = sparse.diags_array(1 / self._diagonal[:, 0]) @ sparse.triu(lu.U, 1)
        self._triangles = {"N": list(_in_turn(lower, upper)), "T": list(_in_turn(upper.T, lower.T))}

    def solve(self, right: np.ndarray, transposed: str = "N") -> np.ndarray:
        if right.ndim == 1:
            return super().solve(right, transposed)
        lu = self._factor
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


def power_flow_kind(compiled: bool) -> type[PowerFlow]:
    return CompiledPowerFlow if compiled else PowerFlow

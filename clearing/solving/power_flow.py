"""One period's network equations, factorised, which give the flows and angles for many injections at once."""

import hashlib

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


class PowerFlow:
    """The equations in SuperLU. Raises `RuntimeError` if they are singular."""

    def __init__(self, equations: sparse.csc_array) -> None:
        self._factor = splu(equations)

    def solve(self, right: np.ndarray, transposed: str = "N") -> np.ndarray:
        """Solve the equations, or with "T" their transpose, for each column of `right`."""
        if right.ndim == 2 and right.shape[1] > 2 * len(right):  # so many points that an inverse pays
            used = np.flatnonzero(right.any(axis=1))
            return self._factor.solve(np.eye(len(right))[:, used], transposed) @ right[used]
        return self._factor.solve(right, transposed)


_last: dict[bytes, PowerFlow] = {}


def power_flow_of(equations: sparse.csr_array, kind: type[PowerFlow]) -> PowerFlow:
    """The factorised equations. The last are kept, since programs with other limits share their network."""
    matrix, digest = equations.tocsc(), hashlib.sha256(kind.__name__.encode())
    for part in (matrix.indptr, matrix.indices, matrix.data):
        digest.update(part.tobytes())
    if (found := _last.get(digest.digest())) is None:
        found = (kind if matrix.nnz else PowerFlow)(matrix)
        _last.clear()
        _last[digest.digest()] = found
    return found

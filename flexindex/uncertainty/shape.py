"""Any uncertainty set as ξ = nominal + size · (centre + axes·u), with u in the unit ball of a norm."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import norm

_DUAL = {inf: 1, 2: 2, 1: inf}


@dataclass(frozen=True, eq=False)
class Shape:
    centre: np.ndarray
    axes: sparse.csr_array
    norm: float
    origin: np.ndarray
    """The u of the nominal point."""
    power: int = 1
    """The index is the size to this power."""

    def support(self, normals: np.ndarray) -> np.ndarray:
        """The greatest product of each row with a u."""
        if not normals.shape[-1]:
            return np.zeros(normals.shape[:-1])
        return np.linalg.norm(normals, _DUAL[self.norm], axis=-1)

    @cached_property
    def radii(self) -> np.ndarray:
        """How far each parameter can lie from the centre, at size 1."""
        if not self.axes.shape[1]:
            return np.zeros(len(self.centre))
        return norm(self.axes, _DUAL[self.norm], axis=1)

    def corner(self, normal: np.ndarray) -> np.ndarray:
        """A u with that greatest product."""
        if self.norm == inf:
            return np.where(np.abs(normal) > 1e-11 * np.abs(normal).max(), np.sign(normal), self.origin)
        if self.norm == 2:
            return normal / (np.linalg.norm(normal) or 1)
        is_largest = np.arange(len(normal)) == np.abs(normal).argmax()
        return np.where(is_largest, np.sign(normal), 0.0)

    def deviation(self, corner: np.ndarray) -> np.ndarray:
        return self.centre + self.axes @ corner

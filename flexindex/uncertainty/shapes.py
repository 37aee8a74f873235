"""An uncertainty set as a shape in each of many hours."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.runs.manifest import digest
from flexindex.uncertainty.sets import Ellipsoid, Uncertainty, diagonal_shape
from flexindex.uncertainty.shape import Shape


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each period's `Shape`: what the set of all periods allows in that one."""

    centre: np.ndarray
    radii: np.ndarray
    """The centre and the radii: (periods, parameters) each."""
    norm: float
    power: int
    roots: tuple[sparse.csr_array, ...] = ()
    """If parameters are correlated: the axes of each period, or the ones that all periods have apart."""

    @classmethod
    def of(
        cls, uncertainty: Uncertainty, table: pd.DataFrame, joined: pd.Series, cells: tuple[np.ndarray, ...]
    ) -> "Shapes":
        """The shapes for the nominal values in `table`, which `joined` names and lists in the order of `cells`."""
        centre, radii = np.zeros((2, *table.shape))
        covariance = uncertainty.covariance if isinstance(uncertainty, Ellipsoid) else None
        if covariance is not None and len(table) > 1 and _is_for_one_period(covariance, table.columns):
            shape = uncertainty.shape(table.iloc[0])
            return cls(centre, shape.radii * table.notna().to_numpy(), shape.norm, shape.power, (shape.axes,))
        shape, roots = uncertainty.shape(joined), []
        centre[cells], radii[cells] = shape.centre, shape.radii
        if covariance is not None:
            places = np.ravel_multi_index(cells, table.shape), np.arange(len(joined))
            axes = sparse.csr_array((np.ones(len(joined)), places), (table.size, len(joined))) @ shape.axes
            roots = [axes[start : start + table.shape[1]] for start in range(0, table.size, table.shape[1])]
        return cls(centre, radii, shape.norm, shape.power, tuple(roots))

    def digest(self) -> str:
        roots = (part for root in self.roots for part in (root.data, root.indices, root.indptr))
        return digest(self.centre, self.radii, [self.norm, self.power], *roots)

    def select(self, periods: slice | np.ndarray) -> "Shapes":
        chosen = np.arange(len(self.centre))[periods]
        roots = tuple(self.roots[period] for period in chosen) if len(self.roots) > 1 else self.roots
        return replace(self, centre=self.centre[periods], radii=self.radii[periods], roots=roots)

    def _root(self, period: int) -> sparse.csr_array:
        root = self.roots[period if len(self.roots) > 1 else 0]
        return sparse.diags_array(1.0 * (self.radii[period] > 0), format="csr") @ root

    def at(self, period: int) -> Shape:
        if not self.roots:
            return diagonal_shape(self.centre[period], self.radii[period], self.norm, self.power)
        root = self._root(period)
        axes = root[:, abs(root).sum(axis=0) > 0]
        return Shape(self.centre[period], axes, self.norm, np.zeros(axes.shape[1]), self.power)

    def speed(self, normal: np.ndarray) -> np.ndarray:
        """For each period, the greatest product of a vector with a deviation at size 1."""
        if len(self.roots) > 1:
            return np.array([np.linalg.norm(normal @ root) for root in self.roots])
        if self.roots:
            return np.linalg.norm((normal * (self.radii > 0)) @ self.roots[0], axis=1)
        if self.norm == inf:
            return self.centre @ normal + self.radii @ np.abs(normal)
        terms = self.radii * np.abs(normal)
        return np.linalg.norm(terms, axis=1) if self.norm == 2 else terms.max(axis=1, initial=0)

    def going_with(self, period: int, deviation: np.ndarray) -> np.ndarray:
        """The deviations of all periods at the nearest point that has this one in one of them."""
        deviations = np.zeros(self.centre.shape)
        if len(self.roots) > 1 and np.isfinite(deviation).all():
            corner = np.linalg.lstsq(self.roots[period].toarray(), deviation)[0]
            deviations = np.array([root @ corner for root in self.roots])
        deviations[period] = deviation
        return deviations


def _is_for_one_period(covariance: object, names: pd.Index) -> bool:
    if isinstance(covariance, pd.DataFrame):
        return not any("@" in str(name) and name not in names for name in covariance.index)
    return np.shape(np.asarray(covariance, object)) == (len(names),) * 2

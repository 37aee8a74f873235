"""The systems of many hours, which share their matrices."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.conventions.tolerances import PIVOT_TOLERANCE
from flexindex.systems.system import System

_BOUNDS = ("row_lower", "row_upper", "lower", "upper")


def compact(vectors: np.ndarray) -> np.ndarray:
    """Shrink (periods, size) vectors to (1, size) if no period differs."""
    return vectors if (vectors != vectors[0]).any() else vectors[:1].copy()


def in_period(vectors: np.ndarray, period: int) -> np.ndarray:
    return vectors[period if len(vectors) > 1 else 0]


@dataclass(frozen=True, eq=False)
class Batch:
    """The systems of some hours. Each bound is (periods, size), or (1, size) if it does not vary."""

    common: System
    """The matrices and the names. Its own vectors are those of any one period."""
    nominal: np.ndarray
    """The parameters' nominal values: (periods, parameters)."""
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    by_load: "Batch | None" = None
    """If its parameters are areas: the same batch with a parameter for each load, between which links are made."""

    @classmethod
    def of(cls, system: System) -> "Batch":
        return cls(
            system, system.nominal.to_numpy()[None], *(getattr(system, name)[None] for name in _BOUNDS)
        )

    def __len__(self) -> int:
        return len(self.nominal)

    def select(self, periods: slice | np.ndarray) -> "Batch":
        varying = {name: vectors for name in _BOUNDS if len(vectors := getattr(self, name)) > 1}
        parts = {name: vectors[periods] for name, vectors in varying.items()}
        by_load = self.by_load and self.by_load.select(periods)
        return replace(
            self, common=replace(self.common), nominal=self.nominal[periods], by_load=by_load, **parts
        )

    def bounds(self, period: int) -> tuple[np.ndarray, ...]:
        """The lower and upper bounds of the rows, and then those of x."""
        return tuple(in_period(getattr(self, name), period) for name in _BOUNDS)

    def free(self, period: int) -> np.ndarray:
        return in_period(self.lower, period) < in_period(self.upper, period)

    @cached_property
    def _owned(self) -> sparse.csr_array:
        return abs(self.common.recourse[self.common.owned])

    def names(self, period: int) -> np.ndarray:
        """The words for each bound in one period, with none for a unit that has nothing available."""
        names, free = self.common.names.copy(), self.free(period)
        names[self.common.owned[self._owned @ free == 0]] = ""
        names[self.row_lower.shape[1] + np.flatnonzero(~free)] = ""
        return names

    def multipliers(self, weights: np.ndarray) -> np.ndarray:
        """A facet's weights on the rows, and then those on the bounds of x. They are positive on an upper bound."""
        whole = np.append(weights, -(self._transposed @ weights))
        return np.where(np.abs(whole) > PIVOT_TOLERANCE, whole, 0)

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return self.common.recourse.T.tocsr()

    def normals(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A facet's factor for each parameter, and the part of it that comes from clipped rows."""
        uncertain, clipped = self._by_parameter
        return uncertain @ weights, clipped @ weights

    @cached_property
    def _by_parameter(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        return self.common.uncertain.T, self.common.clipped.T

    def sides(self, weights: np.ndarray) -> np.ndarray:
        """The bounds that make a facet, as a mask for `names`."""
        multipliers = self.multipliers(weights)
        return np.column_stack([multipliers < 0, multipliers > 0])

    def at(self, period: int) -> System:
        """One period's system, without the x that are fixed in it."""
        common, free = self.common, self.free(period)
        row_lower, row_upper, lower, upper = self.bounds(period)
        offset = common.recourse @ np.where(free, 0, lower)
        return replace(
            common,
            recourse=common.recourse if free.all() else common.recourse[:, free],
            row_lower=row_lower - offset,
            row_upper=row_upper - offset,
            lower=lower[free],
            upper=upper[free],
            nominal=pd.Series(self.nominal[period], common.nominal.index),
            names=self.names(period)[np.append(np.ones(len(offset), bool), free)],
            omitted=common.omitted and common.omitted.at(period, free, lower),
        )

    def with_links(self, links: "Links") -> "Batch":
        """The batch with links as more x. A floor on which no x acts holds whatever ξ is, so it is lifted."""
        common = self.common
        recourse = sparse.hstack([common.recourse, sparse.csr_array(links.columns)], "csr")
        idle = common.floors[np.diff(recourse.indptr)[common.floors] == 0]
        idle = idle[np.isinf(self.row_upper[:, idle]).all(axis=0)]
        row_lower = self.row_lower.copy()
        row_lower[:, idle] = -inf
        names = np.vstack([common.names, np.array([links.names] * 2, object).T])
        names[idle] = ""
        lower, upper = beside(self.lower, links.lower), beside(self.upper, links.upper)
        linked = replace(
            common,
            recourse=recourse,
            row_lower=row_lower[0],
            lower=lower[0],
            upper=upper[0],
            names=names,
            floors=np.setdiff1d(common.floors, idle),
        )
        return Batch(linked, self.nominal, row_lower, self.row_upper, lower, upper)

    def spread(self, shares: sparse.csr_array, nominal: pd.DataFrame) -> "Batch":
        """The batch in other parameters, of which the present ones are these shares. No link moves a negative share."""
        common, omitted = self.common, self.common.omitted
        uncertain = common.unclipped @ shares + common.clipped @ shares.maximum(0)
        omitted = omitted and replace(omitted, uncertain=omitted.uncertain @ shares)
        common = replace(
            common, uncertain=uncertain.tocsr(), nominal=nominal.iloc[0].rename(None), omitted=omitted
        )
        return replace(self, common=common, nominal=nominal.to_numpy(), by_load=None if omitted else self)

    def no_links(self) -> "Links":
        return Links(np.zeros((self.row_lower.shape[1], 0)), np.zeros((1, 0)), np.zeros((1, 0)), [])


@dataclass(frozen=True, eq=False)
class Links:
    """More recourse for a batch. Each range holds 0, and is (periods or 1, links)."""

    columns: np.ndarray
    """What 1 MW on each link adds to the rows: (rows, links)."""
    lower: np.ndarray
    upper: np.ndarray
    names: list[str]


def beside(*parts: np.ndarray) -> np.ndarray:
    periods = max(map(len, parts))
    return np.hstack([np.broadcast_to(part, (periods, part.shape[1])) for part in parts])

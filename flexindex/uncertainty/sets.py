"""The uncertainty sets that users describe: a box, a ball or an ellipsoid."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.cases.validation import as_name
from clearing.conventions.arguments import expect
from clearing.conventions.errors import InputError, listing, suggestion
from flexindex.uncertainty.shape import Shape

OVER_HOURS = "name@hour"
"""The name of an index of parameters that all end in @HOUR. In any other, an @ is just part of a name."""


def by_parameter(what: str, given: Any, nominal: pd.Series, default: Any = 0.0) -> np.ndarray:
    """A number for all parameters, a sequence, or a mapping by name, as an array. NAME covers NAME@HOUR."""
    if isinstance(given, Mapping | pd.Series):
        named = {as_name(name): value for name, value in given.items()}
        timed = nominal.index.name == OVER_HOURS
        stems = [name.rpartition("@")[0] if timed else "" for name in nominal.index]
        for name in named.keys() & set(nominal.index) & set(stems):
            raise InputError(
                f"{what}: {name!r} is a name, and also one hour of {name.rpartition('@')[0]!r}. Rename one of the two."
            )
        for name in named.keys() - {*nominal.index, *stems} | named.keys() & {""}:
            raise InputError(f"{what}: {name!r} is not uncertain here. {suggestion(name, nominal.index)}")
        defaults = np.broadcast_to(default, len(nominal))
        given = [
            named.get(name, named.get(stem, rest))
            for name, stem, rest in zip(nominal.index, stems, defaults, strict=True)
        ]
    try:
        values = np.broadcast_to(np.asarray(given, float), len(nominal))
    except (TypeError, ValueError):
        raise InputError(f"{what}: give one number, {len(nominal)} numbers, or numbers by name.") from None
    if not np.isfinite(values).all():
        raise InputError(
            f"{what}: {listing(nominal.index[~np.isfinite(values)])} is not finite. Give a number."
        )
    return values


def _widths(what: str, given: Any, nominal: pd.Series, absolute: bool) -> np.ndarray:
    values = by_parameter(what, given, nominal)
    if (values < 0).any():
        raise InputError(f"{what}: {values.min():g} is negative. Give 0 or more.")
    return values if absolute else values * nominal.abs().to_numpy()


def diagonal_shape(centre: np.ndarray, radii: np.ndarray, norm: float, power: int = 1) -> Shape:
    """A shape with an axis for each parameter that moves."""
    moves = radii > 0
    axes = sparse.diags_array(radii, format="csc")[:, moves].tocsr()
    return Shape(centre, axes, norm, -centre[moves] / radii[moves] + 0.0, power)


@dataclass(frozen=True, eq=False)
class Box:
    """A box around the nominal point.

    Args:
        up: The rise at index 1: one number, a sequence, or a mapping by name in which those left out are certain.
        down: The fall at index 1. By default as far as the rise.
        absolute: Whether the deviations are in MW, and not shares of the nominal values.
    """

    up: Any = 0.5
    down: Any = None
    absolute: bool = False

    def shape(self, nominal: pd.Series) -> Shape:
        up = _widths("deviation", self.up, nominal, self.absolute)
        down = up if self.down is None else _widths("deviation down", self.down, nominal, self.absolute)
        return diagonal_shape((up - down) / 2, (up + down) / 2, inf)


@dataclass(frozen=True, eq=False)
class Ball:
    """‖ξ − nominal‖ ≤ index, in the 1-norm or the 2-norm.

    Args:
        norm: 1 or 2.
        deviation: Each parameter's unit of distance, given as `up` is for a `Box`. By default 1 MW.
        absolute: Whether the deviations are in MW, and not shares of the nominal values.
    """

    norm: int = 2
    deviation: Any = None
    absolute: bool = False

    def shape(self, nominal: pd.Series) -> Shape:
        if self.norm not in (1, 2):
            raise InputError(f"norm: {self.norm} is not supported. Give 1 or 2, or use a Box.")
        unscaled = self.deviation is None
        widths = (
            np.ones(len(nominal))
            if unscaled
            else _widths("deviation", self.deviation, nominal, self.absolute)
        )
        return diagonal_shape(0 * widths, widths, self.norm)


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """(ξ − nominal)ᵀ covariance⁻¹ (ξ − nominal) ≤ index.

    Args:
        covariance: A matrix in MW² over all parameters, or a table labelled with those that are uncertain.
        deviation: Without a covariance, the independent standard deviations, given as `up` is for a `Box`.
        absolute: Whether the deviations are in MW, and not shares of the nominal values.
    """

    covariance: Any = None
    deviation: Any = 0.5
    absolute: bool = False

    def shape(self, nominal: pd.Series) -> Shape:
        if self.covariance is None:
            widths = _widths("deviation", self.deviation, nominal, self.absolute)
            return diagonal_shape(0 * widths, widths, 2, power=2)
        positions, root = _cholesky(self.covariance, nominal)
        axes = sparse.eye_array(len(nominal), format="csc")[:, positions].tocsr() @ sparse.csr_array(root)
        return Shape(np.zeros(len(nominal)), axes, 2, np.zeros(axes.shape[1]), power=2)


Uncertainty = Box | Ball | Ellipsoid
expect(Box, "Give one, such as Box(0.2) for 20% of each load.")


def _cholesky(covariance: Any, nominal: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The parameters that a covariance covers, and its Cholesky factor."""
    positions = np.arange(len(nominal))
    if isinstance(covariance, pd.DataFrame):
        table = covariance.rename(index=as_name, columns=as_name)
        if sorted(table.index) != sorted(table.columns) or table.index.has_duplicates:
            raise InputError(
                "covariance: its rows and columns name different things. Give each name once in both."
            )
        positions, covariance = nominal.index.get_indexer(table.index), table[table.index]
        for name in table.index[positions < 0]:
            raise InputError(f"covariance: {name!r} is not uncertain here. {suggestion(name, nominal.index)}")
    try:
        matrix = np.asarray(covariance, float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape != (len(positions),) * 2 or not matrix.size or not np.isfinite(matrix).all():
        raise InputError(f"covariance: give {len(positions)} × {len(positions)} finite numbers, in MW².")
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise InputError("covariance: it is not symmetric. Make each entry equal its mirror image.")
    spectrum = np.linalg.eigvalsh(matrix)
    if spectrum[0] <= 1e-13 * spectrum[-1]:
        raise InputError(
            f"covariance: it is not positive definite (least eigenvalue {spectrum[0]:.3g}). "
            "Leave out parameters that are certain or copies of others, or add to the diagonal."
        )
    return positions, np.linalg.cholesky(matrix)

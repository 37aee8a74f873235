"""A sparse linear program, and the market as one with named blocks of rows and columns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from clearing.model.limit_names import after_outage


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """min cost·x + quadratic·x²  with  row_lower ≤ matrix x ≤ row_upper  and  lower ≤ x ≤ upper.

    The vectors may carry a leading axis of periods that share the matrix (see `build_batch`).
    """

    matrix: sparse.csc_array
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    quadratic: np.ndarray

    def at(self, periods: Any) -> Self:
        """One or several periods of a batch."""
        return replace(self, **{name: getattr(self, name)[periods] for name in VECTORS})

    def fixing(self, columns: np.ndarray, values: ArrayLike) -> Self:
        """A copy, with bounds of its own, in which some columns are fixed."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[..., columns] = upper[..., columns] = values
        return replace(self, lower=lower, upper=upper)

    def activity(self, values: np.ndarray) -> np.ndarray:
        return (self.matrix @ values.T).T

    def reduced_costs(self, values: np.ndarray, duals: np.ndarray) -> np.ndarray:
        return self.cost + 2 * self.quadratic * values - (self.matrix.T @ duals.T).T

    def column_costs(self, values: np.ndarray) -> np.ndarray:
        return (self.cost + self.quadratic * values if self.quadratic.any() else self.cost) * values


VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper", "quadratic")


def linear_program(
    matrix: Any, cost: ArrayLike, bounds: tuple[Any, Any], rows: tuple[Any, Any]
) -> LinearProgram:
    """A plain program from a matrix and (lower, upper) pairs, which may be scalars."""
    matrix = sparse.csc_array(matrix)
    height, width = matrix.shape
    sizes = (width, width, width, height, height, width)
    vectors = (
        np.broadcast_to(v, n).astype(float) for v, n in zip((cost, *bounds, *rows, 0), sizes, strict=True)
    )
    return LinearProgram(matrix, *vectors)


def flattened(batch: LinearProgram, weights: np.ndarray) -> LinearProgram:
    """A batch's periods as one program, with their costs weighted."""
    vectors = {name: getattr(batch, name) for name in VECTORS}
    vectors |= {name: weights[:, None] * vectors[name] for name in ("cost", "quadratic")}
    matrix = sparse.block_diag([batch.matrix] * len(weights), "csc")
    return LinearProgram(matrix, **{name: vector.ravel() for name, vector in vectors.items()})


def least_weight(weights: np.ndarray) -> float:
    """The least weight above 0, if it is below 1. Weights shrink a flat program's costs, but not the tolerances."""
    return float(weights[weights > 0].min(initial=1.0))


def divided(program: "Program", scale: float) -> "Program":
    """The program with its costs, and so its duals, divided by a number."""
    return (
        program
        if scale == 1
        else replace(program, cost=program.cost / scale, quadratic=program.quadratic / scale)
    )


def with_column(
    program: LinearProgram, column: sparse.csc_array, cost: float, bounds: tuple[float, float]
) -> LinearProgram:
    """A flat program with one more column, which comes last."""
    added = {"cost": cost, "lower": bounds[0], "upper": bounds[1], "quadratic": 0.0}
    vectors = {name: np.append(getattr(program, name), added.get(name, [])) for name in VECTORS}
    return LinearProgram(sparse.hstack([program.matrix, column], "csc"), **vectors)


Term = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows, columns and coefficients, which broadcast against each other."""


def matrix_of(shape: tuple[int, int], *terms: Term) -> sparse.csc_array:
    """The sum of the terms, with no stored zeros."""
    entries = [[part.ravel() for part in np.broadcast_arrays(*term)] for term in terms]
    rows, columns, factors = (
        np.concatenate(part, dtype=kind)
        for part, kind in zip(zip(*entries, strict=True), (np.int32, np.int32, float), strict=True)
    )
    matrix = sparse.csc_array((factors, (rows, columns)), shape)
    matrix.eliminate_zeros()
    return matrix


def diagonal_term(blocks: np.ndarray, first_row: int = 0) -> Term:
    """(count, rows, columns) blocks, each below and to the right of the one before."""
    count, height, width = blocks.shape
    rows = first_row + np.arange(count * height).reshape(count, height, 1)
    return rows, np.arange(count * width).reshape(count, 1, width), blocks


ACCOUNTS = {
    "generator": "generators",
    "site": "flexible_load",
    "load": "inflexible_load",
    "shunt": "inflexible_load",
    "link": "inflexible_load",
    "storage": "inflexible_load",
    "line": "lines",
    "dc_line": "lines",
    "bus": None,  # angles, which neither earn nor cost
    "hub": None,  # loads of 0 MW, which only have a price
}
"""Every kind of participant, in the settlement's order, and its account in a study's sums. No other has columns."""

ALL_PERIODS = -1
"""The period of a row that spans the horizon."""


@dataclass(frozen=True, eq=False)
class Block:
    """A family of rows or columns.

    A regular block has the same members in every period, and `index` is (periods, members).
    Otherwise `index` is flat and `period` gives each entry's period.
    """

    kind: str
    """The kind of participant that its members are."""
    names: pd.Index
    index: np.ndarray
    period: np.ndarray | None = None
    limits: tuple[str, str] = ("", "")
    """Words for the lower and the upper bound."""
    other_limit: tuple[str, np.ndarray] | None = None
    """Other words, and flags for the bounds that have them: (lower and upper, periods or 1, members)."""
    given: bool = False
    """Whether the block's columns are data, fixed by their bounds."""
    outages: pd.Index | None = None
    """The outage after which each member's limit holds; blank for the intact grid."""
    numbers: np.ndarray | None = None
    """Each member's place in a larger family, of which the program has only some."""

    @property
    def account(self) -> str | None:
        """The account to which a block of columns is booked."""
        return ACCOUNTS[self.kind]

    @property
    def periods(self) -> np.ndarray:
        """The period of each entry, in a shape that broadcasts against `index`."""
        return np.arange(len(self.index))[:, None] if self.period is None else self.period

    @property
    def _span(self) -> slice:
        """Where the block's entries lie in a vector: they follow one another."""
        start = self.index.flat[0] if self.index.size else 0
        return slice(start, start + self.index.size)

    def of(self, vector: np.ndarray) -> np.ndarray:
        """A view of the block's part of a vector or of a batch's: (periods, members) if regular, and else flat."""
        part = vector[..., self._span]
        return part if vector.ndim == 2 and self.period is None else part.reshape(self.index.shape)

    def by_period(self, vectors: np.ndarray) -> np.ndarray:
        """A regular block's part of (programs, points, size) vectors, as (periods, points, members).

        A program is one period of a batch, or a flat one of all its periods.
        """
        return self.in_periods(vectors[..., self._span])

    def in_periods(self, part: np.ndarray) -> np.ndarray:
        """Arrange the block's own part of such vectors as (periods, points, members)."""
        (programs, points, _), (periods, members) = part.shape, self.index.shape
        by_program = part.reshape(programs, points, periods, members)
        return by_program.swapaxes(1, 2).reshape(programs * periods, points, members)

    def locate(self, position: int) -> tuple[int, int]:
        """The member and the period of one of its rows or columns."""
        offset = position - int(self.index.flat[0])
        if self.period is None:
            return offset % len(self.names), offset // len(self.names)
        return offset, int(self.period[offset])

    def after(self, member: int) -> str:
        """The words for a member's outage, if it has one."""
        return "" if self.outages is None else after_outage(self.outages[member])

    def bound_words(self, member: int, period: int, upper: bool) -> str:
        if self.other_limit is not None:
            words, flags = self.other_limit
            if flags[int(upper), min(period, flags.shape[1] - 1), member]:
                return words
        return self.limits[upper]

    def holds(self, position: int) -> bool:
        return bool(self.index.size and self.index.flat[0] <= position <= self.index.flat[-1])


@dataclass(frozen=True, eq=False)
class Program(LinearProgram):
    """The market. Costs are in $, so a balance row's dual is a price times the period's weight."""

    columns: Mapping[str, Block]
    rows: Mapping[str, Block]
    hours: range
    weights: np.ndarray
    network_rows: np.ndarray
    network_columns: np.ndarray
    """Equations, and the flows and angles that they determine: (periods, size) each."""

    @property
    def sites(self) -> np.ndarray:
        """The columns of the sites' loads: in one period of a batch, or period by period in a flat program."""
        return self.columns["site"].index.ravel()

    @property
    def priced(self) -> np.ndarray:
        """The columns whose prices a bill needs, period by period: any of the block "hub", then the sites'."""
        blocks = [self.columns[name].index for name in ("hub", "site") if name in self.columns]
        return np.hstack(blocks).ravel()

    @property
    def column_periods(self) -> np.ndarray:
        """The period of each column of a flat program."""
        periods = np.zeros(self.matrix.shape[1], np.int32)
        for block in self.columns.values():
            periods[block.index] = block.periods
        return periods

    def site_prices(self, duals: np.ndarray) -> np.ndarray:
        """The cost of one more MW in each column of `sites`, for each row of duals."""
        return -(duals @ self.matrix[:, self.sites])

    def bill_prices(self, duals: np.ndarray) -> np.ndarray:
        """The same for the columns that are `priced`."""
        return -(duals @ self.matrix[:, self.priced])

    def per_hour(self, amounts: Any) -> Any:
        """Divide (periods, size) amounts by each period's weight. The result is NaN where that is 0."""
        if (self.weights == 1).all():
            return amounts
        return amounts / np.where(self.weights > 0, self.weights, np.nan)[:, None]

    def weighted(self, amounts: np.ndarray) -> np.ndarray:
        """Multiply (periods, size) amounts by each period's weight."""
        return amounts if (self.weights == 1).all() else amounts * self.weights[:, None]

    def limit_name(self, is_row: bool, position: int, upper: bool) -> str:
        """One bound in words, such as "line 1-2 forward limit". An equation, such as a balance, has none."""
        block = next(b for b in (self.rows if is_row else self.columns).values() if b.holds(position))
        member, period = block.locate(position)
        when = f" in hour {self.hours[period]}" if len(self.hours) > 1 and period != ALL_PERIODS else ""
        words = block.bound_words(member, period, upper)
        return f"{block.kind} {block.names[member]} {words}{block.after(member)}{when}" if words else ""

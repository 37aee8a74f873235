"""A sparse linear program, and the market as one with named blocks of rows and columns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """min cost·x + quadratic·x²  with  row_lower ≤ matrix x ≤ row_upper  and  lower ≤ x ≤ upper.

    The vectors may carry a leading axis of periods that share the matrix (see `Program.stacked`).
    """

    matrix: sparse.csc_array
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    quadratic: np.ndarray

    def at(self, periods: Any) -> Self:
        """One or several periods of a stacked program."""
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
        return (self.cost + self.quadratic * values) * values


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
    given: bool = False
    """Its columns are data, fixed by their bounds."""

    @property
    def periods(self) -> np.ndarray:
        """The period of each entry, in a shape that broadcasts against `index`."""
        return np.arange(len(self.index))[:, None] if self.period is None else self.period

    def locate(self, position: int) -> tuple[str, int]:
        """The member and the period of one of its rows or columns."""
        offset = position - int(self.index.flat[0])
        if self.period is None:
            return self.names[offset % len(self.names)], offset // len(self.names)
        return self.names[offset], int(self.period[offset])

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
    one_matrix: bool = True
    hourly_costs: tuple[np.ndarray, np.ndarray] | None = None
    """`cost` and `quadratic` before weighting, if some weight is 0 and so they cannot be worked back."""

    def per_hour(self, amounts: Any) -> Any:
        """(periods, size) amounts divided by each period's weight; NaN where that is 0."""
        return amounts / np.where(self.weights > 0, self.weights, np.nan)[:, None]

    @property
    def separable(self) -> bool:
        """Whether all periods share one matrix and nothing joins them."""
        blocks = [*self.columns.values(), *self.rows.values()]
        regular = all(block.period is None or not block.index.size for block in blocks)
        return len(self.hours) == 1 or (regular and self.one_matrix)

    def period_layout(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the columns of each period of a separable program: (periods, size) each."""
        count = len(self.hours)
        rows, columns = (
            np.hstack([block.index.reshape(count, block.index.size // count) for block in blocks.values()])
            for blocks in (self.rows, self.columns)
        )
        return rows, columns

    def stacked(self) -> "Program":
        """A separable program as one period's matrix and blocks, with vectors of (periods, size).

        Costs are per hour, so the duals of balance rows are prices.
        """
        rows, columns = self.period_layout()
        row_at, column_at = np.zeros(self.matrix.shape[0], int), np.zeros(self.matrix.shape[1], int)
        row_at[rows], column_at[columns] = np.arange(rows.shape[1]), np.arange(columns.shape[1])

        def first_period(blocks: Mapping[str, Block], at: np.ndarray) -> dict[str, Block]:
            return {
                name: replace(block, index=at[block.index[:1] if block.period is None else block.index])
                for name, block in blocks.items()
            }

        if self.hourly_costs is None:
            cost, quadratic = self.per_hour(self.cost[columns]), self.per_hour(self.quadratic[columns])
        else:
            cost, quadratic = (vector[columns] for vector in self.hourly_costs)
        return replace(
            self,
            matrix=self.matrix[:, columns[0]][rows[0]].tocsc(),
            cost=cost,
            quadratic=quadratic,
            lower=self.lower[columns],
            upper=self.upper[columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            columns=first_period(self.columns, column_at),
            rows=first_period(self.rows, row_at),
            network_rows=row_at[self.network_rows[:1]],
            network_columns=column_at[self.network_columns[:1]],
        )

    def limit_name(self, is_row: bool, position: int, upper: bool) -> str:
        """One bound in words, such as "line 1-2 forward limit". Empty for a law such as a balance."""
        block = next(b for b in (self.rows if is_row else self.columns).values() if b.holds(position))
        name, period = block.locate(position)
        when = f" in hour {self.hours[period]}" if len(self.hours) > 1 and period != ALL_PERIODS else ""
        return f"{block.kind} {name} {block.limits[upper]}{when}" if block.limits[upper] else ""

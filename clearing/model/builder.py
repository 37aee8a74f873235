"""Filling a program, one named block at a time."""

from math import prod
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from clearing.conventions.frames import TEXT
from clearing.conventions.size_limits import MAX_VARIABLES, require_size
from clearing.model.program import ACCOUNTS, VECTORS, Block, Program, Term, matrix_of

_NO_NAMES = pd.Index([], dtype=TEXT, name="name")


class Builder:
    """A program in the making, which collects blocks and their coefficients.

    Arguments broadcast against (periods, members).

    For a batch, indices and coefficients are those of the first period alone.
    """

    def __init__(self, hours: range, weights: np.ndarray, batch: bool = False) -> None:
        self.hours, self.weights, self._batch = hours, weights, batch
        self.columns: dict[str, Block] = {}
        self.rows: dict[str, Block] = {}
        self._hourly: list[Block] = []
        self._vectors: dict[str, list[np.ndarray]] = {name: [] for name in VECTORS}
        self._terms: list[Term] = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]

    def add_columns(
        self,
        block: str,
        kind: str,
        names: Any,
        bounds: tuple[ArrayLike, ArrayLike],
        cost: ArrayLike = 0.0,
        quadratic: ArrayLike = 0.0,
        hourly: bool = True,
        **details: Any,
    ) -> np.ndarray:
        """Add columns, and return their indices. Costs that are `hourly` are multiplied by the period's weight."""
        if kind not in ACCOUNTS:
            raise ValueError(f"{block}: the kind {kind!r} has no account. Add it to ACCOUNTS in program.py.")
        added = self._add(self.columns, block, kind, names, details)
        self._extend(added, lower=bounds[0], upper=bounds[1], cost=cost, quadratic=quadratic)
        self._hourly += [added] * hourly
        return added.index

    def add_rows(
        self, block: str, kind: str, names: Any, bounds: tuple[ArrayLike, ArrayLike], **details: Any
    ) -> np.ndarray:
        added = self._add(self.rows, block, kind, names, details)
        self._extend(added, row_lower=bounds[0], row_upper=bounds[1])
        return added.index

    def add_no_columns(self, kind: str, *blocks: str) -> None:
        """Add empty blocks, for the code that reads them.

        Filling them in the usual way takes longer than many clearings.
        """
        index = np.empty((1 if self._batch else len(self.hours), 0), int)
        self.columns.update(dict.fromkeys(blocks, Block(kind, _NO_NAMES, index)))

    def add_terms(self, rows: np.ndarray, columns: np.ndarray, coefficients: ArrayLike = 1.0) -> None:
        """Add coefficients. A row index of -1 stands for no row."""
        if not (np.size(rows) and np.size(columns)):
            return
        parts = [
            *np.broadcast_arrays(np.asarray(rows, np.int32), np.asarray(columns, np.int32), coefficients)
        ]
        parts = [(part[:1] if self._batch and part.ndim == 2 else part).ravel() for part in parts]
        kept = (parts[0] >= 0) & (parts[2] != 0)
        rows, columns, coefficients = parts if kept.all() else (part[kept] for part in parts)
        self._terms.append((rows, columns, coefficients))

    def finish(self, network_rows: np.ndarray, network_columns: np.ndarray) -> Program:
        vectors = {name: _joined(parts) for name, parts in self._vectors.items()}
        shape = (vectors["row_lower"].shape[-1], vectors["cost"].shape[-1])
        for block in () if self._batch else self._hourly:
            for name in ("cost", "quadratic"):
                vectors[name][block.index] *= self.weights[block.periods]
        return Program(
            matrix=matrix_of(shape, *self._terms),
            columns=self.columns,
            rows=self.rows,
            hours=self.hours,
            weights=self.weights,
            network_rows=network_rows,
            network_columns=network_columns,
            **vectors,
        )

    def _add(
        self, blocks: dict[str, Block], name: str, kind: str, names: Any, details: dict[str, Any]
    ) -> Block:
        start = sum(block.index.size for block in blocks.values())
        periods = 1 if self._batch else len(self.hours)
        shape = (periods, len(names)) if details.get("period") is None else (len(names),)
        require_variables((start + prod(shape)) * (len(self.hours) // periods))
        index = np.arange(start, start + prod(shape)).reshape(shape)
        blocks[name] = Block(
            kind, pd.Index(names, dtype=TEXT, name="name") if len(names) else _NO_NAMES, index, **details
        )
        return blocks[name]

    def _extend(self, block: Block, **vectors: ArrayLike) -> None:
        for name, values in vectors.items():
            shape = (len(self.hours), block.index.size) if self._batch else block.index.shape
            part = np.broadcast_to(np.asarray(values, float), shape) if block.index.size else np.empty(shape)
            self._vectors[name].append(part if self._batch else part.ravel())


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    """Join the blocks' parts of one vector.

    Parts of a batch that are the same in every period stay a read-only view of one period.
    """
    if parts[0].ndim == 2 and len(parts[0]) > 1 and not any(part.size and part.strides[0] for part in parts):
        first = np.concatenate([part[0] for part in parts])
        return np.broadcast_to(first, (len(parts[0]), len(first)))
    return np.concatenate(parts, axis=-1)


def require_variables(count: int) -> None:
    require_size(
        "The number of variables",
        count,
        MAX_VARIABLES,
        "Clear fewer hours at a time (--hours A:B). If nothing joins them, --out or `run_market` takes any number.",
    )

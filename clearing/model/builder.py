"""Filling a program, one named block at a time."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from clearing.conventions.frames import TEXT
from clearing.conventions.size_limits import MAX_VARIABLES, require_size
from clearing.model.program import VECTORS, Block, Program


class Builder:
    """Collects blocks and their coefficients. Arguments broadcast against (periods, members)."""

    def __init__(self, hours: range, weights: np.ndarray) -> None:
        self.hours, self.weights = hours, weights
        self.columns: dict[str, Block] = {}
        self.rows: dict[str, Block] = {}
        self._vectors: dict[str, list[np.ndarray]] = {name: [] for name in VECTORS}
        self._terms: list[list[np.ndarray]] = []
        self.one_matrix = True
        """Whether the coefficients of regular blocks are the same in every period."""

    def add_columns(
        self,
        block: str,
        kind: str,
        names: Any,
        bounds: tuple[ArrayLike, ArrayLike],
        cost: ArrayLike = 0.0,
        quadratic: ArrayLike = 0.0,
        **details: Any,
    ) -> np.ndarray:
        """Add columns whose costs are per hour, and return their indices."""
        added = self._add(self.columns, block, kind, names, details)
        self._extend(added, lower=bounds[0], upper=bounds[1], cost=cost, quadratic=quadratic)
        return added.index

    def add_rows(
        self, block: str, kind: str, names: Any, bounds: tuple[ArrayLike, ArrayLike], **details: Any
    ) -> np.ndarray:
        added = self._add(self.rows, block, kind, names, details)
        self._extend(added, row_lower=bounds[0], row_upper=bounds[1])
        return added.index

    def add_terms(self, rows: np.ndarray, columns: np.ndarray, coefficients: ArrayLike = 1.0) -> None:
        """Add coefficients. A row index of -1 stands for no row."""
        parts = [part.ravel() for part in np.broadcast_arrays(rows, columns, coefficients)]
        kept = (parts[0] >= 0) & (parts[2] != 0)
        self._terms.append([part[kept] for part in parts])

    def finish(self, network_rows: np.ndarray, network_columns: np.ndarray) -> Program:
        vectors = {name: np.concatenate(parts) for name, parts in self._vectors.items()}
        rows, columns, values = (np.concatenate(part) for part in zip(*self._terms, strict=True))
        shape = (len(vectors["row_lower"]), len(vectors["cost"]))
        matrix = sparse.csc_array(
            (values.astype(float), (rows.astype(np.int32), columns.astype(np.int32))), shape
        )
        matrix.eliminate_zeros()
        hourly_costs = None if self.weights.all() else (vectors["cost"].copy(), vectors["quadratic"].copy())
        for block in self.columns.values():
            for name in ("cost", "quadratic"):
                vectors[name][block.index] *= self.weights[block.periods]
        return Program(
            matrix=matrix,
            columns=self.columns,
            rows=self.rows,
            hours=self.hours,
            weights=self.weights,
            network_rows=network_rows,
            network_columns=network_columns,
            one_matrix=self.one_matrix,
            hourly_costs=hourly_costs,
            **vectors,
        )

    def _add(
        self, blocks: dict[str, Block], name: str, kind: str, names: Any, details: dict[str, Any]
    ) -> Block:
        start = sum(block.index.size for block in blocks.values())
        shape = (len(self.hours), len(names)) if details.get("period") is None else (len(names),)
        require_variables(start + int(np.prod(shape)))
        index = np.arange(start, start + np.prod(shape)).reshape(shape)
        blocks[name] = Block(kind, pd.Index(names, dtype=TEXT, name="name"), index, **details)
        return blocks[name]

    def _extend(self, block: Block, **vectors: ArrayLike) -> None:
        for name, values in vectors.items():
            self._vectors[name].append(np.broadcast_to(values, block.index.shape).astype(float).ravel())


def require_variables(count: int) -> None:
    require_size(
        "The number of variables", count, MAX_VARIABLES, "Clear fewer hours at a time (--hours A:B)."
    )

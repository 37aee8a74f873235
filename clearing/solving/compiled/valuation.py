"""What a program's columns cost and earn in many solutions, found without an array of amounts for each.

`values` and `duals` are (programs, points, size), for the programs of a batch.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import PRICE_TOLERANCE
from clearing.model.program import Program
from clearing.solving.compiled.jit import entry, read_only


class _Columns(NamedTuple):
    """Some columns of a batch, with their entries in some rows."""

    places: np.ndarray  # in the program
    starts: np.ndarray  # where each one's entries begin, and where the last ones end
    owners: np.ndarray  # the place of each entry's column
    rows: np.ndarray
    factors: np.ndarray
    cost: np.ndarray  # (programs, all columns)
    quadratic: np.ndarray
    is_quadratic: bool


def _columns(batch: Program, matrix: sparse.sparray, places: np.ndarray) -> _Columns:
    own = sparse.csc_array(matrix)[:, places]
    indices = places, own.indptr, places.repeat(np.diff(own.indptr)), own.indices
    numbers = own.data.astype(float), read_only(batch.cost), read_only(batch.quadratic)
    return _Columns._make(
        [*(part.astype(np.uint32) for part in indices), *numbers, bool(batch.quadratic.any())]
    )


@entry("reduced costs")
def _flag_at_par(columns: _Columns, values: np.ndarray, duals: np.ndarray, flags: np.ndarray) -> None:
    for program in range(len(flags)):
        cost, quadratic = columns.cost[program], columns.quadratic[program]
        for point in range(flags.shape[1]):
            value, dual, own = values[program, point], duals[program, point], flags[program, point]
            for column, place in enumerate(columns.places):
                reduced = cost[place]
                if columns.is_quadratic:  # reading the values takes most of the time
                    reduced += 2 * quadratic[place] * value[place]
                for position in range(columns.starts[column], columns.starts[column + 1]):
                    reduced -= columns.factors[position] * dual[columns.rows[position]]
                own[column] = abs(reduced) <= PRICE_TOLERANCE


def are_at_par(
    batch: Program, places: np.ndarray, values: np.ndarray, duals: np.ndarray, compiled: bool
) -> np.ndarray:
    """Whether the reduced cost of each column at these places is 0: (programs, points, places)."""
    flags = np.empty((*values.shape[:2], len(places)), bool)
    _flag_at_par[compiled](_columns(batch, batch.matrix, places), read_only(values), read_only(duals), flags)
    return flags


@entry("the accounts")
def _sum_runs(
    columns: _Columns, bounds: np.ndarray, values: np.ndarray, duals: np.ndarray, sums: np.ndarray
) -> None:
    for program in range(len(values)):
        cost, quadratic = columns.cost[program], columns.quadratic[program]
        for point in range(values.shape[1]):
            value, dual = values[program, point], duals[program, point]
            for run in range(len(bounds) - 1):
                spent = earned = 0.0
                for place in range(bounds[run], bounds[run + 1]):
                    spent += (cost[place] + quadratic[place] * value[place]) * value[place]
                for position in range(columns.starts[bounds[run]], columns.starts[bounds[run + 1]]):
                    price = columns.factors[position] * dual[columns.rows[position]]
                    earned += price * value[columns.owners[position]]
                sums[0, program, point, run], sums[1, program, point, run] = spent, earned


def spent_and_earned(
    batch: Program, firsts: np.ndarray, values: np.ndarray, duals: np.ndarray, compiled: bool
) -> np.ndarray:
    """What runs of columns cost, and what they earn at the buses' prices: (2, programs, points, runs).

    Each run begins at one of `firsts`, and ends where the next begins.
    """
    height, width = batch.matrix.shape
    is_balance = np.isin(np.arange(height), batch.rows["balance"].index)
    columns = _columns(batch, sparse.diags_array(1.0 * is_balance) @ batch.matrix, np.arange(width))
    sums, bounds = np.empty((2, *values.shape[:2], len(firsts))), np.append(firsts, width).astype(np.uint32)
    _sum_runs[compiled](columns, bounds, read_only(values), read_only(duals), sums)
    return sums

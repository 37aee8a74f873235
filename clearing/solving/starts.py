"""Where a program of joined periods begins: at the dispatch of each period alone, with most units left to rest.

Storage changes a period's load by no more than its power, so only the units near the margin answer it. That is only a
guess. `LazyNetwork` wakes any other unit that would move, so a start changes the work, and never the optimum's cost.
"""

from typing import NamedTuple

import numpy as np

from clearing.model.program import Program

_OFFERS, _JOINING = ("dispatch", "shed"), ("charge", "discharge")
"""The blocks whose columns may rest, and those whose power the others must answer."""


class Start(NamedTuple):
    values: np.ndarray
    resting: np.ndarray
    """Flags for the columns that stay at their values, which are bounds, until the prices would move them."""


def start_at(program: Program, values: np.ndarray, duals: np.ndarray, solved: np.ndarray) -> Start:
    """The start at a guess of the solution. Nothing rests in a period that is not `solved`."""
    values = values.clip(program.lower, program.upper)
    sizes, gaps = program.upper - program.lower, np.abs(program.reduced_costs(values, duals))
    power = sum(program.columns[name].of(sizes).sum(axis=1) for name in _JOINING)
    offers = np.hstack([program.columns[name].index for name in _OFFERS])
    alone = (np.diff(program.matrix.indptr) == 1)[offers] & solved[:, None]
    order = np.argsort(gaps[offers], axis=1, kind="stable")
    offers, alone = (np.take_along_axis(part, order, axis=1) for part in (offers, alone))
    resting = np.zeros(len(values), bool)
    for bound in (program.lower, program.upper):
        at_bound = alone & (values[offers] == bound[offers])
        nearer = np.cumsum(np.where(at_bound, sizes[offers], 0), axis=1)[:, :-1]
        resting[offers[:, 1:][at_bound[:, 1:] & (nearer > np.reshape(power, (-1, 1)))]] = True
    return Start(values, resting)

"""Linear systems that stand in for one whose clipped rows see max(ξ, 0). All keep its rows, in their order."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from flexindex.systems.system import System


def _linear(system: System, uncertain: sparse.csr_array, **changes: Any) -> System:
    none = system.floors[:0]
    return replace(system, uncertain=uncertain.tocsr(), floors=none, owned=none, **changes)


def straightened(system: System, counted: np.ndarray) -> System:
    """The system with ξ for max(ξ, 0) where `counted`, and 0 elsewhere.

    Neither is more than max(ξ, 0), so what this system serves the true one serves too, computing capacities aside.
    """
    if counted.all():
        return _linear(system, system.uncertain)
    return _linear(system, system.unclipped + system.clipped @ sparse.diags_array(counted.astype(float)))


def frozen(system: System) -> System:
    """The system with the clipped rows as they are at the nominal point, whatever ξ is."""
    held = system.clipped @ system.nominal.clip(lower=0).to_numpy()
    return _linear(
        system, system.unclipped, row_lower=system.row_lower - held, row_upper=system.row_upper - held
    )


def parts(system: System, point: np.ndarray) -> np.ndarray:
    """A point as parameters of `in_parts`."""
    negative = np.where(system.kinked, np.maximum(-point, 0), 0)
    return np.append(point + negative, np.where(system.only_clipped, 0, negative))


def in_parts(system: System) -> System:
    """The system with the positive and the negative part of each kinked ξ as parameters of their own.

    A box in ξ can be served exactly if the box of its parts can: where both parts are above 0, the grid sees
    their difference, and there is only more load to move.
    """
    uncertain = sparse.hstack([system.uncertain, -system.unclipped])
    return _linear(system, uncertain, nominal=pd.Series(parts(system, system.nominal.to_numpy())))


def with_linear_capacities(system: System) -> System:
    """The same system, with each computing capacity as a linear row: it sees ξ + z, where z ≥ max(−ξ, 0)."""
    rows, height = system.capacities, len(system.row_lower)
    loads = np.unique(system.uncertain[rows].indices)
    own, count = sparse.eye_array(len(system.nominal), format="csr")[loads], len(loads)
    row_upper, unnamed = system.row_upper.copy(), np.full((count, 2), "", object)
    row_upper[rows] = inf
    recourse = [
        [system.recourse, None],
        [system.recourse[rows], system.uncertain[rows][:, loads]],
        [None, sparse.eye_array(count)],
    ]
    return replace(
        system,
        recourse=sparse.block_array(recourse, format="csr"),
        uncertain=sparse.vstack([system.uncertain, system.uncertain[rows], own], "csr"),
        row_lower=np.concatenate([system.row_lower, np.full(len(rows), -inf), np.zeros(count)]),
        row_upper=np.concatenate([row_upper, system.row_upper[rows], np.full(count, inf)]),
        lower=np.append(system.lower, np.zeros(count)),
        upper=np.append(system.upper, np.full(count, inf)),
        names=np.vstack([system.names[:height], system.names[rows], unnamed, system.names[height:], unnamed]),
    )


def merged(system: System) -> System:
    """The system with one x for all whose columns are equal, as those of the units at one bus are."""
    _, firsts, groups = np.unique(system.recourse.toarray(), True, True, axis=1)
    lower, upper = (np.bincount(groups.ravel(), end, len(firsts)) for end in (system.lower, system.upper))
    names = system.names[np.append(np.arange(len(system.row_lower)), len(system.row_lower) + firsts)]
    return replace(system, recourse=system.recourse[:, firsts], lower=lower, upper=upper, names=names)

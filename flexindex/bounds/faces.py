"""A box is served if two opposite faces are. So where one affine rule falls short, each face gets its own."""

from collections.abc import Callable

import numpy as np

from clearing.conventions.tolerances import INDEX_TOLERANCE, PIVOT_TOLERANCE
from clearing.solving.deadline import Deadline
from flexindex.bounds.box_rules import BoxRules

_MOST_FACES = 5000
"""Faces double with each split, so a proof that needs more is left to the MILP."""

_SHORT = INDEX_TOLERANCE / 40
"""At a facet itself rounding may decide, so faces are tried at a size that is this much short of it."""


def served_size(
    rules: BoxRules,
    period: int,
    wanted: Callable[[], float],
    climb: Callable[[np.ndarray], None],
    deadline: Deadline,
) -> float:
    """A size that is proven to be served, and meets the one `wanted`; or else 0.

    `climb` looks for facets in a direction of the parameters, and may so lower the size that is wanted.
    """
    whole = np.zeros(rules.batch.nominal.shape[1])
    size, faces, exact = wanted(), [whole], True
    for _ in range(_MOST_FACES):
        if not (deadline.remaining and INDEX_TOLERANCE < size < 1 / PIVOT_TOLERANCE):
            break
        face, short = faces.pop(), size - _SHORT * max(size, 1)
        if (trial := rules.survive(period, size if exact else short, face, deadline)).survived:
            if not faces:
                return size if exact else short
            continue
        for normal in trial.normals:
            climb(normal)
            if wanted() < short:
                break
        if wanted() < short or exact:
            size, faces, exact = wanted(), [whole], wanted() < short
        elif trial.split is None:
            break
        else:
            faces += [np.where(np.arange(len(face)) == trial.split, end, face) for end in (-1.0, 1.0)]
    return 0.0

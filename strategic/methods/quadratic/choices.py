"""The best shift by two goals among an hour's cells, and what to try if the market does not confirm it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from clearing.conventions.tolerances import COST_TOLERANCE, TIE_TOLERANCE
from strategic.consumer.shift_set import retreated
from strategic.consumer.tie_weights import total_shift
from strategic.methods.quadratic.minima import minima, nearest_in_hull, tied_points
from strategic.methods.quadratic.partition import Cells, Laws
from strategic.policies.policy import Objective

_STEPS_IN = (1e-5, 1e-4, 1e-3)
"""MW, tried in turn."""

_MOST_SLIVERS = 5


@dataclass(frozen=True, eq=False)
class Choice:
    shift: np.ndarray
    first: float
    second: float
    spread: float
    """Of the second goal, over the shifts that tie in the first."""
    ties: np.ndarray
    """The extreme points among those shifts."""
    cell: int
    """Whose prices it counts on."""


def choose(cells: Cells, first: Laws, second: Laws, tie: float) -> Choice:
    """The least of one goal, then of another, and then the least total shift."""
    found = minima(cells, first, tie)
    ties = [tied_points(cells, first, minimum, tie) for minimum in found]
    others = np.array([second.at(minimum.cell, minimum.point)[0] for minimum in found])
    best = np.flatnonzero(others <= others.min() + TIE_TOLERANCE / COST_TOLERANCE * tie)
    nearest = {found[own].cell: nearest_in_hull(ties[own], cells.compiled) for own in best}
    cell = min(nearest, key=lambda cell: total_shift(nearest[cell]))
    return Choice(
        nearest[cell].round(12), found[best[0]].value, others.min(), np.ptp(others), np.vstack(ties), cell
    )


def choices_in_turn(
    cells: Cells, objectives: Sequence[Objective], tie: float, forgone: float
) -> Iterator[Choice]:
    """The best choice, and then those to try if clearing afresh does not give what the last one promised.

    Rounding may leave a shift short of a price step, so the next ones lie further inside its cell. If none of those
    finds the cell either, it is a sliver that no clearing can resolve. Then comes the best of the other cells, unless
    that is worse by more than `forgone` in the first goal.
    """
    first, second = map(cells.of, objectives)
    choice = best = choose(cells, first, second, tie)
    for _ in range(min(_MOST_SLIVERS, len(cells.tags))):
        yield choice
        centre = cells.polytope(choice.cell).points.mean(axis=0)
        for step in _STEPS_IN:
            yield replace(choice, shift=centre + retreated(choice.shift - centre, step))
        first = replace(
            first, values=np.where(np.arange(len(first.values)) == choice.cell, inf, first.values)
        )
        if (
            np.isinf(first.values).all()
            or (choice := choose(cells, first, second, tie)).first > best.first + forgone
        ):
            return

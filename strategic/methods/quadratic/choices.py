"""The best shift by two goals among an hour's regions, and what to try if the market does not confirm it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from clearing.conventions.tolerances import COST_TOLERANCE, TIE_TOLERANCE
from strategic.consumer.shift_set import retreated
from strategic.consumer.tie_weights import total_shift
from strategic.methods.quadratic.clipping import Vertices
from strategic.methods.quadratic.minima import Minimum, minima, nearest_in_hull, tied_part
from strategic.methods.quadratic.partition import Pieces, Regions
from strategic.policies.policy import Objective

_STEPS_IN = (1e-5, 1e-4, 1e-3)
"""The MW by which to step into a region, in turn, where the market does not confirm its prices at the border."""

_MOST_SLIVERS = 5
"""Regions too thin to confirm that may be passed over, before the hour fails."""


@dataclass(frozen=True, eq=False)
class Choice:
    shift: np.ndarray
    first: float
    second: float
    spread: float
    """The range of the second goal, over the shifts that tie in the first."""
    ties: np.ndarray
    """The extreme points among those shifts."""
    region: int
    """The region on whose prices the choice counts."""


def choose(regions: Regions, first: Pieces, second: Pieces, tie: float) -> Choice:
    """The least of one goal, then of another, and then the least total shift."""
    found = minima(regions, first, tie)
    ties = [tied_part(regions, first, minimum, tie) for minimum in found]
    least, most, points = zip(
        *(_among(regions, second, minimum, part, tie) for minimum, part in zip(found, ties, strict=True)),
        strict=True,
    )
    best = np.flatnonzero(np.array(least) <= min(least) + TIE_TOLERANCE / COST_TOLERANCE * tie)
    nearest = {found[own].region: nearest_in_hull(points[own], regions.compiled) for own in best}
    region = min(nearest, key=lambda region: total_shift(nearest[region]))
    tied = np.vstack([part.points for part in ties])
    return Choice(
        nearest[region].round(12), found[best[0]].value, min(least), max(most) - min(least), tied, region
    )


def _among(
    regions: Regions, goal: Pieces, minimum: Minimum, tied: Vertices, tie: float
) -> tuple[float, float, np.ndarray]:
    """The least and the greatest of a second goal where the first ties, and the vertices of where it is least."""
    if not regions.billed or len(tied.points) == 1:
        value = float(goal.at(minimum.region, minimum.point)[0])
        return value, value, tied.points
    part, goal = regions.with_polytopes([(minimum.region, tied)]), goal.only([minimum.region])
    (least,) = minima(part, goal, tie)
    return least.value, goal.at(0, tied.points)[0].max(), tied_part(part, goal, least, tie).points


def choices_in_turn(
    regions: Regions, objectives: Sequence[Objective], tie: float, forgone: float
) -> Iterator[Choice]:
    """The best choice, and then those to try if clearing afresh does not give what the last one promised.

    Rounding may leave a shift short of a price step, so the next ones lie further inside its region. If none of those
    finds the region either, it is a sliver that no clearing can resolve. Then comes the best of the other regions,
    unless that is worse by more than `forgone` in the first goal.
    """
    first, second = map(regions.of, objectives)
    choice = best = choose(regions, first, second, tie)
    for _ in range(min(_MOST_SLIVERS, len(regions.tags))):
        yield choice
        centre = regions.polytope(choice.region).points.mean(axis=0)
        for step in _STEPS_IN:
            yield replace(choice, shift=centre + retreated(choice.shift - centre, step))
        first = replace(
            first, values=np.where(np.arange(len(first.values)) == choice.region, inf, first.values)
        )
        if (
            np.isinf(first.values).all()
            or (choice := choose(regions, first, second, tie)).first > best.first + forgone
        ):
            return

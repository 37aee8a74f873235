"""What stops the set: the critical point, and the constraints that meet there."""

from math import inf, nan

import numpy as np

from clearing.conventions.tolerances import POWER_TOLERANCE
from flexindex.bounds.closing import Bounds
from flexindex.bounds.model import Link
from flexindex.systems.system import System


def critical_point(bounds: Bounds, upper: float, link: Link | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The parameters at the best facet, and a (rows + x, 2) mask of the bounds that make up that facet."""
    model, facets = bounds.model, bounds.facets
    if upper == inf:
        return model.system.nominal.to_numpy() * nan, np.zeros(model.system.names.shape, bool)
    weights = facets.best(link or model.no_link)
    multipliers, (_, low, high) = facets.multipliers(weights), model.system.constraints
    sides = np.column_stack([multipliers < 0, multipliers > 0]) & (
        (low < high)[:, None] | (model.system.names != "")
    )
    return model.system.nominal.to_numpy() + upper * model.shape.deviation(facets.corner(weights)), sides


def limiting_names(system: System, sides: np.ndarray) -> tuple[str, ...]:
    return tuple(name for name in dict.fromkeys(system.names[sides].tolist()) if name)


def load_runs_out(bounds: Bounds, upper: float, link: Link | None = None) -> bool:
    """Whether the best facet rests on the floor under a load that is itself at 0 or below."""
    system, (point, sides) = bounds.model.system, critical_point(bounds, upper, link)
    floors = system.floors[sides[system.floors, 0]]
    return bool(floors.size and (system.uncertain[floors] @ point <= POWER_TOLERANCE).any())

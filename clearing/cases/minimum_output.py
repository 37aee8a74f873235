"""Hours in which the units cannot go as low as the load."""

import numpy as np
from numpy.typing import ArrayLike

from clearing.cases.case import Case
from clearing.conventions.errors import listing
from clearing.conventions.tolerances import POWER_TOLERANCE

_BATCH = 1000
"""Hours whose series are held at once, which bounds the memory in use."""


def hours_below_minimum(case: Case, added: ArrayLike = 0.0) -> np.ndarray:
    """The hours whose load, with `added` MW in each, is below the units' total minimum output."""
    hours, surplus = case.hours, []
    for start in range(0, len(hours), _BATCH):
        part = case.select(hours[start : start + _BATCH])
        least = part.values("generators", "p_min")
        least = np.where(case.generators["committable"], np.minimum(least, 0), least)
        supply = least.sum(axis=1) + part.values("fixed_flows", "power").sum(axis=1)
        surplus.append(supply - part.values("loads", "demand").sum(axis=1))
    return np.array(hours)[np.concatenate(surplus) - added - case.buses["shunt"].sum() > POWER_TOLERANCE]


def minimum_remedy(hours: np.ndarray) -> str:
    """The cause and the remedy, for some `hours_below_minimum`."""
    which = f"{len(hours):,} hours ({listing(hours.tolist())})" if len(hours) > 1 else f"hour {hours[0]}"
    return (
        f"In {which} the load is below the units' total minimum output, and none of them can be switched off. "
        "Lower the minimum outputs with --minimum-scale X, such as 0, or make the units `committable`."
    )

"""A line's ratings and circuits, as other formats give them."""

from math import inf, nan

import numpy as np


def rating_columns(normal: np.ndarray, *emergency: np.ndarray) -> dict[str, np.ndarray]:
    """The `rating`, and as the `emergency_rating` the last of the others that is given. A 0 gives none.

    A line may carry its normal rating for ever, so an emergency rating below it is a slip, and tightens nothing.
    """
    rating = chosen = np.where((normal == 0) | (normal >= 1e10), inf, normal)
    for given in emergency:
        chosen = np.where(given > 0, np.where(given >= 1e10, inf, given), chosen)
    return {"rating": rating, "emergency_rating": np.where(chosen > rating, chosen, nan)}


def circuits(parallel: np.ndarray) -> np.ndarray:
    """A count that is no whole number only scales the line, which is then lost as one."""
    return np.where((parallel > 1) & (parallel % 1 == 0), parallel, 1)

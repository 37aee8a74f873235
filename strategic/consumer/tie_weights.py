"""The rule that resolves the last ties among shifts. Compiled code uses it too."""

from typing import Any

import numpy as np


def l1_weight(position: Any) -> Any:
    """The weight of each site's rise and fall in the total shift, in turn.

    The slight differences resolve the last ties in the same way for every method.
    """
    return 1 + 1e-4 * np.sqrt(position + 2.0)


def total_shift(shift: np.ndarray) -> float:
    """The MW that a shift moves, by those weights."""
    rises = 2 * np.arange(len(shift))
    return float(l1_weight(np.where(shift < 0, rises + 1, rises)) @ np.abs(shift))

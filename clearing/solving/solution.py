"""How a solve ended, and what it found."""

from dataclasses import dataclass, field

import numpy as np

STATUSES = ("optimal", "infeasible", "unbounded", "failed", "time_limit", "open")
OPTIMAL, INFEASIBLE, UNBOUNDED, FAILED, TIME_LIMIT, OPEN = range(len(STATUSES))
"""The statuses as numbers, for compiled code and for arrays. OPEN is only for a game that does not settle."""


@dataclass(frozen=True, eq=False)
class Solution:
    """What one solve has found.

    `duals` are the objective's derivatives by each row's bound. Both arrays are empty unless optimal.
    """

    status: str
    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    duals: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def optimal(self) -> bool:
        return self.status == "optimal"

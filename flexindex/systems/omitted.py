"""The limits after outages that a system leaves out, because they are millions. Each is a sum of the lines' flows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from clearing.cases.case import Case
from clearing.model.security import Security


@dataclass(frozen=True, eq=False)
class Omitted:
    """flows = recourse·x + uncertain·ξ + constant, for the hours of a `case`."""

    case: Case
    recourse: np.ndarray
    uncertain: np.ndarray
    constant: np.ndarray
    taken: np.ndarray
    """The rising numbers of the limits that the system has been given since. It may have lifted some of them."""

    @cached_property
    def security(self) -> Security:
        return Security(self.case)

    def at(self, period: int, free: np.ndarray, values: np.ndarray) -> "Omitted":
        """Those of one period, in which the x that are not `free` stand at their `values`."""
        constant = self.constant + self.recourse[:, ~free] @ values[~free]
        case = self.case.select(self.case.hours[period])
        return replace(self, case=case, recourse=self.recourse[:, free], constant=constant)

    def flows(self, values: np.ndarray, point: np.ndarray) -> np.ndarray:
        return self.recourse @ values + self.uncertain @ point + self.constant

    def rows(self, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Some limits of one period as rows: their factors for x and for ξ, and their lower and upper bounds."""
        sums: sparse.csr_array = self.security.factors(limits)
        lower, upper = (bound[0] - sums @ self.constant for bound in self.security.bounds(limits))
        return sums @ self.recourse, sums @ self.uncertain, lower, upper

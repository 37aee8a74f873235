"""What the consumer pays: the LMPs at its sites, times its exposure to them.

Every method takes the payment from here, in the form that it needs. Arrays end in an axis of sites.
"""

from typing import Any, NamedTuple

import numpy as np

from clearing.solving.compiled.jit import inline
from clearing.solving.compiled.vectors import dot


class Bill(NamedTuple):
    """The bill of some periods, or of one, in $/h."""

    loads: np.ndarray
    """The MW that pay the market's price before any shift: the sites' loads, less any hedge."""

    def exposure(self, shifts: Any) -> Any:
        """The MW that pay the market's price after these shifts. The best valid prices are the least along it."""
        return self.loads + shifts

    def amount(self, prices: Any, shifts: Any) -> Any:
        """The payment at these prices and shifts, which may be Pyomo's variables too."""
        return (prices * self.exposure(shifts)).sum(axis=-1)

    def without_bound(self, directions: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """The payment, plus or minus infinity, where the valid prices have no bound in these directions."""
        return np.copysign(np.inf, self.amount(directions, shifts))

    def derivatives(
        self, shifts: np.ndarray, prices: np.ndarray, slopes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The payment's gradients and Hessians by the shift, in regions where the prices have these `slopes`."""
        return prices + np.einsum("cij,cj->ci", slopes, self.exposure(shifts)), 2 * slopes

    def by_duality(self, cost: Any, squares: Any, dual_rest: Any) -> Any:
        """The payment at any optimum, by strong duality, in terms that are as convex as the cost.

        `squares` is the cost's quadratic part, and `dual_rest` the dual objective's terms for all but the sites.
        """
        return cost + squares - dual_rest

    def cost_cutoff(self, share: Any, scaled_cost: Any, payment: float) -> Any:
        """The system cost above which a shift pays more than `payment`.

        The system cost V is convex, so for a `share` t below 1 the payment at exposure x is at least
        (V(x) − V(t·x))/(1 − t). `scaled_cost` is at least V(t·x).
        """
        return scaled_cost + (1 - share) * payment


@inline
def charge(prices: np.ndarray, exposure: np.ndarray) -> float:
    """The payment of `Bill.amount`, for compiled code. Entries of `prices` beyond the sites do not count."""
    return dot(exposure, prices)

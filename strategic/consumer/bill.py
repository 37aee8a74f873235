"""What the consumer pays: prices times its exposure to them, its tariff, and its cost of moving.

The prices are those of some hubs, and then the sites' LMPs. A *hub* is a weighted sum of buses: one that a contract
names, or the buses of an area whose loads keep their proportions. Every method takes the bill from here, in the form
that it needs. Arrays end in an axis of sites, of hubs, or for prices and exposures of both.
"""

from typing import Any, NamedTuple

import numpy as np


class Terms(NamedTuple):
    """All that a bill has beside the sites' loads. The first four arrays begin with an axis of periods."""

    tariff: np.ndarray
    """The $/MWh on top of the price at each site."""
    shift_cost: np.ndarray
    """The $ for each MWh that leaves a site."""
    contracts: np.ndarray
    """The MW that the contracts pay for at each hub. They are negative where the consumer is paid."""
    weights: np.ndarray
    """Each hub's weight in the price of its area."""
    members: np.ndarray
    """A 1 at each hub of each site's area: (sites, hubs). It is all 0 under nodal settlement."""
    has_contracts: bool = False
    by_area: bool = False
    is_plain: bool = False
    """Whether the consumer pays its sites' LMPs and nothing else, in every period of its job."""

    @classmethod
    def plain(cls, shape: tuple[int, ...]) -> "Terms":
        """The terms of a plain bill, for loads of this shape."""
        none = np.zeros((*shape[:-1], 0))
        return cls(np.zeros(shape), np.zeros(shape[:-1]), none, none, np.zeros((shape[-1], 0)), is_plain=True)

    def at(self, periods: Any) -> "Terms":
        return Terms._make([*(part[periods] for part in self[:4]), *self[4:]])


class Bill(NamedTuple):
    """The bill of some periods, or of one, in $/h. `changes` are those of the sites' withdrawals."""

    loads: np.ndarray
    """The MW that pay the market's price before any shift: the sites' loads, less any hedge."""
    hedged: np.ndarray
    terms: Terms

    @classmethod
    def plain(cls, loads: np.ndarray) -> "Bill":
        return cls(loads, 0 * loads, Terms.plain(loads.shape))

    def at(self, periods: Any) -> "Bill":
        return Bill(self.loads[periods], self.hedged[periods], self.terms.at(periods))

    @property
    def hubs(self) -> int:
        return self.terms.members.shape[1]

    def exposure(self, changes: Any) -> Any:
        """The MW that pay each price after these changes. The best valid prices are the least along it."""
        return self._placed(self.loads + changes, self.terms.contracts)

    def gross_exposure(self, changes: np.ndarray) -> np.ndarray:
        """The same without the hedge and the contracts: that of the flexible payment."""
        return self._placed(self.loads + self.hedged + changes, 0.0)

    def _placed(self, withdrawals: Any, contracts: np.ndarray | float) -> Any:
        if not self.hubs:
            return withdrawals
        at_hubs = self.terms.weights * (withdrawals @ self.terms.members) + contracts
        return np.concatenate([at_hubs, withdrawals * float(not self.terms.by_area)], axis=-1)

    def at_sites(self, amounts: np.ndarray) -> np.ndarray:
        """Amounts at the sites, with a 0 for each hub before them."""
        return np.concatenate([np.zeros((*amounts.shape[:-1], self.hubs)), amounts], axis=-1)

    def paid(self, prices: np.ndarray) -> np.ndarray:
        """The market's price that each site pays: its LMP, or that of its area."""
        if self.terms.by_area:
            return (prices[..., : self.hubs] * self.terms.weights) @ self.terms.members.T
        return prices[..., self.hubs :]

    def rates(self, prices: np.ndarray) -> np.ndarray:
        """What one more MW at each site adds to the bill, as long as these prices hold."""
        return self.paid(prices) + self.terms.tariff

    def amount(self, prices: Any, changes: Any) -> Any:
        """The bill without the cost of moving. The prices and changes may be Pyomo's variables too."""
        return (prices * self.exposure(changes)).sum(axis=-1) + self.tariff_payment(changes)

    def tariff_payment(self, changes: Any) -> Any:
        return (self.terms.tariff * (self.loads + self.hedged + changes)).sum(axis=-1)

    def contract_income(self, prices: Any) -> Any:
        return 0.0 - (prices[..., : self.hubs] * self.terms.contracts).sum(axis=-1)

    def moving(self, shifts: np.ndarray) -> np.ndarray:
        """The cost of some shifts of load, which leave out what batteries do. The planner counts it too."""
        return self.terms.shift_cost * np.maximum(-shifts, 0).sum(axis=-1)

    def moving_slopes(self, shifts: np.ndarray) -> np.ndarray:
        """The gradient of `moving` at some shifts."""
        return -self.terms.shift_cost * (shifts < 0)

    def without_bound(self, directions: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """The bill, plus or minus infinity, where the valid prices have no bound in these directions."""
        return np.copysign(np.inf, (directions * self.exposure(changes)).sum(axis=-1))

    def derivatives(
        self, shifts: np.ndarray, prices: np.ndarray, slopes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A plain bill's gradients and Hessians by the shift, in regions where the prices have these `slopes`."""
        return prices + np.einsum("cij,cj->ci", slopes, self.exposure(shifts)), 2 * slopes

    def by_duality(self, cost: Any, squares: Any, dual_rest: Any) -> Any:
        """The sites' LMPs times their loads at any optimum, by strong duality, in terms as convex as the cost.

        `squares` is the cost's quadratic part, and `dual_rest` the dual objective's terms for all but the sites.
        """
        return cost + squares - dual_rest

    def cost_cutoff(self, share: Any, scaled_cost: Any, payment: float) -> Any:
        """The system cost above which a shift has a plain bill above `payment`. No other bill has such a cutoff.

        The system cost V is convex, so for a `share` t below 1 the payment at exposure x is at least
        (V(x) − V(t·x))/(1 − t). `scaled_cost` is at least V(t·x).
        """
        return scaled_cost + (1 - share) * payment

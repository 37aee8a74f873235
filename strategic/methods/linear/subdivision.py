"""A finished search as plain arrays: the vertices, faces and pieces of the system cost."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from clearing.conventions.tolerances import COST_TOLERANCE, RECHECK_TOLERANCE, TIE_TOLERANCE
from clearing.solving.deadline import Deadline
from strategic.consumer.bill import Bill
from strategic.consumer.bill_kernel import bill_rows
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.linear.faces import Faces, best_prices_on, faces_of
from strategic.methods.linear.hour_search import HourSearch
from strategic.methods.linear.polytope import CONFIRMED, CUTS, FEASIBILITY_CUTS, IMPOSED, USED, Polytope
from strategic.methods.linear.probing import COST, CUTOFF, PAYMENT, PRICES, STATUS, TURNOVER, priced
from strategic.problem.answers import Unfinished

_GROUP = 10_000
"""Faces that are priced between two looks at the clock."""


class Billing(NamedTuple):
    """How one period's points are billed. A point is the change at each site, and then each battery's charging."""

    bill: Bill
    places: np.ndarray
    """A 1 at each battery's site: (batteries, sites)."""
    origin: np.ndarray | None = None
    """The point from which the search begins, where the baseline cannot be served."""

    @classmethod
    def of(cls, shifts: ShiftSet) -> "Billing":
        return cls(shifts.bill, shifts.spread[shifts.loads.shape[1] :])

    @classmethod
    def plain(cls, loads: np.ndarray) -> "Billing":
        return cls(Bill.plain(loads[None]), np.zeros((0, len(loads))))

    def put_into(self, search: HourSearch) -> None:
        search.row[:], own = bill_rows(self.bill, search.hubs), search.hour.bill
        if self.origin is not None:
            own.loads[:] += self.origin[: len(own.loads)]
            own.origin[:] = self._shifts(self.origin)

    def _shifts(self, points: np.ndarray) -> np.ndarray:
        batteries, sites = self.places.shape
        return points[..., :sites] - points[..., sites : sites + batteries] @ self.places

    def moving(self, points: np.ndarray) -> np.ndarray:
        return self.bill.moving(self._shifts(points))

    def tilts(self, prices: np.ndarray) -> np.ndarray:
        """How much more the bill grows with each site's load than the system cost does, while these prices hold."""
        return self.bill.rates(prices) - prices[:, self.bill.hubs :]


@dataclass(frozen=True, eq=False)
class Subdivision:
    """The system cost over a domain. Costs are in $/h above the baseline's; payments are the least there.

    Both include any cost of moving. Prices are those of the bill.
    """

    billing: Billing
    points: np.ndarray
    costs: np.ndarray
    payments: np.ndarray
    prices: np.ndarray
    edges: np.ndarray
    """Pairs of positions in `points`."""
    faces: Faces
    """The edges and then those of more dimensions, as far as they were asked for.

    A face stands once for each of the prices that are best somewhere on it.
    """
    face_offsets: np.ndarray
    """Payment less cost, and less the `tilts` times the point. It is constant inside a face."""
    face_prices: np.ndarray
    slopes: np.ndarray
    """A row per cut: constant + slope·point is at most the cost (a piece) or at most 0 (a feasibility cut)."""
    constants: np.ndarray
    is_piece: np.ndarray
    imposed: int
    """The number of first cuts, which make the domain."""
    baseline_cost: float
    baseline_payment: float
    baseline_prices: np.ndarray
    turnover: float
    all_served: bool
    is_cut_off: bool
    """Whether shifts above a cutoff are left out."""

    @property
    def sites(self) -> int:
        return self.billing.places.shape[1]

    @property
    def serves_baseline(self) -> bool:
        """Whether the baseline can be served. If not, its figures are those of the point where the search began."""
        return self.billing.origin is None

    @property
    def feasibility_cuts(self) -> np.ndarray:
        """The feasibility cuts, as rows [normal, constant] in MW of shift."""
        own = self.imposed + np.flatnonzero(~self.is_piece[self.imposed :])
        rows = np.column_stack([self.slopes[own, : self.sites], self.constants[own]])
        return rows / np.linalg.norm(rows[:, :-1], axis=1, keepdims=True)


class _Reader:
    """The confirmed vertices of a finished search, measured from the baseline, and the prices on their faces."""

    def __init__(
        self, market: Any, search: HourSearch, polytope: Polytope, billing: Billing, deadline: Deadline
    ) -> None:
        self._market, self._search, self._billing, self._deadline = market, search, billing, deadline
        self.turnover, self._sites = search.hour.baseline[TURNOVER], billing.places.shape[1]
        self._unused = search.hubs - billing.bill.hubs
        """The market's hubs, if the bill has none."""
        self.origin = np.zeros(polytope.points.shape[1]) if billing.origin is None else billing.origin
        self.vertices = vertices = np.flatnonzero(polytope.state[: polytope.counts[USED]] == CONFIRMED)
        self.points = polytope.points[vertices] + self.origin
        self.costs, self.payments = polytope.heights[vertices], polytope.payments[vertices]
        self._moving = billing.moving(self.points)
        self.prices = self._best_prices(polytope)

    def _best_prices(self, polytope: Polytope) -> np.ndarray:
        """The prices of each vertex's payment. Where rounding left it short of a price step, they are a piece's."""
        bill, changes = self._billing.bill, self.points[:, : self._sites]
        prices = polytope.prices[self.vertices, self._unused :]
        missed = bill.amount(prices, changes) + self._moving - self.payments
        for own in np.flatnonzero(np.isfinite(missed) & (missed > RECHECK_TOLERANCE * self.turnover)):
            cuts = [cut for cut in polytope.facets[self.vertices[own]] if cut >= 0 and polytope.is_piece[cut]]
            if cuts:  # one of several vertices at a point may lie on limits alone
                others = polytope.cut_prices[cuts, self._unused :]
                prices[own] = others[np.argmin(bill.amount(others, changes[own]))]
        return prices

    def _priced(self, points: np.ndarray, directions: np.ndarray | None = None) -> np.ndarray:
        """What `priced` gives at some points."""
        market, search, parts = self._market, self._search, []
        for start in range(0, len(points), _GROUP):
            if not self._deadline.remaining:
                raise Unfinished(self._deadline.failure)
            own = slice(start, start + _GROUP)
            selection = None if directions is None else directions[own]
            moved, compiled = points[own] - self.origin, search.is_compiled(market)
            parts.append(priced(market, search.hour, moved, compiled, selection=selection))
        return np.vstack(parts)

    def _offsets(self, surplus: np.ndarray, prices: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The offsets of these prices, from the payment less the cost at a point where each holds."""
        return surplus - (self._billing.tilts(prices) * points[:, : self._sites]).sum(axis=1)

    def by_lmps(self, faces: Faces) -> tuple[np.ndarray, np.ndarray]:
        """Each face's offset and prices, for a bill at the sites' LMPs. The same prices are then best all over it."""
        points, prices, sites = self.points, self.prices, self._sites
        of_vertices, costs = (
            self._offsets(self.payments - self.costs, prices, points),
            self.costs - self._moving,
        )
        centres = faces.centres(np.column_stack([costs, points]))
        # A face's prices hold at its vertices too. So where a vertex's best ones hold on the face, they are its best.
        heir = faces.highest(of_vertices)
        offsets, face_prices = of_vertices[heir], prices[heir]
        steps = (centres[:, 1:] - points[heir])[:, :sites]
        promised = costs[heir] + (steps * face_prices[:, -sites:]).sum(axis=1)
        left = np.flatnonzero(
            (promised < centres[:, 0] - COST_TOLERANCE * self.turnover) | (offsets == -np.inf)
        )
        if left.size:
            found = self._priced(centres[left, 1:])
            face_prices[left] = found[:, PRICES + self._unused :]
            surplus = found[:, PAYMENT] - found[:, COST]
            offsets[left] = self._offsets(surplus, face_prices[left], centres[left, 1:])
        return offsets, face_prices

    def by_areas(self, faces: Faces) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same for a bill at the areas' prices, which may have several on a face. First comes the face of each."""
        bill, sites = self._billing.bill, self._sites

        def price(points: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            found = self._priced(points, directions)
            return found[:, STATUS], found[:, PRICES:]

        tie, compiled = TIE_TOLERANCE * self.turnover, self._search.is_compiled(self._market)
        owners, prices, unbounded = best_prices_on(faces, self.points, bill, price, tie, compiled)
        first = faces.members[faces.starts[owners]]
        surplus = bill.amount(prices, self.points[first, :sites]) + (self._moving - self.costs)[first]
        return (
            owners,
            np.where(unbounded, -np.inf, self._offsets(surplus, prices, self.points[first])),
            prices,
        )


def read_subdivision(
    market: Any, search: HourSearch, polytope: Polytope, billing: Billing, dimensions: int, deadline: Deadline
) -> Subdivision:
    """The subdivision of a finished search, with prices on its faces of up to so many `dimensions`."""
    found = _Reader(market, search, polytope, billing, deadline)
    vertices, position = found.vertices, np.full(polytope.counts[USED], -1)
    position[vertices] = np.arange(len(vertices))
    ends = position[polytope.neighbours[vertices]]
    starts, slots = np.nonzero(ends > np.arange(len(vertices))[:, None])
    edges = np.column_stack([starts, ends[starts, slots]])
    faces = faces_of(edges if dimensions else edges[:0], polytope.facets[vertices], dimensions)
    if billing.bill.terms.by_area and len(faces.members):
        owners, offsets, prices = found.by_areas(faces)
        edges, faces = edges[owners[owners < len(edges)]], faces.repeated(owners)
    else:
        offsets, prices = found.by_lmps(faces)
    if np.isnan(offsets).any():
        raise Unfinished(deadline.failure)
    cuts, baseline = slice(polytope.counts[CUTS]), search.hour.baseline
    return Subdivision(
        billing,
        found.points,
        found.costs,
        found.payments,
        found.prices,
        edges,
        faces,
        offsets,
        prices,
        polytope.slopes[cuts].copy(),
        polytope.constants[cuts] - polytope.slopes[cuts] @ found.origin,
        polytope.is_piece[cuts] == 1,
        int(polytope.counts[IMPOSED]),
        float(baseline[COST]),
        float(baseline[PAYMENT]),
        search.hour.baseline_prices.copy(),
        float(found.turnover),
        not polytope.counts[FEASIBILITY_CUTS],
        bool(baseline[CUTOFF] < np.inf),
    )

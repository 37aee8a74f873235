"""The shifts open to the consumer, set (2) of the strategic paper, as arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from clearing.model.program import LinearProgram, diagonal_term, linear_program, matrix_of
from strategic.consumer.bill import Bill, Terms
from strategic.consumer.tie_weights import l1_weight

_SURROUNDINGS = 0.01
"""The MW around a shift set that hold the regions of its best prices.

It is far above rounding, and adds few regions.
"""

RETREATS = (1e-9, 1e-8, 1e-7, 1e-6, 1e-5)
"""The MW by which to step back, in turn, from a feasibility boundary that rounding has put a shift beyond.

They run from the distance at which shifts are one point to the residual that the check of an answer accepts.
"""


def retreated(shifts: np.ndarray, distance: float) -> np.ndarray:
    """Each shift, about so many MW nearer to the baseline."""
    return shifts * (1 - distance / (1 + np.linalg.norm(shifts, axis=-1, keepdims=True)))


class Domain(NamedTuple):
    """The shifts over which regions are sought: the part of a simplex where rows·point ≤ bounds."""

    corners: np.ndarray
    """The corners of the simplex."""
    rows: np.ndarray
    bounds: np.ndarray

    def around(self, origin: np.ndarray) -> "Domain":
        """The same points, measured from another origin."""
        return Domain(self.corners - origin, self.rows, self.bounds - self.rows @ origin)


class Plans(NamedTuple):
    """All that the consumer may do in some periods. A move is one site's shift, or one battery's charging, in one."""

    program: LinearProgram
    """Its first columns are each move's rise and fall, in turn; the rest are levels. Its cost is the total shift."""
    change: sparse.csc_array
    """From its columns to the change in each period's withdrawal at each site."""
    charging: sparse.csc_array
    """From its columns to each period's charging of each battery."""
    moves: int
    exclusive: np.ndarray
    """Columns that may not be above 0 together with the next one."""

    def moved(self, values: np.ndarray) -> np.ndarray:
        return values[: 2 * self.moves : 2] - values[1 : 2 * self.moves : 2]


class State(NamedTuple):
    """One amount that starts at 0, and grows by `sign` times a period's total change in withdrawal, times a gain."""

    sign: float
    gains: np.ndarray
    """The gains for a fall and for a rise: (periods, 2)."""
    most: np.ndarray
    """The most that the amount may be after each period."""


@dataclass(frozen=True, eq=False)
class ShiftSet:
    """lower ≤ shift ≤ upper, rows·shift ≤ bounds, and the shifts sum to 0. It always holds the shift 0.

    `loads`, `lower`, `upper` and `hedged` are (periods, sites) in MW; `lower` is finite.
    """

    loads: np.ndarray
    """The part of each site's load that pays the market's price."""
    lower: np.ndarray
    upper: np.ndarray
    rows: np.ndarray
    bounds: np.ndarray
    terms: Terms
    hedged: np.ndarray | None = None
    """The rest of each site's load, which has a fixed price.

    To every method it is one more fixed load of the market.
    """

    @property
    def nominal(self) -> np.ndarray:
        return self.loads if self.hedged is None else self.loads + self.hedged

    @property
    def bill(self) -> Bill:
        return Bill(self.loads, 0 * self.loads if self.hedged is None else self.hedged, self.terms)

    @property
    def is_covered(self) -> bool:
        """Whether a hedge or a contract makes the bill's exposure differ from that of the flexible payment."""
        return self.hedged is not None or self.terms.has_contracts

    def hedging(self, shares: np.ndarray | float) -> Self:
        """The set with a share of the nominal load at a fixed price, or one for each period."""
        hedged = np.reshape(shares, (-1, 1)) * self.nominal
        return replace(self, loads=self.nominal - hedged, hedged=hedged)

    def at(self, periods: Any) -> Self:
        names = ("loads", "lower", "upper", *(() if self.hedged is None else ("hedged",)))
        own = {name: getattr(self, name)[periods] for name in names}
        return replace(self, terms=self.terms.at(periods), **own)

    def within(self, alpha: float) -> Self:
        """The part where no site changes by more than `alpha` times its load; all of it for infinity."""
        if alpha == np.inf:
            return self
        extent = alpha * self.nominal
        return replace(self, lower=np.maximum(self.lower, -extent), upper=np.minimum(self.upper, extent))

    def spans(self) -> list[slice]:
        """The runs of periods that are planned at once."""
        return [slice(period, period + 1) for period in range(len(self.loads))]

    @property
    def states(self) -> int:
        """The number of amounts that pass from one period to the next."""
        return 0

    def state(self) -> State:
        """The one amount that passes from one period to the next, in a set that has at most one."""
        return State(1.0, np.ones((len(self.loads), 2)), np.zeros(len(self.loads)))

    def heading(self, steps: np.ndarray) -> Self:
        """The set with its batteries held to the direction of these (periods, batteries) steps, to spare a choice."""
        return self

    def by_hour(self) -> "ShiftSet":
        """The shifts that balance within each period."""
        return ShiftSet(self.loads, self.lower, self.upper, self.rows, self.bounds, self.terms, self.hedged)

    def _totals(self) -> np.ndarray:
        """The least and the greatest sum of each period's changes in withdrawal: (2, periods)."""
        return np.zeros((2, len(self.loads)))

    def hulls(self) -> list[Domain]:
        """For each period, a domain of changes in withdrawal that holds all that are open, and a little more.

        The consumer's best prices are those of slightly other loads, so their region must be in it too.
        """
        lower, upper = (ends @ self.spread for ends in self.ranges())
        least, most = self._totals()
        lower, unit, total = lower - _SURROUNDINGS, np.eye(lower.shape[1]), np.ones(lower.shape[1])
        extent = most + _SURROUNDINGS - lower.sum(axis=1)
        corners = lower[:, None] + extent[:, None, None] * np.vstack([0 * total, unit])
        bounds = np.column_stack([upper, -least]) + _SURROUNDINGS
        rows = np.vstack([unit, -total])
        return [Domain(own, rows, limits) for own, limits in zip(corners, bounds, strict=True)]

    @property
    def spread(self) -> np.ndarray:
        """The matrix from one period's moves to the change in its withdrawals: (moves, sites)."""
        return np.eye(self.loads.shape[1])

    def ranges(self, served: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """The ranges of the moves: (periods, moves) each.

        A site gains at most what leaves the others or is `served` late.
        """
        return self.lower, np.minimum(
            self.upper, served + (self.lower - self.lower.sum(axis=1, keepdims=True))
        )

    def _balances(self) -> tuple[np.ndarray, np.ndarray]:
        """What each rise and fall adds to each balance, (periods, balances, 2·moves), and the most each may hold."""
        periods, sites = self.loads.shape
        return np.tile([-1.0, 1.0], (periods, 1, sites)), np.zeros((periods, 1))

    def _efforts(self) -> np.ndarray:
        """How much each period's shifts count in the total."""
        return np.ones(len(self.loads))

    def _lossy(self) -> np.ndarray:
        """Flags for one period's moves that may not rise and fall at once."""
        return np.zeros(len(self.spread), bool)

    @cached_property
    def plans(self) -> Plans:
        """The linear program of all plans. level(t) = level(t − 1) + gains · moves, for each balance.

        Shifts that sum to 0 keep a level of 0.
        """
        lower, upper = self.ranges()
        periods, sites = self.loads.shape
        gains, most = self._balances()
        parts, levels = np.repeat(np.eye(lower.shape[1]), 2, axis=1), np.arange(most.size)
        parts[:, 1::2] *= -1
        first, limits = 2 * lower.size, np.tile(self.bounds, periods)
        matrix = matrix_of(
            (most.size + len(limits), first + most.size),
            diagonal_term(gains),
            (levels, first + levels, -1.0),
            (levels[most.shape[1] :], first + levels[: -most.shape[1]], 1.0),
            diagonal_term(np.tile(self.rows @ parts[:sites], (periods, 1, 1)), most.size),
        )
        program = linear_program(
            matrix,
            np.append(l1_weight(np.arange(first)) * self._efforts().repeat(parts.shape[1]), 0 * levels),
            (0, np.append(np.stack([upper, -lower], axis=2), most)),
            (np.append(0 * levels, np.full(len(limits), -inf)), np.append(0 * levels, limits)),
        )
        change, charging = (
            matrix_of((periods * len(own), matrix.shape[1]), diagonal_term(np.tile(own, (periods, 1, 1))))
            for own in (self.spread.T @ parts, parts[sites:])
        )
        exclusive = 2 * np.flatnonzero(np.tile(self._lossy(), periods))
        return Plans(program, change, charging, lower.size, exclusive)

    def moving_costs(self, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """The cost of moving for each column of `plans`, with a weight for each period."""
        (periods, sites), costs = self.loads.shape, np.zeros(len(self.plans.program.cost))
        falls = costs[: 2 * self.plans.moves].reshape(periods, -1, 2)[:, :sites, 1]
        falls[:] = (weights * self.terms.shift_cost)[:, None]
        return costs

    def shifts_in(self, changes: np.ndarray, charging: np.ndarray) -> np.ndarray:
        """The shifts of load among some changes in withdrawal, of which the batteries' `charging` is the rest."""
        return changes - charging @ self.spread[self.loads.shape[1] :]

    def inequalities(self, period: int) -> tuple[np.ndarray, np.ndarray]:
        """All finite limits of one period as rows·shift ≤ bounds."""
        unit = np.eye(self.loads.shape[1])
        bounds = np.concatenate([-self.lower[period], self.upper[period], self.bounds])
        return np.vstack([-unit, unit, self.rows])[np.isfinite(bounds)], bounds[np.isfinite(bounds)]

    def domains(self) -> list[Domain]:
        unit = np.eye(self.loads.shape[1])
        spare = -self.lower.sum(axis=1)
        corners, rows = self.lower[:, None] + spare[:, None, None] * unit, np.vstack([unit, self.rows])
        bounds = np.hstack([np.minimum(self.upper, spare[:, None]), np.tile(self.bounds, (len(spare), 1))])
        return [Domain(corner, rows, bound) for corner, bound in zip(corners, bounds, strict=True)]

    def widened(self, period: int, margin: float) -> Domain:
        """A domain that holds every load within `margin` of an allowed one, balanced or not."""
        sites = self.loads.shape[1]
        rows, bounds = self.inequalities(period)
        rows, bounds = np.vstack([rows, -np.ones(sites)]), np.append(bounds, 0)
        lower = self.lower[period] - margin
        corners = lower + (sites * margin - lower.sum()) * np.eye(sites + 1, sites)
        return Domain(corners, rows, bounds + margin * np.abs(rows).sum(axis=1))

    def sliced(self, period: int, axes: np.ndarray) -> Domain:
        """The part in the line or plane that one or two balanced shifts, each at least 1 MW long, span."""
        extent = 10 * (1 - self.lower[period].sum())
        corners = np.array([[-1.0], [1]]) if len(axes) == 1 else np.array([[-1.0, -1], [3, -1], [-1, 3]])
        return Domain(extent * corners @ axes, *self.inequalities(period))

    def lifted(self, period: int, top: float = 1.0) -> Domain:
        """The domain of (shift, α) for α from 0 to `top`."""
        loads = self.nominal[period]
        sites = len(loads)
        corners = np.zeros((sites + 1, sites + 1))
        corners[:-1] = np.column_stack([loads.sum() * np.eye(sites) - loads, np.ones(sites)])
        rows, bounds = self.inequalities(period)
        rows = np.block([[np.eye(sites), -loads[:, None]], [rows, np.zeros((len(rows), 1))]])
        return Domain(top * corners, rows, np.concatenate([np.zeros(sites), bounds]))

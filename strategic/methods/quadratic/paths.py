"""Paths of the best shift as α grows, along each of which payment and cost are parabolas, and their lower envelope."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from clearing.conventions.tolerances import ALPHA_TOLERANCE

PLACES = np.array([0, 0.5, 1])
"""The shares of a path's span at which it is sampled. Three values fix a parabola."""

_FIT = np.linalg.inv(np.vander(PLACES, increasing=True))


class Paths(NamedTuple):
    """Some paths. A parabola is a row of coefficients, the constant first, in the share of the path's span."""

    start: np.ndarray
    """The α at which each path begins."""
    stop: np.ndarray
    payment: np.ndarray
    """The change in payment from the baseline, as a parabola."""
    cost: np.ndarray
    """The change in system cost from the baseline, as a parabola."""
    surprise: np.ndarray
    """The $/h by which both changes differ from what the baseline's prices predict."""

    def only(self, chosen: Any) -> "Paths":
        return Paths._make(part[chosen] for part in self)

    def payment_from(self, origin: float) -> np.ndarray:
        """Each path's change in payment as a parabola in α − origin."""
        start, length = self.start - origin, self.stop - self.start
        constant, slope, bend = (self.payment / length[:, None] ** np.arange(3)).T
        return np.column_stack([constant - slope * start + bend * start**2, slope - 2 * bend * start, bend])


def fitted(values: np.ndarray) -> np.ndarray:
    """The parabolas through some rows of values at the `PLACES`."""
    return values @ _FIT.T


def with_resting(paths: list[Paths], top: float) -> Paths:
    """All these paths, after the one that stays at the baseline up to α = `top`."""
    resting = Paths(np.zeros(1), np.array([top]), np.zeros((1, 3)), np.zeros((1, 3)), np.zeros(1))
    return Paths._make(map(np.concatenate, zip(resting, *paths, strict=True)))


def _roots(parabolas: np.ndarray) -> np.ndarray:
    """The two roots of each parabola, which are NaN or infinite where there are fewer."""
    constant, slope, bend = parabolas.T
    with np.errstate(all="ignore"):
        half = -(slope + np.copysign(np.sqrt(slope**2 - 4 * bend * constant), slope)) / 2
        return np.column_stack([half / bend, constant / half])


def split_at_cost(paths: Paths, tolerance: float) -> tuple[Paths, np.ndarray]:
    """The paths, cut where their cost passes the tolerance, and which parts are above it."""
    roots = np.clip(np.nan_to_num(_roots(paths.cost - [tolerance, 0, 0])), 0, 1)
    shares = np.sort(np.pad(roots, ((0, 0), (1, 1)), constant_values=(0, 1)), axis=1)
    begin, end = shares[:, :-1].ravel(), shares[:, 1:].ravel()
    whole = paths.only(np.arange(len(shares)).repeat(3))
    powers = (begin[:, None] + (end - begin)[:, None] * PLACES)[..., None] ** np.arange(3)
    payments, costs = (np.einsum("pc,pqc->pq", part, powers) for part in (whole.payment, whole.cost))
    start, stop = (whole.start + (whole.stop - whole.start) * share for share in (begin, end))
    kept = stop - start > ALPHA_TOLERANCE
    parts = Paths(start, stop, fitted(payments), fitted(costs), whole.surprise)
    return parts.only(kept), costs[kept, 1] > tolerance


def first_win(paths: Paths, marked: np.ndarray, tie: float) -> float:
    """The least α from which a marked path pays less than all others."""
    first, rivals = inf, paths.only(~marked)
    for path in np.flatnonzero(marked)[np.argsort(paths.start[marked])]:
        start, stop = paths.start[path], paths.stop[path]
        if start >= first:
            break
        live = rivals.only((rivals.start < stop) & (rivals.stop > start))
        leads = live.payment_from(start) - paths.only([path]).payment_from(start)
        begins, ends = live.start - start, live.stop - start
        events = np.concatenate([[0, stop - start], begins, ends, _roots(leads).ravel()])
        events = np.unique(events[(events >= 0) & (events <= stop - start)])
        middles = (events[:-1] + events[1:])[:, None] / 2
        rivalled = (begins <= middles) & (middles <= ends) & (middles ** np.arange(3) @ leads.T <= tie)
        wins = events[:-1][~rivalled.any(axis=1) & (np.diff(events) > ALPHA_TOLERANCE)]
        first = min(first, start + wins.min(initial=inf))
    return round(first, 10)

"""Upper bounds for every choice of links at once: a facet's bound is linear in their capacities."""

from math import inf

import numpy as np
from scipy import sparse

from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import INDEX_TOLERANCE
from clearing.model.program import linear_program
from clearing.solving.solve import solve
from flexindex.bounds.facet_pool import ratios
from flexindex.ranking.appraisal import Appraiser
from flexindex.systems.batch import Links


class Cuts:
    """size ≤ constants + slopes·amounts, for all amounts that sum to at most `total`.

    An amount is a link's MW if `in_mw`, and otherwise 1 for a link that is built with its share of the load.
    """

    def __init__(self, appraiser: Appraiser, total: float, in_mw: bool) -> None:
        self.appraiser, self.total, self.in_mw, batch = appraiser, total, in_mw, appraiser.models.batch
        self.constants = np.zeros(0)
        self.slopes = np.zeros((0, len(appraiser.candidates.ends)))
        durations = appraiser.candidates.durations
        self._energy = np.broadcast_to(
            durations * (1 if in_mw else appraiser.sendable), (len(batch), len(durations))
        )
        # All balances together limit the size whatever is built, and so keep most cuts clear of the kinks.
        balances = (batch.row_lower == batch.row_upper).all(axis=0) * np.sign(
            batch.common.uncertain.sum(axis=1)
        )
        facets = appraiser.facets
        facets.add(balances, -balances)
        most = (
            np.ptp(facets.weights @ appraiser.columns.T, axis=1)[:, None] * total * self._energy.max(axis=1)
        )
        sizes = ratios(facets.slacks + most, facets.speeds)
        self._largest = sizes[~facets.clipped].min(axis=0, initial=inf)
        """For each period, a size that no choice passes, or need pass."""

    def links(self, amounts: np.ndarray) -> Links:
        chosen = np.flatnonzero(amounts)
        return self.appraiser.links(chosen.tolist(), amounts[chosen] if self.in_mw else None)

    def value(self, amounts: np.ndarray) -> float:
        return float((self.constants + self.slopes @ amounts).min(initial=inf))

    def tighten(self, amounts: np.ndarray) -> bool:
        """Add the best cut for these amounts that the known facets give. False if that is no better."""
        facets, shares = self.appraiser.facets, self.appraiser.start.shares
        if not len(facets.weights):
            return False
        slacks, speeds = facets.slacks_with(self.links(amounts)), facets.speeds.copy()
        sizes, periods = ratios(slacks, speeds), np.arange(slacks.shape[1])
        unchecked = facets.clipped[:, None] & (self._largest > self.appraiser.models.crossings * (1 + 1e-12))
        while True:
            if shares is None:
                at = np.unravel_index([sizes.argmin()], sizes.shape)
            else:
                at = sizes.argmin(axis=0)[shares > 0], periods[shares > 0]
            if not unchecked[at].any():
                break
            for facet, period in np.transpose(at)[unchecked[at]]:
                speeds[facet, period], unchecked[facet, period] = self._chord(facet, period), False
            sizes[at] = ratios(slacks[at], speeds[at])
        parts = np.ones(1) if shares is None else shares[at[1]]
        value = parts @ sizes[at]
        if value + INDEX_TOLERANCE / 100 * max(value, 1) >= self.value(amounts):
            return False
        self._add(at[0], at[1], parts / speeds[at])
        return True

    def _add(self, facets: np.ndarray, periods: np.ndarray, factors: np.ndarray) -> None:
        pool, (first, second) = self.appraiser.facets, self.appraiser.candidates.ends.T
        slopes = np.zeros(len(first))
        for facet in np.unique(facets):
            energy = factors[facets == facet] @ self._energy[periods[facets == facet]]
            prices = self.appraiser.columns @ pool.weights[facet]
            relief = prices[first] - prices[second]
            slopes += np.maximum(relief * energy[first], -relief * energy[second])
        self.constants = np.append(self.constants, factors @ pool.slacks[facets, periods])
        self.slopes = np.vstack([self.slopes, slopes])

    def _chord(self, facet: int, period: int) -> float:
        """A speed that holds up to the period's largest size, for a facet that a parameter stops approaching at 0."""
        models, weights = self.appraiser.models, self.appraiser.facets.weights[facet]
        system, shape, nominal = models.batch.common, models.shapes.at(period), models.batch.nominal[period]
        plain, clipped, largest = weights @ system.unclipped, weights @ system.clipped, self._largest[period]
        if not shape.origin.size:
            return 0.0
        speeds = []
        for normal in (plain + clipped * (nominal >= 0), plain):
            direction = shape.deviation(shape.corner(normal @ shape.axes))
            chord = np.maximum(direction + nominal / largest, 0) - nominal.clip(0) / largest
            speeds.append(
                plain @ direction + clipped @ np.where(clipped < 0, chord, direction * (nominal >= 0))
            )
        return max(speeds)

    def best_amounts(self) -> tuple[float, np.ndarray]:
        """The greatest size that the cuts allow if any part of a link may be built, and amounts that reach it."""
        count, width = self.slopes.shape
        if not count:
            return inf, np.zeros(width)
        matrix = sparse.csr_array(np.block([[-self.slopes, np.ones((count, 1))], [np.ones(width), 0]]))
        bounds = (
            np.append(np.zeros(width), -inf),
            np.append(np.full(width, self.total if self.in_mw else 1), inf),
        )
        solution = solve(
            linear_program(
                matrix, -np.eye(1, width + 1, width)[0], bounds, (-inf, np.append(self.constants, self.total))
            )
        )
        if not solution.optimal:
            raise NoAnswer(
                "failed", "HiGHS could not choose among the links. Check the case for extreme values."
            )
        # Any weights on the cuts that sum to 1 give a bound, so this one does not rest on the solver's accuracy.
        weights = np.abs(solution.duals[:-1]) / np.abs(solution.duals[:-1]).sum()
        gains = np.sort(weights @ self.slopes)[::-1]
        bound = weights @ self.constants + (
            self.total * gains[0] if self.in_mw else gains[: int(self.total)].sum()
        )
        if self.appraiser.start.shares is None:
            self._largest = np.minimum(self._largest, max(bound, INDEX_TOLERANCE))
        amounts = np.where(solution.values[:-1] > 1e-9 * self.total, solution.values[:-1], 0)
        return float(bound), amounts * min(self.total / (amounts.sum() or 1), 1)

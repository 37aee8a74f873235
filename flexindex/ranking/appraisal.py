"""Bounds on the worst or the mean index of some hours, with any links built. One hour is a batch of one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from clearing.conventions.errors import listing
from clearing.conventions.tolerances import INDEX_TOLERANCE
from clearing.model.limit_names import grouped, in_hour
from clearing.model.monitored import Monitored, Rounds
from clearing.solving.deadline import Allowances, Deadline
from flexindex.bounds.facet_pool import FacetPool
from flexindex.bounds.method import Method
from flexindex.bounds.model import HourModels, all_met, met, require_order
from flexindex.hours.prover import Found, Prover
from flexindex.ranking.candidates import Candidates, LinkBuilder
from flexindex.ranking.rule_pools import MOST_POOLS, RulePools, Seed
from flexindex.systems.batch import Links

_IN_ORDER = 100
"""Hours of like doubt that are proven in order, since a rule is found soonest from that of the hour before."""


class Appraisal(NamedTuple):
    """Bounds on a size, and the constraints that stop the set at the upper one."""

    lower: float
    upper: float
    limiting: str
    timed_out: bool


@dataclass(frozen=True, eq=False)
class Start:
    """What every chunk begins with: hours that can be served, with a floor under each place, and what is known."""

    models: HourModels
    hours: np.ndarray
    """The hours' numbers, if limits are to name them."""
    shares: np.ndarray | None
    """Each hour's share in the mean, or None where the worst hour counts."""
    lowers: np.ndarray
    """A lower bound on each hour's size with no link."""
    weights: np.ndarray
    method: Method
    """The method, whose time limit is for one hour of one candidate."""
    seeds: Mapping[int, Seed] = field(default_factory=dict)
    """The seeds of the pools of rules, by period.

    An hour with one is cheap to prove, so that is done even if its bounds are within the gap.
    """

    @property
    def few_matter(self) -> bool:
        """Whether one candidate after another must prove the same few hours."""
        return self.shares is None or len(self.shares) <= MOST_POOLS

    def size(self, sizes: np.ndarray) -> float:
        """The size whose index is the worst or the mean of those of these sizes."""
        if self.shares is None:
            return float(sizes.min())
        power, counted = self.models.shapes.power, self.shares > 0
        return float(self.shares[counted] @ sizes[counted] ** power) ** (1 / power)

    def appraiser(self, candidates: Candidates) -> "Appraiser":
        return Appraiser(self, candidates, pools=self.few_matter)


class Appraiser(LinkBuilder):
    """What bounds the index with one candidate after another.

    A link never lowers an index. So only those hours are proven anew in which it may matter.
    """

    def __init__(self, start: Start, candidates: Candidates, pools: bool = False) -> None:
        """With `pools`, single links share their rules, and no others can be bounded."""
        self.start, self.models, self.proofs = start, start.models.select(slice(None)), 0
        super().__init__(candidates, self.models.batch)
        self.facets = FacetPool(self.models, start.weights)
        self._rounds = Rounds(Monitored.always(1))
        self._pools = RulePools(self.facets, start.seeds) if pools else None

    @cached_property
    def _firm_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Each hour's bound by the facets that no link moves, and the hours in which that leaves links any say."""
        firm = np.ptp(self.facets.weights @ self.columns.T, axis=1) < 1e-12
        firm_uppers = self.facets.sizes(self.models.batch.no_links())[firm].min(axis=0, initial=inf)
        attainable = firm_uppers.min() if self.start.shares is None else firm_uppers
        return firm_uppers, np.flatnonzero(~all_met(self.start.lowers, attainable))

    def pooled(self, links: Links) -> np.ndarray:
        """Each hour's upper bound by the facets found so far."""
        uppers, periods = self._firm_bounds[0].copy(), self._firm_bounds[1]
        uppers[periods] = self.facets.sizes(links, periods).min(axis=0, initial=inf)
        doubtful = np.argmax(self.start.lowers > uppers * (1 + 1e-4) + INDEX_TOLERANCE)
        require_order(self.start.lowers[doubtful], uppers[doubtful])
        return np.maximum(uppers, self.start.lowers)

    def pooled_uppers(self, built: Sequence[int] = ()) -> np.ndarray:
        """Every candidate's upper bound by those facets, beside some that are `built`."""
        each = range(len(self.candidates.ends))
        return np.array([self.start.size(self.pooled(self.links([*built, at]))) for at in each])

    def appraise(self, candidate: int, gap: float | None) -> Appraisal:
        """One candidate's bounds. With no gap, only the upper one is sought."""
        time = Allowances(len(self.models), self.start.method.time_limit)
        return self.bounds(self.links([candidate]), gap, time)

    def bounds(self, links: Links, gap: float | None, time: Allowances, too_low: float = -inf) -> Appraisal:
        """Bound the size with some links built: within `gap` if possible, unless the upper bound falls to `too_low`."""
        start, prover = self.start, Prover(self.facets, self._rounds, links, self.start.method)
        lowers, worst, late = start.lowers.copy(), start.shares is None, False
        uppers, limits = self.pooled(links), dict[int, tuple[str, ...]]()
        is_seeded = bool(self._pools and start.seeds)
        enough = 0 if is_seeded else gap or 0
        for period in self._order(lowers, uppers) if gap is not None or is_seeded else ():
            upper = start.size(uppers)
            if upper <= too_low or met(start.size(lowers), upper, enough):
                break
            if worst and met(lowers[period], upper, enough):
                continue
            wanted = (too_low, upper) if worst and not is_seeded else (-inf, inf)
            with time.spending(period) as deadline:
                found = self._prove(prover, period, lowers[period], wanted, gap, deadline)
                late |= not deadline.remaining
            lowers[period], uppers[period], limits[period] = found.lower, found.upper, found.limiting
        period, upper = int(uppers.round(9).argmin()), start.size(uppers)
        names = limits[period] if period in limits else prover.limiting(period)
        names = in_hour(names, start.hours[period]) if len(start.hours) else names
        limiting = listing(grouped(names, self.models.batch.common.unit_count), 4)
        return Appraisal(min(start.size(lowers), upper), upper, limiting, late)

    def _prove(
        self,
        prover: Prover,
        period: int,
        lower: float,
        wanted: tuple[float, float],
        gap: float | None,
        deadline: Deadline,
    ) -> Found:
        """Prove one hour by its pool of rules, if any, and where that falls short with the links built in full."""
        self.proofs += 1
        if self._pools is None:
            return prover.prove(period, deadline, lower, wanted)
        if pool := self._pools.of(period, deadline):
            found = pool.prove(prover.links, wanted[1], gap, self.start.method, deadline)
            lower = max(lower, found.lower)
            if gap is None or met(lower, found.upper, gap):
                return replace(found, lower=min(lower, found.upper))
        found = prover.prove(period, deadline, lower, wanted, inf if gap is None else gap)
        self._pools.count_proof(period, prover.work(period))
        return found

    def _order(self, lowers: np.ndarray, uppers: np.ndarray) -> list[int]:
        """The hours whose bounds are apart, first those that matter most."""
        apart, shares = np.flatnonzero(~all_met(lowers, uppers)), self.start.shares
        if shares is None:
            apart = apart[lowers[apart] < uppers.min()]
            return apart[np.argsort(uppers[apart], kind="stable")].tolist()
        apart, power = apart[shares[apart] > 0], self.models.shapes.power
        doubts = shares[apart] * (uppers[apart] ** power - lowers[apart] ** power)
        places = np.argsort(np.argsort(-doubts, kind="stable"))
        return apart[np.argsort(np.log2(1 + places // _IN_ORDER).astype(int), kind="stable")].tolist()

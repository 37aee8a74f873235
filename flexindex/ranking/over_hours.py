"""Bounds on the worst or the mean index of some hours, with any links built. One hour is a case of it."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from clearing.conventions.errors import listing
from clearing.conventions.tolerances import INDEX_TOLERANCE
from clearing.model.limit_names import grouped, in_hour
from clearing.model.monitored import Monitored, Rounds
from clearing.solving.deadline import Allowances
from flexindex.bounds.facet_pool import FacetPool
from flexindex.bounds.method import Method
from flexindex.bounds.model import HourModels, all_met, met, require_order
from flexindex.hours.prover import Prover
from flexindex.ranking.appraisal import Appraisal
from flexindex.ranking.candidates import Candidates
from flexindex.ranking.rule_pools import MOST_POOLS, HourPools
from flexindex.systems.stack import Links

_IN_ORDER = 100


@dataclass(frozen=True, eq=False)
class HoursStart:
    """What every chunk begins with: hours that can be served, with a floor under each place, and what is known."""

    models: HourModels
    hours: np.ndarray
    """Their numbers, if limits are to name them."""
    shares: np.ndarray | None
    """Of each in the mean. None where the worst counts."""
    lowers: np.ndarray
    """Of each one's size with no link."""
    weights: np.ndarray
    method: Method
    """Its time limit is for one hour of one candidate."""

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

    def appraiser(self, candidates: Candidates) -> "HoursAppraiser":
        return HoursAppraiser(self, candidates, pools=self.few_matter)


class HoursAppraiser:
    """A link never lowers an index. So only those hours are proven anew in which it may matter."""

    def __init__(self, start: HoursStart, candidates: Candidates, pools: bool = False) -> None:
        """With `pools`, single links share their rules, and no others can be bounded."""
        self.start, self.candidates, self.models = start, candidates, start.models.select(slice(None))
        self.facets, self._rounds = FacetPool(self.models, start.weights), Rounds(Monitored.always(1))
        self.columns, self.proofs = candidates.columns(self.models.stack.common), 0
        self._pools = HourPools(self.facets) if pools else None

    @cached_property
    def sendable(self) -> np.ndarray:
        """The MW that a link may take from each place: (periods, places)."""
        return self.candidates.share * (self.models.stack.nominal.clip(0) @ self.candidates.members.T)

    def links(self, chosen: list[int], capacities: np.ndarray | None = None) -> Links:
        """Each may move its share of the sender's load, or these MW."""
        ends = self.candidates.ends[chosen]
        sent = self.sendable[:, ends] if capacities is None else capacities[None, :, None]
        energy = sent * self.candidates.durations[ends]
        columns = (self.columns[ends[:, 1]] - self.columns[ends[:, 0]]).T
        return Links(columns, -energy[..., 1], energy[..., 0], [*map(self.candidates.limit_name, chosen)])

    @cached_property
    def _ceilings(self) -> tuple[np.ndarray, np.ndarray]:
        """Each hour's bound by the facets that no link moves, and the hours in which that leaves links any say."""
        firm = np.ptp(self.facets.weights @ self.columns.T, axis=1) < 1e-12
        ceilings = self.facets.sizes(self.models.stack.no_links())[firm].min(axis=0, initial=inf)
        reach = ceilings.min() if self.start.shares is None else ceilings
        return ceilings, np.flatnonzero(~all_met(self.start.lowers, reach))

    def pooled(self, links: Links) -> np.ndarray:
        """Each hour's upper bound by the facets found so far."""
        uppers, periods = self._ceilings[0].copy(), self._ceilings[1]
        uppers[periods] = self.facets.sizes(links, periods).min(axis=0, initial=inf)
        doubtful = np.argmax(self.start.lowers > uppers * (1 + 1e-4) + INDEX_TOLERANCE)
        require_order(self.start.lowers[doubtful], uppers[doubtful])
        return np.maximum(uppers, self.start.lowers)

    def pooled_uppers(self) -> np.ndarray:
        return np.array(
            [self.start.size(self.pooled(self.links([at]))) for at in range(len(self.candidates.ends))]
        )

    def appraise(self, candidate: int, gap: float | None) -> Appraisal:
        """With no gap, the bounds are those that are known already."""
        time = Allowances(len(self.models), self.start.method.time_limit)
        return self.bounds(self.links([candidate]), gap, time)

    def bounds(self, links: Links, gap: float | None, time: Allowances, too_low: float = -inf) -> Appraisal:
        """Within `gap` if possible, unless the upper one falls to `too_low`."""
        start, prover = self.start, Prover(self.facets, self._rounds, links, self.start.method)
        lowers, worst, late = start.lowers.copy(), start.shares is None, False
        uppers, limits = self.pooled(links), dict[int, tuple[str, ...]]()
        order, gap = (() if gap is None else self._order(lowers, uppers)), gap or 0
        for period in order:
            upper = start.size(uppers)
            if upper <= too_low or met(start.size(lowers), upper, gap):
                break
            if worst and met(lowers[period], upper, gap):
                continue
            wanted = (too_low, upper) if worst else (-inf, inf)
            with time.spending(period) as deadline:
                if self._pools:
                    served = self._pools.lower(period, links, wanted[1], gap, deadline.part(0.5))
                    lowers[period] = max(lowers[period], served)
                found = prover.prove(period, deadline, lowers[period], wanted, gap if self._pools else 0)
                late |= not deadline.remaining
            self.proofs += 1
            if self._pools:
                self._pools.count_proof(period, prover.work(period))
            lowers[period], uppers[period], limits[period] = found.lower, found.upper, found.limiting
        period, upper = int(uppers.round(9).argmin()), start.size(uppers)
        names = limits[period] if period in limits else prover.limiting(period)
        names = in_hour(names, start.hours[period]) if len(start.hours) else names
        limiting = listing(grouped(names, self.models.stack.common.unit_count), 4)
        return Appraisal(min(start.size(lowers), upper), upper, limiting, late)

    def _order(self, lowers: np.ndarray, uppers: np.ndarray) -> list[int]:
        """The hours whose bounds are apart, first those that matter most."""
        apart, shares = np.flatnonzero(~all_met(lowers, uppers)), self.start.shares
        if shares is None:
            apart = apart[lowers[apart] < uppers.min()]
            return apart[np.argsort(uppers[apart], kind="stable")].tolist()
        apart, power = apart[shares[apart] > 0], self.models.shapes.power
        doubts = shares[apart] * (uppers[apart] ** power - lowers[apart] ** power)
        # A rule is found soonest from that of the hour before.
        places = np.argsort(np.argsort(-doubts, kind="stable"))
        return apart[np.argsort(np.log2(1 + places // _IN_ORDER).astype(int), kind="stable")].tolist()

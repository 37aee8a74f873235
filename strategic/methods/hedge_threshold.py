"""The least hedge from which on an hour is aligned.

Each shift and its prices give a line: the consumer's objective as the hedge grows. The optimum is their lower
envelope, which is followed down from a full hedge by solving where two of its lines cross. A larger hedge can make an
aligned hour misaligned, so bisection could miss the threshold.
"""

from collections.abc import Generator
from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import LEAST_TURNOVER, TIE_TOLERANCE
from clearing.model.demand import with_hedged
from clearing.model.market import build_batch
from clearing.solving.deadline import Allowances
from clearing.solving.solution import INFEASIBLE, OPTIMAL, UNBOUNDED
from strategic.methods.engines import region_engine
from strategic.methods.screening import screened
from strategic.problem.answers import BASELINE, STRATEGIC
from strategic.problem.problem import Problem

_RESOLUTION = 1e-7
"""Hedges this close are one."""

_QUADRATIC_STRIDE = 0.01
"""Under quadratic costs the envelope bends. It counts as aligned between two aligned hedges this close."""


class _Optimum(NamedTuple):
    """The strategic answer at one hedge, in $/h. Where a price has no floor, all but the hedge are NaN."""

    hedge: float
    rise: float
    """The rise in system cost."""
    at_full: float
    """Its line at a full hedge: prices·shift, which is at least `rise`."""
    slope: float
    tie: float

    def objective(self, hedge: float) -> float:
        return self.at_full + self.slope * (hedge - 1)


def _search(tolerance: float, is_quadratic: bool) -> Generator[float, _Optimum, float]:
    """Yields each hedge at which it needs the optimum, and returns the threshold."""
    waiting, upper = [(yield 0.0)], None
    while waiting:
        lower = waiting[-1]
        allowed = max(tolerance, lower.tie)
        if lower.at_full <= allowed:  # which no optimum at a larger hedge exceeds
            upper = waiting.pop()
            continue
        if upper is None:
            upper = yield 1.0
        aligned, width = lower.rise <= allowed, upper.hedge - lower.hedge
        ends = upper.hedge
        resolved = width <= (_QUADRATIC_STRIDE if is_quadratic and aligned else _RESOLUTION)
        if not resolved and (is_quadratic or isnan(lower.rise) or isnan(upper.rise)):
            waiting.append((yield lower.hedge + width / 2))
        elif not resolved:
            ahead = lower.objective(upper.hedge) - upper.objective(upper.hedge)
            behind = upper.objective(lower.hedge) - lower.objective(lower.hedge)
            if not (resolved := min(ahead, behind) <= lower.tie):
                ends = lower.hedge + width * behind / (ahead + behind)
                found = yield ends
                if not (resolved := found.objective(ends) >= lower.objective(ends) - lower.tie):
                    waiting.append(found)
            elif ahead > lower.tie:
                ends = lower.hedge
        if resolved and not aligned:
            return ends
        if resolved:
            upper = waiting.pop()
    return 0.0


def aligning_hedges(problem: Problem, alpha: float, time: Allowances) -> np.ndarray:
    """Each period's least aligning hedge, or NaN where it is not known.

    All periods that still search take their next step together.
    """
    shifts = problem.shift_set.within(alpha)
    problem, reached = screened(problem, shifts, time, whole=True)
    batch = build_batch(problem.case, problem.buses, problem.monitored)
    found = np.full(len(reached), nan)
    searches = {
        period: _search(problem.method.tolerance / weight if weight else inf, problem.is_quadratic)
        for period, weight in enumerate(batch.weights.tolist())
        if reached[period] == OPTIMAL
    }
    hedges = {period: next(search) for period, search in searches.items()}
    while periods := list(hedges):
        own = shifts.at(periods).hedging(np.array([hedges[period] for period in periods]))
        market = with_hedged(batch.at(periods), own.hedged)
        answers = region_engine(problem, market, own.loads).usual_policies(own, time.of(periods))
        assert answers is not None  # thresholds are for hours that stand alone
        costs = [market.column_costs(answers.values[:, point]).sum(axis=1) for point in (BASELINE, STRATEGIC)]
        prices = market.site_prices(answers.duals[:, STRATEGIC])
        bills = [(prices * mw).sum(axis=1) for mw in (answers.shifts[:, STRATEGIC], -own.nominal)]
        ties = TIE_TOLERANCE * np.fmax(np.maximum(np.abs(costs[0]), np.abs(bills[1])), LEAST_TURNOVER)
        statuses = np.where(
            answers.status[:, BASELINE] == INFEASIBLE, INFEASIBLE, answers.status[:, STRATEGIC]
        )
        for period, status, *line, tie in zip(
            periods, statuses, costs[1] - costs[0], *bills, ties, strict=True
        ):
            hedge = hedges.pop(period)
            if status in (OPTIMAL, UNBOUNDED):
                rise, at_full, slope = line if status == OPTIMAL else (nan, nan, nan)
                try:
                    hedges[period] = searches[period].send(_Optimum(hedge, rise, at_full, slope, tie))
                except StopIteration as ended:
                    found[period] = ended.value
    return found

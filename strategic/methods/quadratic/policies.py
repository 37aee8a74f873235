"""Each policy's shift, from the regions of one hour."""

from dataclasses import dataclass
from functools import cached_property, partial
from math import inf

import numpy as np

from clearing.conventions.tolerances import (
    COST_TOLERANCE,
    LEAST_TURNOVER,
    POWER_TOLERANCE,
    RECHECK_TOLERANCE,
    TIE_TOLERANCE,
)
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.compiled.monitored_period import MonitoredPeriod
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import RETREATS, Domain, ShiftSet, retreated
from strategic.methods.quadratic.choices import Choice, choices_in_turn
from strategic.methods.quadratic.convex_faces import convex_parts
from strategic.methods.quadratic.free_sites import accepted_shift, cheapest_served
from strategic.methods.quadratic.minima import nearest_in_hull
from strategic.methods.quadratic.partition import Regions
from strategic.methods.quadratic.polytopes import distinct_points
from strategic.policies.usual import POLICIES
from strategic.problem.answers import (
    APPROACH,
    BASELINE,
    COST_SPREAD,
    FACTS,
    ONE_REGIME,
    PLANNER,
    PRICE_TAKER,
    STRATEGIC,
    WORST_PAYMENT,
    Answers,
    Unfinished,
    other_prices,
    point_count,
)
from strategic.problem.bids import bid_for

_FORGONE = {STRATEGIC: 100 * RECHECK_TOLERANCE, PLANNER: RECHECK_TOLERANCE}
"""The share of the turnover that each policy may forgo, by passing over a region that cannot be confirmed."""


@dataclass(frozen=True, eq=False)
class Resolved:
    """The market at some shifts, in $/h. The costs and the payments include the cost of moving."""

    status: np.ndarray
    shifts: np.ndarray
    found: np.ndarray
    costs: np.ndarray
    prices: np.ndarray
    payments: np.ndarray

    @cached_property
    def turnover(self) -> float:
        """The turnover at the first shift."""
        return max(abs(self.costs[0]), abs(np.nan_to_num(self.payments[0], neginf=0)), LEAST_TURNOVER)

    @property
    def tie(self) -> float:
        """The difference up to which two values tie.

        It is less than for linear costs: near the bottom of a bowl, shifts far apart have nearly the same value.
        """
        return COST_TOLERANCE * self.turnover


def resolved(
    program: DenseProgram,
    bill: Bill,
    shifts: np.ndarray,
    directions: np.ndarray,
    inner: np.ndarray | float = 0.0,
) -> Resolved:
    """Clear afresh at each shift, with the prices that are greatest in its direction.

    `inner` is a shift that can be served.
    """
    loads, (distinct, position) = bill.loads, distinct_points(shifts)
    status, found = program.solve_at(loads + distinct)
    for retreat in RETREATS:
        if (beyond := (status == INFEASIBLE) | (status == FAILED)).any():
            distinct[beyond] = inner + retreated(distinct[beyond] - inner, retreat)
            status[beyond], found[beyond] = program.solve_at(loads + distinct[beyond])
    return _priced(program, bill, distinct[position], status[position], found[position], directions)


def _priced(
    program: DenseProgram,
    bill: Bill,
    shifts: np.ndarray,
    status: np.ndarray,
    found: np.ndarray,
    directions: np.ndarray,
) -> Resolved:
    if (status != OPTIMAL).any():
        raise Unfinished
    status, found = program.selected(found, directions)
    prices, moving = program.prices(found, directions.shape[1]), bill.moving(shifts)
    payments = np.where(
        status == UNBOUNDED, bill.without_bound(directions, shifts), bill.amount(prices, shifts) + moving
    )
    return Resolved(status, shifts, found, program.costs(found) + moving, prices, payments)


def _taken(
    monitoring: MonitoredPeriod,
    domain: Domain,
    corners: np.ndarray,
    baseline: Resolved,
    bill: Bill,
    spread: np.ndarray,
) -> np.ndarray:
    """The accepted part of the shift of least payment if the baseline's prices held. Mostly it is a whole corner."""
    loads, rates = bill.loads, bill.rates(baseline.prices[0])
    bills, tie = corners @ rates + bill.moving(corners), TIE_TOLERANCE * baseline.turnover
    if bills.min() >= -tie:
        return 0 * loads
    shift = nearest_in_hull(corners[bills <= bills.min() + tie], monitoring.market.compiled)
    if (prices := _prices_if_served(monitoring, loads + shift)) is None:
        shift = cheapest_served(monitoring, bill, domain, rates, tie)
        if np.abs(shift).max() <= POWER_TOLERANCE:  # the baseline lies on the edge of what can be served
            return 0 * loads
    elif prices @ shift <= bid_for(spread, shift):
        return shift
    if 0 < (bid := float(bid_for(spread, shift))) < inf:
        shift = accepted_shift(monitoring, loads, shift, bid)
    for retreat in (0, *RETREATS):
        if _prices_if_served(monitoring, loads + (nearer := retreated(shift, retreat))) is not None:
            return nearer
    raise Unfinished


def _prices_if_served(monitoring: MonitoredPeriod, loads: np.ndarray) -> np.ndarray | None:
    (status,), found = monitoring.until_within(partial(DenseProgram.solve_at, parameters=loads[None]))
    return monitoring.program.prices(found, len(loads))[0] if status == OPTIMAL else None


def _one_regime(
    monitoring: MonitoredPeriod, regions: Regions, corners: np.ndarray, baseline: Resolved, bill: Bill
) -> bool:
    """Whether the baseline's prices hold at every shift.

    The cost is convex, so the shift set's corners decide it. The regions are quicker to show that it is not.
    """
    tie, loads = TIE_TOLERANCE * baseline.turnover, regions.loads

    lmps, rates = baseline.prices[0, bill.hubs :], bill.rates(baseline.prices[0])

    def as_promised(shifts: np.ndarray, changes: np.ndarray, slopes: np.ndarray) -> bool:
        return bool((np.abs(changes - shifts @ slopes - bill.moving(shifts)) <= tie).all())

    points = regions.vertices.points
    if not as_promised(points, regions.cost.at(regions.owners, points)[0] - baseline.costs[0], lmps):
        return False
    status, found = monitoring.until_within(partial(DenseProgram.solve_at, parameters=loads + corners))
    if (status == INFEASIBLE).any():
        return False
    at = _priced(monitoring.program, bill, corners, status, found, -bill.exposure(corners))
    return as_promised(corners, at.costs - baseline.costs[0], lmps) and as_promised(
        corners, at.payments - baseline.payments[0], rates
    )


def choose_policies(
    monitoring: MonitoredPeriod,
    regions: Regions,
    shift_set: ShiftSet,
    corners: np.ndarray,
    baseline: Resolved,
    spread: np.ndarray,
) -> Answers:
    """One hour's answers under the monitored limits. Clearing afresh must give what each shift's region promised.

    Where the baseline cannot be served, `baseline` is the market at another shift. `spread` is that of the offers.
    """
    forgone = {point: share * baseline.turnover for point, share in _FORGONE.items()}
    parts = dict.fromkeys(forgone, regions)
    if shift_set.terms.by_area:
        parts[STRATEGIC] = convex_parts(regions, baseline.tie, forgone[STRATEGIC])
    waiting = {
        point: choices_in_turn(parts[point], POLICIES[point].objectives, baseline.tie, forgone[point])
        for point in forgone
    }
    choices = {policy: next(own) for policy, own in waiting.items()}
    while True:
        answers = _resolve_choices(
            monitoring, regions, shift_set, corners, baseline, spread, *choices.values()
        )
        failed = (policy for policy in choices if answers.status[policy] == FAILED)
        if not (others := {policy: other for policy in failed if (other := next(waiting[policy], None))}):
            return answers
        choices |= others


def _resolve_choices(
    monitoring: MonitoredPeriod,
    regions: Regions,
    shift_set: ShiftSet,
    corners: np.ndarray,
    baseline: Resolved,
    spread: np.ndarray,
    strategic: Choice,
    planner: Choice,
) -> Answers:
    bill = shift_set.bill.at(0)
    floorless = regions.without_floor()
    served = not baseline.shifts.any()
    shifts = np.repeat(baseline.shifts, point_count(shift_set), axis=0)
    facts = np.zeros(len(FACTS))
    shifts[STRATEGIC] = shifts[APPROACH:] = floorless[0][0] if floorless else strategic.shift
    shifts[PLANNER] = planner.shift
    if baseline.status[0] == OPTIMAL and served:
        shifts[PRICE_TAKER] = _taken(monitoring, shift_set.domains()[0], corners, baseline, bill, spread)
        facts[ONE_REGIME] = _one_regime(monitoring, regions, corners, baseline, bill)
    points = np.vstack([shifts, planner.ties, *([planner.ties] if floorless else [])])
    directions = -bill.exposure(points)
    worst = slice(len(shifts), len(shifts) + len(planner.ties))
    directions[worst] *= -1
    for point, direction in other_prices(shift_set, shifts[[STRATEGIC]]).items():
        directions[point] = direction
    at = resolved(
        monitoring.program, bill, points, directions, 0.0 if served else regions.vertices.points.mean(axis=0)
    )

    kept = np.arange(len(shifts))
    if (unbounded := np.flatnonzero(at.status[worst.stop :] == UNBOUNDED)).size:
        kept[PLANNER] = worst.stop + unbounded[0]
    status, slack = at.status[kept], RECHECK_TOLERANCE * baseline.turnover
    promises = {STRATEGIC: (strategic.second, strategic.first), PLANNER: (planner.first, planner.second)}
    for policy, promised in promises.items():
        errors = np.subtract((at.costs[policy], at.payments[policy]), promised)
        if status[policy] == OPTIMAL and np.abs(errors).max() > slack:
            status[policy] = FAILED
    if status[STRATEGIC] == OPTIMAL and (
        floorless or at.payments[:APPROACH].min() < at.payments[STRATEGIC] - slack
    ):
        status[STRATEGIC] = FAILED
    if (at.status[worst] == FAILED).any():
        status[PLANNER] = FAILED
    if not served:
        status[[BASELINE, PRICE_TAKER]] = INFEASIBLE
    facts[COST_SPREAD], facts[WORST_PAYMENT] = strategic.spread, at.payments[worst].max()
    values, duals = np.split(at.found[kept], [monitoring.market.width], axis=1)
    return Answers(status, at.shifts[kept], values, duals, facts)

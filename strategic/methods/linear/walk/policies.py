"""The usual policies of period after period, in one compiled pass: the fused form of `strategic.policies.usual`.

Each period clears its baseline from a cold start, walks through its regions, and clears afresh at each policy's shift.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import LEAST_TURNOVER, RECHECK_TOLERANCE, TIE_TOLERANCE
from clearing.solving.compiled.basis import Tableau, load_period
from clearing.solving.compiled.jit import entry, inline
from clearing.solving.compiled.neighbours import choose_tie_costs
from clearing.solving.compiled.simplex import record, restart, select_duals
from clearing.solving.compiled.vectors import copy_into, dot, fill
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED
from strategic.consumer.bill_kernel import SHIFT_COST, expose, rate_at
from strategic.methods.linear.probing import COST, FULL, PAUSED, PAYMENT, TURNOVER, Hour, aim, probe
from strategic.methods.linear.walk.leaders import (
    FIRST,
    FLAT,
    FLOOR,
    SECOND,
    SLIGHT,
    TIE,
    WORST,
    begin_with,
    least_of,
)
from strategic.methods.linear.walk.region import OTHER, TOTAL_SHIFT, set_objective
from strategic.methods.linear.walk.region_program import BROKEN, HIGH, LOW, ROWS, hold, pose, read_shift
from strategic.methods.linear.walk.route import SEEN, begin_route, go_on
from strategic.methods.linear.walk.visit import Walk, visit
from strategic.problem.answers import (
    APPROACH,
    BASELINE,
    COST_SPREAD,
    DEAREST,
    ONE_REGIME,
    PLANNER,
    PRICE_TAKER,
    STRATEGIC,
    WORST_PAYMENT,
    Answers,
)

PERIOD, BEGUN, VISITS = range(3)
"""Positions in `Periods.progress`: the period in hand, whether its walk has begun, and the regions visited in all."""


class Periods(NamedTuple):
    """What sets some periods apart. All but the last three have a row for each."""

    vectors: np.ndarray  # of the tableau, as `ShiftFactorMarket.posed` gives them
    bills: np.ndarray  # as `bill_rows` gives them
    boxes: np.ndarray  # (periods, 2, sites)
    starts: np.ndarray  # no shift or, where that cannot be served, one that can
    bill: np.ndarray  # the row of which the hour's bill is a view
    is_plain: bool
    progress: np.ndarray


@inline
def _load(tableau: Tableau, hour: Hour, walk: Walk, periods: Periods, period: int) -> None:
    load_period(tableau, periods.vectors, period)
    copy_into(periods.bill, periods.bills[period])
    box, first = walk.program.bounds, len(tableau.cost) - len(walk.region.point)
    for site in range(len(walk.region.point)):
        for end in range(2):
            box[end, site] = periods.boxes[period, end, site]
        tableau.least[first + site] = hour.bill.loads[site] + box[LOW, site]
        tableau.most[first + site] = hour.bill.loads[site] + box[HIGH, site]


@inline
def _cost_at_no_load(tableau: Tableau, hour: Hour, shift: np.ndarray) -> float:
    for site in range(len(shift)):
        shift[site] = -hour.bill.loads[site]
    status, cost, _ = probe(tableau, hour, shift, -1.0, inf)
    return cost if status == OPTIMAL else inf


@inline
def _begin(
    tableau: Tableau, hour: Hour, walk: Walk, start: np.ndarray, is_plain: bool, answers: Answers
) -> int:
    """Clear and record the first point, and let it lead."""
    route, region, program, leaders, _, _ = walk
    leaders.scalars[FLOOR] = inf
    if restart(tableau) != OPTIMAL:
        return FAILED
    if is_plain:
        leaders.scalars[FLOOR] = _cost_at_no_load(tableau, hour, region.point)
        restart(tableau)
    status, cost, payment = probe(tableau, hour, start, -1.0, inf)
    if status != OPTIMAL:
        return status
    record(tableau, answers.values[BASELINE], answers.duals[BASELINE])
    copy_into(answers.shifts[BASELINE], start)
    copy_into(hour.baseline_prices, hour.prices)
    turnover = max(abs(cost), abs(payment) if payment > -inf else 0.0, LEAST_TURNOVER)
    hour.baseline[COST], hour.baseline[PAYMENT], hour.baseline[TURNOVER] = cost, payment, turnover
    extent = 1.0
    for site in range(len(start)):
        extent = max(extent, program.bounds[HIGH, site] - program.bounds[LOW, site])
    leaders.scalars[TIE], leaders.scalars[FLAT] = TIE_TOLERANCE * turnover, TIE_TOLERANCE * turnover / extent
    begin_with(leaders, start, cost, payment, dot(start, start) == 0)
    choose_tie_costs(tableau, route.tie_costs)
    begin_route(route)
    copy_into(region.point, start)
    program.counts[BROKEN] = 0
    return OPTIMAL


@inline
def _plan_taker(tableau: Tableau, hour: Hour, walk: Walk, shift: np.ndarray) -> int:
    """Clear at the shift of least bill at the baseline's prices. One that cannot be served gives a row, and is left."""
    _, region, program, leaders, _, _ = walk
    fill(region.point, 0.0)
    region.objectives[OTHER, -1], flat = 0.0, leaders.scalars[FLAT]
    for site in range(len(shift)):
        rate = rate_at(hour.bill, hour.baseline_prices, site)
        set_objective(region, OTHER, site, rate, hour.bill.scalars[SHIFT_COST])
    for row in range(region.given, program.normals.shape[1]):
        program.counts[ROWS] = row
        pose(program, region.point, True)
        if least_of(program, region, OTHER, flat) < -leaders.scalars[TIE]:
            hold(program, flat)
            least_of(program, region, TOTAL_SHIFT, SLIGHT)
            read_shift(program, shift)
        else:
            fill(shift, 0.0)
        status, violation, payment = probe(tableau, hour, shift, -1.0, inf)
        if status != INFEASIBLE:
            return FAILED if program.counts[BROKEN] else UNBOUNDED if payment == -inf else status
        normal = hour.prices[hour.hubs :]
        size = sqrt(dot(normal, normal))
        for site in range(len(shift)):
            program.normals[site, row] = normal[site] / size
        program.bounds[LOW, len(shift) + row] = -inf
        program.bounds[HIGH, len(shift) + row] = (dot(normal, shift) - violation) / size
    return FAILED


@inline
def _record_other_prices(tableau: Tableau, hour: Hour, answers: Answers) -> None:
    """Fill in the points that `other_prices` describes, with the market cleared at the strategic shift."""
    shift = answers.shifts[STRATEGIC]
    for point in range(APPROACH, len(answers.status)):
        copy_into(answers.shifts[point], shift)
        if point == APPROACH:
            fill(hour.direction, 0.0)
            copy_into(hour.direction[hour.hubs :], shift)
        else:
            expose(hour.bill, shift, point == DEAREST, hour.direction)
        aim(hour, -1.0 if point == APPROACH else 1.0, hour.direction)
        answers.status[point] = select_duals(tableau, hour.direction, hour.prices)
        record(tableau, answers.values[point], answers.duals[point])


@inline
def _finish(tableau: Tableau, hour: Hour, walk: Walk, is_baseline: bool, answers: Answers) -> None:
    """Clear at each leader's shift, where the market must give what its region promised, and at the price taker's."""
    leaders, slack = walk.leaders, RECHECK_TOLERANCE * hour.baseline[TURNOVER]
    answers.status[BASELINE] = OPTIMAL if hour.baseline[PAYMENT] > -inf else UNBOUNDED
    for policy in range(STRATEGIC, min(PLANNER + 1, len(answers.status))):
        copy_into(answers.shifts[policy], leaders.shifts[policy])
        status, cost, payment = probe(tableau, hour, answers.shifts[policy], -1.0, inf)
        record(tableau, answers.values[policy], answers.duals[policy])
        promised = leaders.amounts[policy]
        paid, spent = (
            (promised[FIRST], promised[SECOND])
            if policy == STRATEGIC
            else (promised[SECOND], promised[FIRST])
        )
        # Other prices may be valid there too, within the tolerance of a clearing, and be better still.
        is_kept = status == OPTIMAL and abs(cost - spent) <= slack and payment <= paid + slack
        answers.status[policy] = FAILED if not is_kept else OPTIMAL if payment > -inf else UNBOUNDED
        if policy == STRATEGIC:
            _record_other_prices(tableau, hour, answers)
    answers.facts[COST_SPREAD] = max(
        leaders.amounts[STRATEGIC, WORST] - leaders.amounts[STRATEGIC, SECOND], 0.0
    )
    answers.facts[WORST_PAYMENT], answers.facts[ONE_REGIME] = (
        leaders.amounts[PLANNER, WORST],
        leaders.one_regime[0],
    )
    if len(answers.status) > PRICE_TAKER:
        answers.status[PRICE_TAKER] = answers.status[BASELINE]
        if is_baseline and answers.status[BASELINE] == OPTIMAL:
            answers.status[PRICE_TAKER] = _plan_taker(tableau, hour, walk, answers.shifts[PRICE_TAKER])
            record(tableau, answers.values[PRICE_TAKER], answers.duals[PRICE_TAKER])


@entry("the walk through the regions", allocates=False)
def answer_periods(
    tableau: Tableau, hour: Hour, walk: Walk, periods: Periods, answers: Answers, end: int, budget: int
) -> int:
    """Fill in the blank answers of the periods before `end`, until so many regions have been visited in all.

    After PAUSED, or FULL and more space, call again.
    """
    progress, route = periods.progress, walk.route
    while progress[PERIOD] < end:
        period, status, signature = progress[PERIOD], OPTIMAL, 0
        own = Answers(
            answers.status[period], answers.shifts[period], answers.values[period], answers.duals[period],
            answers.facts[period],
        )  # fmt: skip
        start = periods.starts[period]
        while status == OPTIMAL:
            if progress[VISITS] >= budget:
                return PAUSED
            if progress[BEGUN] and route.counts[SEEN] + 2 * len(tableau.rest) >= len(route.levels):
                return FULL
            if progress[BEGUN]:
                signature = go_on(route, tableau, walk.region.point)
            else:
                _load(tableau, hour, walk, periods, period)
                status, progress[BEGUN] = _begin(tableau, hour, walk, start, periods.is_plain, own), 1
            if signature < 0:
                break
            if status == OPTIMAL and not visit(tableau, hour, walk, signature):
                status = FAILED
            progress[VISITS] += 1
        if status == OPTIMAL:
            _finish(tableau, hour, walk, dot(start, start) == 0, own)
        else:
            fill(own.status, status)
        progress[PERIOD], progress[BEGUN] = period + 1, 0
    return OPTIMAL

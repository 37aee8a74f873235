"""Driving the compiled walk through many periods: its memory and its clock."""

from math import inf

import numpy as np

from clearing.solving.compiled.basis import Tableaus
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import Allowances
from clearing.solving.solution import FAILED, TIME_LIMIT
from strategic.consumer.bill_kernel import bill_rows, period_bill
from strategic.consumer.shift_set import ShiftSet
from strategic.consumer.tie_weights import l1_weight
from strategic.methods.linear.probing import FULL, PAUSED, new_hour
from strategic.methods.linear.walk.leaders import new_leaders
from strategic.methods.linear.walk.policies import BEGUN, PERIOD, VISITS, Periods, answer_periods
from strategic.methods.linear.walk.region import TOTAL_SHIFT, new_region
from strategic.methods.linear.walk.region_program import HIGH, LOW, new_program
from strategic.methods.linear.walk.route import enlarged, new_route
from strategic.methods.linear.walk.visit import Walk
from strategic.problem.answers import Answers, blank_answers, point_count

_MOST_BYTES = 400 * 2**20
"""The most memory for one period's regions. With a worker on each core, more would outgrow a usual machine."""

_WORTH_OF_KKT = 1.5e7
"""On a small grid, the KKT form is quicker once the regions times the square of the sites pass this: some seconds."""

_BUDGET = 10_000
"""Regions that the compiled walk visits between two looks at the clock. The plain one visits a hundredth."""

_TAKERS_CUTS = 200
"""The price taker's program has space for at least so many limits of what can be served."""


def _new_walk(shifts: ShiftSet, hubs: int, height: int, width: int) -> Walk:
    """Space for the walks on a tableau of this shape, with the shift set's own rows filled in."""
    given, sites = 1 + len(shifts.bounds), shifts.loads.shape[1]
    program, region = new_program(given + max(height, _TAKERS_CUTS), sites), new_region(given, sites, height)
    program.normals[:, 0], program.normals[:, 1:given] = 1, shifts.rows.T
    # No entry of a row is above 1, so no shift reaches its lower bound.
    program.bounds[LOW, sites + 1 : sites + given] = 2 * shifts.lower.sum(axis=1).min() - 1
    program.bounds[HIGH, sites + 1 : sites + given] = shifts.bounds
    region.objectives[TOTAL_SHIFT, :-1] = l1_weight(np.arange(2 * sites).reshape(-1, 2).T.ravel())
    scratch = np.zeros(2 * height + 1, np.int64), np.zeros((2 * height, hubs + sites))
    return Walk(
        new_route(1000 + 2 * height, sites, height, width), region, program, new_leaders(sites), *scratch
    )


def walked(
    market: ShiftFactorMarket,
    tableaus: Tableaus,
    shifts: ShiftSet,
    starts: np.ndarray,
    time: Allowances,
    points: int | None,
) -> Answers:
    """The usual policies of some periods, in their tableau's columns and rows. Each walk begins at one of `starts`.

    With 2 `points`, it ends with the start and the strategic policy.
    """
    tableau, (count, sites) = tableaus.tableau, shifts.loads.shape
    hubs, compiled = len(market.batch.priced) - sites, market.compiled
    most = _WORTH_OF_KKT / sites**2 if market.dense else inf
    bill, row = period_bill(hubs, np.zeros((0, sites)))
    hour, walk = new_hour(bill), _new_walk(shifts, hubs, *tableau.rows.shape)
    given = tableaus.vectors, bill_rows(shifts.bill, hubs), np.stack(shifts.ranges(), axis=1), starts
    progress = np.zeros(3, np.int64)
    periods = Periods._make([*map(np.ascontiguousarray, given), row, shifts.terms.is_plain, progress])
    answers = blank_answers(count, sites, tableau.rows.shape, points or point_count(shifts))
    while (period := int(progress[PERIOD])) < count:
        status, budget = PAUSED, int(progress[VISITS]) + (_BUDGET if compiled else _BUDGET // 100)
        with time.spending(period) as deadline:
            if deadline.remaining:
                end = count if deadline.remaining == inf else period + 1
                status = answer_periods[compiled](tableau, hour, walk, periods, answers, end, budget)
            else:
                status = TIME_LIMIT
        if status == FULL and len(walk.route.levels) < most and (route := enlarged(walk.route, _MOST_BYTES)):
            walk = walk._replace(route=route)
        elif status in (FULL, TIME_LIMIT):
            answers.status[progress[PERIOD]] = FAILED if status == FULL else TIME_LIMIT
            progress[PERIOD], progress[BEGUN] = progress[PERIOD] + 1, 0
    return answers

"""One firm's best response: the strategic problem in a market where its rivals are fixed loads."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clearing.model.program import Program
from clearing.solving.deadline import NO_DEADLINE, Allowances, Deadline
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, TIME_LIMIT
from strategic.consumer.firms import Firm
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.engines import region_engine
from strategic.policies.rivals import EQUILIBRIUM
from strategic.problem.answers import BASELINE, STRATEGIC, Answers, Unfinished, blank_answers
from strategic.problem.engine import Horizon
from strategic.problem.least_shift import takers_shift
from strategic.problem.method import Method
from strategic.problem.plain_points import clear_plainly
from strategic.problem.problem import Problem


class Responses(NamedTuple):
    """A firm's best responses in some periods. Its bills are at the valid prices that are best for it."""

    status: np.ndarray
    shifts: np.ndarray
    best: np.ndarray
    present: np.ndarray
    """Its bill at the shifts that it answers: infinite where those cannot be served."""


def _among_rivals(batch: Program, firm: Firm, loads: np.ndarray) -> Program:
    """The batch with only a firm's sites as its sites, and the others fixed at their `loads`."""
    block, others = batch.columns["site"], np.delete(np.arange(len(batch.sites)), firm.sites)
    own, rivals = (
        replace(block, names=block.names[part], index=block.index[:, part]) for part in (firm.sites, others)
    )
    batch = batch.fixing(batch.sites[others], loads[:, others])
    return replace(batch, columns={**batch.columns, "site": own, "rivals": rivals})


def _by_reformulation(
    batch: Program, shifts: ShiftSet, present: np.ndarray, method: Method, deadline: Deadline
) -> Answers:
    """`RegionEngine.respond` for a batch of one period."""
    from strategic.methods.bilevel.planner import BilevelPlanner  # loads Pyomo

    horizon, best, status = Horizon(range(1), shifts, deadline, np.empty(0), {}, {}), present, OPTIMAL
    try:
        planner = BilevelPlanner(batch.at(0), horizon, method, seeks_worst=False)
        if takers_shift(batch.at(0), shifts, 0, deadline) is None:
            raise Unfinished(INFEASIBLE if deadline.remaining else TIME_LIMIT)
        best = planner.minimise(EQUILIBRIUM.objectives).moves
    except Unfinished as error:
        status = error.status
    answers = clear_plainly(batch, shifts, np.stack([present, best], axis=1))
    if status != OPTIMAL:
        answers.status[:, STRATEGIC] = status
    return answers


def _responded(
    problem: Problem, batch: Program, shifts: ShiftSet, present: np.ndarray, time: Allowances
) -> Answers:
    """`RegionEngine.respond` by the problem's method. The KKT form takes over where regions fail."""
    method, unmoved = problem.method, np.stack([present, present], axis=1)
    if method.name != "regions":
        if len(batch.sites) == 1:
            return clear_plainly(batch, shifts, unmoved)
        found = blank_answers(len(present), len(batch.sites), batch.matrix.shape, 2)
    else:
        engine = region_engine(problem, batch, shifts.loads)
        if len(batch.sites) == 1:
            return engine.clear(range(len(present)), shifts, unmoved, None, NO_DEADLINE)
        found = engine.respond(shifts, present, time)
        if problem.is_beyond_kkt:
            return found
        method = method.rescue
    for period in np.flatnonzero((found.status == FAILED).any(axis=1)).tolist():
        with time.spending(period, method.time_limit or np.inf) as deadline:
            own = [period]
            found.put(own, _by_reformulation(batch.at(own), shifts.at(own), present[own], method, deadline))
    return found


def best_responses(
    problem: Problem,
    cartel: ShiftSet,
    firm: Firm,
    periods: np.ndarray,
    profiles: np.ndarray,
    time: Allowances,
) -> Responses:
    """A firm's answer to the (periods, sites) shifts of all firms, in $/h. A period may stand several times."""
    batch = _among_rivals(problem.batch.at(periods), firm, cartel.loads[periods] + profiles)
    shifts = firm.part_of(cartel, periods)
    found = _responded(problem, batch, shifts, profiles[:, firm.sites], time.of(periods.tolist()))
    prices = batch.bill_prices(found.duals.reshape(2 * len(periods), -1)).reshape(len(periods), 2, -1)
    bill = shifts.bill.at(np.s_[:, None])
    bills = np.where(
        found.status == OPTIMAL, bill.amount(prices, found.shifts) + bill.moving(found.shifts), np.nan
    )
    bills[found.status == INFEASIBLE] = np.inf
    before = found.status[:, BASELINE]
    status = np.where((before == OPTIMAL) | (before == INFEASIBLE), found.status[:, STRATEGIC], before)
    return Responses(status, found.shifts[:, STRATEGIC], bills[:, STRATEGIC], bills[:, BASELINE])

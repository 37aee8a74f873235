"""One window of a schedule: its statuses are chosen, and its market is cleared with them fixed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clearing.cases.case import Case
from clearing.cases.coupling import has_commitment
from clearing.cases.schedule import with_statuses
from clearing.commitment.infeasible import no_schedule, with_relief
from clearing.commitment.options import CommitOptions
from clearing.commitment.search import Found, Search
from clearing.commitment.windows import State, Window, first_state, pinned, state_after, window_case
from clearing.conventions.errors import NoAnswer
from clearing.dispatch import Extras, clear_part
from clearing.model.market import build_program
from clearing.model.monitored import Monitored
from clearing.model.program import Program
from clearing.outcomes.cleared_market import Clearing, committed, solved_program
from clearing.solving.conflict import no_answer
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.securing import as_one, solve_securely
from clearing.solving.solution import Solution


class Task(NamedTuple):
    """All that it takes to settle a window."""

    part: Case
    """The case over the hours that the window sees."""
    window: Window
    state: State | None
    options: CommitOptions
    extras: Extras
    compiled: bool
    goes_on: bool
    """Whether a window that cannot be served gets the schedule that comes nearest, and no error."""


class Plan(NamedTuple):
    """A solution over a window and its look-ahead."""

    program: Program
    found: Found
    values: np.ndarray
    relaxed_prices: np.ndarray
    market: Clearing | None = None


@dataclass(frozen=True, eq=False)
class Settled:
    """A window's own hours."""

    market: Clearing
    status: str
    """"optimal" if its gap is proven, and else why not."""
    bound: float
    """The lower bound on the window's cost, less the planned cost of any look-ahead."""
    gap: float
    unserved: int
    """The number of its periods that the schedule cannot serve."""
    relaxed_prices: np.ndarray
    pins: dict[str, np.ndarray]
    state: State


def settle_window(task: Task) -> Settled:
    """Plan the hours that a window sees, and clear its own."""
    window, case, unserved = task.window, window_case(task.part, task.state, task.window.sees_the_end), 0
    try:
        plan = _plan(case, task)
    except NoAnswer as error:
        if error.status != "infeasible":
            raise
        if window.seen != window.hours:  # the fault may lie beyond the window, and is then the next one's
            alone = Window(window.hours, window.hours, False)
            return settle_window(task._replace(part=task.part.select(window.hours), window=alone))
        if task.goes_on and case.co2_caps.empty:  # a cap that cannot be kept is no hour's own fault
            case, unserved = with_relief(case)
        if not unserved:
            raise
        plan = _plan(case, task)
    market, pins = _cleared(case, plan, task)
    found, (program, solution) = plan.found, solved_program(market)
    before = task.state or first_state(case, plan.program, plan.values)
    return Settled(
        market,
        found.status,
        min(found.bound - _cost_after(plan, len(window.hours)), market.objective),
        (found.cost - found.bound) / (abs(found.cost) or 1),
        unserved,
        plan.relaxed_prices[: len(window.hours)],
        pins,
        state_after(market.case, program, solution.values, before),
    )


def _cleared(case: Case, plan: Plan, task: Task) -> tuple[Clearing, dict[str, np.ndarray]]:
    """The market of a window's own hours at the plan's statuses, and the range in which it had to end."""
    hours, status = task.window.hours, plan.program.columns.get("status")
    fixed = case if status is None else with_statuses(case, status.names, status.of(plan.values).round())
    kept, pins = pinned(fixed, hours, plan.program, plan.values)
    if plan.market is not None and hours == case.hours:
        return plan.market, pins
    market = clear_part(kept, task.extras, None, task.compiled)
    return market if status is None else committed(market, case.select(hours), [hours]), pins


def _cost_after(plan: Plan, periods: int) -> float:
    """What a plan costs after so many periods."""
    if periods == len(plan.program.hours):
        return 0.0
    costs = plan.program.column_costs(plan.values)
    return float(
        sum((block.of(costs) * (block.periods >= periods)).sum() for block in plan.program.columns.values())
    )


def _plan(case: Case, task: Task) -> Plan:
    """The plan of a window's case. With nothing to commit, it is its cleared market."""
    if has_commitment(case):
        return _commit(case, task.window, task.options)
    market = clear_part(case, task.extras, task.options.time_limit, task.compiled)
    program, solution = solved_program(market)
    found = Found("optimal", solution.values, market.objective, market.objective)
    return Plan(program, found, solution.values, market.prices.to_numpy(), market)


def _commit(case: Case, window: Window, options: CommitOptions) -> Plan:
    """Search under the limits of security that the relaxed problem needs, and again if a schedule passes others."""
    deadline = Deadline(options.time_limit)
    searches: list[Search] = []
    ends: list[Found] = []

    def build(monitored: Monitored) -> Program:
        return build_program(case, monitored=monitored, reserve=options.reserve)

    def relax(program: Program) -> Solution:
        searches[:] = [Search(case, program, options, deadline)]
        return searches[0].relaxed

    def search(program: Program) -> Solution:
        if program is not searches[0].program:
            relax(program)
        ends[:] = [found := searches[0].run()]
        if found.values is None:
            return Solution(found.status)
        return Solution("optimal", found.values, np.zeros(len(program.row_lower)))

    relaxed = solve_securely(case, build, as_one(relax))
    first = searches[0]
    if security := relaxed.program.rows.get("security"):
        program = solve_securely(case, build, as_one(search), known=np.asarray(security.numbers)).program
    else:
        search(program := relaxed.program)
    (found,), what = ends, f"The window {window.hours.start}:{window.hours.stop} of {case.name}"
    if found.status == "infeasible":
        raise no_schedule(case, options.reserve, what)
    if found.values is None:
        raise no_answer(found.status, case, what, NO_DEADLINE)
    return Plan(program, found, found.values, first.relaxed_prices())

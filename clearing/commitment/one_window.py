"""One window of a schedule: its statuses are chosen, and its market is cleared with them fixed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clearing.cases.case import Case
from clearing.cases.coupling import has_commitment
from clearing.cases.schedule import with_statuses
from clearing.commitment.infeasible import no_schedule
from clearing.commitment.options import CommitOptions
from clearing.commitment.search import Found, Search
from clearing.commitment.windows import State, Window, first_stored, pinned, state_after, window_case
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


class Plan(NamedTuple):
    """A solution over a window and its look-ahead."""

    program: Program
    found: Found
    values: np.ndarray
    relaxed_prices: np.ndarray


@dataclass(frozen=True, eq=False)
class Settled:
    """A window's own hours."""

    market: Clearing
    status: str
    """"optimal" if its gap is proven, and else why not."""
    bound: float
    """The lower bound on the window's cost, less the planned cost of any look-ahead."""
    gap: float
    relaxed_prices: np.ndarray
    pins: dict[str, np.ndarray]
    state: State


def settle_window(
    part: Case, window: Window, state: State | None, options: CommitOptions, extras: Extras, compiled: bool
) -> Settled:
    """Plan the hours that a window sees, of which `part` is the case, and clear its own."""
    case = window_case(part, state, window.sees_the_end)
    looks_ahead = window.seen != window.hours
    try:
        plan, cleared = _plan(case, window, options, extras, compiled)
    except NoAnswer as error:
        if error.status != "infeasible" or not looks_ahead:
            raise
        # The fault may lie beyond the window, in which case it is the next one's.
        alone = Window(window.hours, window.hours, False)
        return settle_window(part.select(window.hours), alone, state, options, extras, compiled)
    program, found, values, relaxed_prices = plan
    own, fixed = slice(len(window.hours)), case
    if status := program.columns.get("status"):
        fixed = with_statuses(case, status.names, status.of(values).round())
    kept, pins = pinned(fixed, window.hours, program, values)
    market = clear_part(kept, extras, None, compiled) if cleared is None or looks_ahead else cleared
    if status:
        market = committed(market, case.select(window.hours), [window.hours])
    costs = program.column_costs(values)
    ahead = sum(
        float((block.of(costs) * (block.periods >= own.stop)).sum())
        for block in program.columns.values()
        if looks_ahead
    )
    none = np.zeros(len(case.storage))
    before = state or State(
        case.generators["initial_hours"].to_numpy(),
        none,
        none,
        none,
        none,
        first_stored(case, program, values),
    )
    solved, solution = solved_program(market)
    return Settled(
        market,
        found.status,
        min(found.bound - ahead, market.objective),
        (found.cost - found.bound) / (abs(found.cost) or 1),
        relaxed_prices[own],
        pins,
        state_after(kept, kept.values("generators", "status") > 0, solved, solution.values, before),
    )


def _plan(
    case: Case, window: Window, options: CommitOptions, extras: Extras, compiled: bool
) -> tuple[Plan, Clearing | None]:
    """The plan of a window's case. With nothing to commit, it is its cleared market."""
    if has_commitment(case):
        return _commit(case, window, options), None
    cleared = clear_part(case, extras, options.time_limit, compiled)
    program, solution = solved_program(cleared)
    found = Found("optimal", solution.values, cleared.objective, cleared.objective)
    return Plan(program, found, solution.values, cleared.prices.to_numpy()), cleared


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
        raise no_schedule(case, program, options, what)
    if found.values is None:
        raise no_answer(found.status, case, what, NO_DEADLINE)
    return Plan(program, found, found.values, first.relaxed_prices())

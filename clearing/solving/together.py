"""Clearing periods as one program, so that their weights decide no more than they do where each clears alone.

Weights multiply that program's costs, while tolerances are in $/MWh. So it is solved with the least weight as 1. And a
period of weight 0 has no costs in it at all, though its market still takes the cheapest offers. So among the optima,
those are taken that cost least in such periods.
"""

from dataclasses import replace

import numpy as np

from clearing.cases.case import Case, unchecked
from clearing.cases.chords import has_quadratic_costs
from clearing.cases.untying import with_hours_apart
from clearing.model.builder import require_variables
from clearing.model.market import build_program, is_separable, period_size
from clearing.model.monitored import Monitored
from clearing.model.program import Program, divided, least_weight
from clearing.model.security import has_security
from clearing.model.supply import emission_rates, emission_weights
from clearing.solving.apart import known_limits, limits_needed, solve_apart
from clearing.solving.deadline import Deadline
from clearing.solving.emissions import cleanest, cleanest_program, marginal_emissions
from clearing.solving.known_limits import NO_LIMITS
from clearing.solving.lazy_network import solve_lazily
from clearing.solving.securing import Solved, as_one, solve_securely
from clearing.solving.solution import OPTIMAL, STATUSES, Solution
from clearing.solving.solve import solve, solve_exactly
from clearing.solving.starts import Start, start_at

_LARGE = 5000
"""With more columns than this, joined periods are solved sooner in shift-factor form."""

_LONG = 40_000
"""With more columns than this, it pays to clear each period alone first. A plain LP needs four times as many."""

_FAINT = 1e-3
"""The weight, beside a least one of 1, by which a period of weight 0 answers one more MW in the cheapest way."""


def solve_together(
    case: Case, clean: bool, reached_too: bool, deadline: Deadline, compiled: bool
) -> tuple[Program, Solution]:
    """The program and its solution: if `clean`, the cleanest of the optima. `reached_too` is `solve_securely`'s."""
    weights = case.periods["weight"].to_numpy()
    scale = least_weight(weights)
    guesses, known = _each_alone(case, scale, compiled, deadline)

    def best(program: Program) -> Solution:
        program = divided(program, scale)
        if guesses:
            first = last = solve_lazily(program, deadline, _start(guesses.pop(), program), compiled)
            guesses.extend([Solved(program, np.array(OPTIMAL), first.values, first.duals)] * first.optimal)
        elif len(weights) > 1 and len(program.cost) > _LARGE and not program.quadratic.any():
            first = last = solve_lazily(program, deadline)
        else:
            first = last = (solve_exactly if clean or not weights.all() else solve)(program, deadline)
        if first.optimal and not weights.all():
            cost, quadratic = _weightless_costs(case, program)
            program = replace(cleanest_program(program, first.values, first.duals, cost), quadratic=quadratic)
            last = solve_exactly(program, deadline)
        if last.optimal and clean:
            rates = emission_rates(case, program, _all_counting(emission_weights(case)))
            status, values = cleanest(program, last.values, last.duals, rates, False, deadline)
            last = Solution(STATUSES[status], values)
        return replace(last, duals=scale * first.duals) if last.optimal else last

    solved = solve_securely(
        case, lambda monitored: build_program(case, monitored=monitored), as_one(best), reached_too, known
    )
    return solved.program, Solution(STATUSES[solved.status], solved.values, solved.duals)


def _each_alone(
    case: Case, scale: float, compiled: bool, deadline: Deadline
) -> tuple[list[Solved], np.ndarray]:
    """For a long horizon, the solution of its periods with nothing to join them, and the limits of security there."""
    is_hard = has_quadratic_costs(case) or len(case.outages) > 0
    if len(case.hours) < 2 or len(case.hours) * period_size(case) <= _LONG * (1 if is_hard else 4):
        return [], NO_LIMITS
    require_variables(len(case.hours) * period_size(case))
    if not is_separable(apart := with_hours_apart(case, "The start")):
        return [], NO_LIMITS
    solved = solve_apart(apart, compiled, deadline, known_limits(apart, compiled, deadline))
    known = limits_needed(apart, solved) if has_security(case) else NO_LIMITS
    return [solved._replace(duals=solved.program.weighted(solved.duals) / scale)], known


def _start(guess: Solved, program: Program) -> Start:
    _, status, values, duals = guess.within(program)
    return start_at(program, values, duals, np.broadcast_to(status == OPTIMAL, len(program.hours)))


def marginal_together(case: Case, program: Program, solution: Solution, deadline: Deadline) -> np.ndarray:
    """The t/MWh of one more MW at each bus: (periods, buses). Where a period's CO2 has no weight, as if it had one."""
    scale = least_weight(program.weights)
    hours = emission_weights(case)
    balance = program.rows["balance"].index
    hourly = divided(program, scale)
    solution = replace(solution, duals=solution.duals / scale)
    if not program.weights.all():
        cost, quadratic = _weightless_costs(case, program)
        hourly = replace(
            hourly, cost=hourly.cost + _FAINT * cost, quadratic=hourly.quadratic + _FAINT * quadratic
        )
        if (faint := solve_exactly(hourly, deadline)).optimal:
            solution = replace(solution, duals=faint.duals)
    found = np.empty(balance.shape)
    for own, periods in ((hours / least_weight(hours), hours > 0), (_all_counting(hours), hours == 0)):
        if periods.any():
            rates = emission_rates(case, program, own)
            tonnes = marginal_emissions(hourly, solution, rates, balance[periods].ravel(), deadline)
            found[periods] = tonnes.reshape(-1, balance.shape[1]) / own[periods, None]
    return found


def _all_counting(hours: np.ndarray) -> np.ndarray:
    """Weights in proportion to these, of which the least is 1, and so is any that was 0."""
    return np.maximum(hours / least_weight(hours), 1)


def _weightless_costs(case: Case, program: Program) -> tuple[np.ndarray, np.ndarray]:
    """The linear and the quadratic costs of an hour in the periods of weight 0, and none in the others."""
    periods, rows = case.periods, program.rows.get("security")
    weightless = (periods["weight"] == 0).to_numpy()
    each_hour = unchecked(
        case, {"periods": periods.assign(weight=1.0, emission_weight=emission_weights(case))}
    )
    monitored = Monitored.always(1, () if rows is None else rows.numbers)
    unweighted = build_program(each_hour, monitored=monitored)
    chosen = weightless[program.column_periods]
    return unweighted.cost * chosen, unweighted.quadratic * chosen

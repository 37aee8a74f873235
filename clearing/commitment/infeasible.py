"""Saying why a window has no schedule."""

import numpy as np

from clearing.cases.case import Case
from clearing.cases.schedule import with_statuses
from clearing.commitment.options import CommitOptions
from clearing.commitment.search import solve_milp
from clearing.conventions.errors import NoAnswer, listing
from clearing.conventions.tolerances import INTERIOR_POWER_TOLERANCE
from clearing.model.program import Program
from clearing.solving.conflict import find_conflict, infeasible_market
from clearing.solving.deadline import Deadline
from clearing.solving.solve import violation_program

_SECONDS, _NEAR = 60, 0.01
"""How long the statuses that come nearest are sought, and to within how many MW."""

_REMEDY = (
    "Let load be shed with --voll PRICE, lower minimum outputs with --minimum-scale X, or let `gridshift commit` see "
    "further with --look-ahead HOURS."
)


def no_schedule(case: Case, program: Program, options: CommitOptions, what: str) -> NoAnswer:
    """The error for a window without a schedule. It names the limits in conflict at the statuses that come nearest.

    Such statuses may stand between the units' limits, where those of the relaxed problem show no conflict at all.
    """
    status, deadline = program.columns["status"], Deadline(_SECONDS)
    soft = [program.rows[block] for block in ("reserve", "balance") if block in program.rows]
    for count in range(1, len(soft) + 1):
        rows = np.hstack([block.index for block in soft[:count]])
        nearest = solve_milp(violation_program(program, rows.ravel()), status.index, "highs", deadline, _NEAR)
        if len(values := np.array(nearest.values)):
            break
    else:
        limits = find_conflict(program, program.limit_name, rows.ravel(), Deadline(_SECONDS))[0]
        named = (
            f"Limits in conflict: {listing(limits)}." if limits else "Some unit cannot keep its own limits."
        )
        return NoAnswer(
            "infeasible", f"{what} has no feasible schedule. {named} Check the units' initial state.", limits
        )
    missed = values[len(program.cost) :].reshape(2, *rows.shape).sum(axis=(0, 2))
    hours = [case.hours[period] for period in np.flatnonzero(missed > INTERIOR_POWER_TOLERANCE)]
    if soft[count - 1].kind == "reserve":
        return NoAnswer(
            "infeasible",
            f"{what} has no schedule that keeps the reserve: up to {missed.max():,.6g} MW are lacking, in hour "
            f"{listing(hours)}. Lower --reserve.",
            [program.limit_name(True, int(rows[hour - case.hours.start, 0]), False) for hour in hours],
        )
    fixed = with_statuses(case, status.names, status.of(values).round())
    lead = f"{what} has no feasible schedule. At the statuses that come nearest, hour {listing(hours)}"
    error = infeasible_market(fixed, lead, Deadline(_SECONDS), _REMEDY)
    return NoAnswer("infeasible", str(error), error.conflict)

"""A window that has no schedule: how near it comes to one, and why."""

from dataclasses import replace

import numpy as np
import pandas as pd

from clearing.cases.case import Case, series_with, unchecked
from clearing.cases.schedule import with_statuses
from clearing.commitment.search import solve_milp
from clearing.conventions.errors import NoAnswer, listing
from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, INTERIOR_POWER_TOLERANCE
from clearing.model.market import build_program
from clearing.model.program import Program
from clearing.solving.conflict import find_conflict, infeasible_market
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.lazy_network import solve_lazily
from clearing.solving.securing import Solved, as_one, solve_securely
from clearing.solving.solution import OPTIMAL, Solution
from clearing.solving.solve import violation_program

_SECONDS = 60
"""How long a message may take to find the statuses that come nearest, and again to find their conflict."""

_NEAR_MW, _NEAR_SHARE = 0.01, 0.02
"""The gap of the search for those statuses: in MW, or if that is more as a share of the violation."""

_REMEDY = (
    "Let load be shed with --voll PRICE, lower minimum outputs with --minimum-scale X, or let `gridshift commit` see "
    "further with --look-ahead HOURS."
)


def _nearest(case: Case, reserve: float, block: str, deadline: Deadline) -> Solved:
    """The schedule that violates the rows of one block least, and no others."""

    def solve(program: Program) -> Solution:
        elastic = replace(program, **vars(violation_program(program, program.rows[block].index.ravel())))
        relaxed = solve_lazily(elastic, NO_DEADLINE)
        if not relaxed.optimal or "status" not in program.columns:
            return relaxed
        status, gap = (
            program.columns["status"].index,
            max(_NEAR_MW, _NEAR_SHARE * elastic.cost @ relaxed.values),
        )
        if not len(values := np.array(solve_milp(elastic, status, "highs", deadline, gap).values)):
            return Solution("infeasible")
        return solve_lazily(elastic.fixing(status, values[status].round()), NO_DEADLINE)

    return solve_securely(
        case, lambda limits: build_program(case, monitored=limits, reserve=reserve), as_one(solve)
    )


def _lacking(nearest: Solved, block: str) -> np.ndarray:
    """The MW by which each of a block's rows is below its least level: (periods, members)."""
    program = nearest.program
    return program.rows[block].of(program.row_lower - program.activity(nearest.values))


def with_relief(case: Case) -> tuple[Case, int]:
    """The case with the least fixed flows that give it a schedule, and the number of periods that need some.

    They count as sites, which no schedule holds. So under that schedule only those periods cannot be served.
    """
    if (nearest := _nearest(case, 0.0, "balance", NO_DEADLINE)).status != OPTIMAL:
        return case, 0
    lacking = _lacking(nearest, "balance")
    lacking[np.abs(lacking) <= FEASIBILITY_TOLERANCE / 100] = 0
    buses = case.buses.index[lacking.any(axis=0)]
    rows = {
        "name": "relief at " + buses,
        "bus": buses,
        "kind": ["site"] * len(buses),
        "power": [0.0] * len(buses),
    }
    added = Case(buses={"name": case.buses.index}, fixed_flows=rows).fixed_flows
    case = unchecked(case, {"fixed_flows": pd.concat([case.fixed_flows, added])})
    relief = series_with(case, "fixed_flows.power", added.index, lacking[:, lacking.any(axis=0)])
    return unchecked(case, relief), int(lacking.any(axis=1).sum())


def no_schedule(case: Case, reserve: float, what: str) -> NoAnswer:
    """The error for a window to commit. It names the limits in conflict at the statuses that come nearest.

    The relaxed problem would often show none, since a unit that is partly on can run below its minimum.
    """
    if reserve and (nearest := _nearest(case, reserve, "reserve", Deadline(_SECONDS))).status == OPTIMAL:
        lacking = _lacking(nearest, "reserve")[:, 0]
        hours = (case.hours.start + np.flatnonzero(lacking > INTERIOR_POWER_TOLERANCE)).tolist()
        return NoAnswer(
            "infeasible",
            f"{what} has no schedule that keeps the reserve: up to {lacking.max():,.6g} MW are lacking, in hour "
            f"{listing(hours)}. Lower --reserve.",
            [f"reserve in hour {hour}" for hour in hours],
        )
    nearest, lead = _nearest(case, 0.0, "balance", Deadline(_SECONDS)), f"{what} has no feasible schedule."
    program = nearest.program
    if nearest.status != OPTIMAL:
        limits = find_conflict(
            program, program.limit_name, program.rows["balance"].index.ravel(), Deadline(_SECONDS)
        )[0]
        named = (
            f"Limits in conflict: {listing(limits)}." if limits else "Some unit cannot keep its own limits."
        )
        return NoAnswer(
            "infeasible", f"{lead} {named} Check the units' initial state, ramps and minimum times.", limits
        )
    missed = np.abs(_lacking(nearest, "balance")).sum(axis=1) > INTERIOR_POWER_TOLERANCE
    status, when = program.columns["status"], listing(case.hours.start + np.flatnonzero(missed))
    fixed = with_statuses(case, status.names, status.of(nearest.values).round())
    what = f"{lead} At the statuses that come nearest, the market in hour {when}"
    return infeasible_market(fixed, what, Deadline(_SECONDS), _REMEDY)

"""One hour of the strategic problem as a Pyomo model that a researcher may add to, and solving or exporting it."""

from dataclasses import dataclass, replace
from math import nan
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from clearing.cases.case import Case, unchecked
from clearing.cases.hour_choice import Hours
from clearing.conventions.arguments import described, public
from clearing.conventions.errors import InputError, NoAnswer, require_choice
from clearing.conventions.tolerances import (
    INTERIOR_POWER_TOLERANCE,
    LEAST_TURNOVER,
    MISALIGNMENT_TOLERANCE,
    RECHECK_TOLERANCE,
)
from clearing.formats.model_files import write_model
from clearing.solving.deadline import Deadline
from clearing.solving.mixed.in_turn import Verdict, minimise_in_turn
from clearing.solving.mixed.minimise import require_solver
from clearing.solving.solution import OPTIMAL, STATUSES
from strategic.consumer.options import Consumer, options_among
from strategic.diagnosis.accounts import OBJECTIVE, Outcomes, outcomes_of
from strategic.diagnosis.recheck import cleared_again
from strategic.methods.screening import screened_or_whole
from strategic.problem.answers import COST_SPREAD, GAP, STRATEGIC, Answers, aims_at, other_prices
from strategic.problem.method import DEFAULT_TIME_LIMIT, MOST_VERTEX_SITES, Method
from strategic.problem.plain_points import clear_plainly
from strategic.problem.problem import Problem
from strategic.shift import ShiftResult, pose_hour, shift_result

if TYPE_CHECKING:
    from strategic.methods.bilevel.duality import Reformulation

_SOURCE = "gridshift_source"
_REASONS = {
    "infeasible": "The model has no solution. Its constraints limit the consumer's choice, and do not change how the "
    "market clears. Loosen them, or change the market itself with `clearing.with_changes`.",
    "unbounded": "The model's objective has no least value, as where a price has no floor. Give the case a voll, "
    "or bound that price.",
    "time_limit": "No solution of the model was found in time. Raise time_limit.",
    "failed": "The model's solution did not pass its check. Leave gridshift's own constraints and bounds as they "
    "are, or try another solver.",
}


@dataclass(frozen=True, eq=False)
class _Source:
    """What a model was made from."""

    problem: Problem
    """The problem with the limits of security that some shift can reach."""
    form: "Reformulation"


@public
def bilevel_model(
    case: Case,
    sites: Any = None,
    alpha: float | None = None,
    *,
    hour: Hours = None,
    segments: int | None = None,
    hedge: float = 0.0,
    site_scale: float = 1.0,
    settlement: str = "nodal",
    contracts: Any = None,
    tariff: Any = None,
    shift_cost: float = 0.0,
) -> Any:
    """One hour as a Pyomo model in KKT form, to add to and then give to `solve_model`.

    Its variables are indexed by the case's own names, as text: `shift[bus]`, `price[bus]`, `flow[line]` and
    `dispatch[unit]` among them. `payment` and `cost` are in $/h, with any cost of moving. What you add limits the
    consumer's choice. The market still clears by its own limits alone.

    Args:
        case: A case, or its path or name.
        sites: The consumer's load on top of the case's: `{bus: MW}`, a `Sites` or a file. The case's flexible loads
            are sites too.
        alpha: The share of each site's load that may shift. With None, only the sites' own limits hold.
        hour: The hour's number or time, if the case has several.
        segments: Cuts quadratic costs into so many chords. They are exact by default.
        hedge: The share of each site's load that has a fixed price.
        site_scale: A factor for all sites, their limits and the case's flexible loads.
        settlement: "nodal", or "area" for each site to pay the mean price of its area.
        contracts: A file, or rows of `source`, `sink` and `mw`, each of which pays mw times the difference in LMP.
        tariff: The $/MWh on top of the price: a file, a number, `{bus: number}`, or a table by period and site.
        shift_cost: The $ for each MWh that leaves a site.

    >>> from pyomo.environ import Constraint
    >>> model = bilevel_model("example:three-zone", {1: 200, 2: 200, 3: 400}, 0.4)
    >>> model.mine = Constraint(expr=model.shift["3"] >= -100)
    >>> solve_model(model).misaligned
    False
    """
    case, consumer = Consumer.in_case(case, sites, [alpha], site_scale, hour, **options_among(locals()))
    return hour_model(case, consumer, Method("kkt", segments=segments), hour)


def hour_model(case: Case, consumer: Consumer, method: Method, hour: Hours) -> Any:
    from strategic.methods.bilevel.open_form import open_form  # loads Pyomo

    require_choice("method to export", method.name, ("kkt", "bilinear"))
    problem, (alpha,) = pose_hour(case, consumer, method, hour), consumer.alphas
    screened = screened_or_whole(problem.planning or problem, alpha, whole=True)
    form = open_form(screened.batch.at(0), screened.shift_set.within(alpha), method.name)
    setattr(form.model, _SOURCE, _Source(screened, form))
    return form.model


@public
def export_model(
    path: str | Path,
    case: Case,
    sites: Any = None,
    alpha: float | None = None,
    *,
    hour: Hours = None,
    method: str = "kkt",
    segments: int | None = None,
    hedge: float = 0.0,
    site_scale: float = 1.0,
    settlement: str = "nodal",
    contracts: Any = None,
    tariff: Any = None,
    shift_cost: float = 0.0,
) -> None:
    """Write the model of one hour as an .lp or .mps file, under the case's own names. Its objective is in $/h.

    Args:
        path: A new .lp or .mps file.
        case: A case, or its path or name.
        sites: The consumer's load on top of the case's: `{bus: MW}`, a `Sites` or a file. The case's flexible loads
            are sites too.
        alpha: The share of each site's load that may shift. With None, only the sites' own limits hold.
        hour: The hour's number or time, if the case has several.
        method: "kkt" or "bilinear".
        segments: Cuts quadratic costs into so many chords. They are exact by default.
        hedge: The share of each site's load that has a fixed price.
        site_scale: A factor for all sites, their limits and the case's flexible loads.
        settlement: "nodal", or "area" for each site to pay the mean price of its area.
        contracts: A file, or rows of `source`, `sink` and `mw`, each of which pays mw times the difference in LMP.
        tariff: The $/MWh on top of the price: a file, a number, `{bus: number}`, or a table by period and site.
        shift_cost: The $ for each MWh that leaves a site.
    """
    case, consumer = Consumer.in_case(case, sites, [alpha], site_scale, hour, **options_among(locals()))
    write_model(hour_model(case, consumer, Method(method, segments=segments), hour), path)


@public
def solve_model(
    model: Any,
    *,
    solver: str = "scip",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    tolerance: float = MISALIGNMENT_TOLERANCE,
) -> ShiftResult:
    """Solve what `bilevel_model` returned, with all that was added to it. Its variables then hold the solution.

    The result's strategic policy is the model's: its least objective, then the least system cost, then the least total
    shift. It is checked to keep every constraint, and to be an optimum of the market at that shift. The other policies
    are free of the additions. Raises `NoAnswer` if the model has no solution.

    Args:
        model: The model, with whatever was added to it.
        solver: "scip" or "gurobi".
        time_limit: The most seconds to take.
        tolerance: The rise in system cost, in $, above which an hour is misaligned.
    """
    if not isinstance(source := getattr(model, _SOURCE, None), _Source):
        raise InputError(
            f"model: {described(model)} is not one of gridshift's. Give what `bilevel_model` returns."
        )
    require_solver(solver, ("scip", "gurobi"))
    usual = Method(tolerance=tolerance, time_limit=time_limit).checked(
        source.problem.is_quadratic and len(source.problem.buses) > MOST_VERTEX_SITES
    )
    goals = [_objective(model), model.cost, model.total_shift]
    (free,) = map(cleared_again, outcomes_of(replace(source.problem, method=usual), lists_regions=True))
    amounts = np.array([free.sums[name][0] for name in ("system_cost", OBJECTIVE)]) / free.problem.scales[0]
    turnover = max(LEAST_TURNOVER, float(np.nan_to_num(np.abs(amounts)).max()))
    verdict = minimise_in_turn(model, goals, solver, Deadline(time_limit), turnover)
    if np.isnan(verdict.gap):
        raise NoAnswer(verdict.status, _REASONS[verdict.status])
    return shift_result(_with_solution(free, source, verdict, solver))


def _objective(model: Any) -> Any:
    """The model's one active objective, as an expression to minimise."""
    from pyomo.environ import Objective

    if len(active := list(model.component_data_objects(Objective, active=True))) != 1:
        raise InputError(f"The model has {len(active)} active objectives. Deactivate all but one.")
    return active[0].expr if active[0].is_minimizing() else -active[0].expr


def _with_solution(free: Outcomes, source: _Source, verdict: Verdict, solver: str) -> Outcomes:
    """The outcomes of the plain problem, with the model's solution as the strategic policy."""
    from strategic.methods.bilevel.open_form import market_in

    problem, shifts = source.problem, source.problem.shift_set.within(free.alpha)
    values, duals = market_in(source.form, problem.batch.at(0))
    shift = (values[problem.batch.sites] - shifts.loads[0])[None]
    answers = _in_program(free, problem)
    directions = other_prices(shifts, shift)
    points = [STRATEGIC, *directions]
    afresh = clear_plainly(
        problem.batch, shifts, np.stack([shift] * len(points), axis=1), aims_at(points, directions)
    )
    answers.put_points(points, afresh)
    answers.values[0, STRATEGIC], answers.duals[0, STRATEGIC] = values, duals
    answers.status[0, STRATEGIC] = OPTIMAL
    answers.fail_unproven(problem.batch, shifts.loads)
    if answers.status[0, STRATEGIC] != OPTIMAL or not _is_allowed(shifts, shift[0]):
        raise NoAnswer("failed", _REASONS["failed"])
    answers.status[0, STRATEGIC] = STATUSES.index(verdict.status)
    answers.facts[0, [COST_SPREAD, GAP]] = nan, verdict.gap
    notices = ["What was added to the model binds only the strategic policy."]
    paid, least = (
        shifts.bill.amount(problem.batch.bill_prices(own), shift)[0] for own in (duals, afresh.duals[0, 0])
    )
    if afresh.status[0, 0] != OPTIMAL or paid - least > RECHECK_TOLERANCE * max(LEAST_TURNOVER, abs(paid)):
        notices.append(
            "Its prices are valid ones that the model allows. At this shift, others would cost it less."
        )
    case = unchecked(problem.case, {}, [*problem.case.notices, *notices])
    problem = replace(problem, case=case, method=replace(free.problem.method, name="kkt", solver=solver))
    return replace(free, problem=problem, answers=answers.frozen())


def _in_program(free: Outcomes, problem: Problem) -> Answers:
    """A copy of the plain answers, in a problem that may monitor other limits of security than theirs."""
    if free.problem.monitored is problem.monitored:
        return Answers._make(part.copy() for part in free.answers)
    changes = free.answers.shifts
    answers = clear_plainly(problem.batch, problem.shift_set, changes)
    answers.facts[:] = free.answers.facts
    answers.status[free.answers.status != OPTIMAL] = free.answers.status[free.answers.status != OPTIMAL]
    return answers


def _is_allowed(shifts: Any, shift: np.ndarray) -> bool:
    """Whether a shift is in the consumer's own set, for which the limits of security were chosen."""
    excess = (
        shifts.lower[0] - shift,
        shift - shifts.upper[0],
        shifts.rows @ shift - shifts.bounds,
        [abs(shift.sum())],
    )
    return bool(np.concatenate(excess).max() <= INTERIOR_POWER_TOLERANCE)

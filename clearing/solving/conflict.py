"""Saying why a program has no answer, and naming the limits that make it infeasible."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from clearing.cases.case import Case, series_without, unchecked
from clearing.conventions.errors import NoAnswer, listing
from clearing.conventions.tolerances import PRICE_TOLERANCE
from clearing.model.limit_names import AFTER_OUTAGE, grouped
from clearing.model.market import build_program
from clearing.model.monitored import Monitored
from clearing.model.program import LinearProgram, Program
from clearing.model.security import has_security
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.securing import as_one, solve_securely
from clearing.solving.solution import Solution
from clearing.solving.solve import least_violation

_NARROW_DOWN = "Clear fewer hours to narrow it down, or let load be shed at a price with --voll PRICE."

LimitName = Callable[[bool, int, bool], str]
"""Words for a bound, given whether it is a row's, its position and whether it is the upper one."""


def find_conflict(
    program: LinearProgram, name: LimitName, soft_rows: np.ndarray, deadline: Deadline = NO_DEADLINE
) -> tuple[list[str], float]:
    """Limits that cannot all hold, by a Farkas certificate, and the least total violation.

    Those come first whose easing by 1 MW would lessen it most.
    It is put on `soft_rows` if that is enough, and otherwise on any row (and reported as NaN).
    """
    width = program.matrix.shape[1]
    relaxed = least_violation(program, soft_rows, deadline)
    violation = float(relaxed.values[width:].sum()) if relaxed.optimal else np.nan
    if not relaxed.optimal:
        relaxed = least_violation(program, np.arange(program.matrix.shape[0]), deadline)
    if not relaxed.optimal:
        return [], violation
    multipliers = np.concatenate([relaxed.duals, -program.matrix.T @ relaxed.duals])
    order = np.argsort(-np.abs(multipliers).round(6), kind="stable")
    height = len(relaxed.duals)
    names = [
        name(at < height, at if at < height else at - height, bool(multipliers[at] < 0))
        for at in order[np.abs(multipliers[order]) > PRICE_TOLERANCE].tolist()
    ]
    return [text for text in dict.fromkeys(names) if text], violation


def infeasible_market(
    case: Case,
    what: str,
    deadline: Deadline = NO_DEADLINE,
    remedy: str = "",
    sites: Sequence[str] = (),
    loads: ArrayLike = 0,
) -> NoAnswer:
    """The error for a market that cannot clear, with any sites' loads. A `remedy` replaces the general one."""
    loads = np.broadcast_to(loads, (len(case.hours), len(sites)))
    loaded = np.flatnonzero(loads.any(axis=0)).tolist()
    program = _conflicting_program(case, deadline, [sites[site] for site in loaded], loads[:, loaded])
    limits, violation = find_conflict(
        program, program.limit_name, program.rows["balance"].index.ravel(), deadline
    )
    size = "" if np.isnan(violation) else f" by {violation:,.6g} MW"
    if not limits:
        why = "Time ran out before" if not deadline.remaining else "The solvers failed before"
        return NoAnswer(
            "infeasible",
            f"{what} is infeasible{size}. {why} the limits in conflict were found. {remedy or _NARROW_DOWN}",
        )
    kinds: dict[str, list[str]] = {}
    for limit in grouped(limits, program.columns["dispatch"].names.nunique()):
        kinds.setdefault(limit.split()[0], []).append(limit)
    named = "; ".join(listing(group, 5) for group in kinds.values())
    general = "Relax one of them or, if load cannot be served, let it be shed at a price with --voll PRICE."
    if any(AFTER_OUTAGE in limit for limit in limits):
        general = (
            "No dispatch is secure. Let ratings be passed with --overload-price PRICE, list other outages with "
            "--outages FILE, or let load be shed with --voll PRICE."
        )
    return NoAnswer(
        "infeasible", f"{what} is infeasible{size}. Limits in conflict: {named}. {remedy or general}", limits
    )


def _conflicting_program(case: Case, deadline: Deadline, sites: Sequence[str], loads: ArrayLike) -> Program:
    """The program that cannot be solved, with the limits of security that its least violation needs."""

    def build(monitored: Monitored) -> Program:
        program = build_program(case, sites, needs_costs=False, monitored=monitored)
        return program.fixing(program.columns["site"].index, loads)

    def relaxed(program: Program) -> Solution:
        return least_violation(program, program.rows["balance"].index.ravel(), deadline)

    if not has_security(case):
        return build(Monitored.always(1))
    return solve_securely(_without_soft_ratings(case), build, as_one(relaxed)).program


def _without_soft_ratings(case: Case) -> Case:
    """The case without the ratings that may be passed. Those are in no conflict, so none is sought among them."""
    lines = case.lines
    soft = lines.index[lines["overload_price"].notna()]
    lines.loc[soft, ["rating", "emergency_rating"]] = np.inf
    return unchecked(case, {"lines": lines} | series_without(case, "lines", ["rating"], soft))


def no_answer(status: str, case: Case, what: str, deadline: Deadline, remedy: str = "") -> NoAnswer:
    if status == "infeasible":
        return infeasible_market(case, what, deadline, remedy)
    reasons = {
        "unbounded": "has no least cost: some trade of unlimited size is always profitable. Give it a finite limit.",
        "time_limit": "was not cleared within the time limit. Raise --time-limit or clear fewer hours.",
        "failed": "has no result from HiGHS or Clarabel that passes our check. Check the case for extreme values.",
    }
    return NoAnswer(status, f"{what} {reasons[status]}")

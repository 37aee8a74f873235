"""Checking some hours or windows of a study by the KKT form."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.tolerances import LEAST_TURNOVER, RECHECK_TOLERANCE
from clearing.runs.run import Run
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.solution import INFEASIBLE, STATUSES
from strategic.consumer.options import Consumer
from strategic.diagnosis.accounts import OBJECTIVE, PLANNED
from strategic.methods.screening import screened_or_whole
from strategic.policies.usual import POLICIES
from strategic.problem.answers import STRATEGIC
from strategic.problem.least_shift import takers_shift
from strategic.problem.method import Method
from strategic.problem.posing import pose
from strategic.problem.problem import Problem


def solve_by_kkt(problem: Problem) -> tuple[str, float, float]:
    """The strategic status, objective and system cost of a problem of one hour or window, and one α."""
    from strategic.methods.bilevel.mpec import Mpec  # loads Pyomo
    from strategic.methods.bilevel.planner import least_money

    (alpha,), method, weight = problem.consumer.alphas, problem.method, problem.scales[0]
    problem = screened_or_whole(problem, alpha, whole=problem.is_joined)
    mpec = Mpec(
        problem.programs.at(0),
        problem.shift_set.within(alpha),
        method.solver_name,
        Deadline(method.time_limit),
    )
    point = least_money(mpec, POLICIES[STRATEGIC].objectives)
    if mpec.baseline.status == INFEASIBLE and takers_shift(mpec.program, mpec.shifts, 0, NO_DEADLINE) is None:
        point = mpec.baseline  # no plan can be served
    return STATUSES[point.status], weight * point.payment, weight * point.cost


def compared_amounts(consumer: Consumer) -> list[str]:
    """The names of the amounts that are compared. Under forecasts, only what was planned can be.

    Under a hedge or contracts, the payment is not the same at all of the consumer's best prices.
    """
    if consumer.forecast:
        return [PLANNED]
    return [
        "flexible_payment" if consumer.has_plain_bill and not consumer.hedge else OBJECTIVE,
        "system_cost",
    ]


def solve_sample(
    case: Case, consumer: Consumer, method: Method, run: Run, spans: list[range], windows: bool
) -> pd.DataFrame:
    """`solve_by_kkt` by each hour or window's first hour and α, taking the consumer's values of α in turn."""
    keys = list(zip(spans, cycle(consumer.alphas)))

    def arguments(key: tuple[range, float]) -> tuple[Problem]:
        hours, alpha = key
        problem = pose(case, replace(consumer, alphas=(alpha,)), method, hours, windows)
        return (problem.planning or problem,)

    found = {}
    for (hours, alpha), answer in run.workers.run(solve_by_kkt, keys, arguments):
        found[hours.start, alpha] = answer
        run.report(len(found), len(keys))
    index = pd.MultiIndex.from_tuples(sorted(found), names=["hour", "alpha"])
    columns = ["status", *compared_amounts(consumer)]
    return pd.DataFrame([found[key][: len(columns)] for key in index], index, columns)


def compare(rows: pd.DataFrame, spans: list[range], by_kkt: pd.DataFrame) -> pd.DataFrame:
    """The table of `Study.verify`, from a study's strategic rows in the sampled `spans`."""
    amounts, first = by_kkt.columns[1:], {hour: span.start for span in spans for hour in span}
    if "moving_cost" in rows:  # which the KKT form's cost includes
        rows = rows.assign(system_cost=rows["system_cost"] + rows["moving_cost"])
    if PLANNED in amounts:
        rows = rows.assign(status=rows["status"].mask(rows[PLANNED].notna(), "optimal"))
    groups = rows.groupby([rows["hour"].map(first), "alpha"])
    ours = groups[amounts].sum(min_count=1).assign(status=groups["status"].first()).loc[by_kkt.index]
    differences = (by_kkt[amounts] - ours[amounts]).where(by_kkt["status"] == "optimal", axis=0)
    slack = RECHECK_TOLERANCE * np.fmax(ours[amounts].abs().max(axis=1), LEAST_TURNOVER)
    agree = (ours["status"] == by_kkt["status"]) & ~(differences.abs().max(axis=1) > slack)
    agree &= ~ours["status"].isin(["failed", "time_limit"])
    table = differences.add_suffix("_difference").assign(status=ours["status"], kkt_status=by_kkt["status"])
    return table.assign(agree=agree).reset_index()

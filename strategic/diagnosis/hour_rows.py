"""The table that `shift`, `explain` and `study` all show: a row per hour, α and policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.price_tables import is_price_table
from clearing.conventions.frames import TEXT
from clearing.conventions.tolerances import CO2_TOLERANCE
from clearing.solving.solution import OPEN, OPTIMAL, STATUSES, UNBOUNDED
from strategic.consumer.window_set import WindowSet
from strategic.diagnosis.accounts import OBJECTIVE, PLANNED, SUMS, Outcomes, has_bill_parts
from strategic.diagnosis.firm_accounts import rivalry_columns
from strategic.diagnosis.hour_classes import diagnosis_columns
from strategic.methods.alpha_thresholds import alpha_thresholds
from strategic.methods.hedge_threshold import aligning_hedges
from strategic.problem.answers import (
    BASELINE,
    COST_SPREAD,
    DEAREST,
    GAP,
    PLANNER,
    PLANNER_GAP,
    STRATEGIC,
    WORST_PAYMENT,
    point_count,
)

THRESHOLDS = ("alpha_leaves_regime", "alpha_misaligned", "hedge_aligned")
UNKNOWN_THRESHOLD = (
    "a smaller α has no answer, or the regions up to it were too many for the memory or the time limit"
)
_FLAGS = ("misaligned", "leaves_regime", "on_boundary", "raises_co2", "unserved")
_OF_THE_GRID = (
    *SUMS[:1],
    *SUMS[2:],
    "misaligned",
    "system_cost_worst",
    "redispatch",
    "marginal_units",
    *(f"{name}_reversed" for name in (*SUMS[:1], *SUMS[2:])),
)
"""The columns that a table of prices says nothing about."""


def hour_rows(solved: Sequence[Outcomes]) -> pd.DataFrame:
    """The rows of some hours, from their outcomes at each value of α."""
    last, points, alphas = solved[-1], solved[0].points, [outcomes.alpha for outcomes in solved]
    periods, parts = last.problem.case.periods, [_columns(outcomes) for outcomes in solved]
    if last.problem.method.thresholds:
        of_alpha = alpha_thresholds(last.problem, last.time).T
        for part, outcomes in zip(parts, solved, strict=True):
            found = *of_alpha, aligning_hedges(outcomes.problem, outcomes.alpha, outcomes.time)
            for name, values in zip(THRESHOLDS, found, strict=True):
                part[name] = np.full(outcomes.answers.status.shape, np.nan)
                part[name][:, STRATEGIC] = values
    each = len(alphas) * len(points)
    columns = {
        "hour": periods.index.to_numpy().repeat(each),
        "time": periods["time"].array.repeat(each),
        "alpha": np.tile(np.repeat(alphas, len(points)), len(periods)),
        "policy": np.tile(np.array(list(points), object), len(periods) * len(alphas)),
    }
    for name in parts[0]:
        columns[name] = np.stack([part[name][:, list(points.values())] for part in parts], axis=1).ravel()
    return pd.DataFrame({name: _typed(name, values) for name, values in columns.items()})


def _typed(name: str, values: np.ndarray) -> Any:
    if name in _FLAGS:
        return pd.arrays.BooleanArray(values == 1, np.isnan(values))
    return pd.array(values, TEXT) if values.dtype == object else values


def _columns(outcomes: Outcomes) -> dict[str, np.ndarray]:
    """All columns of some outcomes: (periods, points) each."""
    problem, columns = outcomes.problem, _policy_columns(outcomes)
    if isinstance(problem.shift_set, WindowSet):
        columns |= _window_columns(outcomes, problem.shift_set)
    if problem.firms:
        columns |= rivalry_columns(outcomes)
    if problem.consumer.carbon:
        columns |= {"co2": outcomes.co2, "raises_co2": outcomes.rises(outcomes.co2, CO2_TOLERANCE)}
    if problem.method.diagnose:
        columns |= diagnosis_columns(outcomes)
    for name in columns.keys() & _OF_THE_GRID if is_price_table(problem.case.notices) else ():
        columns[name] = np.full_like(columns[name], None)
    return columns


def _fixed_columns(outcomes: Outcomes) -> dict[str, np.ndarray]:
    """Where a plan that was fixed in advance cannot be served and, under forecasts, the bill that was planned."""
    columns = {"unserved": outcomes.unserved.astype(float)} if outcomes.fixed else {}
    if outcomes.problem.planning:
        columns[PLANNED] = np.full(outcomes.unserved.shape, np.nan)
        for point, plan in outcomes.fixed.items():
            columns[PLANNED][:, point] = plan.objective
    return columns


def _window_columns(outcomes: Outcomes, shift_set: WindowSet) -> dict[str, np.ndarray]:
    """The states after each period. Batteries at one bus are taken together."""
    answers, charging, buses = outcomes.answers, outcomes.charging, outcomes.problem.buses
    backlog, stored = shift_set.levels(answers.shifts, charging)
    amounts = {"backlog": backlog, "stored": stored.sum(axis=2), "battery": charging.sum(axis=2)}
    for site in np.flatnonzero(shift_set.places.any(axis=0)):
        for name, each in (("stored", stored), ("battery", charging)):
            amounts[f"{name}_{buses[site]}"] = each @ shift_set.places[:, site]
    gap = np.full(answers.status.shape, np.nan)
    open_gap = np.where(answers.facts[:, GAP] > 0, answers.facts[:, GAP], np.nan)
    gap[:, STRATEGIC] = np.where(answers.status[:, STRATEGIC] == OPTIMAL, 0, open_gap)
    gap[:, PLANNER] = np.where(answers.facts[:, PLANNER_GAP] > 0, answers.facts[:, PLANNER_GAP], np.nan)
    starts = outcomes.problem.case.hours.start + np.searchsorted(shift_set.windows, shift_set.windows)
    return {
        "window": np.broadcast_to(starts[:, None], gap.shape),
        **{name: np.where(outcomes.resolved, own.round(7) + 0.0, np.nan) for name, own in amounts.items()},
        "gap": gap,
    }


def _policy_columns(outcomes: Outcomes) -> dict[str, np.ndarray]:
    """What every table of hours has."""
    answers, sums, weights = outcomes.answers, outcomes.sums, outcomes.problem.program.weights
    located = outcomes.resolved | (answers.status == UNBOUNDED) | (answers.status == OPEN)
    for point, plan in outcomes.fixed.items():
        located[:, point] |= (plan.status == OPTIMAL) & (point != BASELINE)
    shifts = np.where(located[..., None], answers.shifts.round(9) + 0.0, np.nan)
    prices = np.where(outcomes.weights[..., None] > 0, outcomes.prices, np.nan)
    cost_worst, payment_worst = np.full((2, *answers.status.shape), np.nan)
    cost_worst[:, STRATEGIC] = sums["system_cost"][:, STRATEGIC] + weights * answers.facts[:, COST_SPREAD]
    payment_worst[:, PLANNER] = np.maximum(
        weights * answers.facts[:, WORST_PAYMENT], sums["flexible_payment"][:, PLANNER]
    )
    if outcomes.problem.consumer.hedge or has_bill_parts(sums):
        payment_worst[:] = np.nan  # the search is for the worst objective
    if outcomes.problem.consumer.shift_cost:
        cost_worst[:] = np.nan  # and for the worst cost with that of moving
    objective_worst = np.full(answers.status.shape, np.nan)
    payment_worst[:, STRATEGIC] = outcomes.at_dearest("flexible_payment", DEAREST)
    objective_worst[:, STRATEGIC] = outcomes.at_dearest(
        OBJECTIVE, point_count(outcomes.problem.shift_set) - 1
    )
    buses, paid = list(enumerate(outcomes.problem.buses)), {}
    if outcomes.bill.terms.by_area:
        means = outcomes.per_mwh(outcomes.bill.paid(outcomes.bill_prices)) + 0 * prices
        paid = {f"area_price_{bus}": means[..., site] for site, bus in buses}
    return (
        {"status": np.array(STATUSES, object)[answers.status], **sums, "misaligned": outcomes.misaligned}
        | {"system_cost_worst": cost_worst, "flexible_payment_worst": payment_worst}
        | {f"{OBJECTIVE}_worst": objective_worst, **outcomes.shortfalls}
        | {f"shift_{bus}": shifts[..., site] for site, bus in buses}
        | {f"price_{bus}": prices[..., site] for site, bus in buses}
        | paid
        | _fixed_columns(outcomes)
    )

"""The table that `shift`, `explain` and `study` all show: a row per hour, α and policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from clearing.conventions.frames import TEXT
from clearing.solving.solution import STATUSES, UNBOUNDED
from strategic.diagnosis.accounts import Outcomes
from strategic.diagnosis.hour_classes import diagnosis_columns
from strategic.methods.hourly_solver import HourlySolver
from strategic.problem.policy_answers import COST_SPREAD, PLANNER, STRATEGIC, WORST_PAYMENT

THRESHOLDS = ("alpha_leaves_regime", "alpha_misaligned")
UNKNOWN_THRESHOLD = (
    "a smaller α has no answer, or the regions up to it were too many for the memory or the time limit"
)
_FLAGS = ("misaligned", "leaves_regime", "on_boundary")


def hour_rows(solver: HourlySolver, solved: Sequence[Outcomes]) -> pd.DataFrame:
    """`solved` has the outcomes at each of the consumer's values of α."""
    periods, alphas = solver.problem.case.periods, solver.problem.consumer.alphas
    points = solved[0].points
    parts = [_columns(solver, outcomes) for outcomes in solved]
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


def _columns(solver: HourlySolver, outcomes: Outcomes) -> dict[str, np.ndarray]:
    """(periods, points) each."""
    columns = _policy_columns(outcomes)
    if solver.method.diagnose:
        columns |= diagnosis_columns(outcomes)
    if solver.method.thresholds:
        for name, values in zip(THRESHOLDS, solver.thresholds.T, strict=True):
            columns[name] = np.full(outcomes.answers.status.shape, np.nan)
            columns[name][:, STRATEGIC] = values
    return columns


def _policy_columns(outcomes: Outcomes) -> dict[str, np.ndarray]:
    """What every table of hours has."""
    answers, sums, weights = outcomes.answers, outcomes.sums, outcomes.problem.stack.weights
    located = outcomes.settled | (answers.status == UNBOUNDED)
    shifts = np.where(located[..., None], answers.shifts.round(9) + 0.0, np.nan)
    prices = np.where(outcomes.weights[..., None] > 0, outcomes.prices, np.nan)
    cost_worst, payment_worst = np.full((2, *answers.status.shape), np.nan)
    cost_worst[:, STRATEGIC] = sums["system_cost"][:, STRATEGIC] + weights * answers.facts[:, COST_SPREAD]
    payment_worst[:, PLANNER] = np.maximum(
        weights * answers.facts[:, WORST_PAYMENT], sums["flexible_payment"][:, PLANNER]
    )
    buses = list(enumerate(outcomes.problem.buses))
    return (
        {"status": np.array(STATUSES, object)[answers.status], **sums, "misaligned": outcomes.misaligned}
        | {"system_cost_worst": cost_worst, "flexible_payment_worst": payment_worst}
        | {f"shift_{bus}": shifts[..., site] for site, bus in buses}
        | {f"price_{bus}": prices[..., site] for site, bus in buses}
    )

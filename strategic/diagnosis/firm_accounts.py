"""Each firm's accounts, and what the rows of hours say of an equilibrium."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from clearing.conventions.frames import TEXT
from clearing.solving.solution import OPEN, OPTIMAL
from strategic.consumer.firms import Firm
from strategic.diagnosis.accounts import OBJECTIVE, SUMS, Outcomes
from strategic.policies.rivals import EQUILIBRIUM, REVERSED

RIVALRY = ("regret", "price_dispute", "rounds")
FIRM_SUMS = ("moved", "flexible_payment", OBJECTIVE)
REORDERED = (*SUMS, OBJECTIVE)
"""The sums that are also given for the reversed order."""


def _bills(outcomes: Outcomes, firm: Firm) -> dict[str, np.ndarray]:
    """A firm's `FIRM_SUMS` at the prices that all are paid at: (periods, points) each."""
    bill = firm.part_of(outcomes.problem.shift_set).bill.at(np.s_[:, None])
    prices, changes = outcomes.bill_prices[..., firm.prices], outcomes.changes[..., firm.sites]
    shifts = outcomes.answers.shifts[..., firm.sites]
    amounts = (
        np.maximum(-shifts, 0).sum(axis=2).round(9),
        (prices * bill.gross_exposure(changes)).sum(axis=2),
        bill.amount(prices, changes) + bill.moving(shifts),
    )
    return {name: amount * outcomes.weights + 0.0 for name, amount in zip(FIRM_SUMS, amounts, strict=True)}


def _of_each_firm(outcomes: Outcomes) -> dict[str, np.ndarray]:
    """Every firm's amounts: (periods, points, firms) each. Under forecasts, the game was not the real market's."""
    parts = [_bills(outcomes, firm) for firm in outcomes.problem.firms]
    amounts = {name: np.stack([part[name] for part in parts], axis=2) for name in FIRM_SUMS}
    regret, dispute = np.full((2, *amounts[OBJECTIVE].shape), np.nan)
    if (games := outcomes.equilibria) is not None:
        point = outcomes.points[EQUILIBRIUM.name]
        is_known = np.isin(outcomes.answers.status[:, [point]], (OPTIMAL, OPEN))
        regret[:, point] = np.where(is_known, games.gains, np.nan)
        beyond = amounts[OBJECTIVE][:, point] - games.bills
        dispute[:, point] = np.where(beyond <= 10 * outcomes.noise, 0, beyond)
    return amounts | {"regret": regret, "price_dispute": dispute}


def rivalry_columns(outcomes: Outcomes) -> dict[str, np.ndarray]:
    """The columns that a table of hours has for the equilibrium: (periods, points) each."""
    amounts, point = _of_each_firm(outcomes), outcomes.points[EQUILIBRIUM.name]
    backward = next(at for at, policy in outcomes.problem.policies.items() if policy == REVERSED)
    own: dict[str, Any] = {f"{name}_reversed": outcomes.sums[name][:, backward] for name in REORDERED}
    own = {"rounds": np.nan if outcomes.equilibria is None else outcomes.equilibria.rounds} | own
    columns = {"regret": amounts["regret"].max(axis=2), "price_dispute": amounts["price_dispute"].sum(axis=2)}
    for name, values in own.items():
        columns[name] = np.full(outcomes.resolved.shape, np.nan)
        columns[name][:, point] = np.where(outcomes.resolved[:, point], values, np.nan)
    return columns


def firm_rows(solved: Sequence[Outcomes], rows: pd.DataFrame) -> pd.DataFrame:
    """A row per hour, α, policy and firm, from some outcomes and their `hour_rows`. Others' shifts are blank."""
    problem, points = solved[0].problem, list(solved[0].points.values())
    firms, parts = problem.firms, [_of_each_firm(outcomes) for outcomes in solved]
    columns = {name: rows[name].array.repeat(len(firms)) for name in ("hour", "time", "alpha", "policy")}
    columns["firm"] = pd.array(np.tile(np.array([firm.name for firm in firms], object), len(rows)), TEXT)
    columns["status"] = rows["status"].array.repeat(len(firms))
    for name in parts[0]:
        columns[name] = np.stack([part[name][:, points] for part in parts], axis=1).ravel()
    for site, bus in enumerate(problem.buses):
        owns = [site in firm.sites for firm in firms]
        columns[f"shift_{bus}"] = np.where(owns, rows[f"shift_{bus}"].to_numpy()[:, None], np.nan).ravel()
    return pd.DataFrame(columns)

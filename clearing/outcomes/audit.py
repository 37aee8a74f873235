"""Checking a cleared market for the economic properties of Zhang and Zavala (2022), section 3."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.arguments import public
from clearing.conventions.display import Displayed
from clearing.conventions.errors import NoAnswer, listing
from clearing.conventions.frames import TEXT
from clearing.conventions.tolerances import AUDIT_TOLERANCE, INTERIOR_POWER_TOLERANCE
from clearing.outcomes.cleared_market import Clearing, solved_program
from clearing.outcomes.settlement import PRICED_ROWS, by_participant, pay_rates, row_prices
from clearing.solving.solve import solve, solve_batch

_REACH = 1e3
"""How many MW a best response may stray.

How far a best response may stray. By convexity, any gain further out also shows within it.
"""


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Displayed):
    """The economic properties of a cleared market.

    `checks` has a row per property: whether it `holds`, the `worst` breach in $, and the `offenders`.
    """

    checks: pd.DataFrame
    """A row for each property, with its verdict."""

    @property
    def passed(self) -> bool:
        """Whether every property holds."""
        return bool(self.checks["holds"].all())

    def _display(self) -> tuple[str, pd.DataFrame]:
        return f"Audit: {'all properties hold' if self.passed else 'not all properties hold'}", self.checks


@public
def audit(result: Clearing) -> Audit:
    """Test competitive equilibrium, revenue adequacy, cost recovery and the price bounds.

    Minimum outputs, constant costs, losses and phase shifts can each defeat cost recovery in a
    correctly cleared market. The audit then names who loses. Committed units are tested at their fixed statuses,
    and recover their costs with their uplift.

    Args:
        result: A cleared market.
    """
    accounts = result.settlement
    return judged(result.case, accounts, audit_amounts(result, accounts))


def audit_amounts(result: Clearing, accounts: pd.DataFrame) -> pd.DataFrame:
    """Each participant's amounts in $, which add up over chunks of hours."""
    amounts = {"forgone": _forgone_profit(result), "below_bid": _trades_below_bid(result)}
    summed = {name: own.groupby(level=[0, 1]).sum() for name, own in amounts.items()}
    return pd.DataFrame({name: own.reindex(accounts.index, fill_value=0.0) for name, own in summed.items()})


def judged(case: Case, accounts: pd.DataFrame, amounts: pd.DataFrame) -> Audit:
    tolerance = AUDIT_TOLERANCE * (1 + accounts[["revenue", "cost"]].abs().to_numpy().sum())
    imbalance = accounts.filter(["revenue", "uplift"]).sum().abs().sum()
    # An inflexible load states no value, so it has no cost to recover.
    inflexible = [
        ("load", name)
        for name in case.loads.index[np.isnan(case.select(case.hours[0]).values("loads", "bid")[0])]
    ]
    bidders = accounts.drop(index=inflexible).drop(
        index=["shunt", "site", "operator"], level="kind", errors="ignore"
    )
    network = _pooled(accounts["revenue"]).filter(like="the AC network")
    breaches = {
        "competitive_equilibrium": _pooled(amounts["forgone"]),
        "revenue_adequacy": pd.concat([pd.Series({"the operator": imbalance}), -network]),
        "cost_recovery": -_pooled(bidders["profit"]),
        "price_bounds": _pooled(amounts["below_bid"]),
    }
    checks = {
        name: {
            "holds": bool((own <= tolerance).all()),
            "worst": float(own.to_numpy(float).max(initial=0)),
            "offenders": listing(own[own > tolerance].sort_values(ascending=False).index),
        }
        for name, own in breaches.items()
    }
    return Audit(pd.DataFrame.from_dict(checks, orient="index").rename_axis("property"))


def _pooled(amounts: pd.Series) -> pd.Series:
    """Amounts by participant, with AC lines as one: physics does not let them act alone."""
    labels = ["the AC network" if kind == "line" else f"{kind} {name}" for kind, name in amounts.index]
    return amounts.set_axis(pd.Index(labels, dtype=TEXT)).groupby(level=0, sort=False).sum()


def _margins(result: Clearing) -> np.ndarray:
    """The $ that one more unit of each column would earn above its bid."""
    program, solution = solved_program(result)
    duals = row_prices(program, solution, result.prices, result.computing_prices)
    earned = sum(pay_rates(program, duals).values())
    return earned - program.cost - 2 * program.quadratic * solution.values


def _forgone_profit(result: Clearing) -> pd.Series:
    """What each participant would gain by choosing its own quantities at the given prices."""
    program, solution = solved_program(result)
    values, margins = solution.values, _margins(result)
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    for block in PRICED_ROWS.values():
        program.rows[block].of(row_lower)[...], program.rows[block].of(row_upper)[...] = -np.inf, np.inf
    reach = np.where(program.quadratic > 0, 1.0, _REACH)
    alone = replace(
        program,
        cost=-margins,
        quadratic=0 * margins,
        lower=np.maximum(program.lower, values - reach),
        upper=np.minimum(program.upper, values + reach),
        row_lower=row_lower,
        row_upper=row_upper,
    )
    best = solve_batch(alone) if values.ndim == 2 else [solve(alone)]
    if not all(solution.optimal for solution in best):
        raise NoAnswer(
            "failed", "The participants' best responses could not be found. Check the prices given."
        )
    chosen = np.reshape([solution.values for solution in best], values.shape)
    gains = by_participant(program, gain=margins * (chosen - values))["gain"]
    # A link that moves one load acts together with that load.
    owner = {("link", link): ("load", load) for link, load in result.case.links["load"].items() if load}
    return gains.set_axis(
        pd.MultiIndex.from_tuples([owner.get(key, key) for key in gains.index], names=gains.index.names)
    )


def _trades_below_bid(result: Clearing) -> pd.Series:
    """Theorem 3.5 and (3.40): whatever is cleared above its minimum is priced no worse than its bid.

    The theorem leaves out units with ramp limits, and loads and links tied to one another.
    """
    program, solution = solved_program(result)
    tied = np.zeros(program.matrix.shape[0])
    for block in ("ramp", "split", "source"):
        tied[program.rows[block].index] = 1
    covered = np.zeros(program.matrix.shape[1], bool)
    for name, columns in program.columns.items():
        covered[columns.index] = name in ("dispatch", "served") or columns.kind == "link"
    above = solution.values - program.lower
    covered = covered & (abs(program.matrix).T @ tied == 0) & (above > INTERIOR_POWER_TOLERANCE)
    losses = np.where(covered, np.maximum(-_margins(result), 0) * np.minimum(above, _REACH), 0)
    return by_participant(program, loss=losses)["loss"]

"""Who pays whom. A column of the program earns what it contributes to the priced rows."""

import numpy as np
import pandas as pd

from clearing.model.program import ACCOUNTS, Program
from clearing.solving.solution import Solution

PRICED_ROWS = {"revenue": "balance", "computing": "computing", "co2": "co2"}
"""Each column of the settlement, and the rows at whose prices it is paid."""


def row_prices(
    program: Program, solution: Solution, prices: pd.DataFrame, computing_prices: pd.DataFrame
) -> np.ndarray:
    """The price in $ per unit of each row. A period of weight 0 has no price per hour, but its dual is still paid."""
    duals, counted = solution.duals.copy(), program.weights > 0
    for block, paid in (("balance", prices), ("computing", -computing_prices)):
        rows = program.rows[block]
        rows.of(duals)[counted] = (paid[rows.names].to_numpy() * program.weights[:, None])[counted]
    return duals


def pay_rates(program: Program, duals: np.ndarray) -> dict[str, np.ndarray]:
    """The $ that one unit of each column earns at the `row_prices`, for each of `PRICED_ROWS`."""
    rates = {}
    for name, block in PRICED_ROWS.items():
        rows = program.rows[block].index.ravel()
        rates[name] = duals[..., rows] @ program.matrix[rows]
    return rates


def by_participant(program: Program, **amounts: np.ndarray) -> pd.DataFrame:
    """Amounts per column, summed for each (kind, name)."""
    kinds = [kind for kind, account in ACCOUNTS.items() if account]
    blocks = [block for kind in kinds for block in program.columns.values() if block.kind == kind]
    columns = {
        "kind": [block.kind for block in blocks for _ in range(len(block.names))],
        "name": [name for block in blocks for name in block.names.tolist()],
    }
    sums = {
        key: np.concatenate([np.atleast_2d(block.of(values)).sum(axis=0) for block in blocks])
        for key, values in amounts.items()
    }
    return pd.DataFrame(columns | sums).groupby(["kind", "name"], sort=False).sum()


def settle(
    program: Program, solution: Solution, prices: pd.DataFrame, computing_prices: pd.DataFrame
) -> pd.DataFrame:
    values, duals = solution.values, row_prices(program, solution, prices, computing_prices)
    rates, rents = pay_rates(program, duals), -duals * program.activity(values)
    if not program.rows["co2"].index.size:
        del rates["co2"]
    earned = {name: rate * values for name, rate in rates.items()}
    parts = [by_participant(program, **earned, cost=program.column_costs(values))]
    for block, owner in (("computing", "computing"), ("co2", "co2_cap")):
        if (rows := program.rows[block]).index.size:
            owners = pd.MultiIndex.from_product([[owner], rows.names], names=parts[0].index.names)
            parts.append(pd.DataFrame({block: np.atleast_2d(rows.of(rents)).sum(axis=0)}, owners))
    table = pd.concat([part.reindex(columns=parts[0].columns, fill_value=0.0) for part in parts])
    return table.assign(profit=sum(table[name] for name in rates) - table["cost"]) + 0.0

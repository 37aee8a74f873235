"""Who pays whom. A column of the program earns what it contributes to the priced rows."""

import numpy as np
import pandas as pd

from clearing.model.program import Program

_KINDS = ("generator", "site", "load", "shunt", "link", "storage", "line", "dc_line")


def pay_rates(
    program: Program, prices: pd.DataFrame, computing_prices: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """$ that one unit of each column earns at the prices, and at the computing prices."""
    rates = []
    for block, paid in (("balance", prices), ("computing", -computing_prices)):
        rows, duals = program.rows[block], np.zeros(program.matrix.shape[0])
        duals[rows.index] = paid[rows.names].to_numpy() * program.weights[:, None]
        rates.append(program.matrix.T @ duals)
    return rates[0], rates[1]


def by_participant(program: Program, **amounts: np.ndarray) -> pd.DataFrame:
    """Amounts per column, summed for each (kind, name)."""
    blocks = [block for kind in _KINDS for block in program.columns.values() if block.kind == kind]
    columns = {
        "kind": [block.kind for block in blocks for _ in range(len(block.names))],
        "name": [name for block in blocks for name in block.names.tolist()],
    }
    sums = {
        key: np.concatenate([np.atleast_2d(values[block.index]).sum(axis=0) for block in blocks])
        for key, values in amounts.items()
    }
    return pd.DataFrame(columns | sums).groupby(["kind", "name"], sort=False).sum()


def settle(
    program: Program, values: np.ndarray, prices: pd.DataFrame, computing_prices: pd.DataFrame
) -> pd.DataFrame:
    market, computing = pay_rates(program, prices, computing_prices)
    table = by_participant(
        program, revenue=market * values, computing=computing * values, cost=program.column_costs(values)
    )
    rows = program.rows["computing"]
    if rows.index.size:
        hosted = program.activity(values)[rows.index] * program.weights[:, None]
        rent = (computing_prices[rows.names].to_numpy() * hosted).sum(axis=0)
        owners = pd.MultiIndex.from_product([["computing"], rows.names], names=table.index.names)
        table = pd.concat([table, pd.DataFrame({"revenue": 0.0, "computing": rent, "cost": 0.0}, owners)])
    return table.assign(profit=table["revenue"] + table["computing"] - table["cost"]) + 0.0

"""Who pays whom. A column of the program earns what it contributes to the priced rows."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clearing.conventions.tolerances import POWER_TOLERANCE
from clearing.model.program import Program
from clearing.model.storage import transfer_layout

if TYPE_CHECKING:
    from clearing.outcomes.cleared_market import Clearing

_KINDS = ("generator", "site", "load", "shunt", "link", "storage", "line", "dc_line")


def pay_rates(result: "Clearing") -> tuple[np.ndarray, np.ndarray]:
    """$ that one unit of each column earns at the result's prices, and at its computing prices."""
    program = result._program
    rates = []
    for block, prices in (("balance", result.prices), ("computing", -result.computing_prices)):
        rows, duals = program.rows[block], np.zeros(program.matrix.shape[0])
        duals[rows.index] = prices[rows.names].to_numpy() * program.weights[:, None]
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


def settle(result: "Clearing") -> pd.DataFrame:
    program, values = result._program, result._solution.values
    market, computing = pay_rates(result)
    table = by_participant(
        program, revenue=market * values, computing=computing * values, cost=program.column_costs(values)
    )
    rows = program.rows["computing"]
    if rows.index.size:
        hosted = program.activity(values)[rows.index] * program.weights[:, None]
        rent = (result.computing_prices[rows.names].to_numpy() * hosted).sum(axis=0)
        owners = pd.MultiIndex.from_product([["computing"], rows.names], names=table.index.names)
        table = pd.concat([table, pd.DataFrame({"revenue": 0.0, "computing": rent, "cost": 0.0}, owners)])
    return table.assign(profit=table["revenue"] + table["computing"] - table["cost"]) + 0.0


def _storage_prices(result: "Clearing") -> tuple[pd.DataFrame, np.ndarray]:
    """The units in the links form, and $ per MW at their buses: (periods, units)."""
    units = result.case.storage.query("form == 'links'")
    return units, result.prices[units["bus"]].to_numpy() * result._program.weights[:, None]


def storage_transfers(result: "Clearing") -> pd.DataFrame:
    units, prices = _storage_prices(result)
    moved = result._solution.values[result._program.columns["transfer"].index]
    used = moved > POWER_TOLERANCE
    unit, charged, discharged = (part[used] for part in transfer_layout(len(units), len(prices)))
    duration = result.case.periods["duration"].to_numpy()
    round_trip = (units["charge_efficiency"] * units["discharge_efficiency"]).to_numpy()[unit]
    rate = (
        round_trip * duration[charged] / duration[discharged] * prices[discharged, unit]
        - prices[charged, unit]
    )
    return pd.DataFrame(
        {
            "storage": units.index[unit],
            "charge_hour": charged + result.case.hours.start,
            "discharge_hour": discharged + result.case.hours.start,
            "charged": moved[used],
            "revenue": rate * moved[used],
        }
    )


def storage_pay(result: "Clearing") -> pd.DataFrame:
    units, prices = _storage_prices(result)
    transfers = (
        storage_transfers(result).groupby("storage")["revenue"].sum().reindex(units.index, fill_value=0.0)
    )
    net = -(result.net_charge.to_numpy() * prices).sum(axis=0)
    return pd.DataFrame({"transfers": transfers, "net": net + 0.0, "total": transfers + net})

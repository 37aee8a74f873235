"""A cleared market as the tables that `gridshift clear --out` stores and its report draws."""

import pandas as pd

from clearing.outcomes.audit import audit
from clearing.outcomes.cleared_market import Clearing
from clearing.outcomes.volatility import volatility

OVER_TIME = (
    "prices", "energy_prices", "congestion_prices", "price_low", "price_high", "computing_prices", "dispatch",
    "served", "shed", "flows", "dc_flows", "link_flows", "charge", "discharge", "net_charge", "state_of_charge",
    "spill", "times",
)  # fmt: skip
WHOLE = ("settlement", "storage_transfers", "storage_pay", "simultaneous", "co2_prices")
NAMES = (*OVER_TIME, *WHOLE, "volatility", "audit")


def volatility_table(statistics: pd.Series) -> pd.DataFrame:
    return statistics.rename_axis("statistic").to_frame("value")


def market_tables(result: Clearing, audited: bool) -> dict[str, pd.DataFrame]:
    """Those that are not empty."""
    tables = {name: getattr(result, name) for name in (*OVER_TIME, *WHOLE)}
    tables["volatility"] = volatility_table(volatility(result))
    tables["audit"] = audit(result).checks if audited else None
    return {name: table for name, table in tables.items() if table is not None and table.size}

"""A cleared market as the tables that `gridshift clear --out` stores and its report draws."""

import pandas as pd

from clearing.outcomes.audit import audit
from clearing.outcomes.cleared_market import Clearing
from clearing.outcomes.volatility import volatility

_OVER_TIME = (
    "prices", "energy_prices", "congestion_prices", "price_low", "price_high", "computing_prices", "dispatch",
    "served", "shed", "flows", "dc_flows", "link_flows", "charge", "discharge", "net_charge", "state_of_charge",
    "spill", "times",
)  # fmt: skip
_OTHERS = ("settlement", "storage_transfers", "storage_pay", "simultaneous", "co2_prices")
NAMES = (*_OVER_TIME, *_OTHERS, "volatility", "audit")


def market_tables(result: Clearing, audited: bool) -> dict[str, pd.DataFrame]:
    """Those that are not empty."""
    tables = {name: getattr(result, name) for name in (*_OVER_TIME, *_OTHERS)}
    tables["volatility"] = volatility(result).rename_axis("statistic").to_frame("value")
    tables["audit"] = audit(result).checks if audited else None
    return {name: table for name, table in tables.items() if table is not None and table.size}

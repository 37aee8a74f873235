"""A cleared market as the tables that `gridshift clear --out` stores and its report draws."""

from collections.abc import Iterable

import pandas as pd

from clearing.outcomes.audit import audit
from clearing.outcomes.cleared_market import Clearing
from clearing.outcomes.volatility import volatility

OVER_TIME = (
    "prices", "energy_prices", "congestion_prices", "outage_congestion_prices", "price_low", "price_high",
    "computing_prices", "dispatch", "served", "shed", "flows", "dc_flows", "link_flows", "charge", "discharge",
    "net_charge", "state_of_charge", "spill", "times", "marginal_emissions", "average_emissions", "statuses",
    "interface_flows", "interface_prices",
)  # fmt: skip
WHOLE = ("settlement", "storage_transfers", "storage_pay", "co2_prices")
EVENTS = ("binding_outages", "overloads", "simultaneous", "open_prices")
"""The tables that have any number of rows for an hour."""
_OF_OUTAGES = ("outage_congestion_prices", "islanding_outages")
OF_CLEARING = (*OVER_TIME, *WHOLE, *EVENTS, "islanding_outages")
NAMES = (*OF_CLEARING, "volatility", "audit")


def tables_of(result: Clearing, names: Iterable[str]) -> dict[str, pd.DataFrame]:
    """The tables of these names that a market has."""
    secure = len(result.case.outages) > 0
    tables = {name: getattr(result, name) for name in names if secure or name not in _OF_OUTAGES}
    return {name: table for name, table in tables.items() if table is not None}


def volatility_table(statistics: pd.Series) -> pd.DataFrame:
    return statistics.rename_axis("statistic").to_frame("value")


def market_tables(result: Clearing, audited: bool) -> dict[str, pd.DataFrame]:
    """A market's tables that are not empty, by name."""
    tables = tables_of(result, OF_CLEARING)
    tables["volatility"] = volatility_table(volatility(result))
    if audited:
        tables["audit"] = audit(result).checks
    return {name: table for name, table in tables.items() if table.size}

"""The consumer's options that are tables or cases: reading them all, and taking some of their hours."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from clearing.cases.needs import chosen_buses
from strategic.consumer.contracts import read_contracts
from strategic.consumer.forecasts import over_hours, read_forecasts
from strategic.consumer.period_tables import Reading

TABLES = ("contracts", "tariff", "shifts")
"""The options that are tables."""


def tables_read(
    options: Mapping[str, Any], reading: Reading, sites: Sequence[str], new: str = ""
) -> dict[str, Any]:
    """Some options, with the tables and forecasts among them read. The name `new` may stand for one more site."""
    found = {name: value for name, value in options.items() if not (name in TABLES and value is None)}
    also = [new] * bool(new)
    if found.keys() & TABLES:
        sites = chosen_buses(reading.case, sites, "site")
    if "contracts" in found:
        found["contracts"] = read_contracts(found["contracts"], reading, also)
    if "tariff" in found:
        found["tariff"] = reading.tariff(found["tariff"], [*sites, *also])
    if "shifts" in found:
        found["shifts"] = reading.shifts(found["shifts"], [*sites, *also])
    return found | {"forecast": read_forecasts(found.get("forecast"))}


def tables_over(options: Mapping[str, Any], hours: range) -> dict[str, Any]:
    """The tables and forecasts among some options, over those of some hours that they have."""

    def part(table: pd.DataFrame | None) -> pd.DataFrame | None:
        return None if table is None else table[table.index.isin(hours)]

    contracts = options.get("contracts")
    return {
        "contracts": contracts and contracts._replace(sizes=part(contracts.sizes)),
        "tariff": part(options.get("tariff")),
        "shifts": part(options.get("shifts")),
        "forecast": tuple(over_hours(forecast, hours) for forecast in options.get("forecast", ())),
    }

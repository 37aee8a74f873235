"""A table of published prices as a case: each location is an island that supplies or takes any amount at its price."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from clearing.cases.case import Case, shared_tables, unchecked
from clearing.cases.clock import hour_and_time
from clearing.conventions.errors import InputError

NO_GRID = "The case is a table of prices, with no grid."
"""How the notice of such a case begins."""

_ANY_AMOUNT = 1e6
"""The MW that stand for any amount. The compiled simplex needs a bound."""


def is_price_table(notices: Iterable[str]) -> bool:
    """Whether a case or a result with these notices is that of a table of prices."""
    return any(notice.startswith(NO_GRID) for notice in notices)


def price_case(name: str, periods: pd.DataFrame, prices: pd.DataFrame, notices: Iterable[str]) -> Case:
    """The case of some prices, with a column for each location. Where one is NaN, nothing is supplied."""
    locations, gaps = prices.columns.tolist(), prices.isna()
    notice = f"{NO_GRID} A load moves no price, and results show only its own bill."
    return Case(
        name=name,
        periods=periods,
        buses={"name": locations},
        generators={
            "name": locations,
            "bus": locations,
            "p_min": -_ANY_AMOUNT,
            "p_max": _ANY_AMOUNT,
            "cost": 0.0,
        },
        series={"generators.cost": prices.fillna(0.0), "generators.status": ~gaps.loc[:, gaps.any()]},
        notices=[notice, *notices],
    )


def at_locations(case: Case, buses: Iterable[str]) -> Case:
    """A table of prices with only these of its locations, which may be thousands. Any other case stays as it is."""
    tables = shared_tables(case)
    filled = {key for key, table in tables.items() if len(table) and not key.startswith("generators")}
    if not is_price_table(case.notices) or filled != {"periods", "buses"}:
        return case
    kept = tables["buses"].iloc[np.unique(case.bus_positions(buses, "site"))]
    units = tables["generators"][tables["generators"]["bus"].isin(kept.index)]
    series = {
        key: table[units.index.intersection(table.columns)]
        for key, table in tables.items()
        if key.startswith("generators.")
    }
    return unchecked(case, {"buses": kept, "generators": units} | series)


def price_gaps(case: Case) -> pd.Series:
    """The first hour without a price, for each location that has one. It is empty for any other case."""
    statuses = shared_tables(case).get("generators.status")
    if statuses is None or not is_price_table(case.notices):
        return pd.Series([], dtype=int)
    return statuses.loc[:, (statuses == 0).any()].idxmin()


def require_prices(case: Case, buses: Iterable[str]) -> None:
    """Refuse a table of prices that has a gap at one of these locations."""
    gaps = price_gaps(case)
    for bus, hour in gaps[gaps.index.isin(list(buses))].items():
        count = np.count_nonzero(shared_tables(case)["generators.status"][bus] == 0)
        raise InputError(
            f"{case.name} has no price at {bus} in {count:,} period(s), first in hour "
            f"{hour_and_time(hour, case.periods['time'][hour])}. Add them, or choose other --hours."
        )


def require_grid(case: Case, asker: str) -> None:
    if is_price_table(case.notices):
        raise InputError(
            f"{asker} needs a grid, and {case.name} is a table of prices. Give a case with a network."
        )

"""A cleared market's prices and interfaces, in tables short enough to read on a grid of any size."""

from collections.abc import Iterator

import pandas as pd

from clearing import Case
from clearing.cases.buses import with_labels
from clearing.conventions.tolerances import PRICE_TOLERANCE

MANY_BUSES = 120
"""With more buses, prices are summed up by area, and only the dearest and the cheapest buses are listed."""

_LISTED = 8


def price_tables(case: Case, prices: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Titled tables of (periods, buses) prices: by area, and at the dearest and the cheapest buses."""
    by_bus = pd.DataFrame({"mean": prices.mean(), "min": prices.min(), "max": prices.max()})
    areas = case.buses["area"].reindex(by_bus.index)
    if areas.nunique() > 1:
        table = by_bus.groupby(areas, sort=False).agg(
            buses=("mean", "size"), mean=("mean", "mean"), min=("min", "min"), max=("max", "max")
        )
        yield "Prices by area, in $/MWh", table.rename(lambda area: f"area {area}" if area else "no area")
    by_bus = by_bus.sort_values("mean", ascending=False, kind="stable")
    ends = by_bus.drop(by_bus.index[_LISTED:-_LISTED])
    yield (
        f"Prices at the dearest and the cheapest of {len(by_bus):,} buses, in $/MWh",
        with_labels(ends, case),
    )


def interface_table(flows: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """Each interface's range of flows, how often it binds, and its mean price then."""
    binding = prices.abs().where(prices.abs() > PRICE_TOLERANCE)
    columns = {"least MW": flows.min(), "most MW": flows.max(), "periods binding": binding.count()}
    return pd.DataFrame(columns | {"mean $/MWh": binding.mean().fillna(0)})

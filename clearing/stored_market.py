"""A cleared market in its folder."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import ceil, gcd
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.hour_choice import hour_range
from clearing.conventions.arguments import public
from clearing.conventions.display import Displayed
from clearing.conventions.errors import InputError, require_choice
from clearing.formats.atomic_files import read_parquet
from clearing.outcomes.market_tables import OVER_TIME
from clearing.runs.stored_result import StoredResult
from clearing.runs.wide_tables import read_rows

_DRAWN_PRICES = 2_000_000
"""A figure has no pixels for more prices than this."""


@dataclass(frozen=True, eq=False, repr=False)
class StoredMarket(Displayed):
    """A cleared market in its folder.

    Its tables are those of a `Clearing`, with `volatility` and any `audit`. Each is read when it is asked for.
    """

    path: Path | None
    name: str
    objective: float
    """All costs in $, constant terms included, minus the value of served bids."""
    notices: tuple[str, ...]
    tables: tuple[str, ...]
    """The names of the tables that are not empty."""
    parquet_only: tuple[str, ...]
    """The names of the tables that are too large to be kept as CSV too."""
    _stored: StoredResult

    @cached_property
    def hours(self) -> range:
        return hour_range(read_parquet(self._stored.file("prices"), columns=[]).index)

    @public
    def table(self, name: str, hours: range | None = None) -> pd.DataFrame:
        """One table. Of one with a row per hour, `hours` reads only those, which may have a step.

        Args:
            name: The table's name.
            hours: For a table with a row per hour, the hours to read. They may have a step.
        """
        require_choice("table", name, self.tables)
        file, own = self._stored.file(name), self.hours
        if hours is None:
            return self._stored.table(name)
        if name not in (*OVER_TIME, "relaxed_prices"):
            raise InputError(f"hours: the table {name} has no row for each hour. Leave them out.")
        if not (hours and hours.step > 0 and all(hour in own for hour in (*hours[:2], hours[-1]))):
            raise InputError(
                f"hours: {hours} is empty, falls or is out of range. Choose rising hours within {own}."
            )
        return read_rows(file, np.searchsorted(own, hours))

    def _display(self) -> tuple[str, pd.DataFrame]:
        headline = f"{self.name} cleared over {len(self.hours):,} period(s): objective ${self.objective:,.2f}"
        return headline, self.table("settlement").groupby("kind", sort=False).sum()


Kind = TypeVar("Kind", bound=StoredMarket)


def stored_market(kind: type[Kind], stored: StoredResult, names: Iterable[str]) -> Kind:
    """The market in a finished folder, which may have tables of these names."""
    manifest = stored.manifest
    tables = tuple(name for name in names if f"{name}.parquet" in manifest.files)
    large = tuple(name for name in tables if f"{name}.csv" not in manifest.files)
    name, objective = manifest.inputs["case"], manifest.content["objective"]
    return kind(stored.path, name, objective, stored.notices, tables, large, stored)


def stored_case_of(market: StoredMarket) -> Case | None:
    """The case that was cleared. The folders of the first releases did not keep it."""
    stored = market._stored  # noqa: SLF001
    return stored.case() if stored.has_case else None


def drawn_hours(market: StoredMarket) -> range:
    """Choose the hours of a figure: all, or if they are too many, evenly spaced ones that take every time of day."""
    buses = market.table("prices", market.hours[:1]).shape[1]
    step = ceil(len(market.hours) * buses / _DRAWN_PRICES)
    while gcd(step, 24) > 1:
        step += 1
    return market.hours[::step]

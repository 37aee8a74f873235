"""The consumer's tables that have a row for each period: its tariff, given shifts, and its contracts' MW."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.clock import hour_and_time, rows_at, time_index
from clearing.cases.hour_choice import Hours
from clearing.cases.needs import checked_hours
from clearing.cases.schema import Column, number
from clearing.cases.validation import as_frame, as_name
from clearing.conventions.arguments import is_path, is_single
from clearing.conventions.errors import InputError, listing, suggestion
from clearing.conventions.size_limits import MAX_MAGNITUDE
from clearing.formats.sheets.opening import open_sheet
from clearing.formats.sheets.sheet import Sheet
from clearing.formats.times.layout import USUAL_HEADERS, layout_of
from clearing.formats.times.series import read_series, speller

TARIFF = number("tariff", "$/MWh", "On top of the price")
SHIFT = number("shifts", "MW", "The change in a site's withdrawal")
BATTERY = "battery_"
"""How the column begins that has the part of a site's shift which is its batteries' charging."""
_SHIFT = "shift_"


def read_by_period(sheet: Sheet, values: Column, names: Collection[str]) -> pd.DataFrame:
    """A sheet's columns, indexed by its hours or else its times, if it has any."""
    clock, table = read_series(sheet, values, names, even=False)
    index = next((clock[name] for name in ("hour", "time") if name in clock), None)
    return table.reset_index(drop=True) if index is None else table.set_axis(pd.Index(index))


def by_hour(what: str, table: pd.DataFrame, case: Case) -> pd.DataFrame:
    """The rows that are periods of a case, by its hours. They go by their own hours, their times or their order."""
    times = case.periods["time"]
    if table.index.name == "hour":
        rows = table.index.get_indexer(case.hours)
    elif table.index.name == "time" and times.notna().any():
        rows = rows_at(table.index, times)
    elif len(table) == len(case.hours):
        rows = np.arange(len(table))
    else:
        raise InputError(f"{what} has {len(table)} rows for {len(case.hours)} periods. Give one per period.")
    return table.iloc[rows[rows >= 0]].set_axis(times.index[rows >= 0])


def in_hours(what: str, table: pd.DataFrame, case: Case, hours: range) -> np.ndarray:
    """The values of a table `by_hour` in some hours of the case, all of which it must have."""
    if (lacking := (rows := table.index.get_indexer(hours)) < 0).any():
        times = case.periods["time"]
        missed = listing(hour_and_time(hour, times[hour]) for hour in np.array(hours)[lacking][:20])
        raise InputError(f"{what} has no row for hour {missed}. Give one per period.")
    return table.to_numpy()[rows]


@dataclass(frozen=True)
class Reading:
    """Reads what users give for the hours `asked` of a case, and keeps the notices of that."""

    case: Case
    asked: Hours
    notices: list[str] = field(default_factory=list)

    @property
    def hours(self) -> range:
        return checked_hours(self.case, self.asked)

    def tariff(self, given: Any, sites: Collection[str]) -> pd.DataFrame:
        """A tariff by hour, with a column for some sites, and "tariff" for any others."""
        if is_single(given) and not is_path(given):
            given = {TARIFF.name: given}
        elif isinstance(given, pd.Series) and _is_by_period(given):
            given = given.to_frame(TARIFF.name)
        elif isinstance(given, list | tuple | np.ndarray) and all(map(is_single, given)):
            given = {TARIFF.name: list(given)}
        return self.table(given, TARIFF, [*sites, TARIFF.name], "site")

    def shifts(self, given: Any, sites: Collection[str]) -> pd.DataFrame:
        """Shifts by hour, with a column for some sites and their batteries. A study's own columns will do."""
        shown, batteries = {_SHIFT + site: site for site in sites}, [BATTERY + site for site in sites]
        own = [*shown, *batteries]
        if is_path(given):
            given = open_sheet(Path(given).expanduser(), SHIFT.name, [*USUAL_HEADERS, *sites, *own])
            if not shown.keys().isdisjoint(given.header):
                kept = {at for at, name in enumerate(given.header) if name.startswith((_SHIFT, BATTERY))}
                given = given.only(sorted(kept | layout_of(given, sites).positions))
        elif isinstance(given, pd.DataFrame) and not shown.keys().isdisjoint(given.columns):
            given = given.filter(regex=f"^(hour$|time$|{_SHIFT}|{BATTERY})")
        table = self.table(given, SHIFT, [*sites, *own], "site").rename(columns=shown)
        if table.columns.has_duplicates:
            raise InputError(
                f"shifts: site {listing(table.columns[table.columns.duplicated()])} stands twice. Remove one."
            )
        return table

    def table(self, given: Any, values: Column, names: Collection[str], kind: str) -> pd.DataFrame:
        """A file, a sheet or a table by hour. Its columns are among the `names`, which are those of a `kind`."""
        if is_path(given):
            given = open_sheet(Path(given).expanduser(), values.name, [*USUAL_HEADERS, *names])
        if isinstance(given, Sheet):
            what, table = given.label, read_by_period(given, values, names)
            self.notices.extend(given.notices)
        else:
            what, table = values.name, _indexed(values.name, given, names)
        for name in table.columns.difference(list(names)):
            raise InputError(f"{what}: {name!r} is not a {kind}. {suggestion(name, names)}")
        if not table.size:
            raise InputError(
                f"{what} has no values. Give a row for each period, and a column for each {kind}."
            )
        if table.columns.has_duplicates or (table.index.name == "hour" and table.index.has_duplicates):
            raise InputError(f"{what}: a {kind} or a period stands twice. Give each once.")
        table = table.apply(pd.to_numeric, errors="coerce").astype(float)
        for row, column in np.argwhere(~(table.abs() <= MAX_MAGNITUDE).to_numpy()):
            raise InputError(
                f"{what}, {table.index.name or 'row'} {table.index[row]}: {table.columns[column]} has no usable "
                f"value. Give a number, in {values.unit}."
            )
        if (
            table.index.name is None
            and len(table) in (1, len(self.hours))
            and len(table) < len(self.case.hours)
        ):
            hours = self.case.hours if len(table) == 1 else self.hours
            table = table.iloc[np.arange(len(hours)) % len(table)].set_axis(pd.Index(hours, name="hour"))
        return by_hour(what, table, self.case)


def _is_by_period(series: pd.Series) -> bool:
    index = series.index
    return (
        index.name in ("hour", "time") or isinstance(index, pd.RangeIndex) or time_index(series) is not None
    )


def _indexed(what: str, given: Any, names: Collection[str]) -> pd.DataFrame:
    """A table in memory with an index named "hour" or "time", or one without a name that means nothing."""
    table, spelled = (
        as_frame(what, given.to_dict() if isinstance(given, pd.Series) else given),
        speller(names),
    )
    if clock := [name for name in ("hour", "time") if name in table and name not in names]:
        table = table.set_index(clock[0]).drop(columns=clock[1:])
    table = table.rename(columns=lambda name: spelled(as_name(name)) or as_name(name))
    if (times := time_index(table)) is not None:
        return table.set_axis(times.rename("time"))
    if table.index.name == "time":
        raise InputError(f"{what}: its times are text. Turn them into times with pandas.to_datetime.")
    return table if table.index.name == "hour" else table.reset_index(drop=True)

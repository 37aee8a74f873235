"""The cases on which the consumer plans, held to the real one's grid and put on its hours."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case, shared_tables, unchecked
from clearing.cases.clock import hour_and_time, rows_at
from clearing.cases.hour_choice import as_text, hour_range
from clearing.cases.price_tables import at_locations, is_price_table
from clearing.cases.what_ifs import with_flexible
from clearing.conventions.arguments import is_path
from clearing.conventions.errors import InputError, listing
from clearing.conventions.size_limits import require_size
from clearing.sources import read_case
from strategic.consumer.own_sites import without_flexible

DAY_AHEAD = "day-ahead"
_MOST_FORECASTS = 20
_HOURS_OF = {"links": ["from_hour", "to_hour"], "storage_links": ["charge_hour", "discharge_hour"]}


def listed_forecasts(given: Any) -> list[Any]:
    """One forecast or several, as a list."""
    listed = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
    require_size("The number of forecasts", len(listed), _MOST_FORECASTS, "Give fewer --forecast.")
    return listed


def read_forecasts(given: Any) -> tuple[Case, ...]:
    if any(is_path(source) and source == DAY_AHEAD for source in listed_forecasts(given)):
        raise InputError(
            f"forecast: {DAY_AHEAD!r} needs the source of the case, which is not known here. Give the case that "
            f"`gridshift.load_case` returns with market={DAY_AHEAD!r} and the same other options."
        )
    return tuple(read_case(source) for source in listed_forecasts(given))


def fitted(forecast: Case, case: Case, hours: range, own_loads: Iterable[str]) -> Case:
    """A forecast of a case that has lost the consumer's `own_loads`, under its numbers for the hours that both have.

    The `hours` asked about must be among those.
    """
    what = f"forecast {forecast.name}"
    forecast = without_flexible(
        with_flexible(forecast, forecast.loads.index.intersection(list(own_loads)).tolist())
    )
    if is_price_table(forecast.notices) and is_price_table(case.notices):
        forecast = at_locations(
            forecast, forecast.buses.index.intersection(case.buses.index).tolist() or forecast.buses.index
        )
    _require_same_grid(what, forecast, case)
    return _on_hours_of(what, forecast, case, hours)


def over_hours(forecast: Case, hours: range) -> Case:
    """A fitted forecast over those of some hours that it has."""
    return forecast.select(hour_range(shared_tables(forecast)["periods"].index.intersection(hours)))


def _require_same_grid(what: str, forecast: Case, case: Case) -> None:
    for table, kind, ends in (("buses", "bus", []), ("lines", "line", ["from_bus", "to_bus"])):
        own, real = (set(each.table(table)[ends].itertuples(name=None)) for each in (forecast, case))
        for rows, problem in ((real - own, "lacks"), (own - real, f"has, and {case.name} lacks,")):
            if rows:
                names = listing(
                    sorted(row[0] + f" from {row[1]} to {row[2]}" if ends else row[0] for row in rows)
                )
                raise InputError(
                    f"{what} is of another grid: it {problem} {kind} {names}. Give a case with the same buses and "
                    "lines. Its loads, units and ratings may differ."
                )


def _rows_of(what: str, forecast: Case, case: Case, hours: range) -> pd.Series:
    """The forecast's row for each hour of the case, or -1. They are matched by their times, if both have any."""
    own, real = forecast.periods["time"], case.periods["time"]
    if own.notna().all() and real.notna().all():
        return pd.Series(rows_at(own, real), real.index)
    is_unlabelled = own.isna().all() and forecast.hours == range(len(hours))
    if not (is_unlabelled or own.index.isin(real.index).all()):
        raise InputError(
            f"{what} is of other hours: it has {as_text(forecast.hours)}, and {case.name} has {as_text(case.hours)}. "
            "Give both the same periods."
        )
    return pd.Series(pd.Index(hours if is_unlabelled else forecast.hours).get_indexer(real.index), real.index)


def _on_hours_of(what: str, forecast: Case, case: Case, hours: range) -> Case:
    rows, periods = _rows_of(what, forecast, case, hours), case.periods
    for hour in rows.index[(rows < 0) & rows.index.isin(hours)]:
        raise InputError(
            f"{what} is of other hours: it lacks hour {hour_and_time(hour, periods['time'][hour])} of {case.name}. "
            "Give one that has all the hours asked about, or choose others."
        )
    rows = rows[rows >= 0]
    if len({*np.diff(rows.index)}) > 1:
        rows = rows.loc[hours]
    lengths = forecast.periods["duration"].to_numpy()[rows], periods["duration"].loc[rows.index].to_numpy()
    for row in np.flatnonzero(~np.isclose(*lengths)):
        raise InputError(
            f"{what} is of other hours: hour {rows.index[row]} lasts {lengths[0][row]:g} h in it, and "
            f"{lengths[1][row]:g} h in {case.name}. Give both the same periods, as --step does."
        )
    forecast = forecast.select(hour_range(pd.Index(forecast.hours)[rows]))
    later, tables = rows.index[0] - forecast.hours.start, shared_tables(forecast)
    moved = {
        key: tables[key].assign(**{end: tables[key][end] + later for end in ends})
        for key, ends in _HOURS_OF.items()
    }
    series = {key: table.set_axis(rows.index) for key, table in forecast.series.items()}
    return unchecked(forecast, {"periods": periods.loc[rows.index]} | moved | series)

"""A case's periods: numbered, timed and weighted, with each series in their order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.clock import Place, aligned_rows, run_of, shown, time_index
from clearing.cases.schema import PERIODS
from clearing.cases.validation import checked_table, refuse_rows
from clearing.conventions.errors import InputError
from clearing.conventions.tolerances import INSTANT

DEFAULT_WINDOW = 24.0
"""The hours that are planned at once by default: those of a day-ahead market."""

_SHORTEST = 1e-6
"""A period of fewer hours than this would scale its costs below the solvers' tolerances."""


def _rows_of(label: str) -> Place:
    return lambda row: f"{label} row {row + 1}"


def checked_periods(raw: Any, series: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The periods, indexed by hour. What they leave blank comes from their times, or from the series' index."""
    if raw is None:
        raw = {"hour": range(max(map(len, series.values()), default=1))}
    elif isinstance(raw, pd.DatetimeIndex | pd.PeriodIndex):
        raw = pd.DataFrame(index=raw)
    if (times := time_index(raw)) is not None and "time" not in raw:
        raw = pd.DataFrame(raw).assign(time=times)
    periods = checked_table(PERIODS, raw, {})
    if periods.empty:
        raise InputError("periods: the table has no rows. Give at least one period.")
    first = int(np.nan_to_num(periods["hour"].iloc[0]))
    # A sample's hours rise by its step. Its durations tell it from a table that has lost every other row.
    is_whole = len(periods) > 1 and periods[["hour", "duration"]].notna().all(axis=None)
    step = max(int(periods["hour"].iloc[1]) - first, 1) if is_whole else 1
    hours = pd.RangeIndex(first, first + step * len(periods), step, name="hour")
    skipped = periods["hour"].notna() & (periods["hour"].to_numpy() != hours)
    refuse_rows("periods", periods, skipped, f"hour must rise by {step} from row to row. Renumber the rows.")
    periods = _timed(periods, series)
    durations = periods["duration"].fillna(1.0)
    periods = periods.assign(duration=durations, weight=periods["weight"].fillna(durations))
    for name in ("duration", "weight"):
        tiny = periods[name].between(0, _SHORTEST, inclusive="neither")
        refuse_rows("periods", periods, tiny, f"{name} is too small. Give 0, or at least {_SHORTEST:g} h.")
    return periods.drop(columns="hour").set_axis(hours)


def _timed(periods: pd.DataFrame, series: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    unknown = periods["duration"].isna().all()
    if periods["time"].isna().all():
        for key, frame in series.items():
            if (times := time_index(frame)) is not None and len(times) == len(periods):
                order, durations = run_of(times, _rows_of(key), even=unknown)
                periods = periods.assign(time=times[order].as_unit("us"))
                return periods.assign(duration=durations) if unknown else periods
    elif unknown:
        times = pd.DatetimeIndex(periods["time"])
        order, durations = run_of(times, _rows_of("periods"))
        for row in np.flatnonzero(order != np.arange(len(order))):
            raise InputError(f"periods row {row + 1}: {shown(times[row])} is out of order. Sort the periods.")
        return periods.assign(duration=durations)
    return periods


def in_period_order(values: pd.DataFrame, periods: pd.DataFrame, label: str) -> pd.DataFrame:
    """A series with a row per period: by time if it is indexed by time, and otherwise as it stands."""
    times = time_index(values)
    if times is None or periods["time"].isna().any():
        if len(values) != len(periods):
            raise InputError(
                f"{label} has {len(values)} rows for {len(periods)} periods. Give one row per period."
            )
        return values if times is None else values.iloc[run_of(times, _rows_of(label), even=False).order]
    turn = slice(None, None, -1 if len(times) and times[0] > times[-1] and times.has_duplicates else 1)
    rows = np.arange(len(times))[turn]
    rows = rows[aligned_rows(times[turn], periods["time"], label, lambda row: _rows_of(label)(rows[row]))]
    return values if (np.diff(rows) == 1).all() else values.iloc[rows]


def says_nothing(periods: pd.DataFrame) -> bool:
    """Whether periods are plain numbered hours, whose length a series' times may therefore set."""
    blank = periods.drop(columns=["duration", "weight"]).isna().all(axis=None)
    return bool(blank and (periods[["duration", "weight"]] == 1).all(axis=None))


def window_numbers(durations: np.ndarray, length: float) -> np.ndarray:
    """Each period's window, from 0: the run of `length` hours in which it starts."""
    starts = np.cumsum(durations) - durations
    return np.floor((starts + INSTANT * len(starts)) / length).astype(int)


def emission_hours(periods: pd.DataFrame) -> np.ndarray:
    """The hours that each period's CO2 counts for."""
    return periods["emission_weight"].fillna(periods["weight"]).to_numpy()


def caps_for(caps: pd.DataFrame, old: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """CO2 caps over the `old` periods as caps over the `new` ones, in proportion to their weight, and a notice."""
    before, after = emission_hours(old).sum(), emission_hours(new).sum()
    share = after / before if before else len(new) / len(old)
    scaled = {
        name: caps[name].mask(np.isfinite(caps[name]), caps[name] * share) for name in ("at_most", "at_least")
    }
    notice = f"The CO2 cap is for {before:,.6g} h, so these {after:,.6g} h get {share:.6g} times as much."
    return caps.assign(**scaled), notice

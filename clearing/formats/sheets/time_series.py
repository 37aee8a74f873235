"""A sheet with a row per period: its clock, and its values in order of time."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from clearing.cases.schema import PERIODS
from clearing.cases.validation import PLACE
from clearing.conventions.errors import InputError
from clearing.formats.sheets.sheet import Sheet, key
from clearing.formats.sheets.typed_rows import typed_rows

CLOCK = ("hour", "time")


def in_order(periods: pd.DataFrame) -> pd.DataFrame:
    clock = next((name for name in CLOCK if name in periods and periods[name].notna().all()), None)
    return periods if clock is None else periods.sort_values(clock, kind="stable")


def with_durations(periods: pd.DataFrame, label: str) -> pd.DataFrame:
    """Where times are given and durations are not, the step between the times is the duration."""
    if "time" not in periods or "duration" in periods or len(periods) < 2:
        return periods
    steps = (periods["time"].diff().dropna() / pd.Timedelta(hours=1)).unique()
    if len(steps) > 1 or (steps <= 0).any():
        raise InputError(
            f"{label}: the times are not evenly spaced. Correct them, or give each period's duration."
        )
    return periods.assign(duration=steps[0]) if len(steps) else periods


def read_series(sheet: Sheet, clock_columns: Collection[str] = CLOCK) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The leading columns that say which period a row is, and the values, both in order of time."""
    lead, unseen = 0, set(clock_columns)
    while lead < len(sheet.header) and key(sheet.header[lead]) in unseen:
        unseen.remove(key(sheet.header[lead]))
        lead += 1
    clock = Sheet(sheet.place, sheet.header[:lead], sheet.columns[:lead], sheet.lines, sheet.assumed_mark)
    periods = in_order(typed_rows(clock, PERIODS))
    named = [
        at for at in range(lead, len(sheet.header)) if sheet.header[at] or (sheet.columns[at] != "").any()
    ]
    values = pd.DataFrame({at: sheet.numbers(at) for at in named}, index=range(len(sheet)))
    return periods, values.set_axis([sheet.header[at] for at in named], axis=1).loc[periods.index]


def check_alignment(clock: pd.DataFrame, periods: pd.DataFrame, label: str) -> None:
    """Refuse a series whose hours or times are not those of the periods."""
    if len(clock) != len(periods):
        raise InputError(
            f"{label} has {len(clock)} rows for {len(periods)} periods. Give one row per period."
        )
    for name in CLOCK:
        if name in clock and name in periods and periods[name].notna().all():
            for row in np.flatnonzero(clock[name].to_numpy() != periods[name].to_numpy()):
                expected = periods[name].iloc[row]
                expected = f"{expected:g}" if name == "hour" else expected
                raise InputError(
                    f"{clock[PLACE].iloc[row]}: the case has {name} {expected} here. Make them agree."
                )

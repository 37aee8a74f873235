"""A date and an hour of the day, in columns of their own, as one time."""

import re

import numpy as np
import pandas as pd

from clearing.cases.clock import DAY, HOUR
from clearing.cases.zones import all_zones, wall_clock
from clearing.conventions.errors import InputError
from clearing.formats.sheets.sheet import Sheet
from clearing.formats.times.cells import parse_hour
from clearing.formats.times.layout import Layout, TimeColumn

_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


def days_from_parts(sheet: Sheet, layout: Layout) -> pd.DatetimeIndex | None:
    if not {"year", "month", "day"} <= layout.parts.keys():
        return None
    parts = {name: sheet.numbers(layout.parts[name]) for name in ("year", "month", "day")}
    sheet.refuse(
        ~((parts["year"] > 1700) & (parts["year"] < 2250)), "this is not a year. Give all four digits."
    )
    days = pd.DatetimeIndex(pd.to_datetime({k: v.clip(0, 9999) for k, v in parts.items()}, errors="coerce"))
    sheet.refuse(days.isna(), "this is not a date. Correct the year, month and day.")
    return days


def within_days(sheet: Sheet, layout: Layout, days: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, bool]:
    """The time of each row on the wall clock, and whether it is the period's end."""
    intervals = (
        sheet.numbers(layout.parts["interval"]) if "interval" in layout.parts else np.zeros(len(sheet))
    )
    if not layout.hours or intervals.max() > 12:
        per_day = next((count for count in _PERIODS_A_DAY if abs(intervals.max() - count) <= count / 24), 0)
        if not per_day:
            raise InputError(
                f"{sheet.label}: periods up to {intervals.max():g} do not fill a day, so their length is not "
                "known. Give times instead."
            )
        sheet.refuse(intervals < 1, "periods of a day count from 1. Renumber them, or give times.")
        return _counted(sheet, days, intervals, DAY / per_day), False
    column = min(layout.hours, key=lambda column: column.ends)
    hours = _hours(sheet, column)
    sheet.refuse(hours > 25, "a day has no such hour. Give hours of the day, or leave out the date.")
    ends = _ends(sheet, column, hours)
    minutes = sheet.numbers(layout.parts["minute"]) if "minute" in layout.parts else 0 * hours
    sheet.refuse(~((minutes >= 0) & (minutes <= 60)), "an hour has no such minute. Give 0 to 59.")
    if ends and ((hours % 1).any() or not hours.all()):
        return days + pd.to_timedelta((hours * 60 + minutes).round(), "min"), True
    minutes = minutes + np.maximum(intervals - 1, 0) * 60 / max(intervals.max(), 1)
    if ends and not minutes.any():
        return _counted(sheet, days, hours, HOUR) + HOUR, True
    if ends:
        return _counted(sheet, days, hours, HOUR) + pd.to_timedelta(minutes.round(), "min"), False
    return days + pd.to_timedelta((hours * 60 + minutes).round(), "min"), False


def _hours(sheet: Sheet, column: TimeColumn) -> np.ndarray:
    """The hours of the day in a column. Excel's serial number for a time of day is a share of the day."""
    shares = all(
        re.fullmatch(r"0([.,][0-9]*)?|1([.,]0*)?", str(cell)) for cell in set(sheet.columns[column.at])
    )
    if shares and "time" in column.words:
        return (sheet.numbers(column.at) * 1440).round() / 60
    return sheet.parsed(column.at, parse_hour, float)


def _ends(sheet: Sheet, column: TimeColumn, hours: np.ndarray) -> bool:
    """Whether hours name their periods' ends: by the header, by "HE", or because they run to 24 and not from 0."""
    first = str(sheet.columns[column.at][0]).upper()
    if column.ends or column.begins or first.startswith(("HE", "HB")) or "-" in first or "–" in first:
        return column.ends or first.startswith("HE")
    if not hours.all():
        return False
    ends = hours.max() >= 24 or (hours.min() == 1 and ":" not in first) or {"opr", "delivery"} & column.words
    sheet.note(
        f"{sheet.header[column.at]!r} is taken as each period's {'end' if ends else 'start'}. "
        "To say which it is, name it 'hour ending' or 'hour beginning'."
    )
    return bool(ends)


def _counted(
    sheet: Sheet, days: pd.DatetimeIndex, numbers: np.ndarray, step: pd.Timedelta
) -> pd.DatetimeIndex:
    """The starts of periods that count from 1 each day. A day of 23 or 25 hours may count straight through."""
    numbers, per_day, last = numbers.copy(), DAY // step, days.max()
    # CAISO numbers the repeated hour 25, and puts it where it falls.
    inserted = (step == HOUR) & (numbers == 25) & (np.roll(numbers, 1) == 2) & (np.roll(numbers, -1) == 3)
    numbers[inserted] = 2
    starts = (
        (days + pd.to_timedelta(numbers - 1, "min") * (step // pd.Timedelta(minutes=1))).to_numpy().copy()
    )
    for day, rows in pd.Series(numbers).groupby(days).indices.items():
        count = numbers[rows].max()
        short = count == per_day * 23 / 24 == len(set(numbers[rows])) and day < last
        if count > per_day or short:
            day = pd.Timestamp(day)
            midnights = (day.to_pydatetime(), (day + DAY).to_pydatetime())
            for zone in all_zones():
                before, after = (zone.utcoffset(midnight) or pd.Timedelta(0) for midnight in midnights)
                if DAY + before - after == (count * step if short else DAY + HOUR):
                    elapsed = pd.to_timedelta(starts[rows] - day.to_datetime64())
                    starts[rows] = wall_clock((day - before + elapsed).tz_localize("UTC").tz_convert(zone))
                    break
            else:
                problem = "no change of the clocks gives this day so many periods. Remove the row."
                sheet.rows(rows).refuse(numbers[rows] > per_day, problem)
    return pd.DatetimeIndex(starts)

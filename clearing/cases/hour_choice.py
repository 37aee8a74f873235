"""Which periods a user means: by their numbers, or by their times."""

from contextlib import suppress
from datetime import date, datetime
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from clearing.cases.clock import shown
from clearing.cases.zones import universal, wall_clock
from clearing.conventions.arguments import as_integer, described, is_single
from clearing.conventions.errors import InputError

Hours: TypeAlias = Any
"""An hour's number or time, a day, "A:B", "A:B:STEP", a range, a slice, or a list of hours in a row."""

SAMPLE = "This is a sample:"
"""How the notice begins of a case or a result that has only some of the hours in its span."""

_REMEDY = "Give a number, A:B such as 0:24 for the first day, or a time such as '2020-07-01 14:00'."


def hours_within(what: str, hours: Hours, times: pd.Series, case_name: str) -> range:
    """Return `hours` as a range within a case, or all of its hours for None."""
    own = hour_range(times.index)
    if hours is None:
        return own
    window = chosen_hours(what, hours, times)
    if window.step < 1:
        raise InputError(f"{what}: a step of {window.step} does not go forward. Give one of 1 or more.")
    if not window or window.start < own.start or window.stop > own.stop + own.step - 1:
        is_one = window.stop == window.start + 1
        asked = f"hour {window.start}" if is_one else f"hours {window.start}:{window.stop}"
        raise InputError(
            f"{asked}: out of range or empty. {case_name} has hours {own.start} to {own.stop - 1}; "
            f"choose within {own.start}:{own.stop} (the end is left out)."
        )
    if own.step > 1 and window.step == 1:
        window = window[(own.start - window.start) % own.step :: own.step]
    if not window or window.start not in own or (len(window) > 1 and window.step % own.step):
        raise InputError(
            f"{what}: {case_name} is a sample, which has only the hours {as_text(own)}. Choose among those."
        )
    return hour_range(window)


def hour_range(hours: Any) -> range:
    """Return evenly spaced hours as the range that ends just after the last of them."""
    first, last = int(hours[0]), int(hours[-1])
    return range(first, last + 1, int(hours[1]) - first if len(hours) > 1 else 1)


def unbroken(hours: range) -> range:
    """Return all hours from the first of these to the last."""
    return range(hours.start, hours.stop)


def positions(hours: range, within: range) -> slice:
    """Return the places of some hours among others."""
    return slice(within.index(hours[0]), within.index(hours[-1]) + 1, max(hours.step // within.step, 1))


def as_text(hours: range) -> str:
    """Return hours as `--hours` takes them."""
    return f"{hours.start}:{hours.stop}" + f":{hours.step}" * (hours.step > 1)


def sample_notice(hours: range, unit: str = "period") -> str:
    """The notice of a sample that has the period, or the window, which begins in each of these hours."""
    return (
        f"{SAMPLE} the {len(hours):,} {unit}s at the hours {as_text(hours)}. "
        "Every sum and count is the sample's, and is not scaled up."
    )


def chosen_hours(what: str, hours: Hours, times: pd.Series) -> range:
    """Turn `hours` into a range, which may be empty or out of bounds.

    `times` has each period's start, by its number.
    """
    if isinstance(hours, str):
        hours = _parsed(what, hours.strip())
    if isinstance(hours, range):
        return hours
    if isinstance(hours, slice):
        ends = ((hours.start, times.index[0]), (hours.stop, times.index[-1] + 1), (hours.step, 1))
        start, stop, step = (as_integer(what, default if end is None else end) for end, default in ends)
        if not step:
            raise InputError(f"{what}: a step of 0 does not go forward. Give one of 1 or more.")
        return range(start, stop, step)
    if isinstance(hours, date | np.datetime64):
        return _at_time(what, hours, times)
    if is_single(hours):
        hour = as_integer(what, hours)
        return range(hour, hour + 1)
    if isinstance(hours, tuple) and len(hours) == 2:
        raise InputError(
            f"{what}: {described(hours)} may be two hours or the ends of a range. "
            "Write range(A, B), which leaves out B."
        )
    return _in_a_row(what, [hour for item in hours for hour in chosen_hours(what, item, times)])


def _parsed(what: str, text: str) -> Any:
    with suppress(ValueError, TypeError):
        return slice(*(int(end) if end else None for end in text.split(":"))) if ":" in text else int(text)
    for kind in (date, datetime):
        with suppress(ValueError):
            return kind.fromisoformat(text)
    raise InputError(f"{what}: {text!r} is not an hour, a range or a time. {_REMEDY}")


def _in_a_row(what: str, hours: list[int]) -> range:
    window = range(min(hours, default=0), max(hours, default=-1) + 1)
    if sorted(hours) != [*window[: len(hours) + 1]]:
        raise InputError(
            f"{what}: {described(hours)} has a gap or a repeat. Give hours in a row, or A:B:STEP for a sample."
        )
    return window


def _at_time(what: str, time: date | np.datetime64, times: pd.Series) -> range:
    """The period that starts then, or all those of a day. A time without a zone is on the case's own clock."""
    starts, stamp = pd.DatetimeIndex(times), pd.Timestamp(time)
    whole_day = isinstance(time, date) and not isinstance(time, datetime)
    if starts.hasnans:
        raise InputError(f"{what}: this case has no times, so {time} names no period. Give an hour's number.")
    if stamp.tz is not None and starts.tz is None:
        raise InputError(f"{what}: {time} has a zone, and the case's times have none. Leave the zone out.")
    if stamp.tz is not None:
        found = universal(starts) == stamp.tz_convert(None)
    else:
        found = (wall_clock(starts).normalize() if whole_day else wall_clock(starts)) == stamp
    hours = times.index[found].tolist()
    if not hours:
        raise InputError(
            f"{what}: no period starts {'on' if whole_day else 'at'} {time}. "
            f"Give the start of one, from {shown(starts[0])} to {shown(starts[-1])}."
        )
    if len(hours) > 1 and not whole_day:
        raise InputError(f"{what}: {time} comes twice. Give its number, {hours[0]} or {hours[1]}.")
    return range(hours[0], hours[-1] + 1) if hour_range(times.index).step > 1 else _in_a_row(what, hours)

"""Time zones: which of them could have given a column of times.

pandas puts times into a zone that it is told, but a table names none, and `to_datetime` refuses offsets that change
with the clocks: see tests/test_plumbing.py.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

_USUAL = (
    "America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "Europe/Brussels",
    "Europe/London", "Europe/Athens", "Australia/Sydney",
)  # fmt: skip


@cache
def all_zones() -> tuple[tzinfo, ...]:
    """Every zone, those of the large markets first. Zones that fit the same times show them alike."""
    others = sorted(name for name in available_timezones() if "/" in name and name not in _USUAL)
    return tuple(map(ZoneInfo, (*_USUAL, *others)))


def clock_change(zone: tzinfo, time: datetime) -> timedelta:
    """How far the zone's clocks jump over this time: ahead if it does not exist, back if it comes twice."""
    before, after = (zone.utcoffset(time.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return after - before


def localised(
    times: pd.DatetimeIndex, second: np.ndarray, witness: pd.Timestamp
) -> Iterator[pd.DatetimeIndex]:
    """Times of a wall clock in each zone that changes its clocks at `witness`; NaT where they do not exist.

    `second` marks the times that come after the clocks have gone back.
    """
    moment = witness.to_pydatetime(warn=False)
    for zone in all_zones():
        if clock_change(zone, moment):
            yield times.tz_localize(zone, ambiguous=~second, nonexistent="NaT")


def zone_of(instants: pd.DatetimeIndex, offsets: pd.TimedeltaIndex) -> tzinfo | None:
    """A zone that has these offsets from UTC at these instants, if there is one."""
    distinct, first = np.unique(offsets, return_index=True)
    if len(distinct) == 1:
        return timezone(offsets[0].to_pytimedelta())
    samples = [(instants[at].to_pydatetime(warn=False), offsets[at]) for at in first]
    clock = instants.tz_convert(None) + offsets
    for zone in all_zones():
        plausible = all(instant.astimezone(zone).utcoffset() == offset for instant, offset in samples)
        if plausible and (wall_clock(instants.tz_convert(zone)) == clock).all():
            return zone
    return None


def in_one_zone(stamps: Sequence[Any]) -> pd.DatetimeIndex:
    """Timestamps, all with an offset or all without, as one column. It is in UTC if no zone has those offsets."""
    known = [stamp for stamp in stamps if stamp is not pd.NaT]
    if not known or known[0].tzinfo is None:
        return pd.DatetimeIndex(stamps).as_unit("us")
    zone = known[0].tzinfo
    if any(stamp.tzinfo != zone for stamp in known):
        offsets = pd.to_timedelta([stamp.utcoffset() for stamp in known])
        zone = zone_of(pd.to_datetime(known, utc=True), offsets) or "UTC"
    return pd.to_datetime(list(stamps), utc=True).tz_convert(zone).as_unit("us")


def wall_clock(times: Any) -> pd.DatetimeIndex:
    """Times as their own clock shows them, without a zone."""
    return pd.DatetimeIndex(times).tz_localize(None)


def universal(times: Any) -> pd.DatetimeIndex:
    """Times in UTC without a zone, or as they are if they have none."""
    times = pd.DatetimeIndex(times)
    return times if times.tz is None else times.tz_convert(None)

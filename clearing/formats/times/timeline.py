"""From a sheet's columns of times to its periods: their order, their starts and their length."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearing.cases.clock import HOUR, Run, came_second, run_of, usual_step
from clearing.cases.zones import in_one_zone, universal, wall_clock, zone_of
from clearing.conventions.errors import InputError
from clearing.formats.sheets.sheet import Sheet
from clearing.formats.times import cells
from clearing.formats.times.day_hours import days_from_parts, within_days
from clearing.formats.times.layout import Layout, TimeColumn


class Timeline(NamedTuple):
    order: np.ndarray
    starts: pd.DatetimeIndex
    """The periods' starts in that order, which the durations have too."""
    durations: np.ndarray


@dataclass(frozen=True, eq=False)
class _Stamps:
    """One way in which the sheet tells each row's time."""

    times: pd.DatetimeIndex
    ends: bool = False
    zone: str | None = None
    """The zone that the header names."""
    numbered: bool = True
    """Whether the ends only number the hours of the day."""
    begins: bool = False
    """Whether the header says that the times are starts."""

    @property
    def absolute(self) -> bool:
        return self.times.tz is not None

    @property
    def starts(self) -> pd.DatetimeIndex:
        return self.times - (usual_step(self.times) or HOUR) if self.ends else self.times


def timeline_of(sheet: Sheet, layout: Layout, even: bool) -> Timeline | None:
    """The sheet's periods by its times, or None if it has no dates.

    Day and month stand in the one order that makes the times a run.
    """
    readings = cells.day_first_readings({cell for date in layout.dates for cell in sheet.columns[date.at]})
    found, errors = list[Timeline](), list[tuple[pd.Timedelta, InputError]]()
    for day_first in readings:
        span = pd.Timedelta.max
        try:
            if not (stamps := _all_stamps(sheet, layout, day_first)):
                return None
            span = stamps[0].times.max() - stamps[0].times.min()
            found.append(_timeline(sheet, layout, stamps, even))
        except InputError as error:
            errors.append((span, error))
    if not found:
        raise min(errors, key=lambda pair: pair[0])[1]
    if not found[0].starts.equals(found[-1].starts):
        row, at = found[0].order[np.argmax(found[0].starts != found[-1].starts)], layout.dates[0].at
        raise InputError(
            f"{sheet.places[row]}: {sheet.header[at]} {sheet.columns[at][row]!r} is ambiguous: day or month "
            "first? Either fits the other rows. Write it as 2020-01-31 13:00."
        )
    return found[0]


def stated_times(sheet: Sheet, layout: Layout) -> pd.DatetimeIndex | None:
    """Times that only label numbered periods, and so need be no run. None unless each can be read alone."""
    if len(layout.dates) != 1 or layout.dates[0].words != {"time"}:
        return None
    at = layout.dates[0].at
    readings = cells.day_first_readings(set(sheet.columns[at]))
    return None if len(readings) > 1 else _times(sheet, at, partial(cells.parse_time, day_first=readings[0]))


def _times(sheet: Sheet, at: int, parse: Callable[[Any], pd.Timestamp]) -> pd.DatetimeIndex:
    stamps = sheet.parsed(at, parse, object)
    zoned = np.array([stamp.tzinfo is not None for stamp in stamps])
    problem = "this time has no offset from UTC, but others have. Give all or none one."
    sheet.refuse(pd.notna(stamps) & ~zoned & zoned.any(), problem)
    times = in_one_zone(stamps.tolist())
    if str(times.tz) == "UTC" and any(stamp.utcoffset() for stamp in stamps[zoned]):
        sheet.note("no time zone has these offsets, so times are shown in UTC.")
    return times


def _parsed(sheet: Sheet, column: TimeColumn, day_first: bool, end: bool = False) -> _Stamps:
    raw = sheet.columns[column.at]
    # ENTSO-E names the zone only around a change of the clocks.
    parse = partial(
        cells.parse_time, day_first=day_first, named_zones=all(map(cells.names_its_zone, set(raw)))
    )
    times = _times(sheet, column.at, (lambda cell: parse(cells.range_end(cell))) if end else parse)
    sheet.refuse(times.isna(), f"{sheet.header[column.at] or 'the time'} is blank. Give every row its time.")
    ends = end or column.ends
    if not (ends or column.begins) and cells.ends_a_day(raw[-1]):
        ends = wall_clock(times)[0] - wall_clock(times)[0].normalize() == usual_step(times)
        if ends:
            sheet.note("its days run to 24:00, so each time is taken as a period's end.")
    return _Stamps(
        times, ends, column.zone, not column.ends or bool(column.words & {"hour", "hr", "he"}), column.begins
    )


def _all_stamps(sheet: Sheet, layout: Layout, day_first: bool) -> list[_Stamps]:
    """Every way in which the sheet tells the time, the best first: those with a zone, and then starts before ends."""
    stamps, days = [], days_from_parts(sheet, layout)
    timed = layout.hours or "interval" in layout.parts
    for column in layout.dates:
        found = _parsed(sheet, column, day_first)
        daily = not found.absolute and found.times.is_normalized
        if daily and timed and (found.times.has_duplicates or "time" not in column.words):
            days = found.times if days is None else days
            continue
        stamps.append(found)
        if cells.is_dated(cells.range_end(sheet.columns[column.at][0])):
            stamps.append(_parsed(sheet, column, day_first, end=True))
    if days is not None:
        zone = next(filter(None, (column.zone for column in layout.hours)), None)
        stamps.append(_Stamps(*within_days(sheet, layout, days), zone) if timed else _Stamps(days))
    stamps = [_with_offsets(sheet, layout, found) for found in stamps]
    return sorted(stamps, key=lambda found: (not found.absolute, found.zone == "UTC", found.ends))


def _with_offsets(sheet: Sheet, layout: Layout, stamps: _Stamps) -> _Stamps:
    if stamps.absolute:
        return replace(stamps, zone="UTC" if str(stamps.times.tz) == "UTC" else None)
    if stamps.zone == "UTC":
        return replace(stamps, times=stamps.times.tz_localize("UTC"))
    hours = (
        [cells.OFFSETS.get(name) for name in sheet.texts(layout.parts["zone"])]
        if "zone" in layout.parts
        else []
    )
    if not hours or None in hours:
        return stamps
    offsets = pd.to_timedelta(hours, "h")
    instants = (stamps.times - offsets).tz_localize("UTC")
    return replace(stamps, times=instants.tz_convert(zone_of(instants, offsets) or "UTC"))


def _timeline(sheet: Sheet, layout: Layout, stamps: list[_Stamps], even: bool) -> Timeline:
    best = stamps[0]
    end = next((other for other in stamps if other.ends and other.absolute == best.absolute), best)
    lengths = None if end is best else np.asarray((universal(end.times) - universal(best.times)) / HOUR)
    # An "hour ending" is its start plus one, whatever the clocks do. Other ends are what the clock then shows.
    first, second = (_by_ends, _by_starts) if best.ends and not best.numbered else (_by_starts, _by_ends)
    ways = [(first, best), (second, best)]
    if len(stamps) == 1 and not (best.ends or best.begins or best.absolute):
        # Only a change of the clocks can show that the times are ends.
        ways.append((_by_starts, replace(best, ends=True, numbered=True)))
    errors = []
    for way, stamped in ways:
        try:
            order, starts, durations = way(sheet, layout, stamped, lengths, even)
            break
        except InputError as error:
            errors.append(error)
    else:
        raise errors[0]
    if stamped is not best:
        sheet.note(
            "its times fit the change of the clocks only as each period's end, so they are taken as that."
        )
    if lengths is not None and even and len(order) == 1 and lengths[0] > 0:
        durations = lengths
    elif lengths is not None and even and 0 < np.median(lengths) < np.median(durations):
        sheet.refuse(
            np.arange(len(order)) == order[1], "it does not start when the period before ends. Add rows."
        )
    local = next((other for other in stamps if not other.absolute), None)
    if best.zone == "UTC" and local is not None:
        starts = _on_local_clock(sheet, starts, local.starts[order])
    return Timeline(order, starts, durations)


def _run(
    sheet: Sheet, layout: Layout, times: pd.DatetimeIndex, zone: str | None, even: bool
) -> tuple[pd.DatetimeIndex, Run]:
    second = came_second(times)
    if "flag" in layout.parts and times.has_duplicates:
        # ERCOT flags only the repeated hour; others flag all of summer time, which comes first.
        flagged = sheet.flags(layout.parts["flag"], 0) > 0
        twice = times.duplicated(keep=False)
        if flagged[twice].mean() == 0.5:
            second = twice & (flagged != flagged[~twice].any())
    if zone and times.tz is None:
        times = times.tz_localize(zone, ambiguous=~second, nonexistent="NaT")
        sheet.refuse(
            times.isna(), "the clocks skip this time in the zone that the header names. Remove the row."
        )
    return times, run_of(times, lambda row: f"{sheet.place} {sheet.lines[row]}", even=even, second=second)


def _by_starts(sheet: Sheet, layout: Layout, best: _Stamps, _: np.ndarray | None, even: bool) -> Timeline:
    times, (order, durations) = _run(sheet, layout, best.starts, best.zone, even)
    return Timeline(order, times[order], durations)


def _by_ends(sheet: Sheet, layout: Layout, best: _Stamps, lengths: np.ndarray | None, even: bool) -> Timeline:
    """Each period starts when the one before ends: as the ends alone say, or with lengths that differ."""
    if lengths is None and not (even and len(sheet) > 1):
        raise InputError(
            f"{sheet.label}: ends alone do not tell when these periods start. Give their starts."
        )
    if lengths is None:
        times, (order, durations) = _run(sheet, layout, best.times, best.zone, even)
        return Timeline(order, times[order[:-1]].insert(0, times[order[0]] - usual_step(times)), durations)
    times, (order, _) = _run(sheet, layout, best.times, best.zone, False)
    steps = np.diff(universal(times)[order]) / HOUR
    lengths = lengths[order]
    on_clock = steps if best.absolute else np.diff(wall_clock(times)[order]) / HOUR
    sheet.rows(order).refuse(
        np.append(~np.isclose(steps, lengths[:-1]) & ~np.isclose(on_clock, lengths[:-1]), lengths[-1] <= 0),
        "it does not end when the next period starts. Add rows.",
    )
    return Timeline(order, times[order], np.append(steps, lengths[-1]))


def _on_local_clock(sheet: Sheet, instants: pd.DatetimeIndex, local: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """UTC in the zone that a second column shows, be it only to the hour, or with an hour 25 out of its place."""
    offsets = local - universal(instants)
    offsets = offsets.ceil("h") if (local.minute == 0).all() and usual_step(instants) < HOUR else offsets
    days = local.normalize()
    steady = pd.Series(offsets).groupby(days).transform("nunique").to_numpy() == 1
    for rows in (np.ones(len(local), bool), steady):
        plausible = rows.any() and (abs(offsets[rows]) < 15 * HOUR).all()
        if plausible and (zone := zone_of(instants[rows], offsets[rows])):
            return instants.tz_convert(zone)
    sheet.note("no time zone joins its UTC and its local times, so UTC is shown.")
    return instants

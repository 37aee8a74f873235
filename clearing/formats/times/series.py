"""A sheet with a row per period: its periods, and its values in their order."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace
from math import nan

import numpy as np
import pandas as pd

from clearing.cases.clock import aligned_rows
from clearing.cases.schema import PERIODS, Column
from clearing.cases.validation import PLACE, without_point
from clearing.cases.zones import all_zones, clock_change
from clearing.conventions.errors import InputError
from clearing.formats.sheets.annotations import (
    check_unit,
    is_labelled_total,
    is_plain_total,
    is_remarks,
    note_unread,
    says_total,
    split_unit,
    split_units,
    sums_up,
    without_summary,
)
from clearing.formats.sheets.cells import CellError, flags_as_digits, is_blank
from clearing.formats.sheets.opening import recognise
from clearing.formats.sheets.sheet import Sheet, key
from clearing.formats.times import cells
from clearing.formats.times.day_rows import by_period
from clearing.formats.times.layout import PERIOD_COLUMNS, Layout, layout_of
from clearing.formats.times.timeline import stated_times, timeline_of

FACTOR = "factor"


def read_series(
    sheet: Sheet,
    values: Column,
    members: Collection[str],
    *,
    own: bool = False,
    even: bool = True,
    gaps: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The periods as rows of the periods table, and a column of `values` per name, both in order of time.

    With `own`, the sheet may have any column of the periods table. Unless `even`, its times may have gaps.
    With `gaps`, a blank value is NaN.
    """
    periods, table, units = read_columns(
        sheet, members, own=own, even=even, shares=values.unit == "", flags=values.kind == "flag", gaps=gaps
    )
    spelled = speller(members)
    for header in table:
        check_unit(sheet, "", units[header], replace(values, name=header))
    return periods, table.rename(
        columns=lambda header: spelled(header) or spelled(split_unit(header)[0]) or header
    )


def speller(members: Collection[str]) -> Callable[[str], str | None]:
    """A function that gives the member that a header names: exactly, or else alone among all in any letter case."""
    members, folded = set(members), Counter(map(_folded, set(members)))
    others = {_folded(name): name for name in members if folded[_folded(name)] == 1}
    return lambda header: header if header in members else others.get(_folded(without_point(header)))


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def read_columns(
    sheet: Sheet,
    members: Collection[str],
    *,
    own: bool,
    even: bool,
    shares: bool,
    flags: bool = False,
    gaps: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """The periods and the values under the sheet's own headers, and the unit that each has.

    With `shares`, 85% is 0.85. With `flags`, words such as "true" and "off" are 1 and 0.
    """
    members, spelled = set(members), speller(members)
    sheet, units = split_units(sheet)
    if (turned := by_period(sheet, members, FACTOR)) is not sheet:
        sheet, units = turned, [""] * len(turned.header)
    layout = layout_of(sheet, members, PERIOD_COLUMNS if own else ())
    sheet = _without_totals(sheet, layout)
    others = [at for at in range(len(sheet.header)) if at not in layout.positions]
    if flags:
        sheet = replace(
            sheet,
            columns=[flags_as_digits(own) if at in others else own for at, own in enumerate(sheet.columns)],
        )
    unknown = [at for at in others if not spelled(sheet.header[at]) and key(sheet.header[at]) != FACTOR]
    remarks = {
        at
        for at in unknown
        if is_remarks(sheet.columns[at]) or _numbers_rows(sheet, at) or sheet.header[at].startswith("#")
    }
    note_unread(sheet, sorted(remarks), "holds no values")
    named = [at for at in others if at not in remarks]
    sheet.name_columns = {*layout.positions, *remarks} - set(layout.own.values())
    stated = {
        at: ("" if spelled(sheet.header[at]) else split_unit(sheet.header[at])[1]) or units[at]
        for at in named
    }
    for at in named:
        if shares and stated[at] in ("", "%") and str(next(iter(sheet.columns[at]), "")).endswith("%"):
            stated[at] = FACTOR
    sheet = _without_skipped_hour(sheet, layout, named)
    columns = {
        at: sheet.numbers(at, nan if gaps else None, shares and key(stated[at]) in ("", FACTOR))
        for at in named
    }
    table = pd.DataFrame(columns, index=range(len(sheet)))
    periods = _periods(sheet, layout, units, even)
    return (
        periods,
        table.set_axis([sheet.header[at] for at in named], axis=1).loc[periods.index],
        {sheet.header[at]: unit for at, unit in stated.items()},
    )


def read_periods(sheet: Sheet) -> pd.DataFrame:
    """The periods table."""
    sheet, units = split_units(sheet)
    layout = layout_of(sheet, (), PERIOD_COLUMNS)
    sheet = _without_totals(sheet, layout)
    others = [at for at in range(len(sheet.header)) if at not in layout.positions]
    for at in others:
        if not is_remarks(sheet.columns[at]):
            recognise(sheet.header[at], PERIOD_COLUMNS, sheet.header, sheet.label)
    note_unread(sheet, others, "is not part of periods")
    return _periods(sheet, layout, units, True)


def _numbers_rows(sheet: Sheet, at: int) -> bool:
    """Whether a column is the index that pandas writes."""
    return not sheet.header[at] and sheet.texts(at).tolist() == list(map(str, range(len(sheet))))


def _without_totals(sheet: Sheet, layout: Layout) -> Sheet:
    clock = sorted(
        at for at in layout.positions - set(layout.own.values()) if sheet.columns[at][:1].tolist() != [""]
    )

    def is_summary(row: int) -> bool:
        if not clock:
            return is_plain_total(sheet, row)
        cell = sheet.columns[clock[0]][row]
        return says_total(cell) or (cell == "" and (is_labelled_total(sheet, row) or sums_up(sheet, row)))

    return without_summary(sheet, is_summary)


def _without_skipped_hour(sheet: Sheet, layout: Layout, named: list[int]) -> Sheet:
    """The sheet without the hour that does not exist.

    ENTSO-E keeps rows without values for the hour that the clocks skip.
    """
    if not (layout.dates and named) or sheet.columns[named[0]].dtype != object:
        return sheet
    skipped = np.zeros(len(sheet), bool)
    blank = [row for row, cell in enumerate(sheet.columns[named[0]]) if is_blank(cell)]
    for row in blank[:600]:
        try:
            time = cells.parse_time(sheet.columns[layout.dates[0].at][row], True, named_zones=False)
        except CellError:
            break
        empty = (
            time is not pd.NaT and not time.tzinfo and all(is_blank(sheet.columns[at][row]) for at in named)
        )
        skipped[row] = empty and any(
            clock_change(z, time.to_pydatetime()).total_seconds() > 0 for z in all_zones()
        )
        if not skipped[row]:  # the sheet is refused for this row
            break
    return sheet.rows(~skipped)


def _periods(sheet: Sheet, layout: Layout, units: list[str], even: bool) -> pd.DataFrame:
    """The rows of the periods table, indexed by the sheet's rows."""
    periods = pd.DataFrame({PLACE: sheet.places})
    for name, at in layout.own.items():
        check_unit(sheet, sheet.header[at], units[at], PERIODS.column(name))
        periods[name] = sheet.numbers(at, nan)
    if not len(sheet):
        return periods
    timed = "duration" in periods and periods["duration"].notna().any()
    numbers = _period_numbers(sheet, layout)
    if numbers is not None:
        periods = periods.assign(hour=numbers).sort_values("hour", kind="stable")
        sheet, layout = sheet.rows(periods.index.to_numpy()), replace(layout, hours=[])
        if (timed or not even) and (times := stated_times(sheet, layout)) is not None:
            return periods.assign(time=times)
    timeline = timeline_of(sheet, layout, even and not timed)
    if timeline is None:
        return periods if numbers is not None else _by_hour_of_day(sheet, layout, periods, timed)
    if numbers is not None:
        sheet.refuse(
            timeline.order != np.arange(len(sheet)), "hour and time are in different orders. Correct one."
        )
    periods = periods.iloc[timeline.order].assign(time=timeline.starts)
    return (
        periods
        if timed or np.isnan(timeline.durations).any()
        else periods.assign(duration=timeline.durations)
    )


def _period_numbers(sheet: Sheet, layout: Layout) -> np.ndarray | None:
    """The column `hour`, where it numbers the periods and is not the hour of a date."""
    plain = [column.at for column in layout.hours if key(sheet.header[column.at]) == "hour"]
    dated = [
        sheet.columns[column.at] for column in layout.dates if column.words & {"time", "stamp", "snapshot"}
    ]
    if not plain or "year" in layout.parts or len(dated) < len(layout.dates):
        return None
    if any(":" in str(cell) or str(cell)[:1].isalpha() for cell in sheet.columns[plain[0]][:1]):
        return None
    numbers = sheet.numbers(plain[0], nan)
    if not dated:
        return numbers
    steps = np.diff(np.sort(numbers))
    is_sample = "duration" in layout.own and (steps == steps[:1]).all() and (steps > 0).all()
    counts = (steps == 1).all() or is_sample
    return numbers if counts and (len(sheet) == 1 or len(set(dated[0])) > 1) else None


def _by_hour_of_day(sheet: Sheet, layout: Layout, periods: pd.DataFrame, timed: bool) -> pd.DataFrame:
    """Order the periods of a sheet without dates: hours give their length, and intervals their order."""
    if "interval" in layout.parts and not layout.hours:
        numbers = sheet.numbers(layout.parts["interval"]).clip(-1e15, 1e15)
        order = np.argsort(numbers, kind="stable")
        problem = "the periods must rise by 1, or have a date beside them. Add the missing rows, or the date."
        sheet.rows(order).refuse(np.diff(numbers[order], prepend=numbers.min() - 1) != 1, problem)
        return periods.iloc[order]
    if layout.parts.keys() - {"flag", "zone"}:
        raise InputError(f"{sheet.label}: its columns do not give whole dates. Add a column `time`.")
    if not layout.hours or timed:
        return periods
    try:
        hours = sheet.parsed(layout.hours[0].at, cells.parse_hour, float)
    except InputError as error:
        raise InputError(f"{error} With its date, write it as 2020-01-31 13:00.") from None
    steps = (np.diff(hours) * 60).round() % 1440
    sheet.refuse(
        np.append(False, (steps != steps[:1]) | (steps == 0)), "the hours are not evenly spaced. Add dates."
    )
    return periods.assign(duration=steps[0] / 60) if len(steps) else periods


def aligned(clock: pd.DataFrame, values: pd.DataFrame, periods: pd.DataFrame, label: str) -> pd.DataFrame:
    """A series in the order of the periods. One whose hours or times are not theirs is refused."""
    if "time" in clock and "time" in periods and periods["time"].notna().all():
        rows = aligned_rows(clock["time"], periods["time"], label, lambda row: clock[PLACE].iloc[row])
        clock, values = clock.iloc[rows], values.iloc[rows]
    if len(clock) != len(periods):
        raise InputError(
            f"{label} has {len(clock)} rows for {len(periods)} periods. Give one row per period."
        )
    if "hour" in clock and "hour" in periods and periods["hour"].notna().all():
        for row in np.flatnonzero(clock["hour"].to_numpy() != periods["hour"].to_numpy()):
            expected = periods["hour"].iloc[row]
            raise InputError(
                f"{clock[PLACE].iloc[row]}: the case has hour {expected:g} here. Make them agree."
            )
    return values.reset_index(drop=True)

"""Dates and hours as people type them and as operators publish them.

`pandas.to_datetime` refuses 24:00, reads "UTC+2" as two hours behind and Excel's serial numbers as nanoseconds: see
tests/test_plumbing.py. So such text is made plain before pandas reads it.
"""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta, timezone
from typing import Any

import pandas as pd

from clearing.formats.sheets.cells import CellError

OFFSETS = {
    "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3,
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
"""The hours by which each named zone is ahead of UTC."""

_DAY_AND_MONTH = re.compile(r"([0-9]{1,2})([./-])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})(?![0-9])(.*)")
_YEAR_AND_MONTH = re.compile(
    r"[0-9]{4}[./-][0-9]{1,2}[./-][0-9]|(?:19|2[01])[0-9]{6}(?:$|[T ]|(?:[0-9]{2}){2,3}$)"
)
_MONTH_IN_WORDS = re.compile(r"(?i)(?=.*(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))(?=.*[0-9]{4})")
_SHORT_YEAR = re.compile(r"(?i)([0-9]{1,2}[- ][a-z]{3}[- ])([0-9]{2})(?![0-9:])(.*)")
_SERIAL = re.compile(r"[2-7][0-9]{4}(?:[.,][0-9]*)?")
_RANGE = re.compile(r" +[-–] +(?=[0-9])")
_MARK = re.compile(rf" *\(?\b(DST|{'|'.join(OFFSETS)})\)?$| *\*$")
_END_OF_DAY = re.compile(r"(?<=[ T])24(?=:00(?::00)?(?![:0-9])|$)")
_HOUR = re.compile(
    r"(?i)(?:h[eb]?|hour(?: ending)?)? ?([0-9]{1,2})(?:[.,]0+|[ab]?:([0-5][0-9])(?::00)?)? ?(?:([ap])m|[abx*]|dst)?"
)
_EXCEL_ZERO = pd.Timestamp("1899-12-30")
_LONGEST = 100
"""No time has more characters, and the patterns would be slow on a long cell."""


def _text(cell: Any) -> str:
    return str(cell)[:_LONGEST].removesuffix(".0")


def is_dated(cell: Any) -> bool:
    """Whether a cell names a day, and not only an hour."""
    if isinstance(cell, date):
        return cell.year > 1900  # a workbook holds 24:00 as 1 January 1900
    text = _text(cell)
    patterns = (_DAY_AND_MONTH, _YEAR_AND_MONTH, _MONTH_IN_WORDS, _SHORT_YEAR)
    return bool(_SERIAL.fullmatch(text) or any(pattern.match(text) for pattern in patterns))


def day_first_readings(cells: Iterable[Any]) -> tuple[bool, ...]:
    """Whether the day comes first: the one answer that the dates prove, or both."""
    dates = [found for cell in cells if (found := _DAY_AND_MONTH.fullmatch(_text(cell)))]
    day_first = any(int(found[1]) > 12 or found[2] == "." for found in dates)
    month_first = any(int(found[3]) > 12 for found in dates)
    return (False, True) if dates and day_first == month_first else (day_first,)


def range_end(cell: Any) -> str:
    """The end of a range such as "01.06.2021 00:00 - 01.06.2021 00:15", or ""."""
    return "".join(_RANGE.split(_text(cell), 1)[1:])


def names_its_zone(cell: Any) -> bool:
    return bool((mark := _MARK.search(_RANGE.split(_text(cell))[0])) and mark[1] in OFFSETS)


def ends_a_day(cell: Any) -> bool:
    return bool(_END_OF_DAY.search(_text(cell)))


def parse_time(cell: Any, day_first: bool, named_zones: bool = True) -> pd.Timestamp:
    """A cell as a time, with its offset if it has one. Of a range, the start. A number counts days, as in Excel."""
    if cell == "":
        return pd.NaT
    try:
        if is_dated(cell):
            stamp = (
                pd.Timestamp(cell)
                if isinstance(cell, date)
                else _parse_text(_text(cell), day_first, named_zones)
            )
            if 1700 < stamp.year < 2250:
                return stamp if stamp.tzinfo or not stamp.microsecond else stamp.round("s")
    except (ValueError, OverflowError):
        pass
    raise CellError("is not a time. Write it as 2020-01-31 13:00.")


def _parse_text(text: str, day_first: bool, named_zones: bool) -> pd.Timestamp:
    if _SERIAL.fullmatch(text):
        return _EXCEL_ZERO + pd.Timedelta(minutes=round(float(text.replace(",", ".")) * 1440))
    text, zone = _RANGE.split(text)[0], None
    if mark := _MARK.search(text):
        text = text[: mark.start()]
        zone = timezone(timedelta(hours=OFFSETS[mark[1]])) if named_zones and mark[1] in OFFSETS else None
    if found := _DAY_AND_MONTH.fullmatch(text):
        first, _, second, year, clock = found.groups()
        month, day = (second, first) if day_first else (first, second)
        text = f"{date(_whole_year(year), int(month), int(day))}{clock.removeprefix(',')}"
    elif found := _SHORT_YEAR.fullmatch(text):
        text = f"{found[1]}{_whole_year(found[2])}{found[3]}"
    if re.search(r"(?i)(?:utc|gmt) ?[+-]", text):  # pandas reads "UTC+2" as two hours behind
        text = re.sub(r"(?i) ?\(?(?:utc|gmt) ?([+-])([0-9]+)(:[0-9]+)?\)?", _plain_offset, text)
    if re.search(r"[0-9 ](?![AP]M$)[A-Z]{3,5}$", text):
        raise ValueError("an unknown zone")
    text, days = _END_OF_DAY.subn("00", text)
    stamp = pd.Timestamp(text) + pd.Timedelta(days=days)
    return stamp.tz_localize(zone) if zone and stamp.tzinfo is None else stamp


def _plain_offset(found: re.Match[str]) -> str:
    return f"{found[1]}{found[2]:0>2}{found[3] or ':00'}"


def _whole_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 1900 if int(digits) >= 69 else 2000)


def parse_hour(cell: Any) -> float:
    """Hours since midnight, from 7, "HE 7", "07:15", "7 PM", or the start of "07:00 - 08:00"."""
    if isinstance(cell, timedelta):
        return round(cell.total_seconds() / 60) / 60
    if isinstance(cell, time | datetime):
        days = cell.day if isinstance(cell, datetime) and cell.year == 1900 else 0
        return 24 * days + round(60 * cell.hour + cell.minute + cell.second / 60) / 60
    if not (found := _HOUR.fullmatch(re.split(r"\s*[-–]\s*", _text(cell))[0])):
        raise CellError("is not an hour of the day. Write it as 13 or 13:00.")
    hour = int(found[1]) % 12 + 12 * (found[3].lower() == "p") if found[3] else int(found[1])
    return hour + int(found[2] or 0) / 60

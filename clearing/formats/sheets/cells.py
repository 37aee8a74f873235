"""Numbers and times as people type them. What is ambiguous is reported, never guessed."""

import re
from datetime import date, datetime
from math import inf, nan

import pandas as pd

_PLAIN = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?")
_WORDS = dict.fromkeys(("", "na", "n/a", "nan", "null"), nan) | {
    sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")
}
_FLAGS = dict.fromkeys(("true", "yes", "y", "t"), 1.0) | dict.fromkeys(("false", "no", "n", "f"), 0.0)
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "$": None})
_DAY_AND_MONTH = re.compile(r"([0-9]{1,2})([./-])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})(?![0-9])(.*)")
_YEAR = re.compile(r"[0-9]{4}")


class CellError(ValueError):
    """A cell that cannot be read. The sheet adds its place."""


def _bare(text: str) -> str:
    return text.translate(_SIGNS).strip().lower()


def decimal_mark(text: str) -> str:
    """The decimal mark that this cell proves its file to use, or "" if it proves none."""
    text = _bare(text)
    if _AMBIGUOUS.fullmatch(text):
        return ""
    if grouped := _GROUPED.fullmatch(text):
        return grouped[2] or {",": ".", ".": ","}.get(grouped[1], "")
    return next((mark for mark in ".," if mark in text and _PLAIN.fullmatch(text.replace(",", "."))), "")


def parse_number(cell: object, mark: str) -> float:
    """A cell as a number, NaN if blank. `mark` is the file's decimal mark, or "" if that is unknown."""
    if isinstance(cell, int | float) and abs(cell) < 1e300:
        return float(cell)
    text = _bare(str(cell))
    if text in _WORDS:
        return _WORDS[text]
    if ambiguous := _AMBIGUOUS.fullmatch(text):
        if not mark:
            whole = text.replace(ambiguous[1], "")
            raise CellError(
                f"is ambiguous: a decimal mark or a thousands separator? Write {whole} or {text}0."
            )
        text = text.replace(ambiguous[1], "." if ambiguous[1] == mark else "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or abs(float(text)) == inf:
        raise CellError("is not a number. Write it without a unit, as in 1234.5.")
    return float(text)


def parse_flag(cell: object) -> float:
    text = _bare(str(cell))
    if text not in _FLAGS and text not in ("", "0", "1", "0.0", "1.0", "0,0", "1,0", "na"):
        raise CellError("is not true or false. Write one of the two.")
    return _FLAGS[text] if text in _FLAGS else parse_number(text, ".")


def day_comes_first(cells: list[object]) -> bool | None:
    """What a column's dates prove about the order of day and month; None if nothing."""
    dates = [found for cell in cells if (found := _DAY_AND_MONTH.fullmatch(str(cell)))]
    day_first = any(int(found[1]) > 12 or found[2] == "." for found in dates)
    month_first = any(int(found[3]) > 12 for found in dates)
    return None if day_first == month_first else day_first


def parse_time(cell: object, day_first: bool | None) -> pd.Timestamp:
    """A cell as a time; one with a zone is converted to UTC."""
    if cell == "":
        return pd.NaT
    if found := _DAY_AND_MONTH.fullmatch(str(cell)):
        first, _, second, year, clock = found.groups()
        if day_first is None and int(first) != int(second):
            raise CellError("is ambiguous: day or month first? Write it as 2020-01-31 13:00.")
        month, day = (second, first) if day_first else (first, second)
        if len(year) == 2:
            year = f"19{year}" if int(year) >= 69 else f"20{year}"
        cell = f"{year}-{int(month):02}-{int(day):02}{clock}"
    try:
        if isinstance(cell, datetime | date) or (
            isinstance(cell, str) and len(cell) > 7 and _YEAR.search(cell)
        ):
            time = pd.Timestamp(cell)
            return time.tz_convert(None) if time.tzinfo else time
    except (ValueError, OverflowError):
        pass
    raise CellError("is not a time. Write it as 2020-01-31 13:00.")

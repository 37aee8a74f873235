"""Checks of single tables and series against the schema."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.schema import PROFILES, SERIES, Column, Table
from clearing.cases.zones import in_one_zone
from clearing.conventions.arguments import described, is_single
from clearing.conventions.errors import InputError, listing, suggestion
from clearing.conventions.frames import TEXT
from clearing.conventions.size_limits import MAX_CELLS, MAX_MAGNITUDE, MAX_TABLE_ROWS, require_size

PLACE = "_place"
"""A column in which readers say where each row stood, for error messages."""

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_WHOLE = re.compile(r"^(\d+)\.0+$")

Refuse = Callable[[Any, str], None]


def as_name(value: Any) -> str:
    """The name that a cell stands for; the numbers 7 and 7.0 both name "7"."""
    if isinstance(value, str):
        return value.strip()
    if pd.isna(value):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)


def without_point(name: str) -> str:
    """Programs write a column of whole numbers as 7.0 once it has a blank or a fraction beside it."""
    return _WHOLE.sub(r"\1", name)


def refuse_rows(table: str, frame: pd.DataFrame, bad: Any, problem: str) -> None:
    """Raise an error that lists the rows where `bad` holds, if there are any."""
    rows = np.flatnonzero(np.asarray(bad))
    if rows.size:
        labels = (
            map(repr, frame.index[rows]) if frame.index.name == "name" else (f"row {r + 1}" for r in rows)
        )
        raise InputError(f"{table} {listing(labels)}: {problem}")


def as_frame(what: str, raw: Any) -> pd.DataFrame:
    """A DataFrame, a list of rows, a dict of columns or one row as a dict."""
    if isinstance(raw, Mapping) and raw and all(map(is_single, raw.values())):
        raw = [raw]
    try:
        return pd.DataFrame(raw)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what}: {described(raw)} is not a table ({error}). "
            "Give a DataFrame, a list of rows or a dict of columns."
        ) from None


def checked_table(table: Table, raw: Any, earlier: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Turn anything that makes a DataFrame into a table with every column typed, filled and within range."""
    if raw is None or (isinstance(raw, pd.DataFrame) and not len(raw)):
        return _empty(table)
    frame = as_frame(table.name, raw)
    if frame.index.name in ("name", "hour") and frame.index.name not in frame:
        frame = frame.reset_index()
    frame = frame.reset_index(drop=True)
    require_size(f"The number of rows in {table.name}", len(frame), MAX_TABLE_ROWS, "Use a smaller case.")
    known = [column.name for column in table.columns]
    for name in frame.columns:
        if name not in known and name != PLACE:
            raise InputError(f"{table.name}: there is no column {name!r}. {suggestion(str(name), known)}")

    def refuse(bad: Any, problem: str) -> None:
        rows = np.flatnonzero(np.asarray(bad))
        if rows.size:
            raise InputError(f"{listing((_place(table, frame, row) for row in rows.tolist()), 3)}: {problem}")

    checked = pd.DataFrame({c.name: _checked_column(c, frame, refuse, earlier) for c in table.columns})
    if not table.named:
        return checked
    checked["name"] = _filled_names(table, checked)
    refuse(checked["name"].duplicated(), "the name is used twice. Give each row its own name.")
    return checked.set_index("name")


@cache
def _empty(table: Table) -> pd.DataFrame:
    return checked_table(table, [], {})


def _place(table: Table, frame: pd.DataFrame, row: int) -> str:
    if PLACE in frame and isinstance(frame[PLACE].iloc[row], str):
        return str(frame[PLACE].iloc[row])
    name = as_name(frame["name"].iloc[row]) if "name" in frame else ""
    return f"{table.name} {name!r}" if name else f"{table.name} row {row + 1}"


def _filled_names(table: Table, frame: pd.DataFrame) -> pd.Series:
    blank = frame["name"] == ""
    if not blank.any():
        return frame["name"]
    rows = frame[blank]
    made = rows["from_bus"] + "-" + rows["to_bus"] if "from_bus" in rows else rows["bus"]
    prefix = {"generators": "G", "loads": "D", "storage": "S", "fixed_flows": "F"}.get(table.name, "")
    taken = set(frame["name"])
    repeats = dict[str, int]()
    names = frame["name"].tolist()
    for row, stem in zip(np.flatnonzero(blank), (prefix + made).tolist(), strict=True):
        name = stem
        while name in taken:
            repeats[stem] = repeats.get(stem, 1) + 1
            name = f"{stem}#{repeats[stem]}"
        taken.add(name)
        names[row] = name
    return pd.Series(names, dtype=TEXT)


def _checked_column(
    column: Column, frame: pd.DataFrame, refuse: Refuse, earlier: Mapping[str, pd.DataFrame]
) -> Any:
    if column.kind == "time":
        return _checked_times(frame.get(column.name, pd.Series(pd.NaT, frame.index, "M8[us]")), refuse)
    cells = frame[column.name].to_numpy() if column.name in frame else np.full(len(frame), np.nan)
    if column.kind == "text":
        return _checked_text(column, cells, refuse, earlier)
    given = pd.notna(cells)
    values = np.asarray(pd.to_numeric(cells, errors="coerce"), float)
    refuse(np.isnan(values) & given, f"{column.name} is not a number. Correct it.")
    if column.default is None or (column.all_or_none and given.any()):
        refuse(~given, f"{column.name} is missing. Give it ({column.meaning.lower()}).")
    else:
        values = np.where(given, values, column.default)
    if column.kind == "flag":
        refuse((values != 0) & (values != 1), f"{column.name} must be true or false.")
        return values.astype(bool)
    refuse(_out_of_range(column, values), f"{column.name} {_range_text(column)}")
    if column.kind == "integer":
        refuse(values % 1 > 0, f"{column.name} must be a whole number.")
    return values + 0.0  # also turns -0.0 into 0.0, so that equal cases hash alike


def _checked_times(cells: pd.Series, refuse: Refuse) -> pd.DatetimeIndex:
    """Check a column of times. Times keep their zone."""
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    if pd.api.types.is_datetime64_any_dtype(cells):
        return pd.DatetimeIndex(cells).as_unit("us")
    known = pd.to_datetime(cells.to_numpy(), errors="coerce", format="ISO8601", utc=True).notna()
    refuse(~known & cells.notna(), "time is not a time. Write it as 2020-01-31 13:00.")
    stamps = [
        pd.Timestamp(cell if isinstance(cell, date) else str(cell)) for cell in cells.where(known, "NaT")
    ]
    zoned = np.array([stamp.tzinfo is not None for stamp in stamps], bool)
    refuse(known & ~zoned & zoned.any(), "time has no zone, but others have. Give all or none a zone.")
    return in_one_zone(stamps)


def _checked_text(
    column: Column, cells: np.ndarray, refuse: Refuse, earlier: Mapping[str, pd.DataFrame]
) -> Any:
    texts = [as_name(cell) for cell in cells.tolist()]
    if column.label:  # a blemish in what only describes a row must not keep a case from opening
        texts = [_CONTROL.sub(" ", text).strip() for text in texts]
    problem = "holds a line break or another control character. Remove it."
    refuse([bool(_CONTROL.search(text)) for text in texts], f"{column.name} {problem}")
    if column.default is None:
        refuse([not text for text in texts], f"{column.name} is missing. Give it ({column.meaning.lower()}).")
    if column.choices:
        texts = [text.lower() or column.default for text in texts]
        wrong = [text not in column.choices for text in texts]
        refuse(wrong, f"{column.name} must be one of {', '.join(column.choices)}.")
    if column.refers_to and texts:
        names = earlier[column.refers_to].index.tolist()
        known = {"", *names}
        texts = [text if text in known else without_point(text) for text in texts]
        for first in (text for text in texts if text not in known):
            problem = f"{column.name} {first!r} is not in {column.refers_to}. {suggestion(first, names)}"
            refuse([text == first for text in texts], problem)
    return pd.array(texts, dtype=TEXT)


def _out_of_range(column: Column, values: np.ndarray) -> np.ndarray:
    huge = (np.abs(values) > MAX_MAGNITUDE) & (values != column.infinite)
    return huge | (values < column.low) | (values > column.high)


def _range_text(column: Column) -> str:
    low, high = max(column.low, -MAX_MAGNITUDE), min(column.high, MAX_MAGNITUDE)
    unlimited = f", or {column.infinite} for no limit" if column.infinite else ""
    return f"is out of range. Give a value from {low:g} to {high:g} {column.unit}".rstrip() + f"{unlimited}."


def checked_series(key: str, frame: pd.DataFrame, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A series as a table of floats: a row per period, a column per name."""
    if key not in SERIES:
        raise InputError(f"series: {key!r} cannot vary by period. {suggestion(key, SERIES)}")
    hours = tables["periods"].index
    require_size(f"The number of values in {key}", frame.size, MAX_CELLS, "Use fewer periods.")
    names = pd.Index([as_name(name) for name in frame.columns], dtype=TEXT)
    if names.has_duplicates:
        raise InputError(f"{key}: the column {names[names.duplicated()][0]!r} stands twice. Remove one.")
    if key != PROFILES:
        known = tables[key.split(".")[0]].index
        for name in names.difference(known):
            raise InputError(f"{key}: {name!r} is not in {key.split('.')[0]}. {suggestion(name, known)}")
    try:
        frame = frame.astype(float).set_axis(hours).set_axis(names, axis=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"{key}: {error}. Give numbers only.") from None
    values = frame.to_numpy()
    for bad, problem in (
        (np.isnan(values), "is blank. Give a value for every period."),
        (~np.isin(values, (0, 1)) if SERIES[key].kind == "flag" else values[:0], "must be 0 or 1."),
        (_out_of_range(SERIES[key], values), _range_text(SERIES[key])),
    ):
        for member in np.flatnonzero(bad.any(axis=0)):
            raise InputError(f"{key} of {names[member]!r} in hour {hours[bad[:, member].argmax()]} {problem}")
    return frame

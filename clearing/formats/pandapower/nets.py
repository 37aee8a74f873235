"""A net's tables, from its JSON file, its workbook or memory.

pandapower's own reader imports the modules that a file names, so the file is read here as plain data.
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_TABLE_ROWS, require_size
from clearing.formats.sheets.arrays import sheet_of
from clearing.formats.sheets.opening import Opener
from clearing.formats.sheets.sheet import Sheet
from clearing.formats.text_files import decode, read_bytes

_INDEX = "(index)"


@dataclass(frozen=True, eq=False)
class Net:
    label: str
    tables: Mapping[str, pd.DataFrame]
    _sheets: dict[str, Sheet] = field(default_factory=dict, init=False)

    def sheet(self, kind: str) -> Sheet:
        """A table, with its index as its first column."""
        if kind not in self._sheets:
            self._sheets[kind] = self._converted(kind)
        return self._sheets[kind]

    def _converted(self, kind: str) -> Sheet:
        frame = self.tables.get(kind, pd.DataFrame())
        require_size(
            f"{self.label} {kind}: its number of rows", len(frame), MAX_TABLE_ROWS, "Use a smaller case."
        )
        sheet = sheet_of(f"{self.label} {kind}", [(_INDEX, frame.index), *frame.items()], frame.index)
        sheet.refuse(pd.Index(sheet.texts(0)).duplicated(), "the index is used twice. Renumber the table.")
        return sheet

    def in_service(self, kind: str) -> Sheet:
        sheet = self.sheet(kind)
        return sheet.rows(sheet.flags("in_service", 1) > 0)


def required(sheet: Sheet, column: str) -> np.ndarray:
    """Numbers that every row must have. A table with no rows need not have the column."""
    return sheet.numbers(column, None if len(sheet) else 0.0)


def references(sheet: Sheet, column: str) -> np.ndarray:
    return sheet.texts(column, None if len(sheet) else "")


def from_net(net: Mapping[str, Any], label: str) -> Net:
    return Net(label, {kind: table for kind, table in net.items() if isinstance(table, pd.DataFrame)})


def is_pandapower(sheets: Collection[str]) -> bool:
    """Whether sheets of these titles are those that pandapower's to_excel writes."""
    return "bus" in sheets and "buses" not in sheets and ("parameters" in sheets or "dtypes" in sheets)


def from_sheets(label: str, sheets: list[tuple[str, Opener]]) -> Net:
    """Read a net from a workbook. Each sheet is a table, with its index in the first column."""
    opened = {title: opener(()) for title, opener in sheets if not title.startswith(("res_", "_"))}
    tables = {
        title: pd.DataFrame(dict(zip(sheet.header[1:], sheet.columns[1:], strict=True)), sheet.texts(0))
        for title, sheet in opened.items()
    }
    return Net(label, tables)


def from_json(path: Path) -> Net:
    text = decode(read_bytes(path), path)[0]
    try:
        whole = json.loads(text)
        content = whole.get("_object", whole)
        content = json.loads(content) if isinstance(content, str) else content
        tables = {
            kind: _frame(entry)
            for kind, entry in content.items()
            if isinstance(entry, dict)
            and entry.get("_class") == "DataFrame"
            and not kind.startswith(("res_", "_"))
        }
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path}: not a readable pandapower net ({error!r:.200}). Save it again with to_json."
        ) from None
    if "bus" not in tables:
        raise InputError(f"{path} has no table of buses. Give a file that pandapower's to_json wrote.")
    return Net(str(path), tables)


def _frame(entry: Mapping[str, Any]) -> pd.DataFrame:
    if entry.get("is_multiindex") or entry.get("is_multicolumn") or entry.get("orient", "split") != "split":
        return pd.DataFrame(index=range(bool(entry["_object"])))  # none of the tables that we use
    table = json.loads(entry["_object"])
    if any(len(row) != len(table["columns"]) for row in table["data"]) or len(table["index"]) != len(
        table["data"]
    ):
        raise ValueError("the rows of a table are not equally long")
    return pd.DataFrame(table["data"], [*map(str, table["index"])], [*map(str, table["columns"])], object)

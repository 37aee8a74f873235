"""What people put around a table's data: units, remarks and totals."""

import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from clearing.cases.schema import Column
from clearing.conventions.errors import InputError, listing
from clearing.formats.sheets.cells import CellError, Uncalculated, is_blank, parse_number
from clearing.formats.sheets.sheet import Sheet, key

_SPELLINGS = {
    "": ("p.u.", "pu", "1", "share", "factor"),
    "°": ("deg", "degrees"),
    "p.u.": ("pu", "per unit"),
    "h": ("hours", "hr"),
    "MW": ("MVA",),
    "$/MWh": ("USD/MWh",),
    "t/MWh": ("tCO2/MWh",),
}
_CONVERSIONS = {
    **dict.fromkeys([("kw", "MW"), ("kva", "MW"), ("kwh", "MWh")], "Divide its values by 1,000"),
    **dict.fromkeys([("gw", "MW"), ("gwh", "MWh")], "Multiply its values by 1,000"),
    **dict.fromkeys([("%", ""), ("pct", ""), ("percent", "")], "Write 85% as 0.85"),
}
_UNIT = re.compile(
    r"(?i)(?:[$€£]|usd|eur|gbp|[kmg]?(?:wh?|va)²?h?|p\.?u\.?|per unit|%|°|deg(?:rees)?|ohms?|Ω|kv|k?a|km|h|hr|hours|min"
    r"|t|tco2|kg|1(?=/))(?:/[\w²]+){0,2}"
)
_TOTAL = re.compile(r"(?i)(?:grand )?(?:totals?|sum|summe):?")
_SUMMARY = re.compile(
    r"(?i)(?:grand |sub-?)?(?:totals?|sum|summe)\b.{0,30}|(?:average|mean|maximum|minimum|max|min):?"
)


def _number(cell: Any) -> float | None:
    """A cell's number, or None for text."""
    if isinstance(cell, Uncalculated):
        return np.nan
    try:
        return parse_number(cell.removesuffix("%") if isinstance(cell, str) else cell, ".")
    except CellError:
        return None


def is_remarks(column: np.ndarray) -> bool:
    """Whether no cell of a column is a number."""
    return column.dtype == object and all(is_blank(cell) or _number(cell) is None for cell in set(column))


def split_units(sheet: Sheet, texts: Collection[int] = ()) -> tuple[Sheet, list[str]]:
    """The sheet without a row of units under its header, and each column's unit there. `texts` hold names."""
    first = [str(column[0]).strip("()[] ") for column in sheet.columns] if len(sheet) > 1 else []
    stated = [at for at, cell in enumerate(first) if at not in texts and _UNIT.fullmatch(cell)]
    has_numbers = any(re.match(r"[-+.]?[0-9](?!/)", cell) for cell in first)
    dashes = bool(first) and not "".join(first).strip("-–")
    if has_numbers or (not dashes and all(is_remarks(sheet.columns[at][1:]) for at in stated)):
        return sheet, [""] * len(sheet.header)
    return sheet.rows(slice(1, None)), [cell.strip("-–") for cell in first]


def split_unit(header: str) -> tuple[str, str]:
    """A header without its unit, and the unit: in brackets, or as a last word such as "kW"."""
    if found := re.search(r"[(\[]([^)\]]*)", header):
        return header[: found.start()].strip(), found[1]
    found = re.search(
        r"(?i)(?:[ _-]|(?<=[a-z])(?=(?-i:[kMG]W))|^)([kmg](?:wh?|va)|pct|percent|ohms?)$| ?(%)$", header
    )
    return (header[: found.start()], found[1] or found[2]) if found else (header, "")


def check_unit(sheet: Sheet, header: str, below: str, column: Column) -> None:
    """Refuse a unit, in the header or in the row below it, that is not the column's."""
    own = [key(unit) for unit in ("", column.unit, *_SPELLINGS.get(column.unit, ()))]
    for stated in (split_unit(header)[1], below):
        if key(stated) not in own:
            wanted = column.unit or "a plain number"
            step = _CONVERSIONS.get((key(stated), column.unit), f"Convert its values to {wanted}")
            raise InputError(
                f"{sheet.label}: {header or column.name!r} is in {stated}, another unit than {wanted}. "
                f"{step}, and then remove that unit from the table."
            )


def sums_up(sheet: Sheet, row: int, fewest: int = 2) -> bool:
    """Whether some number of a row is the sum of those above it, if there are not too few to tell."""
    for column in sheet.columns:
        if isinstance(column[row], Uncalculated):
            return True
        if row >= fewest and (total := _number(column[row])):
            above = np.nansum([_number(cell) or 0 for cell in column[:row]])
            if np.isfinite(total) and abs(total - above) <= 0.005 * abs(total):
                return True
    return False


def says_total(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_SUMMARY.fullmatch(cell))


def is_labelled_total(sheet: Sheet, row: int) -> bool:
    """Whether the first word of a row makes it a summary."""
    texts = (column[row] for column in sheet.columns if _number(column[row]) is None)
    return says_total(next(texts, ""))


def is_plain_total(sheet: Sheet, row: int) -> bool:
    """Whether a row says just "Total", and is one. Only that tells it from a row of data that is whole."""
    return any(_TOTAL.fullmatch(str(column[row])) for column in sheet.columns) and sums_up(sheet, row, 1)


def note_unread(sheet: Sheet, positions: Collection[int], why: str) -> None:
    names = [sheet.header[at] or f"number {at + 1}" for at in positions if (sheet.columns[at] != "").any()]
    if names:
        sheet.note(f"the column {listing(names)} {why}, so not read.")


def without_summary(sheet: Sheet, is_summary: Callable[[int], bool]) -> Sheet:
    """The sheet without its last rows, as far as they are totals or the like."""
    count = len(sheet)
    while count > max(len(sheet) - 6, 1) and is_summary(count - 1):
        count -= 1
    for line in sheet.lines[count:]:
        sheet.note("it sums up the rows above, so not read.", [line])
    return sheet if count == len(sheet) else sheet.rows(slice(count))

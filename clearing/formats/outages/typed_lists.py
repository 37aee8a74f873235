"""A typed table of outages. A row names a line, or several side by side, or gives a line's buses and circuit."""

import re
import unicodedata
from pathlib import Path

import pandas as pd

from clearing.cases.case import Case
from clearing.cases.schema import OUTAGES, Column, Table
from clearing.cases.validation import PLACE, as_frame, as_name
from clearing.conventions.errors import InputError, suggestion
from clearing.formats.outages.equipment import Equipment, Loss, outage_rows
from clearing.formats.sheets.column_names import headers_of
from clearing.formats.sheets.opening import open_sheet
from clearing.formats.sheets.sheet import Sheet, key
from clearing.formats.sheets.typed_rows import typed_rows

_ENDS = ("from_bus", "to_bus", "third_bus")
_LIST = Table(
    "outages", tuple(Column(name, "text", "", default="") for name in ("outage", "line", *_ENDS, "circuit"))
)
_NUMBERED = re.compile(
    r"(?:line|branch|element)(?:name|id)?#?([0-9]+|[a-d])|(?:first|second|third)(?:line|branch)"
)


def read_outage_table(case: Case, path: Path) -> tuple[pd.DataFrame, list[str]]:
    """Rows of the table `outages`, and notices."""
    sheet = open_sheet(path, OUTAGES.name, [*headers_of(_LIST), "line 1"])
    equipment = Equipment(case)
    further = [at for at, header in enumerate(sheet.header) if _NUMBERED.fullmatch(key(header))]
    lines = [dict(zip(sheet.places, sheet.texts(at), strict=True)) for at in further]
    kept = [at for at in range(len(sheet.header)) if at not in further]
    rows = typed_rows(own := sheet.only(kept), _LIST).reindex(
        columns=[c.name for c in _LIST.columns] + [PLACE]
    )
    rows, losses = rows.astype(object).fillna(""), []
    _refuse_unread_lines(own, rows, equipment)
    for outage, (_, row) in zip(_outage_names(rows, equipment), rows.iterrows(), strict=True):
        place, ends = row[PLACE], [row[end] for end in _ENDS if row[end]]
        names = [name for name in (row["line"], *(column[place] for column in lines)) if name]
        pieces = [equipment.named(name, place) for name in names]
        if not names and len(ends) < 2:
            raise InputError(f"{place}: line is missing. Give its name, or its from_bus, to_bus and circuit.")
        together = " + ".join(names) if len(names) > 1 else ""
        pieces = pieces or [equipment.between(ends, row["circuit"], place)]
        losses += [Loss(outage or together, piece, place) for piece in pieces]
    table, notices = outage_rows(case, losses, path.name)
    return table, [*sheet.notices, *notices]


def listed_outages(case: Case, given: object) -> tuple[pd.DataFrame, list[str]]:
    """Read outages from a table in memory, with the columns `line` and perhaps `outage`."""
    rows, equipment, losses = as_frame("outages", given), Equipment(case), []
    for name in rows.columns.difference(["outage", "line"]):
        raise InputError(f"outages: there is no column {name!r}. {suggestion(str(name), ['outage', 'line'])}")
    for number, row in enumerate(rows.to_dict("records"), 1):
        place = f"outages row {number}"
        losses.append(
            Loss(as_name(row.get("outage")), equipment.named(as_name(row.get("line")), place), place)
        )
    return outage_rows(case, losses, "outages")


def _refuse_unread_lines(sheet: Sheet, rows: pd.DataFrame, equipment: Equipment) -> None:
    """A column that is not read, but names lines, may be meant to take them out too."""
    read = [set(rows[name]) - {""} for name in rows]
    for at, header in enumerate(sheet.header):
        names = {as_name(cell) for cell in sheet.columns[at]} - {""}
        if names not in read and all(map(equipment.knows, names)) and not header.startswith("#"):
            raise InputError(
                f"{sheet.label}: {header or f'column {at + 1}'!r} is not known, but it names lines. If they are lost "
                "too, rename it to 'line 2'. If not, remove it, or put # before its name."
            )


def _outage_names(rows: pd.DataFrame, equipment: Equipment) -> list[str]:
    """The name of each row's outage. Spellings that only look alike are one name, and what may be one is refused."""
    names = [
        " ".join(unicodedata.normalize("NFKC", name).replace("\u200b", "").split()) for name in rows["outage"]
    ]
    counts, first = pd.Series(names, dtype=object).value_counts(), dict[str, str]()
    for name, above, place in zip(names, ["", *names], rows[PLACE], strict=False):
        if not name and above and counts[above] == 1:
            raise InputError(
                f"{place}: outage is blank below {above!r}, as a merged cell leaves it. If this line is lost with "
                "that one, repeat the name. If it is lost alone, give it a name of its own."
            )
        other = first.setdefault(re.sub(r"[\s_]", "", name).casefold(), name)
        if other != name and not (equipment.knows(name) and equipment.knows(other)):
            raise InputError(
                f"{place}: outage {name!r} differs from {other!r} only in letter case or spacing. If they are one "
                "outage, spell them alike. If not, give one of them another name."
            )
    return names

"""A PSS/E raw file as sections of records, with the fields that we use by name."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import nan
from pathlib import Path
from typing import NoReturn

from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_TABLE_ROWS, require_size
from clearing.formats.text_files import decode, read_bytes

VERSIONS = (32, 33, 34, 35)
_FIELD = re.compile(r"""\s*+(?:'((?>(?:[^']|''|'(?![\s,/]|$))*))'|"([^"]*+)"|([^\s,/'"]++)|(?=,))\s*+,?""")
"""One field of a line. An apostrophe within a name may be doubled, or stand alone."""

_POSITIONS: dict[str, dict[str, int | tuple[int, int, int]]] = {
    "case": {"IC": 0, "SBASE": 1, "REV": 2},
    "bus": {"I": 0, "NAME": 1, "BASKV": 2, "IDE": 3, "AREA": 4, "ZONE": 5},
    "load": {"I": 0, "ID": 1, "STATUS": 2, "PL": 5, "IP": 7, "YP": 9, "DGENP": 14, "DGENF": 16},
    "fixed shunt": {"I": 0, "STATUS": 2, "GL": 3},
    "generator": {"I": 0, "ID": 1, "STAT": (14, 14, 15), "PT": (16, 16, 17), "PB": (17, 17, 18), "WMOD": (26, 26, 28)},
    "branch": {
        "I": 0, "J": 1, "CKT": 2, "R": 3, "X": 4, "RATE": (6, 7, 7), "GI": (9, 19, 19), "GJ": (11, 21, 21),
        "STAT": (13, 23, 23), "RATEB": (7, 8, 8), "RATEC": (8, 9, 9),
    },
    "switching device": {"I": 0, "J": 1, "CKT": 2, "X": 3, "RATE": 4, "RATEB": 5, "RATEC": 6, "STAT": 16},
    "transformer": {"I": 0, "J": 1, "K": 2, "CKT": 3, "CW": 4, "CZ": 5, "STAT": 11, "ZCOD": 21},
    "impedances": {f"{name}{pair}": 3 * at + offset for at, pair in enumerate(("1-2", "2-3", "3-1"))
                   for offset, name in enumerate(("R", "X", "SBASE"))},
    "winding": {
        "WINDV": 0, "NOMV": 1, "ANG": 2, "RATE": 3, "RATEB": 4, "RATEC": 5, "COD": (6, 15, 15), "TAB": (13, 22, 23),
    },
    "two-terminal DC line": {"NAME": 0, "MDC": 1, "SETVL": 3, "VSCHD": 4},
    "VSC DC line": {"NAME": 0, "MDC": 1},
    "converter": {"I": 0, "TYPE": 1, "DCSET": 3},
    "multi-terminal DC line": {"NCONV": 1, "NDCBS": 2, "NDCLN": 3, "MDC": 4},
    "FACTS device": {"J": 2, "MODE": 3},
    "node": {"NI": 0, "STATUS": 3},
    "breaker": {"NI": 0, "NJ": 1, "STATUS": 5},
    "terminal": {"I": 0, "NI": 1},
}  # fmt: skip
"""Where a field stands; if that depends on the version, up to 33, in 34 and in 35."""

_SECTIONS = (
    "bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer", "area",
    "two-terminal DC line", "VSC DC line", "impedance correction", "multi-terminal DC line", "multi-section line",
    "zone", "inter-area transfer", "owner", "FACTS device", "switched shunt", "GNE device", "induction machine",
    "substation",
)  # fmt: skip


@dataclass(eq=False)
class Record:
    """One line. `more` are the further lines of a record that has several."""

    kind: str
    fields: list[str]
    place: str
    version: int
    more: tuple["Record", ...] = ()

    def text(self, name: str | int) -> str:
        position = name if isinstance(name, int) else _POSITIONS[self.kind][name]
        position = position if isinstance(position, int) else position[max(self.version - 33, 0)]
        return self.fields[position] if position < len(self.fields) else ""

    def number(self, name: str | int, default: float | None = None) -> float:
        text = self.text(name)
        if not text and default is not None:
            return default
        try:
            value = float(text.lower().replace("d", "e"))
        except ValueError:
            value = nan
        if not abs(value) < 1e30:
            field = name if isinstance(name, str) else f"field {name + 1}"
            self.refuse(
                f"{field} is {text[:40]!r}, not a number. Check the record against version {self.version}."
            )
        return value

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.place} ({self.kind}): {problem}")


class _Lines:
    def __init__(self, path: Path) -> None:
        self.path, self.version = path, 33
        lines = decode(read_bytes(path), path)[0].split("\n")
        require_size(f"{path}: its number of lines", len(lines), 5 * MAX_TABLE_ROWS, "Use a smaller case.")
        self.left = [(at, line) for at, line in enumerate(lines, 1) if not line.lstrip().startswith("@!")][
            ::-1
        ]

    def peek(self, kind: str = "") -> Record | None:
        while self.left and self.left[-1][1].lstrip()[:1] in ("", "/"):
            self.left.pop()
        if not self.left:
            return None
        (number, line), fields, position = self.left[-1], [], 0
        while found := _FIELD.match(line, position):
            fields.append((found[1] or found[2] or found[3] or "").strip())
            position = found.end()
        record = Record(kind, fields, f"{self.path}, line {number}", self.version)
        if line[position:].lstrip()[:1] not in ("", "/"):
            record.refuse("a quote is never closed. Close it.")
        return record

    def take(self, kind: str) -> Record:
        if (record := self.peek(kind)) is None:
            raise InputError(
                f"{self.path} ends within its {kind} data. The file may be cut short; save it again."
            )
        self.left.pop()
        return record

    def next_word(self) -> str:
        """The first field of the next record, with its quotes; "" at the end of the file."""
        return re.split(r"[\s,/]", self.left[-1][1].lstrip()[:40])[0].upper() if self.peek() else ""


def read_sections(path: Path) -> tuple[Record, dict[str, list[Record]]]:
    """The first line, and each section's records."""
    lines = _Lines(path)
    case = lines.take("case")
    if case.number("REV", 0) not in VERSIONS:
        case.refuse(
            f"REV is {case.text('REV') or 'blank'}, but versions 32 to 35 are read. Save it as one of them."
        )
    lines.version = int(case.number("REV"))
    del lines.left[-2:]  # the title
    if lines.version >= 34 and not re.match(r"[1-9]", lines.next_word()):
        while lines.take("system-wide").text(0) != "0":
            pass
    sections: dict[str, list[Record]] = {kind: [] for kind in _SECTIONS}
    for position, kind in enumerate(_SECTIONS):
        if lines.peek() is None and position > _SECTIONS.index("transformer"):
            break
        if kind != "switching device" or _has_switching_devices(lines):
            sections[kind] += _records(lines, kind)
    is_whole = sections["generator"] and any(bus.number("IDE", 1) == 3 for bus in sections["bus"])
    if case.number("IC", 0) and not is_whole:  # some programs write IC = 1 before a whole case
        case.refuse(
            "IC says that this only changes another case. Apply it in PSS/E, and save the whole case."
        )
    return case, sections


def _has_switching_devices(lines: _Lines) -> bool:
    """Tell whether the section of switching devices is there.

    Some programs leave out the empty section, which then shows in the comment or in the next record.
    """
    if lines.version < 34 or lines.peek() is None:
        return False
    line = lines.left[-1][1].upper()
    if lines.next_word() == "0":
        return "END OF TRANSFORMER" not in line
    return not re.match(r"""\s*+[-\d]++[\s,]++[-\d]++[\s,]++\d++[\s,]++['"]""", line)


def _records(lines: _Lines, kind: str) -> Iterator[Record]:
    while (word := lines.next_word()) != "Q":
        record = lines.take(kind)
        if word == "0":
            return
        if kind in ("GNE device", "induction machine"):
            record.refuse("such devices are not modelled. Replace them by loads or generators.")
        record.more = tuple(_further_lines(lines, record))
        yield record


def _further_lines(lines: _Lines, record: Record) -> Iterator[Record]:
    if record.kind == "transformer":
        yield lines.take("impedances")
        yield from (lines.take("winding") for _ in range(3 if record.number("K", 0) else 2))
    elif record.kind in ("two-terminal DC line", "VSC DC line"):
        yield from (lines.take("converter") for _ in range(2))
    elif record.kind == "multi-terminal DC line":
        count = sum(record.number(name) for name in ("NCONV", "NDCBS", "NDCLN"))
        yield from (lines.take(record.kind) for _ in range(int(count)))
    elif record.kind == "substation":
        for part in ("node", "breaker", "terminal"):
            yield from _records(lines, part)
    elif record.kind == "impedance correction" and record.version >= 34:
        last = record  # six points a line, until one is all zeros
        while len(last.fields) >= 18 and any(last.number(len(last.fields) - back, 0) for back in (1, 2, 3)):
            if (following := lines.peek()) is None or len(following.fields) % 3:
                return
            yield (last := lines.take(record.kind))

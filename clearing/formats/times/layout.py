"""Which columns of a sheet say when a row is, and what each of them says."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import product

from clearing.cases.schema import PERIODS
from clearing.formats.sheets.sheet import Sheet, key
from clearing.formats.times.cells import is_dated

ZONES = {
    "utc": "UTC", "gmt": "UTC", "ept": "America/New_York", "cpt": "America/Chicago", "mpt": "America/Denver",
    "ppt": "America/Los_Angeles", "cest": "Europe/Brussels", "eest": "Europe/Athens", "west": "Europe/Lisbon",
}  # fmt: skip
"""The words in a header that name a zone beyond doubt. "EST" does not: it is often written for local time."""

_WHEN = {
    "date", "dt", "day", "datum", "time", "stamp", "zeit", "uhrzeit", "mtu", "snapshot", "hour", "hr", "he", "hb",
    "stunde", "interval", "period", "year", "month", "minute", "start", "begin", "beginning", "end", "ending",
    "dst", "repeated", "utc",
}  # fmt: skip
_QUALIFIERS = {
    "opr", "oper", "operating", "delivery", "market", "mkt", "trade", "trading", "settlement", "forecast", "local",
    "of", "at", "number", "flag", "is", "zone", "step", "from", "to", "von", "bis", "est", "cst", "mst", "pst",
    "cet", "eet", "wet", *ZONES,
}  # fmt: skip
_WORD = re.compile("|".join(sorted(_WHEN | _QUALIFIERS, key=len, reverse=True)))
PERIOD_COLUMNS = [column.name for column in PERIODS.columns]

_STEMS = (
    "",
    "time",
    "date",
    "datetime",
    "timestamp",
    "hour",
    "interval",
    "period",
    "snapshot",
    "MTU",
    "Datum",
)
_EDGES = ("", "start", "begin", "beginning", "end", "ending")
USUAL_HEADERS = (
    *PERIOD_COLUMNS,
    *("HE", "HE 1", "Year", "OperDay", "Delivery Date", "Market Day", "OPR_DT"),
    *(
        name
        for stem, edge, zone in product(_STEMS, _EDGES, ("", "utc", "gmt", "ept", "local"))
        for name in (f"{stem} {edge} {zone}", f"{zone} {edge} {stem}", f"{stem} {edge} time {zone}")
        if name.strip()
    ),
)
"""Names by which the header row is found under a title."""


def header_words(header: str) -> set[str]:
    """The words of a header that tells the time, however they are joined; none for any other header."""
    for text in (header, re.split(r"[(\[]", header)[0]):
        letters = re.sub(r"[\W_]", "", text[:80].casefold())
        words = _WORD.findall(letters)
        if "".join(words) == letters and _WHEN & set(words):
            return set(words)
    return set()


@dataclass(frozen=True)
class TimeColumn:
    at: int
    words: set[str]

    @property
    def ends(self) -> bool:
        return bool(self.words & {"end", "ending", "he", "to", "bis"})

    @property
    def begins(self) -> bool:
        return bool(self.words & {"start", "begin", "beginning", "hb", "from", "von"})

    @property
    def zone(self) -> str | None:
        return next((zone for word, zone in ZONES.items() if word in self.words), None)


@dataclass
class Layout:
    dates: list[TimeColumn] = field(default_factory=list)
    """Columns that name a day, with or without the time of day."""
    hours: list[TimeColumn] = field(default_factory=list)
    parts: dict[str, int] = field(default_factory=dict)
    """Where "year", "month", "day", "minute", "interval", "zone" and "flag" stand."""
    own: dict[str, int] = field(default_factory=dict)
    """Where the numbers of the periods table stand, but for `hour`."""
    positions: set[int] = field(default_factory=set)


def layout_of(sheet: Sheet, members: Collection[str] = (), own: Collection[str] = ()) -> Layout:
    """Find the columns that tell the time.

    `members` are names of columns of values, and `own` those of the periods table that the sheet may have.

    A member that is named like a clock is one only if it stands first, where our own tables have the clock.
    """
    layout, leading, unseen = Layout(), True, {"hour", "time", *own}
    for at, header in enumerate(sheet.header):
        name = next((name for name in unseen if key(name) == key(header)), None)
        leading = leading and name is not None
        unseen.discard(name or "")
        first = next((cell for cell in sheet.columns[at] if cell != ""), "")
        words = header_words(header) or ({"time"} if not header and is_dated(first) else set())
        if header in members and not leading:
            continue
        if name in own and name not in ("hour", "time"):
            layout.own[str(name)] = at
        elif not words:
            continue
        elif first != "":
            _classify(layout, TimeColumn(at, words), first)
        layout.positions.add(at)
    return layout


def _classify(layout: Layout, column: TimeColumn, first: object) -> None:
    words = column.words
    if words & {"dst", "repeated"}:
        layout.parts["flag"] = column.at
    elif "zone" in words:
        layout.parts["zone"] = column.at
    elif is_dated(first) and (words != {"hour"} or not re.fullmatch(r"[0-9.]+", str(first))):
        layout.dates.append(column)
    elif part := words & {"year", "month", "minute"} or words == {"day"} and words:
        layout.parts[min(part)] = column.at
    elif words & {"interval", "period", "step"} and re.fullmatch(r"[0-9.]+", str(first)):
        layout.parts["interval"] = column.at
    elif words & {"date", "dt", "day", "datum"} and not words & {"hour", "time"}:
        layout.dates.append(column)
    else:
        layout.hours.append(column)

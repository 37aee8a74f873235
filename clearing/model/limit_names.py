"""Limits as `Program.limit_name` words them, and long lists of them made short."""

import re
from collections.abc import Iterable

_UNIT = re.compile(r"generator (.*) (maximum|minimum|available output)( in hour \d+)?", re.DOTALL)
_FEW = 5
"""Up to this many units at one limit are named."""


AFTER_OUTAGE = " after outage "


def line_limited_by(
    limits: Iterable[str], lines: Iterable[str], words: Iterable[str] = ("",)
) -> dict[str, str]:
    """The line that each of these limits belongs to, among those whose name is one of `lines`.

    Each of `words` is a way to word a limit around `{}`, the line's name. A limit of anything else is left out.
    """
    known, found = {form.format(line) if form else line: line for line in lines for form in words}, {}
    for limit in limits:
        ends = [len(limit), *(at for at in reversed(range(len(limit))) if limit.startswith(AFTER_OUTAGE, at))]
        if (line := next((known[limit[:end]] for end in ends if limit[:end] in known), None)) is not None:
            found[limit] = line
    return found


def in_hour(limits: Iterable[str], hour: int) -> tuple[str, ...]:
    """The limits of one hour's own program, as a program of several hours words them."""
    return tuple(f"{limit} in hour {hour}" for limit in limits if limit)


def after_outage(outage: str) -> str:
    """What follows the name of a line or its limit. Nothing for the intact grid, whose outage is blank."""
    return AFTER_OUTAGE + outage if outage else ""


def count_units(limits: Iterable[str]) -> int:
    return len({found[1] for limit in limits if (found := _UNIT.fullmatch(limit))})


def grouped(limits: Iterable[str], units: int) -> list[str]:
    """The limits, with one phrase for many of the `units` at the same limit, where the first of them stood.

    >>> grouped(["line A limit", *(f"generator G{n} maximum" for n in range(30))], 30)
    ['line A limit', 'all 30 units at their maximum']
    """
    groups: dict[tuple[str, ...], list[str]] = {}
    for limit in limits:
        found = _UNIT.fullmatch(limit)
        groups.setdefault((found[2], found[3] or "") if found else (limit,), []).append(limit)
    phrases = []
    for key, names in groups.items():
        count = f"all {units:,}" if len(names) == units else f"{len(names):,}"
        phrases += names if len(names) <= _FEW else [f"{count} units at their {''.join(key)}"]
    return phrases


def without_units(limits: Iterable[str]) -> tuple[str, ...]:
    """The limits that are not a unit's. If all are, then one phrase for their kinds.

    >>> without_units(["generator G1 minimum", "generator G2 minimum"])
    ('units at their minimum',)
    """
    found = {limit: _UNIT.fullmatch(limit) for limit in limits}
    kinds = " or ".join(sorted({unit[2] for unit in found.values() if unit}))
    others = tuple(limit for limit, unit in found.items() if not unit)
    return others if others or not kinds else (f"units at their {kinds}",)

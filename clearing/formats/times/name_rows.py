"""A sheet with a row for each period and name, as PJM and NYISO publish, turned into one with a column per name."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from clearing.formats.sheets.annotations import is_remarks
from clearing.formats.sheets.sheet import Sheet, key
from clearing.formats.times.layout import layout_of

_NAMING = ("name", "bus", "node", "area", "zone", "loadarea")


def by_name(sheet: Sheet, members: Collection[str], holds_values: Callable[[str], bool]) -> tuple[Sheet, str]:
    """The turned sheet, and the header that its values had. Any other sheet stays as it is, with no header."""
    layout = layout_of(sheet, members)
    clock = sorted(at for at in layout.positions if key(sheet.header[at]) != "zone")
    others = [at for at in range(len(sheet.header)) if at not in clock]
    values = [at for at in others if holds_values(sheet.header[at]) and not is_remarks(sheet.columns[at])]
    if not clock or len(values) != 1:
        return sheet, ""
    times = pd.MultiIndex.from_arrays([sheet.texts(at) for at in clock]).factorize()[0]
    naming = [
        at
        for at in others
        if at not in values and (key(sheet.header[at]) in _NAMING or is_remarks(sheet.columns[at]))
    ]
    columns = [sheet.texts(at) for at in naming] if len(sheet) >= 2 * (times.max(initial=0) + 1) else []
    # The column of names tells the rows of one time apart, but for an hour that the clocks repeat.
    columns = [own for own in columns if pd.MultiIndex.from_arrays([times, own]).duplicated().mean() < 0.1]
    if not columns:
        return sheet, ""
    member, names = pd.factorize(max(columns, key=lambda own: len(set(own).intersection(members))))
    rows = [np.flatnonzero(member == number) for number in range(len(names))]
    rows = [own[np.argsort(times[own], kind="stable")] for own in rows]
    for name, own in zip(names, rows, strict=True):
        if not np.array_equal(times[own], times[rows[0]]):
            sheet.rows(own[:1]).refuse(
                np.ones(1, bool), f"{name!r} has other times than {names[0]!r}. Give each name every time."
            )
    turned = replace(
        sheet,
        header=[*(sheet.header[at] for at in clock), *names],
        columns=[
            *(sheet.columns[at][rows[0]] for at in clock),
            *(sheet.columns[values[0]][own] for own in rows),
        ],
        lines=sheet.lines[rows[0]],
        short_lines={},
    )
    return turned, sheet.header[values[0]]

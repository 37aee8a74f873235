"""A sheet with a row per day and a column per hour, as MISO publishes, turned into one with a row per period."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from clearing.formats.sheets.sheet import Sheet
from clearing.formats.times.layout import header_words

_HOUR_ENDING = re.compile(r"(?i)(?:he|hour(?: ending)?)[ _]?([0-9]{1,2})")


def by_period(sheet: Sheet, members: Collection[str], unnamed: str) -> Sheet:
    """Turn a sheet of days into one of periods.

    Values belong to the member that a column of the row names, or else to `unnamed`.
    """
    headers = [None if header in members else _HOUR_ENDING.fullmatch(header) for header in sheet.header]
    hours = {at: int(found[1]) for at, found in enumerate(headers) if found}
    if len(hours) < 2 or not len(sheet):
        return sheet
    others = [at for at in range(len(sheet.header)) if at not in hours]
    dates = [at for at in others if header_words(sheet.header[at])]
    named = (sheet.texts(at) for at in others if at not in dates)
    names = next(
        (texts for texts in named if all(text in members for text in texts)), np.full(len(sheet), unnamed)
    )
    days = pd.Series(list(zip(*(sheet.texts(at) for at in dates), strict=True)) or [()] * len(sheet))
    day, (member, found) = pd.factorize(days)[0], pd.factorize(names)
    sheet.refuse(
        pd.MultiIndex.from_arrays([day, member]).duplicated(), "the day stands twice. Remove one row."
    )
    first = np.unique(day, return_index=True)[1]
    sheet.refuse(np.bincount(day)[day] < len(found), "this day lacks a row for some name. Add it.")
    grid = np.full((len(found), len(first), len(hours)), "", object)
    grid[member, day] = np.transpose([sheet.columns[at] for at in hours])
    kept = (grid != "").any(axis=0)
    kept_days, kept_hours = np.nonzero(kept)
    row = first[kept_days]
    hour = np.array(list(hours.values()), object)[kept_hours]
    return replace(
        sheet,
        header=[*(sheet.header[at] for at in dates), "hour ending", *found],
        columns=[*(sheet.columns[at][row] for at in dates), hour, *grid[:, kept]],
        lines=sheet.lines[row],
        short_lines={},
    )

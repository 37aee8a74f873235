"""Covariances and deviations from users' files."""

from pathlib import Path

import numpy as np
import pandas as pd

from clearing.cases.schema import Column, Table, number
from clearing.cases.validation import checked_table
from clearing.conventions.arguments import public
from clearing.conventions.notices import announce
from clearing.formats.sheets.opening import open_sheet
from clearing.formats.sheets.sheet import key
from clearing.formats.sheets.typed_rows import read_listed
from flexindex.uncertainty.sets import Box

DEVIATIONS = Table("deviations", (
    Column("name", "text", "A load or a renewable unit, or NAME@HOUR for one period of it"),
    number("up", "MW", "Rise at index 1", low=0),
    number("down", "MW", "Fall at index 1; `up` if blank", np.nan, low=0),
))  # fmt: skip


@public
def read_covariance(path: str | Path) -> pd.DataFrame:
    """A covariance in MW² from a file: names in a column `name`, and the same names across.

    Args:
        path: A CSV file or a workbook.
    """
    sheet = open_sheet(path, "covariance", ["name"])
    names = [key(header) for header in sheet.header].index("name")
    sheet.name_columns = [names]
    columns = [
        at
        for at, header in enumerate(sheet.header)
        if at != names and (header or (sheet.columns[at] != "").any())
    ]
    announce(sheet.notices)
    values = np.array([sheet.numbers(at) for at in columns]).reshape(len(columns), len(sheet)).T
    return pd.DataFrame(values, sheet.texts(names), [sheet.header[at] for at in columns])


@public
def read_deviations(path: str | Path) -> Box:
    """A box from a file with the columns `name`, `up` and optionally `down`, in MW.

    Args:
        path: A CSV file or a workbook.
    """
    table = checked_table(DEVIATIONS, read_listed(path, DEVIATIONS).rename_axis(None), {})
    return Box(table["up"], table["down"].fillna(table["up"]), absolute=True)

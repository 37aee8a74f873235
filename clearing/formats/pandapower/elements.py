"""A net's elements as rows of our tables, while their buses still go by pandapower's index."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.validation import PLACE
from clearing.formats.pandapower.nets import references
from clearing.formats.sheets.sheet import Sheet

ELEMENT = "_element"
"""A column of names such as "gen 0", by which costs find their element, and which stand in for unusable ones."""


def rows(sheet: Sheet, kind: str, **columns: Any) -> pd.DataFrame:
    keys = [f"{kind} {index}" for index in sheet.texts(0)]
    return pd.DataFrame({"name": sheet.texts("name", ""), ELEMENT: keys, **columns, PLACE: sheet.places})


def joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def voltages(sheet: Sheet, column: str, kilovolts: Mapping[str, float]) -> np.ndarray:
    """The nominal voltages of the buses in a column."""
    found = np.array([kilovolts.get(bus, np.nan) for bus in references(sheet, column)], float)
    sheet.refuse(np.isnan(found), f"{column} is not in the table of buses. Correct it.")
    return found


def buses_in(sheet: Sheet, column: str, kilovolts: Mapping[str, float]) -> np.ndarray:
    voltages(sheet, column, kilovolts)
    return references(sheet, column)

"""What differs between the versions of pandas, from 2.3 on."""

from typing import Any

import numpy as np
import pandas as pd

_VERSION = tuple(int(part) for part in pd.__version__.split(".")[:2])

TEXT: Any = pd.StringDtype("pyarrow", na_value=np.nan)
"""The type of a column of text, which pandas 3 calls "str"."""


def private_copy(frame: pd.DataFrame) -> pd.DataFrame:
    """A table that can be changed without changing the original. From pandas 3 on, that costs nothing."""
    return frame.copy(deep=_VERSION < (3, 0))

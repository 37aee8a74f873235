"""Writing CSV so that a spreadsheet never runs a user's text as a formula."""

import re

import pandas as pd

_FORMULA = re.compile(r"'*[=+\-@]")


def guarded(text: object) -> object:
    """Text that looks like a formula gets an apostrophe in front. `unguarded` takes it off again."""
    return f"'{text}" if isinstance(text, str) and _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A table as UTF-8 CSV. Its index is written if it has a name."""
    table = table.reset_index(drop=not any(table.index.names), allow_duplicates=True)
    for position, dtype in enumerate(table.dtypes):
        if pd.api.types.is_string_dtype(dtype):
            table.isetitem(position, table.iloc[:, position].map(guarded))
    return table.rename(columns=guarded).to_csv(index=False, lineterminator="\n").encode()

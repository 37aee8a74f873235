"""Reading and writing delimited text files.

`csv.Sniffer` fails on a title above the header, and takes a decimal comma for the separator: see
tests/test_plumbing.py. So the separator is the one that shows most of the expected headers.
"""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from clearing.conventions.errors import InputError
from clearing.formats.sheets.formula_guard import guarded, unguarded
from clearing.formats.sheets.sheet import HEADER_SEARCH, Sheet, count_expected, key, make_sheet
from clearing.formats.text_files import decode, read_bytes


def read_sheet(
    path: Path,
    expected: Collection[str],
    most_rows: int | None = None,
    *,
    numeric: bool = False,
    exact: bool = False,
    numbers: Collection[str] = (),
) -> Sheet:
    """A delimited text file, or its first rows. With `numeric`, a plain file of numbers takes a much faster path.

    So does a plain file that has one of the columns of `numbers`, and whose other cells are taken as text.

    An `exact` file is another program's: commas, a header in the first row, and numbers as Python writes them.
    """
    data = read_bytes(path)
    if (numeric or numbers) and (sheet := _plain(data, path, expected, {*map(key, numbers)})) is not None:
        return replace(sheet, exact=exact)
    (text, guessed), delimiter = decode(data, path), ","
    if re.match(r"sep=.\n", text) and not exact:
        delimiter, text = text[4], text[5:]
    elif not exact:
        delimiter = _delimiter(text, expected)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = ((reader.line_num, row) for row in islice(reader, most_rows))
        sheet = make_sheet(f"{path}, line", rows, expected, exact=exact)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotes up to there.") from None
    if exact and len(sheet.header) == 1 and re.search("[;\t]", sheet.header[0]):
        raise InputError(
            f"{path} is not separated by commas, as its format requires. Save or export it with commas."
        )
    sheet.assumed_mark = "" if delimiter == ";" else "."
    if guessed:
        sheet.note("it is not UTF-8, and was read as Windows-1252. Check names with accents.")
    return sheet


def _delimiter(text: str, expected: Collection[str]) -> str:
    lines = text[:200_000].lstrip().split("\n")[: 2 * HEADER_SEARCH]

    def score(delimiter: str) -> tuple[int, int]:
        rows = (
            re.sub(r'"([^"]*)"', lambda q: q[1].replace(delimiter, ""), line).split(delimiter)
            for line in lines
        )
        if not expected:
            return 0, len(next(rows))
        matches, width = max((count_expected(row, expected), len(row)) for row in rows)
        return matches, width if matches else 0

    best = max(",;\t|", key=score)
    # A single column has no separator, so a comma in it is a decimal mark.
    return best if score(best)[1] > 1 else "\t"


def _plain(data: bytes, path: Path, expected: Collection[str], numbers: set[str]) -> Sheet | None:
    """A file with commas, a header in its first row and no blank number; None for any other."""
    options = arrow_csv.ReadOptions(use_threads=False), arrow_csv.ParseOptions(ignore_empty_lines=False)
    try:
        names = arrow_csv.open_csv(pa.BufferReader(data), *options).schema.names if numbers else []
        texts = {name: pa.dictionary(pa.int32(), pa.string()) for name in names if key(name) not in numbers}
        if numbers and len(texts) == len({*names}):
            return None
        table = arrow_csv.read_csv(
            pa.BufferReader(data), *options, arrow_csv.ConvertOptions(column_types=texts)
        )
        header = [unguarded(name.strip()) for name in table.column_names]
    except (pa.ArrowException, UnicodeDecodeError):
        return None
    plain = all(
        name in texts or (column.type in (pa.int64(), pa.float64()) and not column.null_count)
        for name, column in zip(table.column_names, table.columns, strict=True)
    )
    if not plain or (expected and not count_expected(header, expected)):
        return None
    return Sheet(f"{path}, line", header, [*map(_cells, table.columns)], np.arange(len(table)) + 2)


def _cells(column: pa.ChunkedArray) -> np.ndarray:
    if not pa.types.is_dictionary(column.type):
        return column.to_numpy()
    whole = column.combine_chunks()
    return np.array([text.strip() for text in whole.dictionary.to_pylist()], object)[whole.indices.to_numpy()]


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A table as UTF-8 CSV. Its index is written if it has a name."""
    table = table.reset_index(drop=not any(table.index.names), allow_duplicates=True)
    for position, dtype in enumerate(table.dtypes):
        if pd.api.types.is_string_dtype(dtype):
            table.isetitem(position, table.iloc[:, position].map(guarded))
    return table.rename(columns=guarded).to_csv(index=False, lineterminator="\n").encode()

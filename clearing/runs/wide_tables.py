"""Tables with a row per hour and a column per name, written and read some rows at a time."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv as arrow_csv

from clearing.formats.atomic_files import atomic_file
from clearing.formats.sheets.csv_files import csv_bytes

_GROUP_CELLS = 4_000_000
"""Each group of rows describes every column anew, so groups are as large as memory comfortably allows."""


def _grouped(parts: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Join (hours, names) parts into groups of rows, each as (names, hours)."""
    waiting: list[np.ndarray] = []
    for part in parts:
        waiting.append(part.T)
        if sum(own.size for own in waiting) >= _GROUP_CELLS:
            yield np.ascontiguousarray(np.hstack(waiting))
            waiting.clear()
    if waiting:
        yield np.ascontiguousarray(np.hstack(waiting))


def _free_header(names: pd.Index) -> str:
    """The hours' header: `hour`, with as many underscores as tell it from a bus or unit of that name."""
    return next(header for count in range(len(names) + 1) if (header := "hour" + "_" * count) not in names)


def write_wide(stem: Path, names: pd.Index, hours: range, parts: Iterable[np.ndarray], csv: bool) -> None:
    """Write (hours, names) parts as one Parquet file, and as CSV too if asked."""
    empty = pd.DataFrame(np.empty((0, len(names))), pd.Index([], int, name="hour"), names)
    schema = pa.Schema.from_pandas(empty, preserve_index=True)
    paths = [stem.with_suffix(suffix) for suffix in (".parquet", ".csv")[: 1 + csv]]
    with ExitStack() as files:
        file, *texts = (files.enter_context(atomic_file(path)) for path in paths)
        writer = files.enter_context(
            pq.ParquetWriter(file, schema, use_dictionary=False, write_statistics=False)
        )
        for text in texts:
            text.write(csv_bytes(empty.rename_axis(_free_header(names))))
        for group in _grouped(parts):
            own, hours = np.array(hours[: group.shape[1]]), hours[group.shape[1] :]
            cells = pa.array(group.ravel(), from_pandas=True)
            columns = [cells.slice(start, len(own)) for start in range(0, group.size, len(own))]
            table = pa.Table.from_arrays([*columns, pa.array(own)], schema=schema)
            writer.write_table(table)
            for text in texts:
                hours_first = table.select([len(names), *range(len(names))])
                arrow_csv.write_csv(hours_first, text, arrow_csv.WriteOptions(include_header=False))


def read_rows(path: Path | BinaryIO, rows: np.ndarray) -> pd.DataFrame:
    """The rows at some positions, which must rise."""
    with pq.ParquetFile(path) as file:
        parts, start = [], 0
        for group in range(file.num_row_groups):
            stop = start + file.metadata.row_group(group).num_rows
            if (own := rows[(rows >= start) & (rows < stop)] - start).size:
                parts.append(file.read_row_group(group, use_threads=False).take(own))
            start = stop
        return pa.concat_tables(parts).to_pandas(use_threads=False)

"""A chunk's tables as one zip file, whose name proves which run wrote it."""

import hashlib
import io
import re
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

CHUNKS = "chunks"
_NAME = re.compile(r"(\w+)-[0-9a-f]{16}\.zip")


def _quick_parquet(table: pd.DataFrame) -> bytes:
    """A table as Parquet, written quickly.

    A chunk is read once and deleted, so neither its size nor its statistics matter.
    """
    buffer = pa.BufferOutputStream()
    columns = pa.Table.from_pandas(table, None, any(table.index.names), 1)
    pq.write_table(columns, buffer, use_dictionary=False, compression="none", write_statistics=False)
    return buffer.getvalue().to_pybytes()


def pack(tables: Mapping[str, pd.DataFrame | np.ndarray]) -> bytes:
    """A chunk's tables as a zip of Parquet files, and its arrays as numpy's."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, table in tables.items():
            if isinstance(table, np.ndarray):
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as file:
                    np.save(file, table)
            else:
                archive.writestr(zipfile.ZipInfo(f"{name}.parquet"), _quick_parquet(table))
    return buffer.getvalue()


def chunk_name(run: str, key: str, packed: bytes) -> str:
    """The chunk's key, and a hash of its run and its content."""
    signature = hashlib.sha256(run.encode())
    signature.update(packed)
    return f"{key}-{signature.hexdigest()[:16]}.zip"


def chunks_of(folder: Path, run: str) -> dict[str, Path]:
    """The chunks that one run wrote into a result folder and that are still intact, by key."""
    found = {}
    for file in (folder / CHUNKS).glob("*.zip"):
        with suppress(OSError):
            if (name := _NAME.fullmatch(file.name)) and chunk_name(
                run, name[1], file.read_bytes()
            ) == file.name:
                found[name[1]] = file
    return found


def remove_chunks(folder: Path, run: str) -> None:
    for file in chunks_of(folder, run).values():
        file.unlink()
    with suppress(OSError):
        (folder / CHUNKS).rmdir()

"""Writing files whole or not at all, and finding them again."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO
from uuid import uuid4

import pandas as pd

from clearing.conventions.errors import InputError


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """A file that appears at `path` only once it is complete and on the disk."""
    partial = path.with_name(f".{uuid4().hex}.partial")  # a name that no file of the user's has
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def unwritable(path: Path, error: OSError) -> InputError:
    remedy = (
        "If it is open in Excel or another program, close it and run the same command again. "
        "Or else choose a folder that you may write to."
        if isinstance(error, PermissionError) and path.is_file()
        else "Choose a folder that you may write to, or free some space and run the same command again."
    )
    return InputError(f"{path}: cannot be written ({error.strerror or error}). {remedy}")


def visible_files(folder: Path, suffix: str = "") -> list[Path]:
    """The files of a folder that have no leading dot. On some disks, macOS puts a `._NAME` beside each file."""
    return sorted(folder.glob(f"[!.]*{suffix}"))


def write_file(path: Path, data: bytes) -> None:
    with atomic_file(path) as file:
        file.write(data)


def parquet_bytes(table: pd.DataFrame) -> bytes:
    """A table as a Parquet file. Its index is written if it has a name."""
    return table.to_parquet(index=any(table.index.names))


def read_parquet(source: Path | BinaryIO, **options: Any) -> pd.DataFrame:
    """Read one Parquet file. A folder above it that is named like "alpha=0.25" adds no column."""
    return pd.read_parquet(source, partitioning=None, use_threads=False, **options)

"""Writing and deleting files whole or not at all, and finding them again."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from clearing.conventions.errors import InputError

PARTIAL = ".partial"


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """A file that appears at `path` only once it is complete and on the disk."""
    partial = path.with_name(path.name + PARTIAL)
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


def remove_together(files: Iterable[Path]) -> None:
    """Delete all of these files or none. Windows refuses to rename a file that is open, as it does to delete it."""
    moved: dict[Path, Path] = {}
    try:
        for file in filter(Path.is_file, files):
            moved[file] = file.replace(file.with_name(file.name + PARTIAL))
    except BaseException:
        for file, aside in moved.items():
            aside.replace(file)
        raise
    for aside in moved.values():
        aside.unlink()


def visible_files(folder: Path, suffix: str = "") -> list[Path]:
    """Those without a leading dot. On some disks, macOS puts a `._NAME` beside each file."""
    return sorted(folder.glob(f"[!.]*{suffix}"))


def write_file(path: Path, data: bytes) -> None:
    with atomic_file(path) as file:
        file.write(data)


def parquet_bytes(table: pd.DataFrame) -> bytes:
    """Its index is written if it has a name."""
    return table.to_parquet(index=any(table.index.names))


def parquet_tables(folder: Path) -> dict[str, pd.DataFrame]:
    return {file.stem: pd.read_parquet(file) for file in visible_files(folder, ".parquet")}

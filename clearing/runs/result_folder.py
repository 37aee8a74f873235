"""A result folder that survives faults: one writer, checked chunks, and no mixing of two runs."""

import hashlib
import io
import json
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from clearing.conventions.errors import InputError, listing
from clearing.conventions.notices import log
from clearing.formats.atomic_files import (
    PARTIAL,
    parquet_bytes,
    remove_together,
    unwritable,
    visible_files,
    write_file,
)
from clearing.formats.sheets.csv_files import csv_bytes
from clearing.runs.folder_lock import locked
from clearing.runs.manifest import (
    KINDS,
    damaged_files,
    file_sha256,
    folder_kind,
    new_manifest,
    read_manifest,
)

_RESERVED = ("report.html", "chunks", "inputs")

Tables = Mapping[str, pd.DataFrame]


def table_files(names: Iterable[str]) -> list[str]:
    """Those that `ResultFolder.write_tables` makes for tables of these names."""
    return [f"{name}.{suffix}" for name in names for suffix in ("csv", "parquet")]


def written_tables(path: Path, names: Iterable[str]) -> list[pd.DataFrame]:
    """As `ResultFolder.write_tables` left them in a folder."""
    return [pd.read_parquet(path / f"{name}.parquet", use_threads=False) for name in names]


def _quick_parquet(table: pd.DataFrame) -> bytes:
    """A chunk is read once and deleted, so neither its size nor its statistics matter."""
    buffer, columns = pa.BufferOutputStream(), pa.Table.from_pandas(table, None, any(table.index.names), 1)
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


class ResultFolder:
    """Made by `result_folder`. If `complete`, the folder already holds the result of these inputs."""

    def __init__(self, path: Path, kind: str, manifest: dict[str, Any]) -> None:
        self.path, self.kind, self.manifest = path, kind, manifest
        self._chunks: dict[str, Path] = {}
        for file in visible_files(path / "chunks", ".zip"):
            key, _, digest = file.stem.rpartition("-")
            if digest and file_sha256(file)[:16] == digest:
                self._chunks[key] = file
            else:
                log.warning(f"{file} is damaged, and is being done again.")
                file.unlink()

    @property
    def complete(self) -> bool:
        return bool(self.manifest["complete"])

    def missing(self, keys: Iterable[str]) -> list[str]:
        return [key for key in keys if key not in self._chunks]

    def save_chunk(self, key: str, packed: bytes) -> None:
        file = self.path / "chunks" / f"{key}-{hashlib.sha256(packed).hexdigest()[:16]}.zip"
        write_file(file, packed)
        self._chunks[key] = file

    def drop_chunk(self, key: str) -> None:
        self._chunks.pop(key).unlink()

    def chunk_file(self, key: str, table: str) -> io.BytesIO:
        """One of a chunk's tables, as a Parquet file."""
        with zipfile.ZipFile(self._chunks[key]) as archive:
            return io.BytesIO(archive.read(f"{table}.parquet"))

    def chunk_array(self, key: str, name: str) -> np.ndarray:
        with zipfile.ZipFile(self._chunks[key]) as archive, archive.open(f"{name}.npy") as file:
            return np.lib.format.read_array(file)

    def joined(self, keys: Iterable[str], table: str) -> pd.DataFrame:
        """One table of several chunks, in their order. Versions of pandas store text in different types."""
        parts = [pq.ParquetFile(self.chunk_file(key, table)).read(use_threads=False) for key in keys]
        return pa.concat_tables(parts, promote_options="permissive").to_pandas()

    def write(self, files: Mapping[str, bytes]) -> None:
        for name, data in files.items():
            write_file(self.path / name, data)
            self.register(name)

    def write_tables(self, tables: Tables) -> None:
        """Each as Parquet, which is read back, and as CSV for people."""
        for name, table in tables.items():
            self.write({f"{name}.parquet": parquet_bytes(table), f"{name}.csv": csv_bytes(table)})

    def register(self, name: str) -> None:
        self.manifest["files"][name] = file_sha256(self.path / name)

    def write_manifest(self) -> None:
        text = json.dumps(self.manifest, indent=1, allow_nan=False) + "\n"
        write_file(self.path / f"{self.kind}.json", text.encode())

    def finish(self, **facts: Any) -> None:
        self.manifest.update(facts, complete=True)
        self.write_manifest()
        _remove_chunks(self.path)


def _remove_chunks(path: Path) -> None:
    for file in [*path.glob("chunks/*.zip"), *path.glob(f"chunks/*{PARTIAL}")]:
        file.unlink(missing_ok=True)
    with suppress(OSError):
        (path / "chunks").rmdir()


def _clear_out(path: Path) -> None:
    """Delete our files and chunks, and nothing outside the folder."""
    names = ["report.html"]
    for kind in KINDS:
        with suppress(InputError):
            names += read_manifest(path, kind)["files"]
    files = [path / name for name in (*names, *(f"{kind}.json" for kind in KINDS))]
    remove_together(file for file in files if file.resolve().is_relative_to(path.resolve()))
    _remove_chunks(path)


def _resumed(path: Path, kind: str, wanted: dict[str, Any], outputs: Iterable[str]) -> dict[str, Any]:
    """The manifest to go on with. Refuses a folder that holds anything else."""
    remedy = "Choose another --out, or replace it with --overwrite."
    found = folder_kind(path)
    if found is None:
        if taken := [name for name in (*outputs, *_RESERVED) if (path / name).exists()]:
            raise InputError(f"{path} already holds {listing(taken)}. {remedy}")
        return wanted
    if found != kind:
        raise InputError(f"{path} already holds a {found}. {remedy}")
    manifest = read_manifest(path, kind)
    if not manifest["complete"] and not visible_files(path / "chunks", ".zip"):  # nothing to lose
        _clear_out(path)
        return wanted
    old, new = manifest["inputs"], wanted["inputs"]
    if changed := [key for key in new | old if old.get(key) != new.get(key)]:
        raise InputError(f"{path} already holds a {kind} with other inputs ({listing(changed)}). {remedy}")
    if manifest["complete"]:
        if not (damaged := damaged_files(path, manifest)):
            log.warning(f"{path} already holds this {kind}, so nothing is solved again.")
            return manifest
        log.warning(
            f"{path}: {listing(damaged)} is missing or changed, and is being done again; see *.damaged."
        )
        for name in damaged:
            with suppress(FileNotFoundError):
                (path / name).rename(path / f"{name}.damaged")
    elif (began := manifest["versions"]["gridshift"]) != wanted["versions"]["gridshift"]:
        raise InputError(
            f"{path} was begun by gridshift {began}. Finish it with that version. Or else: {remedy}"
        )
    return wanted


@contextmanager
def result_folder(
    path: Path,
    kind: str,
    inputs: Mapping[str, Any],
    stored: Callable[[], Mapping[str, Mapping[str, bytes]]],
    outputs: Iterable[str],
    overwrite: bool,
) -> Iterator[ResultFolder]:
    """Lock a folder and begin or resume a run in it.

    `inputs` are all that the result depends on, as JSON; `stored` gives, by folder, the files to keep in inputs/.
    """
    wanted = new_manifest(inputs)
    with locked(path):
        try:
            if overwrite:
                _clear_out(path)
            folder = ResultFolder(path, kind, wanted if overwrite else _resumed(path, kind, wanted, outputs))
        except OSError as error:
            raise unwritable(Path(error.filename or path), error) from None
        if not folder.complete:
            folder.write_manifest()
            for part, files in stored().items():
                folder.write({f"inputs/{part}/{name}": data for name, data in files.items()})
            folder.write_manifest()
        yield folder

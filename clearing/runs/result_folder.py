"""A run in its result folder: whether it may begin there, its chunks, and its tables."""

import io
import os
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from clearing.conventions.errors import InputError, NoAnswer, listing
from clearing.conventions.notices import log
from clearing.formats.atomic_files import parquet_bytes, unwritable, write_file
from clearing.formats.sheets.csv_files import csv_bytes
from clearing.runs import replacing
from clearing.runs.chunk_files import CHUNKS, chunk_name, chunks_of
from clearing.runs.folder_lock import locked
from clearing.runs.manifest import Manifest, file_sha256, manifest_files, manifests_in
from clearing.runs.migrations import comparable_inputs
from clearing.runs.run import Run

Tables = Mapping[str, pd.DataFrame]
Chunk = TypeVar("Chunk")


class ResultFolder:
    """A folder that a run holds, as `result_folder` makes it.

    If `complete`, the folder already holds the result of these inputs.

    A job writes its files into `draft`. They reach the folder itself, all together, with `finish`.
    """

    def __init__(self, manifest: Manifest, run: Run) -> None:
        self.path, self.draft = manifest.folder, replacing.new_files(manifest.folder)
        self.complete, self.run, self._manifest = manifest.complete, run, manifest
        self._chunks = {} if self.complete else chunks_of(self.path, manifest.run)

    def solve_chunks(
        self,
        function: Callable[..., bytes],
        chunks: Mapping[str, Chunk],
        arguments: Callable[[Chunk], tuple],
        size: Callable[[Any], int] | None = len,
    ) -> None:
        """Keep `function(*arguments(chunk))` for each of the `chunks`, by key, that the folder lacks.

        `size` gives a chunk's share of the progress. With None, no progress is reported.
        """
        run = self.run if size else replace(self.run, progress=None)
        sizes = {key: size(chunk) if size else 0 for key, chunk in chunks.items()}
        missing = [key for key in chunks if key not in self._chunks]
        total = sum(sizes.values())
        done = total - sum(sizes[key] for key in missing)
        run.report(done, total)
        for key, packed in run.workers.run(function, missing, lambda key: arguments(chunks[key])):
            self._save_chunk(key, packed)
            done += sizes[key]
            run.report(done, total)

    def _save_chunk(self, key: str, packed: bytes) -> None:
        name = f"{CHUNKS}/{chunk_name(self._manifest.run, key, packed)}"
        write_file(written := self.draft / "chunk.zip", packed)
        with _writing(self.path):
            if os.path.lexists(self.path / name):  # it was damaged
                replacing.set_aside(self.path, name)
            (self.path / CHUNKS).mkdir(exist_ok=True)
            self._chunks[key] = written.replace(self.path / name)

    def chunk_file(self, key: str, table: str) -> io.BytesIO:
        """One of a chunk's tables, as a Parquet file."""
        with zipfile.ZipFile(self._chunks[key]) as archive:
            return io.BytesIO(archive.read(f"{table}.parquet"))

    def chunk_array(self, key: str, name: str) -> np.ndarray:
        with zipfile.ZipFile(self._chunks[key]) as archive, archive.open(f"{name}.npy") as file:
            return np.lib.format.read_array(file)

    def chunk_contents(self, key: str, prefix: str) -> dict[str, Any]:
        """A chunk's arrays and tables whose names begin with a prefix, by the rest of their names."""
        with zipfile.ZipFile(self._chunks[key]) as archive:
            files = [name.rpartition(".") for name in archive.namelist() if name.startswith(prefix)]
        return {
            name.removeprefix(prefix): self.chunk_array(key, name)
            if kind == "npy"
            else self.joined([key], name)
            for name, _, kind in files
        }

    def joined(self, keys: Iterable[str], table: str) -> pd.DataFrame:
        """One table of several chunks, in their order. Versions of pandas store text in different types."""
        parts = [pq.ParquetFile(self.chunk_file(key, table)).read(use_threads=False) for key in keys]
        return pa.concat_tables(parts, promote_options="permissive").to_pandas()

    def write_tables(self, tables: Tables) -> None:
        """Write each table as Parquet, which is read back, and as CSV for people."""
        for name, table in tables.items():
            write_file(self.draft / f"{name}.parquet", parquet_bytes(table))
            write_file(self.draft / f"{name}.csv", csv_bytes(table))

    def finish(
        self,
        inputs: Mapping[str, Mapping[str, bytes]],
        notices: Iterable[str],
        no_answer: str | None,
        facts: Mapping[str, Any],
    ) -> None:
        """Make the files in `draft`, and those of the `inputs`, the folder's results. The rest is a job's `Ending`."""
        kind, notices = self._manifest.kind, list(notices)
        with _writing(self.path):
            if no_answer and any(old.complete and not old.is_outdated for old in manifests_in(self.path)):
                replacing.discard(self._manifest)
                raise NoAnswer(
                    no_answer,
                    f"The new {kind} has no answer ({no_answer}), so {self.path} keeps the results that it had. "
                    "Choose another --out to see its rows and reasons.",
                )
            for part, stored in inputs.items():
                for name, data in stored.items():
                    write_file(self.draft / "inputs" / part / name, data)
            written = sorted(filter(Path.is_file, self.draft.rglob("[!.]*")))
            with ThreadPoolExecutor(self.run.workers.local_count) as pool:
                hashes = list(pool.map(file_sha256, written))
            files = {
                file.relative_to(self.draft).as_posix(): own
                for file, own in zip(written, hashes, strict=True)
            }
            content = (
                self._manifest.content | dict(facts) | {"complete": True, "files": files, "notices": notices}
            )
            new = Manifest(manifest_files(self.draft, kind)[0], kind, content)
            replacing.require_free(self.path, files, manifests_in(self.path))
            new.write()
            replacing.install(self.path, new)
        self.complete = True


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise unwritable(Path(error.filename or folder), error) from None


def _difference(old: Manifest, wanted: Manifest) -> str:
    """What a folder holds, in words, if that is not the job that is wanted."""
    if old.kind != wanted.kind:
        return f"a {old.kind}"
    if not old.is_outdated and old.content["revision"] != wanted.content["revision"]:
        return f"a {old.kind} of the later gridshift {old.version}"
    before, now = (comparable_inputs(own.inputs) if old.is_outdated else own.inputs for own in (old, wanted))
    changed = [name for name in now | before if before.get(name) != now.get(name)]
    return f"a {old.kind} with other inputs ({listing(changed)})" if changed else ""


def other_job(wanted: Manifest) -> str:
    """What the folder of a new manifest holds, in words, if that is another job."""
    begun = (old for old in manifests_in(wanted.folder) if old.complete or chunks_of(wanted.folder, old.run))
    return next(filter(None, (_difference(old, wanted) for old in begun)), "")


def refuse_other_job(wanted: Manifest) -> None:
    if held := other_job(wanted):
        raise InputError(
            f"{wanted.folder} already holds {held}. Choose another --out, or replace it with --overwrite."
        )


def _finished(present: list[Manifest], wanted: Manifest) -> Manifest | None:
    """The folder's manifest, if it holds the wanted results. Without --overwrite, any other job is refused."""
    path = wanted.folder
    for old in present:
        if _difference(old, wanted):
            refuse_other_job(wanted)
        elif old.is_outdated:
            log.warning(
                f"{path} holds this {old.kind} as gridshift {old.version} computed it. This release gives other "
                "results, so it is computed again. CHANGELOG.md says what has changed."
            )
        elif old.complete and (damaged := old.damaged_files()):
            log.warning(f"{path}: {listing(damaged)} is missing or changed, and is being done again.")
        elif old.complete:
            log.warning(f"{path} already holds this {old.kind}, so nothing is solved again.")
            return old
    return None


def _begun(wanted: Manifest, outputs: Iterable[str], overwrite: bool) -> Manifest:
    """The manifest to go on with: that of the finished results, of an unfinished run, or of a new one."""
    path = wanted.folder
    replacing.tidy(path)
    present = manifests_in(path)
    if not overwrite and (finished := _finished(present, wanted)):
        return finished
    places = manifest_files(path, wanted.kind)
    in_the_way = [name for name in (CHUNKS, "inputs") if (path / name).is_file()]
    replacing.require_free(path, [*outputs, places[0].name, *in_the_way], present)
    for run in (manifest for manifest in present if not manifest.complete):
        if run.run == wanted.run:
            return run
        replacing.discard(run)
    if places[0].exists():
        wanted = replace(wanted, file=places[1])
        replacing.require_free(path, [places[1].name], ())
    wanted.write()
    return wanted


@contextmanager
def result_folder(wanted: Manifest, outputs: Iterable[str], run: Run) -> Iterator[ResultFolder]:
    """Lock the folder of a new manifest, and begin or resume its run there, which may write these files."""
    path = wanted.folder
    with locked(path):
        with _writing(path):
            folder = ResultFolder(_begun(wanted, outputs, run.overwrite), run)
        try:
            yield folder
        finally:
            with suppress(OSError, InputError):  # the next run tries again
                replacing.tidy(path)
                # A run that got nowhere leaves no trace.
                if not (folder.complete or chunks_of(path, wanted.run)):
                    for begun in manifests_in(path):
                        if not begun.complete and begun.run == wanted.run:
                            begun.file.unlink()


def add_drawn(manifest: Manifest, files: Mapping[str, bytes]) -> None:
    """Write the report of a finished folder and the files that go with it, and list them in the manifest."""
    path = manifest.folder
    with locked(path), _writing(path):
        replacing.tidy(path)
        current = next(iter(manifests_in(path)), None)
        if current is None or current.run != manifest.run:
            raise InputError(f"{path} got other results while its report was drawn. Draw it again.")
        replacing.require_free(path, files, [current])
        drafts = {name: replacing.new_files(path) / name for name in files}
        for name, draft in drafts.items():
            if os.path.lexists(path / name) and not current.is_intact(name):
                replacing.set_aside(path, name)
            write_file(draft, files[name])
        hashes = {name: file_sha256(draft) for name, draft in drafts.items()}
        replace(current, content=current.content | {"files": current.files | hashes}).write()
        for name, draft in drafts.items():
            draft.replace(path / name)
        replacing.tidy(path)

"""The finished results in a folder, opened for reading."""

import io
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.errors import InputError, listing
from clearing.formats.atomic_files import read_parquet
from clearing.formats.tables.stored import stored_case
from clearing.runs.manifest import Manifest, manifest_files, manifests_in
from clearing.runs.migrations import migrated_table


@dataclass(frozen=True, eq=False)
class StoredResult:
    """The results in a finished folder, as `open_result` opens them.

    It reads only files that the manifest lists, as the current release would have them.
    """

    manifest: Manifest
    _stamps: dict[str, tuple[int, int] | None]
    _case: Case | None = None
    _copies: dict[str, bytes] | None = None
    """The tables' files, for a result that outlives its folder."""

    @property
    def path(self) -> Path | None:
        """The folder; None for a result in memory."""
        return self.manifest.folder if self._copies is None else None

    @property
    def inputs(self) -> dict[str, Any]:
        return self.manifest.inputs

    @property
    def notices(self) -> tuple[str, ...]:
        manifest = self.manifest
        outdated = (
            f"gridshift {manifest.version} computed this {manifest.kind}, and this release may give other results. "
            "Run its command again to compute them. CHANGELOG.md says what has changed."
        )
        return (*manifest.content["notices"], *[outdated] * manifest.is_outdated)

    def file(self, table: str) -> Path | io.BytesIO:
        """A table's Parquet file, which must still be the one that was opened."""
        name = f"{table}.parquet"
        if self._copies is not None:
            return io.BytesIO(self._copies[name])
        file = self.manifest.folder / name
        if _stamp(file) is None or _stamp(file) != self._stamps.get(name):
            raise InputError(
                f"{file} has been replaced or removed since it was opened. Open the folder again."
            )
        return file

    def table(self, name: str) -> pd.DataFrame:
        return migrated_table(self.manifest.kind, name, read_parquet(self.file(name)))

    def input_tables(self, part: str) -> dict[str, pd.DataFrame]:
        """The tables in one subfolder of inputs/, by name."""
        paths = (PurePosixPath(name) for name in self._stamps if name.startswith(f"inputs/{part}/"))
        return {path.stem: self.table(str(path.with_suffix(""))) for path in paths}

    @property
    def has_case(self) -> bool:
        return "inputs/case/about.parquet" in self.manifest.files

    def case(self) -> Case:
        """The case as it was solved."""
        return self._case or stored_case(self.input_tables("case"), self.manifest.folder)

    def in_memory(self, case: Case | None) -> "StoredResult":
        """A copy that outlives the folder. `case` is the stored one, which then need not be read."""
        copies = {name: (self.manifest.folder / name).read_bytes() for name in self._stamps}
        return replace(self, _case=case, _copies=copies)


def _stamp(file: Path) -> tuple[int, int] | None:
    return ((about := file.stat()).st_mtime_ns, about.st_size) if file.is_file() else None


def open_result(path: str | Path, kind: str) -> StoredResult:
    """The results of a finished folder whose Parquet files are intact. CSV files are only copies for people."""
    path = Path(path).resolve()
    manifest = next((manifest for manifest in manifests_in(path) if manifest.kind == kind), None)
    if manifest is None and (file := manifest_files(path, kind)[0]).exists():
        raise InputError(
            f"{file} is damaged, or gridshift did not write it. Restore it, or run the job again with another --out."
        )
    if manifest is None:
        raise InputError(
            f"{path} has no {kind}.json, so it is not a {kind} folder. Give the folder that --out named."
        )
    if not manifest.complete:
        raise InputError(f"{path}: this {kind} is not finished. Run the same command again to go on with it.")
    tables = [name for name in manifest.files if name.endswith(".parquet")]
    if damaged := [name for name in tables if not manifest.is_intact(name)]:
        raise InputError(
            f"{path}: {listing(damaged)} is missing or damaged. Run the same command again to redo it."
        )
    return StoredResult(manifest, {name: _stamp(path / name) for name in tables})

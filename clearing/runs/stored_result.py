"""The finished results in a folder, opened for reading."""

from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.errors import InputError, listing
from clearing.formats.atomic_files import read_parquet
from clearing.formats.tables.stored import stored_case
from clearing.runs.manifest import Manifest, manifest_files, manifests_in
from clearing.runs.migrations import migrated_table


@dataclass(frozen=True, eq=False)
class StoredResult:
    """Made by `open_result`. It reads only files that the manifest lists, as the current release would have them."""

    manifest: Manifest
    _stamps: dict[str, tuple[int, int] | None]

    @property
    def notices(self) -> tuple[str, ...]:
        manifest = self.manifest
        outdated = (
            f"gridshift {manifest.version} computed this {manifest.kind}, and this release may give other results. "
            "Run its command again to compute them. CHANGELOG.md says what has changed."
        )
        return (*manifest.content["notices"], *[outdated] * manifest.is_outdated)

    def file(self, table: str) -> Path:
        """A table's Parquet file, which must still be the one that was opened."""
        file = self.manifest.folder / f"{table}.parquet"
        if _stamp(file) is None or _stamp(file) != self._stamps.get(f"{table}.parquet"):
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

    def case(self) -> Case:
        return stored_case(self.input_tables("case"), self.manifest.folder)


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

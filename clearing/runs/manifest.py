"""A result folder's manifest: which job made it, from which inputs, and the hash of each file that the job wrote."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from clearing.conventions.errors import InputError, listing
from clearing.conventions.origin import current_origin
from clearing.formats.atomic_files import write_file
from clearing.formats.text_files import read_bytes
from clearing.runs.kinds import job_class, job_kinds
from clearing.runs.migrations import migrated_manifest

FORMAT_VERSION = 2
REPORT = "report.html"
_DRAWN = (".html", ".tex", ".pdf")
_PACKAGES = ("gridshift", "numpy", "scipy", "pandas", "highspy", "numba", "clarabel", "pyomo", "pyscipopt")
_FIELDS = {"complete": bool, "revision": int, "run": str, "inputs": dict, "files": dict}


def file_sha256(path: Path) -> str | None:
    """The hash of a file; None if there is none that can be read."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        pass
    return None


def digest(*arrays: Any) -> str:
    """The hash of some numbers, to nine decimals."""
    return hashlib.sha256(
        b"".join(np.asarray(array, float).round(9).tobytes() for array in arrays)
    ).hexdigest()


def recorded_options(options: Any, never: Collection[str] = ()) -> dict[str, Any]:
    """The fields of a dataclass of options, as a manifest's inputs."""
    return {field.name: getattr(options, field.name) for field in fields(options) if field.name not in never}


@dataclass(frozen=True, eq=False)
class Manifest:
    """What a folder says of itself.

    `content` is the JSON of docs/reference/results.md, in the current format whichever release wrote the `file`.
    """

    file: Path
    kind: str
    content: dict[str, Any]

    @property
    def folder(self) -> Path:
        return self.file.parent

    @property
    def complete(self) -> bool:
        return self.content["complete"]

    @property
    def inputs(self) -> dict[str, Any]:
        return self.content["inputs"]

    @property
    def edits(self) -> dict[str, Any] | None:
        """The options that changed the case; None if the release did not record them."""
        return self.content.get("edits")

    @property
    def files(self) -> dict[str, str]:
        """The hash of each file that the job wrote, by its path within the folder."""
        return self.content["files"]

    @property
    def run(self) -> str:
        """A hash of the job, its inputs and the release. It tells this run's chunks from all other files."""
        return self.content["run"]

    @property
    def version(self) -> str:
        return self.content["versions"]["gridshift"]

    @property
    def is_outdated(self) -> bool:
        """Whether this release would give the same job other results."""
        return self.content["revision"] < job_class(self.kind).revision

    def is_intact(self, name: str) -> bool:
        """Whether a file is listed, and is as the job wrote it."""
        return name in self.files and file_sha256(self.folder / name) == self.files[name]

    def damaged_files(self) -> list[str]:
        """The tables that are missing or changed. What `gridshift report` draws does not count."""
        return [name for name in self.files if not name.endswith(_DRAWN) and not self.is_intact(name)]

    def write(self) -> None:
        write_file(self.file, (json.dumps(self.content, indent=1, allow_nan=False) + "\n").encode())


def manifest_files(folder: Path, kind: str) -> tuple[Path, Path]:
    """Where a manifest stands, and where that of an unfinished run does while a finished one has the first place."""
    return folder / f"{kind}.json", folder / f"{kind}.next.json"


def new_manifest(
    folder: Path, kind: str, revision: int, inputs: Mapping[str, Any], edits: Mapping[str, Any] | None = None
) -> Manifest:
    """The manifest of a run that is about to begin. The `edits` tell how its case came about, and decide nothing."""
    versions = {package: version(package) for package in _PACKAGES}
    text = json.dumps(inputs, allow_nan=False)
    run = f"{kind} {revision} {versions['gridshift']} {text}"
    content = {
        "format_version": FORMAT_VERSION,
        "revision": revision,
        "complete": False,
        "command": current_origin(),
        "run": hashlib.sha256(run.encode()).hexdigest()[:16],
        "inputs": json.loads(text),
        "edits": dict(edits or {}),
        "versions": versions,
        "files": {},
    }
    return Manifest(manifest_files(folder, kind)[0], kind, content)


def read_manifest(file: Path, kind: str) -> Manifest | None:
    """Read a manifest, or return None if the file is absent, damaged or someone else's.

    A later release's manifest is refused.
    """
    try:
        stored = json.loads(read_bytes(file))
        release, later = stored["versions"]["gridshift"], stored["format_version"] > FORMAT_VERSION
        content = stored if later else migrated_manifest(stored, kind)
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    if later:
        raise InputError(f"{file} was written by gridshift {release}. Upgrade gridshift to use this folder.")
    typed = all(isinstance(content.get(name), expected) for name, expected in _FIELDS.items())
    if not typed or any(Path(name).anchor or ".." in Path(name).parts for name in content["files"]):
        return None
    return Manifest(file, kind, content)


def manifests_in(folder: Path) -> list[Manifest]:
    """The valid manifests of a folder, finished ones first."""
    found = (read_manifest(file, kind) for kind in job_kinds() for file in manifest_files(folder, kind))
    return sorted(filter(None, found), key=lambda manifest: not manifest.complete)


def require_listed(inputs: Path) -> None:
    """Refuse a result's inputs/, or a part of it, that lacks a table or has a changed one."""
    inputs = inputs.resolve()
    for folder in inputs.parents[:2]:
        for manifest in manifests_in(folder)[:1]:
            own = [name for name in manifest.files if (folder / name).is_relative_to(inputs)]
            if changed := [name for name in own if not manifest.is_intact(name)]:
                raise InputError(
                    f"{folder}: {listing(changed)} is missing or changed, so these are not the inputs that it solved. "
                    "Restore it, or use --changes to change them."
                )


def folder_kind(path: str | Path) -> str | None:
    """The kind of job whose folder this is, if it is one."""
    return next((manifest.kind for manifest in manifests_in(Path(path).expanduser())), None)

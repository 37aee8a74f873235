"""A result folder's manifest: its kind, its inputs, and the hash of each file that it holds."""

import hashlib
import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import fields
from importlib.metadata import version
from os.path import expanduser
from pathlib import Path
from typing import Any

import numpy as np

from clearing.conventions.errors import InputError, listing

FORMAT_VERSION = 1
KINDS = ("study", "ranking", "market", "headroom", "scan", "timeline")
_PACKAGES = ("gridshift", "numpy", "scipy", "pandas", "highspy", "numba", "clarabel", "pyomo", "pyscipopt")


def file_sha256(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def digest(*arrays: Any) -> str:
    """Of some numbers, to nine decimals."""
    return hashlib.sha256(
        b"".join(np.asarray(array, float).round(9).tobytes() for array in arrays)
    ).hexdigest()


def folder_kind(path: str | Path) -> str | None:
    """Which of the `KINDS` a path holds."""
    with suppress(OSError):
        return next((kind for kind in KINDS if Path(expanduser(path), f"{kind}.json").is_file()), None)
    return None


def recorded_options(
    options: Any, always: Collection[str] = (), never: Collection[str] = ()
) -> dict[str, Any]:
    """The fields of a dataclass of options, as a manifest's inputs.

    Those not named count only where they differ from their default. So a new option keeps runs with other values
    of it apart, and folders from before it existed still resume.
    """
    return {
        field.name: getattr(options, field.name)
        for field in fields(options)
        if field.name not in never and (field.name in always or getattr(options, field.name) != field.default)
    }


def new_manifest(inputs: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "inputs": json.loads(json.dumps(inputs, allow_nan=False)),
        "versions": {package: version(package) for package in _PACKAGES},
        "files": {},
    }


def read_manifest(path: Path, kind: str) -> dict[str, Any]:
    file = path / f"{kind}.json"
    try:
        manifest = json.loads(file.read_bytes())
        newer = manifest["format_version"] > FORMAT_VERSION
        readable = newer or _is_whole(manifest)
    except (OSError, ValueError, KeyError, TypeError):
        readable = False
    if not readable:
        raise InputError(f"{file} is damaged or unreadable. Restore it, or start afresh with --overwrite.")
    if newer:
        raise InputError(
            f"{file} has format version {manifest['format_version']}. Upgrade gridshift to read it."
        )
    return manifest


def _is_whole(manifest: Mapping[str, Any]) -> bool:
    mappings = all(isinstance(manifest[part], dict) for part in ("inputs", "files", "versions"))
    return mappings and "complete" in manifest and "gridshift" in manifest["versions"]


def damaged_files(path: Path, manifest: Mapping[str, Any]) -> list[str]:
    return [name for name, known in manifest["files"].items() if file_sha256(path / name) != known]


def open_manifest(path: Path, kind: str) -> dict[str, Any]:
    """The manifest of a finished folder whose Parquet files are intact. CSV files are copies for people."""
    if folder_kind(path) != kind:
        raise InputError(
            f"{path} has no {kind}.json, so it is not a {kind} folder. Give the folder that --out named."
        )
    manifest = read_manifest(path, kind)
    if not manifest["complete"]:
        raise InputError(f"{path}: this {kind} is not finished. Run the same command again to go on with it.")
    if damaged := [name for name in damaged_files(path, manifest) if name.endswith(".parquet")]:
        raise InputError(
            f"{path}: {listing(damaged)} is missing or damaged. Run the same command again to redo it."
        )
    return manifest

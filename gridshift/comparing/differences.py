"""The inputs in which some results differ."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from clearing.cases.hour_choice import as_text
from clearing.conventions.frames import TEXT
from clearing.runs.manifest import Manifest

_SCALES = ("site_scale", "load_scale", "renewable_scale", "capacity_scale", "minimum_scale")
_IN_THE_ROWS = ("alphas", "buses", "curtail")
"""Inputs that only choose which rows a result has."""


def is_hash(name: str) -> bool:
    return name.endswith("_sha256")


def differences(manifests: Mapping[str, Manifest]) -> pd.DataFrame:
    """A row for each folder, and a column for each input that is not the same in all."""
    scales = [name for name in _SCALES if any(name in (own.edits or ()) for own in manifests.values())]
    inputs = [_inputs(manifest, scales) for manifest in manifests.values()]
    names = sorted(dict.fromkeys(name for own in inputs for name in own), key=is_hash)
    columns = {name: [own.get(name) for own in inputs] for name in names}
    differing = {
        name: _column(cells) for name, cells in columns.items() if any(cell != cells[0] for cell in cells)
    }
    return pd.DataFrame({"folder": pd.array(list(manifests), TEXT), **differing})


def _inputs(manifest: Manifest, scales: list[str]) -> dict[str, Any]:
    """The edits and options of one result. Its sites are as they were given, before any scale."""
    edits: dict[str, Any] = {} if manifest.edits is None else dict.fromkeys(scales, 1.0) | manifest.edits
    found = edits | {name: value for name, value in manifest.inputs.items() if name not in _IN_THE_ROWS}
    if "hours" in found:
        found["hours"] = as_text(range(*found["hours"]))
    if isinstance(found.get("sites"), dict) and (scale := edits.get("site_scale", 1)):
        found["sites"] = " ".join(f"{bus}:{load / scale:.9g}" for bus, load in found["sites"].items())
    found |= {name: value[:12] for name, value in found.items() if is_hash(name) and value}
    return found | {"gridshift": manifest.version}


def _column(cells: list[Any]) -> Any:
    """Numbers as numbers, and anything else as text."""
    if all(cell is None or type(cell) in (int, float) for cell in cells):
        return pd.Series(cells, dtype=float).to_numpy()
    texts = [
        cell if cell is None or isinstance(cell, str) else json.dumps(cell, ensure_ascii=False)
        for cell in cells
    ]
    return pd.array(texts, TEXT)

"""How a result folder of an earlier release is read. No other module knows an old layout or an old default."""

from collections.abc import Mapping
from math import nan
from typing import Any

import pandas as pd

from clearing.conventions.frames import TEXT

UNKNOWN_HASH = ""
"""The stand-in for the hash of a file that an earlier release may have written without listing it.

No file matches it.
"""

_INDEX_OPTIONS = {"renewables": False, "cost_bound": None, "epsilon": 0.0, "name": "auto"}
_CONSUMER_OPTIONS = {"hedge": 0.0, "defer": 0.0, "battery": [], "window": None, "carbon": False}
_BILL_OPTIONS = {"settlement": "nodal", "shift_cost": 0.0}
_OMITTED_OPTIONS: dict[str, dict[str, Any]] = {
    "study": {**_CONSUMER_OPTIONS, "segments": None},
    "ranking": {"best": None, "budget": None, "each_hour": False, "by": "worst", **_INDEX_OPTIONS},
    "timeline": _INDEX_OPTIONS,
    "market": {"emissions": False},
}
"""Format 1 left out these options wherever they had these values."""

_LATER_OPTIONS: dict[str, dict[str, Any]] = {
    "ranking": {"per_area": False},
    "timeline": {"per_area": False},
    "study": _BILL_OPTIONS,
    "scan": {**_CONSUMER_OPTIONS, **_BILL_OPTIONS, "margin": None},
    "headroom": {"up_to": None, "curtail_hours": [], "battery": []},
}
"""The options that came later, with the values that older folders stand for."""

_SETTLED_BY_THE_RELEASE = ("method", "solver", "time_limit", "segments")
"""The same command may give these another value in another release, as it may give a case another hash."""

_LATER_SUMS = ("consumer_objective", "shed", "overload", "flexible_payment_worst", "consumer_objective_worst")
_LATER_NUMBERS = {
    ("study", "hours"): " ".join([*_LATER_SUMS, "window backlog stored battery"]),
    ("study", "summary"): "answered misaligned_cost efficiency_loss "
    + " ".join(name + ending for name in _LATER_SUMS for ending in ("", "_change", "_change_pct")),
    ("scan", "scan"): "saving_worst baseline_per_mwh strategic_per_mwh",
    ("headroom", "headroom"): "curtail_hours",
}
_LATER_TEXTS = {("headroom", "headroom"): "islanded_by label battery", ("scan", "scan"): "label"}
_LATER_FLAGS = {("headroom", "headroom"): "at_least"}
"""The columns that some earlier release did not write, by kind of folder and table."""


def migrated_manifest(stored: Mapping[str, Any], kind: str) -> dict[str, Any]:
    """A manifest of any format version, with the fields of the current one."""
    inputs = _LATER_OPTIONS.get(kind, {}) | stored["inputs"]
    if stored["format_version"] > 1:
        return {**stored, "inputs": inputs}
    inputs, unlisted = _OMITTED_OPTIONS.get(kind, {}) | inputs, ["report.html"]
    if not stored["complete"]:
        early = ["hours.csv", "hours.parquet", "limits.csv", "limits.parquet"]
        unlisted = early if kind == "ranking" and inputs["each_hour"] else []
    files = dict.fromkeys(unlisted, UNKNOWN_HASH) | stored["files"]
    return {**stored, "revision": 1, "command": "", "run": "", "inputs": inputs, "files": files}


def lacking_columns(kind: str, table: str, columns: pd.Index) -> dict[str, Any]:
    """The type of each column that a stored table lacks because it came later."""
    later: dict[str, Any] = dict.fromkeys(_LATER_NUMBERS.get((kind, table), "").split(), float)
    later |= dict.fromkeys(_LATER_TEXTS.get((kind, table), "").split(), TEXT)
    later |= dict.fromkeys(_LATER_FLAGS.get((kind, table), "").split(), "boolean")
    return {name: dtype for name, dtype in later.items() if name not in columns}


def migrated_table(kind: str, name: str, table: pd.DataFrame) -> pd.DataFrame:
    """A stored table, with a blank column for each that came later."""
    lacking = lacking_columns(kind, name, table.columns)
    return table.assign(**{column: pd.Series(nan, table.index, dtype) for column, dtype in lacking.items()})


def comparable_inputs(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs that one command gives the same value in every release."""
    return {
        name: value
        for name, value in inputs.items()
        if not name.endswith("_sha256") and name not in _SETTLED_BY_THE_RELEASE
    }

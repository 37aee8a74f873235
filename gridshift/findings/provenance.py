"""What a reader needs to cite a result and to repeat it: its command, its versions, and what its model leaves out."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from clearing import Case
from clearing.cases.coupling import has_commitment
from clearing.cases.hour_choice import as_text
from clearing.cases.price_tables import is_price_table
from clearing.cases.schedule import is_scheduled
from clearing.runs.manifest import Manifest
from clearing.runs.stored_result import StoredResult
from strategic.problem.method import Method

_OF_THE_GRID = "Costs and prices. It asks what the grid could serve if all units were dispatched anew."
_BY_KIND = {
    "market": "Market power. Every participant offers its true cost and takes the prices.",
    "commitment": "Uncertainty, and starts whose cost depends on the time off.",
    "headroom": _OF_THE_GRID,
    "connection": "What batteries, backup and upgrades cost, and any weather or load but that of the case's hours.",
    "ranking": _OF_THE_GRID,
    "timeline": _OF_THE_GRID,
}
_CASE, _SITES = "inputs/case/about.parquet", "inputs/sites/sites.parquet"
_COMMANDS = {
    "study": "study",
    "scan": "scan",
    "headroom": "headroom",
    "connection": "connect",
    "market": "clear",
    "commitment": "commit",
}
_FLAGS = {"alphas": "alpha", "buses": "bus"}
_DEFAULTS = [
    *((name, 0) for name in ("hedge", "defer", "reserve", "look_ahead", "seed", "shift_cost")),
    ("settlement", "nodal"),
    ("method", "regions"),
    ("solver", "highs"),
    ("tolerance", Method.tolerance),
]


def flags(options: Mapping[str, Any]) -> list[str]:
    """Options as the words of a command. A list repeats its flag, and None and False have none."""
    words = []
    for name, given in options.items():
        for value in given if isinstance(given, list | tuple) else [given]:
            if value is not None and value is not False:
                words += [f"--{name.replace('_', '-')}", *[str(value)] * (value is not True)]
    return words


def left_out(stored: StoredResult) -> Iterator[str]:
    """What the model of a result does not have, each in a sentence or two."""
    kind, case = stored.manifest.kind, _case_of(stored)
    if is_price_table(stored.notices):
        yield "The grid. The prices are as published, and no load moves them, however large it is."
        yield from _of_the_consumer(stored)
        return
    yield "Losses on AC lines, voltages, reactive power and stability. The network is a DC power flow."
    draws = bool(stored.inputs.get("years"))
    yield "Investment and reserve markets." if draws else "Investment, reserve markets and failures of units."
    if case is not None:
        if case.outages.empty:
            yield "Contingencies. No flow is held to its limit after an outage (N-1)."
        if not (has_commitment(case) or is_scheduled(stored.notices)):
            yield "Unit commitment. No unit is started or stopped."
    if kind in _BY_KIND:
        yield _BY_KIND[kind]
    yield from _of_the_consumer(stored)


def _of_the_consumer(stored: StoredResult) -> Iterator[str]:
    if stored.manifest.kind not in ("study", "scan"):
        return
    yield "Rivals. There is one consumer, and no offer answers its shift."
    if "forecast" not in stored.inputs:
        yield "Forecast errors. The consumer knows the market exactly."
    if not stored.inputs["shift_cost"]:
        yield "Costs of moving load."


def _case_of(stored: StoredResult) -> Case | None:
    return stored.case() if stored.has_case else None


def origin(manifest: Manifest) -> dict[str, str]:
    """How a result came about, under a few headings."""
    versions = ", ".join(f"{package} {number}" for package, number in manifest.content["versions"].items())
    found = {
        "Made by": manifest.content["command"] or "a release that did not record its command",
        "Versions": versions,
        "Edits of the case": shlex.join(flags(manifest.edits or {})),
        "SHA-256 of the case": manifest.inputs.get("case_sha256", ""),
        "To repeat it, in this folder": repeating(manifest),
    }
    return {heading: text for heading, text in found.items() if text}


def repeating(manifest: Manifest) -> str:
    """The command that solves a folder's inputs/ again, or how to make it. Empty if the folder keeps none."""
    if _CASE not in manifest.files:
        return ""
    if manifest.kind not in _COMMANDS:  # a manifest has only the hash of an uncertainty set
        return "Give the same command `inputs` as its CASE, without --hours or any edit of the case."
    inputs = dict(manifest.inputs)
    hours = range(*inputs.pop("hours", [0]))
    options = {
        _FLAGS.get(name, name): value for name, value in inputs.items() if not _goes_unsaid(name, value)
    }
    if "battery" in inputs:
        options["battery"] = [
            own if isinstance(own, str) else ":".join(map(str, own)) for own in inputs["battery"]
        ]
    if manifest.kind == "study":
        options["no_diagnosis"] = not inputs["diagnose"]
    if _SITES in manifest.files:
        options["sites"] = "inputs"
    elif (sites := options.pop("sites", None)) and manifest.kind != "commitment":  # whose case has them
        options = {"site": [f"{bus}:{load}" for bus, load in sites.items()]} | options
    options |= {"hours": as_text(hours) if hours.step > 1 else None, "out": "again"}
    return shlex.join(["gridshift", _COMMANDS[manifest.kind], "inputs", *flags(options)])


def _goes_unsaid(name: str, value: Any) -> bool:
    """Whether an input is no option of the command, or has its default."""
    return name in ("case", "diagnose") or name.endswith("_sha256") or (name, value) in _DEFAULTS

"""The consumer's tables and forecasts in a result folder: as its manifest records them, and as files of inputs/."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from clearing.cases.case import Case
from clearing.formats.atomic_files import parquet_bytes
from clearing.formats.sheets.csv_files import csv_bytes
from clearing.formats.tables.stored import stored_case, stored_files
from clearing.runs.stored_result import StoredResult
from strategic.consumer.contracts import SIZES, Contracts
from strategic.consumer.site_files import hash_of
from strategic.consumer.table_options import TABLES


def _tables(options: Mapping[str, Any]) -> dict[str, dict[str, pd.DataFrame]]:
    """The tables by subfolder, which has the name of their option."""
    found = {name: {name: options[name]} for name in TABLES if options.get(name) is not None}
    if contracts := options.get("contracts"):
        found["contracts"] = {"contracts": contracts.table}
        found["contracts"] |= {} if contracts.sizes is None else {SIZES: contracts.sizes}
    return found


def _forecasts(options: Mapping[str, Any]) -> dict[str, Case]:
    return {f"forecast-{number}": case for number, case in enumerate(options.get("forecast", ()), 1)}


def recorded_inputs(options: Mapping[str, Any], case: Case) -> dict[str, Any]:
    """Where the folder keeps each table and forecast among the consumer's options, and their hashes.

    A case's own hash leaves out its areas, which count under area settlement.
    """
    found, forecasts = dict[str, Any](), _forecasts(options)
    for name, tables in _tables(options).items():
        found[name] = f"inputs/{name}/{name}.parquet"
        found[f"{name}_sha256"] = hash_of(*map(csv_bytes, tables.values()))
    if forecasts:
        found["forecast"] = [f"inputs/{name}" for name in forecasts]
        found["forecast_sha256"] = hash_of(*(own.fingerprint().encode() for own in forecasts.values()))
    if options.get("settlement") == "area":
        found["areas_sha256"] = hash_of(
            *(csv_bytes(own.buses[["area"]]) for own in (case, *forecasts.values()))
        )
    return found


def input_files(options: Mapping[str, Any]) -> dict[str, dict[str, bytes]]:
    """Those tables and forecasts as files, by subfolder and name."""
    files = {
        part: {f"{name}.parquet": parquet_bytes(table) for name, table in tables.items()}
        for part, tables in _tables(options).items()
    }
    return files | {name: stored_files(case) for name, case in _forecasts(options).items()}


def stored_options(stored: StoredResult) -> dict[str, Any]:
    """The options that `input_files` wrote into a folder."""
    tables = {name: stored.input_tables(name) for name in TABLES if name in stored.inputs}
    options: dict[str, Any] = {name: own[name] for name, own in tables.items()}
    if "contracts" in tables:
        options["contracts"] = Contracts(options["contracts"], tables["contracts"].get(SIZES))
    parts = [path.removeprefix("inputs/") for path in stored.inputs.get("forecast", ())]
    return options | {
        "forecast": [stored_case(stored.input_tables(part), stored.manifest.folder) for part in parts]
    }

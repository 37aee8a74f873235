"""A network's tables by their titles in a CSV export, from a folder, a workbook, a netCDF file or memory."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.schema import TABLES
from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_CELLS, MAX_TABLE_ROWS, require_size
from clearing.formats.pypsa.attributes import COMPONENTS
from clearing.formats.sheets.arrays import sheet_of
from clearing.formats.sheets.column_names import headers_of
from clearing.formats.sheets.opening import Opener
from clearing.formats.sheets.sheet import HEADER_SEARCH, key
from clearing.formats.text_files import read_bytes

Openers = dict[str, Opener]

_SHORT_TITLES = {
    "storage_units-soc_set": "storage_units-state_of_charge_set",
    "storage_units-eff_dispatch": "storage_units-efficiency_dispatch",
}
"""A worksheet's title has at most 31 letters."""


def is_pypsa(sheets: list[tuple[str, Opener]]) -> bool:
    """Whether a folder or workbook is PyPSA's: by its snapshots, or else by columns that are PyPSA's and not ours."""
    openers = dict(sheets)
    if "snapshots" in openers and "about" not in openers:
        return True
    only_ours = {*map(key, TABLES), "about", "profiles"} - COMPONENTS.keys()
    if "buses" not in openers or any(key(title) in only_ours or "." in title for title in openers):
        return False
    marked = "network" in openers
    for name in [name for name in ("generators", "loads", "lines", "links") if name in openers]:
        theirs = COMPONENTS[name].names
        try:
            header = set(openers[name](theirs, HEADER_SEARCH + 1).header)
        except InputError:
            return False
        labels = {column.name for column in TABLES[name].columns if column.label}  # which users add to either
        if set(map(key, header - set(theirs) - labels)) & set(map(key, headers_of(TABLES[name]))):
            return False
        marked = marked or bool(header & {"p_nom", "p_set", "bus0"})
    return marked


def from_sheets(sheets: list[tuple[str, Opener]]) -> Openers:
    return {_SHORT_TITLES.get(title, title): opener for title, opener in sheets}


def _opener(label: str, columns: Iterable[tuple[Any, Any]], names: Any = None) -> Opener:
    return lambda *_: replace(sheet_of(label, columns, names), exact=True)


def _series(place: str, names: Iterable[Any], values: np.ndarray) -> Opener:
    return _opener(place, [("", np.arange(len(values))), *zip(names, np.transpose(values), strict=False)])


def _present(place: str) -> Opener:
    return _opener(place, [("name", [1])])


def _all_are(cells: pd.Series, default: Any) -> bool:
    return cells.dtype.kind in "fib" and bool(cells.eq(default).all())


def from_network(network: Any, label: str) -> Openers:
    """Take the tables from a network in memory.

    An export would leave out a series at the default, even where the static value is not.
    """
    from pypsa import __version__ as version

    weights = network.snapshot_weightings.reset_index()
    openers = {
        "snapshots": _opener(f"{label} snapshots", list(weights.items())),
        "network": _opener(label, [("pypsa_version", [version])]),
    }
    if getattr(network, "has_scenarios", False):
        return openers | {"scenarios": _present(label)}
    for components in network.components.values():
        # Before PyPSA 0.33, a kind of component is a mapping that describes it, and the network has its tables.
        if isinstance(components, Mapping):
            name = components["list_name"]
            tables = {"static": getattr(network, name, ()), "dynamic": getattr(network, f"{name}_t", {})}
            components = SimpleNamespace(**components, **tables)
        name, static = components.list_name, components.static
        if not len(static) or name == "networks":
            continue
        # As in an export, what keeps its default is not given: earlier versions had other defaults.
        defaults = (components.defaults if hasattr(components, "defaults") else components.attrs)["default"]
        given = [
            (column, cells) for column, cells in static.items() if not _all_are(cells, defaults.get(column))
        ]
        openers[name] = _opener(f"{label} {name}", [("name", static.index), *given], static.index)
        for attribute, frame in components.dynamic.items():
            if len(frame.columns):
                values = frame.reindex(network.snapshots).to_numpy()
                openers[f"{name}-{attribute}"] = _series(
                    f"{label} {name}_t.{attribute}", frame.columns, values
                )
        for attribute, frame in getattr(components, "piecewise", {}).items():
            if not frame.empty:
                openers[f"{name}-{attribute}-pw"] = _present(f"{label} {name}.{attribute}")
    return openers


def from_netcdf(path: Path) -> Openers:
    variables, version = _netcdf_variables(path)
    if "buses_i" not in variables:
        raise InputError(f"{path} has no buses. Give a file that PyPSA's export_to_netcdf wrote.")
    times = [
        (name.removeprefix("snapshots_"), v) for name, v in variables.items() if name.startswith("snapshots_")
    ]
    if "snapshots" in variables and "snapshots_snapshot" not in variables:
        times.append(("snapshot", variables["snapshots"]))
    openers = {"network": _opener(str(path), [("pypsa_version", [version])])}
    if times:
        openers["snapshots"] = _opener(f"{path} snapshots", times)
    for variable, title in (("scenario_weight", "scenarios"), ("investment_periods", "investment_periods")):
        if variable in variables and variables[variable].size:
            return openers | {title: _present(str(path))}
    for index in [name for name in variables if name.endswith("_i") and not re.search("_t_|_pw_", name)]:
        stem = index.removesuffix("_i")
        own = {
            name.removeprefix(f"{stem}_"): v for name, v in variables.items() if name.startswith(f"{stem}_")
        }
        static = [(name, v) for name, v in own.items() if name != "i" and not name.startswith(("t_", "pw_"))]
        openers[stem] = _opener(f"{path} {stem}", [("name", own["i"]), *static], own["i"].ravel())
        for name, values in own.items():
            if name.startswith("t_") and not name.endswith("_i"):
                members = own.get(f"{name}_i", np.empty(()))
                if values.ndim != 2 or members.shape != values.shape[1:]:
                    raise InputError(
                        f"{path}: {stem}_{name} is not a table of snapshots by names. Export it again."
                    )
                openers[f"{stem}-{name[2:]}"] = _series(f"{path} {stem}_{name}", members, values)
            elif name.startswith("pw_") and values.dtype.kind == "f":
                openers[f"{stem}-{name[3:]}-pw"] = _present(f"{path} {stem}_{name}")
    return openers


def _netcdf_variables(path: Path) -> tuple[Mapping[str, np.ndarray], str]:
    try:
        import netCDF4  # noqa: F401
        import xarray
    except ImportError:
        raise InputError(f"{path} needs the netCDF library. Run: pip install 'gridshift[netcdf]'") from None
    try:
        # Without indexes, no value is read before the sizes are checked.
        with xarray.open_dataset(read_bytes(path), engine="netcdf4", create_default_indexes=False) as file:
            rows = max(file.sizes.values(), default=0)
            cells = sum(variable.size for variable in file.variables.values())
            require_size(f"{path}: its number of rows", rows, MAX_TABLE_ROWS, "Use a smaller case.")
            require_size(f"{path}: its number of values", cells, MAX_CELLS, "Use fewer snapshots.")
            variables = {str(name): variable.to_numpy() for name, variable in file.variables.items()}
            return variables, str(file.attrs.get("network_pypsa_version", ""))
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError, AttributeError, OverflowError, KeyError) as error:
        raise InputError(f"{path}: not a readable netCDF file ({error}). Export the network again.") from None

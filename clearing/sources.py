"""Cases from files, by name, and from other tools' networks in memory."""

from importlib.metadata import entry_points
from importlib.util import find_spec
from os import PathLike
from os.path import expanduser
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.arguments import described, expect, is_path
from clearing.conventions.errors import InputError, require_choice
from clearing.examples.catalogue import example
from clearing.formats.matpower.libraries import located
from clearing.formats.matpower.reader import SUSCEPTANCES, read_matpower
from clearing.formats.pandapower import nets
from clearing.formats.pandapower.reader import read_pandapower
from clearing.formats.prices import holds_prices, read_prices
from clearing.formats.psse.reader import read_psse
from clearing.formats.pypsa import exports
from clearing.formats.pypsa.reader import read_pypsa
from clearing.formats.rts_folders import source_folder
from clearing.formats.sheets.opening import sheet_openers
from clearing.formats.tables.reader import ABOUT, read_tables
from clearing.formats.tables.stored import stored_case, stored_tables
from clearing.runs.manifest import folder_kind, require_listed

_WITH_TAPS = {".m": read_matpower, ".mat": read_matpower, ".raw": read_psse}
"""The formats that give r, x and taps, and so leave a choice of susceptance."""
_REMEDY = (
    "Give a Case, a path, a name such as example:three-zone, a pypsa.Network, a pandapower net "
    "or a DataFrame of prices."
)


def read_case(source: Any, *, susceptance: str | None = None) -> Case:
    """Read a case in any of the formats of docs/reference/inputs.md.

    Args:
        source: A file, a folder, "matpower:NAME", "pglib:NAME", "example:NAME", "rts-gmlc", a `pypsa.Network`, a
            pandapower net or a DataFrame of prices.
        susceptance: "matpower" for 1/(x·tap) with phase shifts, "reactance" for 1/x, or "series" for x/(r² + x²).
            Only MATPOWER, PSS/E and RTS-GMLC leave this choice.
    """
    require_choice("susceptance", susceptance or "matpower", SUSCEPTANCES)
    if not is_path(source):
        refuse_susceptance(susceptance, "a network in memory")
        if (case := _from_memory(source)) is None:
            raise InputError(f"source: {described(source)} is not a case. {_REMEDY}")
        return case
    if str(source).startswith("example:"):
        refuse_susceptance(susceptance, source)
        return example(str(source).removeprefix("example:"))
    path = located(source)
    try:
        folder, exists = path.is_dir(), path.exists()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the path and its rights."
        ) from None
    if is_rts(source):
        return read_as_rts(source, susceptance)
    if not exists:
        raise InputError(
            f"{path}: there is no such file or folder. "
            "Give a path, matpower:NAME, pglib:NAME, example:NAME or rts-gmlc."
        )
    if folder and (stored := stored_tables(path, "case", ABOUT)):
        refuse_susceptance(susceptance, source)
        require_listed(path)
        return stored_case(stored, path)
    if folder and (job := folder_kind(path)) and not (path / "buses.csv").exists():
        raise InputError(
            f"{path} holds a {job}, and is no case. The case that it solved is {path / 'inputs'}."
        )
    kind = "" if folder else path.suffix.lower()
    if kind in _WITH_TAPS:
        return _WITH_TAPS[kind](path, susceptance or "matpower")
    sheets = sheet_openers(path) if folder or kind == ".xlsx" else []
    if holds_prices(path, sheets):
        refuse_susceptance(susceptance, source)
        return read_prices(path)
    if not folder and kind not in (".xlsx", ".nc", ".json"):
        raise InputError(
            f"{path}: this kind of file is not a case. "
            "Give a .m, .mat, .raw, .json, .nc or .xlsx file, a folder of CSV files, or a .csv file of prices."
        )
    refuse_susceptance(susceptance, source)
    name = path.resolve().name if folder else path.stem
    if kind == ".json":
        return read_pandapower(nets.from_json(path), name)
    if kind == ".nc":
        return read_pypsa(exports.from_netcdf(path), name)
    if nets.is_pandapower(dict(sheets)):
        return read_pandapower(nets.from_sheets(str(path), sheet_openers(path, exact=True)), name)
    if exports.is_pypsa(sheets):
        return read_pypsa(exports.from_sheets(sheet_openers(path, exact=True)), name)
    return read_tables(path, sheets)


def is_rts(source: Any) -> bool:
    """Whether this is the name of RTS-GMLC, or a folder in its layout."""
    return is_path(source) and (source == "rts-gmlc" or source_folder(Path(expanduser(source))) is not None)


def is_prices(source: Any) -> bool:
    """Whether this is a table of prices, in a file or in memory."""
    return holds_prices(Path(expanduser(source))) if is_path(source) else isinstance(source, pd.DataFrame)


def read_as_rts(source: str | PathLike, susceptance: str | None, **options: Any) -> Case:
    """Read it by the package `rts_gmlc`, which lies above this one and is reached through an entry point."""
    if (
        (spec := find_spec("rts_gmlc"))
        and spec.origin
        and not Path(spec.origin).with_name("published.py").exists()
    ):
        raise InputError(f"{spec.origin} hides gridshift's own package rts_gmlc. Give it another name.")
    folder = None if source == "rts-gmlc" else source
    (reader,) = entry_points(group="gridshift.readers", name="rts-gmlc")
    return reader.load()(folder, susceptance=susceptance or "reactance", **options)


def _from_memory(network: Any) -> Case | None:
    if isinstance(network, Case):
        return network
    if isinstance(network, pd.DataFrame):
        return read_prices(network)
    makers = {kind.__module__.split(".")[0] for kind in type(network).__mro__}
    if "pypsa" in makers and hasattr(network, "snapshot_weightings"):
        name = network.name or "network"
        return read_pypsa(exports.from_network(network, name), name)
    if "pandapower" in makers:
        name = network.get("name") or "net"
        return read_pandapower(nets.from_net(network, name), name)
    return None


def refuse_susceptance(susceptance: str | None, source: object) -> None:
    if susceptance not in (None, "matpower"):
        raise InputError(
            f"susceptance: {source} states each reactance outright, so there is no choice. Leave it out."
        )


expect(Case, _REMEDY, lambda source: read_case(source) if is_path(source) else _from_memory(source))

"""Cases from files, by name, and from other tools' networks in memory."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from clearing.cases.case import Case
from clearing.conventions.arguments import described, expect, is_path
from clearing.conventions.errors import InputError, require_choice
from clearing.examples.catalogue import example
from clearing.formats.matpower.libraries import located
from clearing.formats.matpower.reader import SUSCEPTANCES, read_matpower
from clearing.formats.pandapower import nets
from clearing.formats.pandapower.reader import read_pandapower
from clearing.formats.psse.reader import read_psse
from clearing.formats.pypsa import exports
from clearing.formats.pypsa.reader import read_pypsa
from clearing.formats.sheets.opening import sheet_openers
from clearing.formats.tables.reader import read_tables

_WITH_TAPS = {".m": read_matpower, ".mat": read_matpower, ".raw": read_psse}
"""The formats that give r, x and taps, and so leave a choice of susceptance."""
_REMEDY = "Give a Case, a path, a name such as example:three-zone, a pypsa.Network or a pandapower net."


def read_case(source: Any, *, susceptance: str | None = None) -> Case:
    """Read a file, a folder, "matpower:NAME", "pglib:NAME", "example:NAME", "rts-gmlc", or a network in memory.

    docs/formats.md lists the formats. `susceptance` is "matpower" (1/(x·tap), with phase shifts; the default),
    "reactance" (1/x) or "series" (x/(r² + x²), as PowerModels). It applies to MATPOWER and PSS/E data; other
    formats state a line's reactance outright.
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
    if folder or not exists:
        for reader in _other_readers():
            if (case := reader(source, susceptance)) is not None:
                return case
    if not exists:
        raise InputError(
            f"{path}: there is no such file or folder. "
            "Give a path, matpower:NAME, pglib:NAME, example:NAME or rts-gmlc."
        )
    kind = "" if folder else path.suffix.lower()
    if kind in _WITH_TAPS:
        return _WITH_TAPS[kind](path, susceptance or "matpower")
    if not folder and kind not in (".xlsx", ".nc", ".json"):
        raise InputError(
            f"{path}: this kind of file is not a case. "
            "Give a .m, .mat, .raw, .json, .nc or .xlsx file, or a folder of CSV files."
        )
    refuse_susceptance(susceptance, source)
    name = path.resolve().name if folder else path.stem
    if kind == ".json":
        return read_pandapower(nets.from_json(path), name)
    if kind == ".nc":
        return read_pypsa(exports.from_netcdf(path), name)
    sheets = sheet_openers(path)
    return (
        read_pypsa(exports.from_sheets(sheets), name)
        if exports.is_pypsa(sheets)
        else read_tables(path, sheets)
    )


@cache
def _other_readers() -> list[Callable[[str | Path, str | None], Case | None]]:
    """Those of packages above this one, which it may not import. Each returns None for what it does not know."""
    return [entry.load() for entry in entry_points(group="gridshift.readers")]


def _from_memory(network: Any) -> Case | None:
    if isinstance(network, Case):
        return network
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

"""Any CASE of the command line, with the options that change it."""

import os
from pathlib import Path
from typing import Any

from clearing import Case, InputError, add_load_profile, add_table, read_case, scale_capacity, with_voll
from rts_gmlc import read_rts
from rts_gmlc.reader import source_folder


def load_case(
    source: Any,
    *,
    capacity_scale: float = 1.0,
    voll: float | None = None,
    susceptance: str | None = None,
    profile: str | Path | None = None,
    links: str | Path | None = None,
    storage: str | Path | None = None,
    market: str | None = None,
    step: int | None = None,
    heat_rates: str | None = None,
    hvdc: bool = False,
) -> Case:
    """Open "rts-gmlc", an RTS-GMLC folder, or anything that `clearing.read_case` takes.

    `profile`, `links` and `storage` are files that add to it; `profile` may also be "matpower:NAME". The last
    four arguments are for RTS-GMLC.

    >>> len(load_case("example:three-zone", capacity_scale=2).buses)
    3
    """
    chosen = {"market": market, "step": step, "heat_rates": heat_rates, "hvdc": hvdc or None}
    options: dict = {name: value for name, value in chosen.items() if value is not None}
    named = isinstance(source, str | os.PathLike)
    if named and (source == "rts-gmlc" or (os.path.isdir(source) and source_folder(Path(source)))):
        case = read_rts(
            None if source == "rts-gmlc" else source, susceptance=susceptance or "reactance", **options
        )
    elif options:
        flag, what = next(iter(options)).replace("_", "-"), source if named else "this network"
        raise InputError(f"--{flag} is for RTS-GMLC, which {what} is not. Leave it out.")
    else:
        case = read_case(source, susceptance=susceptance)
    if profile is not None:
        case = add_load_profile(case, profile)
    for table, path in (("links", links), ("storage", storage)):
        if path is not None:
            case = add_table(case, table, path)
    case = scale_capacity(case, capacity_scale)
    return case if voll is None else with_voll(case, voll)

"""PyPSA's lines, whose impedance is in ohms, and transformers, whose impedance is per unit of their rating."""

from collections.abc import Mapping, Sequence
from math import inf

import numpy as np
import pandas as pd

from clearing.cases.schema import BASE_MVA
from clearing.cases.topology import first_of_island
from clearing.formats.pypsa import standard_types
from clearing.formats.pypsa.components import Components, Network, derived, share_of
from clearing.formats.ratings import circuits


def branches(network: Network, buses: Components) -> pd.DataFrame:
    lines, transformers = Components(network, "lines"), Components(network, "transformers")
    index = pd.Index(buses.names)
    buses.sheet.refuse(index.duplicated(), "the name is used twice. Give each row its own name.")
    ends = {}
    for members in (lines, transformers):
        ends[members.kind] = np.array([index.get_indexer(members.texts(end)) for end in ("bus0", "bus1")])
        members.sheet.refuse(
            (ends[members.kind] < 0).any(axis=0), "bus0 or bus1 is not in buses. Correct it."
        )
    carrier = buses.texts("carrier", "AC")
    joined = np.hstack(list(ends.values()))
    by_reactance = carrier[first_of_island(joined[0], joined[1], np.arange(len(index)))] == "AC"

    start, line = ends["lines"][0], _line_figures(network, lines)
    line["base"] = buses.numbers("v_nom", 1)[start] ** 2
    own = lines.texts("carrier", "")
    line["widest"] = np.where(
        np.where(own == "", carrier[start], own) == "AC", lines.numbers("v_ang_max", inf), inf
    )
    table = _rows(lines, line, by_reactance[start])
    figures = _transformer_figures(network, transformers)
    return pd.concat(
        [table, _rows(transformers, figures, by_reactance[ends["transformers"][0]], table["name"])]
    )


def open_lines(network: Network) -> pd.DataFrame:
    sheets = (Components(network, kind).inactive for kind in ("lines", "transformers"))
    columns = {"line": "name", "from_bus": "bus0", "to_bus": "bus1"}
    return pd.concat(
        pd.DataFrame({ours: own.texts(name, "") for ours, name in columns.items()}) for own in sheets
    )


def _rows(
    members: Components,
    figures: Mapping[str, np.ndarray],
    by_reactance: np.ndarray,
    taken: Sequence[str] = (),
) -> pd.DataFrame:
    """Branches as rows of `lines`. Flow follows the resistance wherever an island's carrier is not AC."""
    members.sheet.refuse(
        ~(figures["base"] > 0), "its base (v_nom, or a transformer's s_nom) is not above 0. Give one."
    )
    widest = np.where(figures["x"] == 0, inf, figures["widest"])
    problem = "v_ang_max is not modelled in an island whose carrier is not AC. Remove it."
    members.sheet.refuse(np.isfinite(widest) & ~by_reactance, problem)
    return members.table(
        "lines",
        taken,
        from_bus=members.texts("bus0"),
        to_bus=members.texts("bus1"),
        reactance=np.where(by_reactance, figures["x"], figures["r"]) / figures["base"] * BASE_MVA,
        rating=derived(share_of, members.values("s_max_pu", 1), figures["s_nom"]),
        phase_shift=figures.get("phase_shift", 0.0),
        angle_min=-widest,
        angle_max=widest,
        circuits=circuits(np.where(members.texts("type", "") == "", 1, members.numbers("num_parallel", 1))),
    )


def _types(
    network: Network, members: Components, columns: Sequence[str], standard: Mapping[str, Sequence[float]]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Which members have a type, and each figure of their types."""
    own = Components(network, f"{members.kind.removesuffix('s')}_types")
    figures = np.transpose([own.numbers(column, 0) for column in columns])
    known = {"": [1.0] * len(columns), **standard, **dict(zip(own.names, figures, strict=True))}
    names = members.texts("type", "")
    members.sheet.refuse(
        np.array([name not in known for name in names], bool), f"its type is not in {own.kind}. Add it there."
    )
    values = np.array([known[name] for name in names], float).reshape(len(names), len(columns))
    typed = names != ""
    parallel = members.numbers("num_parallel", 1)
    planned = (parallel == 0) & (members.numbers("s_nom", 0) == 0) & (members.kind == "lines")
    members.sheet.refuse(typed & ~(parallel > 0) & ~planned, "num_parallel is not above 0. Correct it.")
    return typed, dict(zip(columns, values.T, strict=True))


def _line_figures(network: Network, lines: Components) -> dict[str, np.ndarray]:
    """Each line's impedance and rating.

    A type always overrides the line's own r and x. A planned line, with no circuit, carries nothing.
    """
    typed, types = _types(network, lines, standard_types.LINE_COLUMNS, standard_types.LINE_TYPES)
    length, parallel = lines.numbers("length", 0), lines.numbers("num_parallel", 1)
    of_type = {
        name: np.where(parallel > 0, types[f"{name}_per_length"] * length / parallel, inf) for name in "rx"
    }
    figures = {name: np.where(typed, of_type[name], lines.numbers(name, 0)) for name in "rx"}
    return figures | {"s_nom": lines.numbers("s_nom", 0)}


def _transformer_figures(network: Network, members: Components) -> dict[str, np.ndarray]:
    typed, types = _types(
        network, members, standard_types.TRANSFORMER_COLUMNS, standard_types.TRANSFORMER_TYPES
    )
    members.sheet.refuse(types["vscr"] > types["vsc"], "its type has vscr above vsc. Correct the type.")
    parallel = np.where(typed, members.numbers("num_parallel", 1), 1)
    types["r"] = types["vscr"] / 100 / parallel
    types["x"] = np.sqrt(types["vsc"] ** 2 - types["vscr"] ** 2) / 100 / parallel
    types["tap_ratio"] = (
        1 + (members.numbers("tap_position", 0) - types["tap_neutral"]) * types["tap_step"] / 100
    )
    defaults = {"r": 0, "x": 0, "s_nom": 0, "phase_shift": 0, "tap_ratio": 1}
    figures = {
        name: np.where(typed, types[name], members.numbers(name, default))
        for name, default in defaults.items()
    }
    figures |= {name: figures[name] * figures["tap_ratio"] for name in "rx"}
    return figures | {"base": figures["s_nom"], "widest": members.numbers("v_ang_max", inf)}

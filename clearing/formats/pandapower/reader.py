"""A pandapower net as a case with the optimum of its DC OPF."""

from math import inf

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.topology import first_of_island
from clearing.conventions.errors import InputError, listing
from clearing.formats.matpower.costs import Cost
from clearing.formats.pandapower.branches import branches, dc_lines
from clearing.formats.pandapower.elements import ELEMENT, buses_in, joined, rows
from clearing.formats.pandapower.injections import costs, priced, shunts, units_and_loads
from clearing.formats.pandapower.nets import Net, required

_UNMODELLED = (
    "asymmetric_load", "asymmetric_sgen", "tcsc", "line_dc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc",
    "source_dc", "load_dc",
)  # fmt: skip
_ENDS = ("bus", "from_bus", "to_bus")


def read_pandapower(net: Net, name: str) -> Case:
    for kind in _UNMODELLED:
        sheet = net.in_service(kind)
        sheet.refuse(
            np.ones(len(sheet), bool), f"{kind} is not modelled. Replace it, or take it out of service."
        )
    if any(net.sheet(kind).find("p_kw") is not None for kind in ("load", "gen", "sgen")):
        raise InputError(
            f"{net.label} is in kW, from before pandapower 2. Open it in pandapower and save it again."
        )
    bus, notices = net.sheet("bus"), list[str]()
    bus.refuse(~(required(bus, "vn_kv") > 0), "vn_kv is not above 0. Give the bus's voltage.")
    kilovolts = dict(zip(bus.texts(0), required(bus, "vn_kv"), strict=True))
    with np.errstate(all="ignore"):  # what is not finite is refused when the case is checked
        units, loads = units_and_loads(net, kilovolts)
        tables = {
            "generators": units,
            "loads": loads,
            "lines": branches(net, kilovolts),
            "dc_lines": dc_lines(net, kilovolts, notices),
        }
        buses = rows(bus, "bus").set_axis(bus.texts(0))
        buses = buses.assign(**{ELEMENT: buses.index, "shunt": shunts(net, kilovolts)})
    stars = sorted({*tables["lines"]["from_bus"], *tables["lines"]["to_bus"]} - kilovolts.keys())
    buses = buses[bus.flags("in_service", 1) > 0]
    buses = pd.concat([buses, pd.DataFrame({"name": "", ELEMENT: stars}, stars)]) if stars else buses
    slacks = _attached(_slacks(net, kilovolts), buses.index)
    supplied, angle_ties = _supplied(buses.index, _attached(tables["lines"], buses.index), slacks)
    if lost := [key for key in kilovolts if key not in supplied]:
        load = loads["demand"][loads["bus"].isin(lost)].sum()
        notices.append(
            "As in pandapower, buses that are out of service or reach no slack are left out with their "
            f"{load:g} MW of load and all that connects to them: {listing(lost)}."
        )
    if len(net.in_service("controller")):
        notices.append("The net's controllers do not act, as in pandapower's own OPF.")
    tables["lines"] = joined([tables["lines"], angle_ties])
    buses = buses.loc[supplied]
    names = _usable_names(buses, all_or_none=True)
    for kind, table in tables.items():
        table = _attached(table, supplied)
        tables[kind] = table.assign(
            name=_usable_names(table), **{end: table[end].map(names) for end in _ENDS if end in table}
        )
    known = costs(net)
    tables["dc_lines"]["cost"] = [known.get(key, Cost()).linear for key in tables["dc_lines"][ELEMENT]]
    tables |= priced(tables["generators"], known) | {
        "buses": buses.assign(name=names, reference=supplied.isin(slacks["bus"]))
    }
    return Case(
        name=name,
        notices=notices,
        **{kind: table.drop(columns=ELEMENT, errors="ignore") for kind, table in tables.items()},
    )


def _attached(table: pd.DataFrame, buses: pd.Index) -> pd.DataFrame:
    return table[np.all([table[end].isin(buses) for end in _ENDS if end in table], axis=0)]


def _usable_names(table: pd.DataFrame, all_or_none: bool = False) -> pd.Series:
    """Names need not be given or unique in pandapower."""
    names, keys = table["name"].astype(object), table[ELEMENT].astype(object)
    usable = (names != "") & ~names.duplicated(keep=False) & (~names.isin(keys) | (names == keys))
    if all_or_none:
        given = keys.index[~keys.str.startswith("trafo3w").astype(bool)]
        usable = (names != "") & ((names[given] != "").all() and not names[given].duplicated().any())
    return names.where(usable, keys)


def _slacks(net: Net, kilovolts: dict[str, float]) -> pd.DataFrame:
    grids, units = net.in_service("ext_grid"), net.in_service("gen")
    parts = (("ext_grid", grids), ("gen", units.rows(units.flags("slack", 0) > 0)))
    return joined(
        [
            rows(sheet, kind, bus=buses_in(sheet, "bus", kilovolts), angle=sheet.numbers("va_degree", 0))
            for kind, sheet in parts
        ]
    )


def _supplied(buses: pd.Index, lines: pd.DataFrame, slacks: pd.DataFrame) -> tuple[pd.Index, pd.DataFrame]:
    """The buses that reach a slack, or all if there is none; and what holds each further slack at its angle."""
    start, end = (buses.get_indexer(lines[column]) for column in ("from_bus", "to_bus"))
    island = first_of_island(start, end, np.arange(len(buses)))
    slacks = slacks.drop_duplicates("bus", keep="last")
    own = island[buses.get_indexer(slacks["bus"])]
    first = slacks.groupby(own)[["bus", "angle"]].transform("first")
    difference = slacks["angle"] - first["angle"]
    ties = slacks.drop(columns=["bus", "angle"]).assign(
        name="",
        from_bus=slacks["bus"],
        to_bus=first["bus"],
        reactance=inf,
        angle_min=difference,
        angle_max=difference,
    )
    ties[ELEMENT] = [f"angle of {key}" for key in ties[ELEMENT]]
    return buses[np.isin(island, own) | slacks.empty], ties[slacks["bus"] != first["bus"]]

"""A pandapower net as a case with the optimum of its DC OPF."""

import numpy as np
import pandas as pd

from clearing.cases.buses import known_voltages
from clearing.cases.case import Case
from clearing.cases.topology import first_of_island
from clearing.conventions.errors import InputError, listing
from clearing.formats.offers import Cost, priced_dc_lines
from clearing.formats.pandapower.branches import branches, dc_lines
from clearing.formats.pandapower.elements import ELEMENT, joined, rows
from clearing.formats.pandapower.injections import costs, priced, shunts, units_and_loads
from clearing.formats.pandapower.nets import Net, references, required
from clearing.formats.sheets.sheet import Sheet

_UNMODELLED = (
    "asymmetric_load", "asymmetric_sgen", "tcsc", "line_dc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc",
    "source_dc", "load_dc",
)  # fmt: skip
_ENDS = ("bus", "from_bus", "to_bus")


def read_pandapower(net: Net, name: str) -> Case:
    _refuse_unmodelled(net)
    bus, notices = net.sheet("bus"), list[str]()
    bus.refuse(~(required(bus, "vn_kv") > 0), "vn_kv is not above 0. Give the bus's voltage.")
    kilovolts = dict(zip(bus.texts(0), required(bus, "vn_kv"), strict=True))
    with np.errstate(all="ignore"):  # what is not finite is refused when the case is checked
        units, loads = units_and_loads(net, kilovolts)
        lines, ties = branches(net, kilovolts), dc_lines(net, kilovolts, notices)
        buses = _supplied_buses(net, bus, kilovolts, lines)
    if lost := [key for key in kilovolts if key not in buses.index]:
        notices.append(
            "As in pandapower, buses that are out of service or reach no slack are left out with their "
            f"{loads['demand'][loads['bus'].isin(lost)].sum():g} MW of load and all that connects to them: "
            f"{listing(lost)}."
        )
    if len(net.in_service("controller")):
        notices.append("The net's controllers do not act, as in pandapower's own OPF.")
    units, loads, lines, ties = (_named(table, buses["name"]) for table in (units, loads, lines, ties))
    known = costs(net)
    ties = priced_dc_lines(ties, [known.get(key, Cost()) for key in ties[ELEMENT]])
    tables = {"buses": buses, "loads": loads, "lines": lines, "dc_lines": ties, **priced(units, known)}
    tables["open_lines"] = _open_lines(net, lines, buses["name"])
    tables = {kind: table.drop(columns=ELEMENT, errors="ignore") for kind, table in tables.items()}
    return Case(name=name, notices=notices, **tables)


def _refuse_unmodelled(net: Net) -> None:
    for kind in _UNMODELLED:
        sheet = net.in_service(kind)
        sheet.refuse(
            np.ones(len(sheet), bool), f"{kind} is not modelled. Replace it, or take it out of service."
        )
    if any(net.sheet(kind).find("p_kw") is not None for kind in ("load", "gen", "sgen")):
        raise InputError(
            f"{net.label} is in kW, from before pandapower 2. Open it in pandapower and save it again."
        )


def _supplied_buses(net: Net, bus: Sheet, kilovolts: dict[str, float], lines: pd.DataFrame) -> pd.DataFrame:
    """The buses in service that reach a slack, if there is one, and the star points; indexed as in pandapower.

    They keep their names if each has its own, and otherwise go by their index, with those names as labels.
    """
    table = rows(bus, "bus").set_axis(bus.texts(0)).assign(shunt=shunts(net, kilovolts))
    table = table.assign(
        kv=known_voltages(required(bus, "vn_kv")), zone=bus.texts("zone", ""), area=bus.texts("area", "")
    )
    if (table["name"] == "").any() or table["name"].duplicated().any():
        table["label"], table["name"] = table["name"], table.index
    table = table[bus.flags("in_service", 1) > 0]
    if stars := sorted({*lines["from_bus"], *lines["to_bus"]} - kilovolts.keys()):
        table = pd.concat([table, pd.DataFrame({"name": stars}, stars)])
    units = net.in_service("gen")
    slacks = [
        *references(net.in_service("ext_grid"), "bus"),
        *references(units, "bus")[units.flags("slack", 0) > 0],
    ]
    table["reference"] = is_slack = table.index.isin(slacks)
    start, end = (table.index.get_indexer(_attached(lines, table.index)[column]) for column in _ENDS[1:])
    island = first_of_island(start, end, np.arange(len(table)))
    return table[np.isin(island, island[is_slack]) | ~is_slack.any()]


def _attached(table: pd.DataFrame, buses: pd.Index) -> pd.DataFrame:
    return table[np.all([table[end].isin(buses) for end in _ENDS if end in table], axis=0)]


def _named(table: pd.DataFrame, buses: pd.Series) -> pd.DataFrame:
    """The rows at these buses, with the buses' names. An element's own name need not be given, nor be unique."""
    table = _attached(table, buses.index)
    names, keys = table["name"].astype(object), table[ELEMENT].astype(object)
    usable = (names != "") & ~names.duplicated(keep=False) & ~names.isin(keys)
    return table.assign(
        name=names.where(usable, keys), **{end: table[end].map(buses) for end in _ENDS if end in table}
    )


def _open_lines(net: Net, lines: pd.DataFrame, buses: pd.Series) -> pd.DataFrame:
    """The lines and transformers that are no part of the case, under the names that they would have."""
    parts = [
        rows(sheet := net.sheet(kind), kind, from_bus=references(sheet, start), to_bus=references(sheet, end))
        for kind, start, end in (("line", "from_bus", "to_bus"), ("trafo", "hv_bus", "lv_bus"))
    ]
    table = joined(parts)
    table = table[~table[ELEMENT].isin(lines[ELEMENT])]
    ends = {end: table[end].map(buses).fillna(table[end]) for end in _ENDS[1:]}
    return pd.DataFrame({"line": table["name"].where(table["name"] != "", table[ELEMENT]), **ends})

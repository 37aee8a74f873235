"""A MATPOWER case file, versions 1 and 2, as a case (MATPOWER User's Manual, appendix B)."""

from dataclasses import replace
from math import inf, nan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.buses import known_voltages
from clearing.cases.case import Case
from clearing.cases.schema import BASE_MVA
from clearing.cases.topology import places_among_parallel, reference_buses
from clearing.conventions.errors import InputError, listing, require_choice
from clearing.conventions.tolerances import LIMIT_ROUNDING
from clearing.formats.matlab.values import Value
from clearing.formats.matpower.costs import read_cost
from clearing.formats.matpower.interfaces import FIELDS, with_interfaces
from clearing.formats.matpower.matrices import (
    TABLES,
    CaseMatrix,
    case_fields,
    case_matrix,
    field_matrix,
    file_variables,
    is_version_1,
    row_labels,
)
from clearing.formats.offers import Cost, priced_dc_lines, with_offers
from clearing.formats.ratings import rating_columns

SUSCEPTANCES = ("matpower", "reactance", "series")
_DESCRIPTIVE = {
    "version",
    "baseMVA",
    "areas",
    "bus_name",
    "gen_name",
    "gentype",
    "genfuel",
    "name",
    "f",
    "success",
}
_ISOLATED, _REFERENCE = 4, 3


def line_reactances(r: np.ndarray, x: np.ndarray, tap: np.ndarray, susceptance: str) -> np.ndarray:
    """Each line's reactance, which is 1/susceptance: x·tap ("matpower"), x ("reactance") or (r² + x²)/x ("series")."""
    require_choice("susceptance", susceptance, SUSCEPTANCES)
    if susceptance == "series":
        return np.divide(r**2 + x**2, x, out=np.where(r == 0, 0.0, inf), where=x != 0)
    return x * np.where(tap == 0, 1, tap) if susceptance == "matpower" else x


def read_matpower(path: Path, susceptance: str = "matpower") -> Case:
    label = str(path)
    fields = case_fields(*file_variables(path))
    tables = {name: case_matrix(fields, name, label) for name in TABLES}
    base = field_matrix(fields, "baseMVA", label).values
    if base.size != 1 or base.dtype != float or not 0 < base.item() < inf:
        raise InputError(f"{label}: baseMVA is not one positive number. Give one, such as 100.")
    if is_version_1(fields, tables):
        # What follows these columns is a solution, not angle limits or ramp rates.
        for name, width in (("gen", 10), ("branch", 11)):
            tables[name] = replace(tables[name], values=tables[name].values[:, :width])
    notices = []
    if extra := sorted({name.split(".")[0] for name in fields.keys() - FIELDS} - set(TABLES) - _DESCRIPTIVE):
        notices.append(f"{path.name}: these fields are not modelled and are left out: {listing(extra, 12)}.")

    bus = tables["bus"]
    bus.refuse(
        ~np.isin(bus["BUS_TYPE"], (1, 2, 3, 4)), "BUS_TYPE is not 1, 2, 3 or 4. Check the row's columns."
    )
    bus.refuse(pd.Series(bus["BUS_I"]).duplicated().to_numpy(), "the bus number is used twice. Renumber one.")
    rows = np.flatnonzero(bus["BUS_TYPE"] != _ISOLATED) + 1
    labels = np.array(row_labels(fields, "bus_name", len(bus.lines)), object)[rows - 1]
    isolated = bus.rows(bus["BUS_TYPE"] == _ISOLATED)
    bus = bus.rows(bus["BUS_TYPE"] != _ISOLATED)
    if len(isolated.lines):
        notices.append(
            f"{path.name}: "
            f"isolated buses (type 4) are left out with their {isolated['PD'].sum():g} MW of load "
            f"and all that connects to them: {listing(isolated.names('BUS_I'))}."
        )
    loaded = bus.rows(bus["PD"] != 0)
    with np.errstate(all="ignore"):  # infinite input is refused when the case is checked
        case = Case(
            name=path.stem,
            buses=bus.frame(
                name=bus.names("BUS_I"),
                reference=bus["BUS_TYPE"] == _REFERENCE,
                shunt=bus["GS"],
                source_row=rows if len(isolated.lines) else nan,
                label=labels,
                kv=known_voltages(bus.values[:, 9]) if bus.values.shape[1] > 9 else nan,
                **{
                    name: bus.values[:, at]
                    for name, at in (("area", 6), ("zone", 10))
                    if at < bus.values.shape[1]
                },
            ),
            loads=loaded.frame(bus=loaded.names("BUS_I"), demand=loaded["PD"]),
            **_lines(tables["branch"], isolated["BUS_I"], base.item(), susceptance),
            dc_lines=_dc_lines(tables["dcline"], tables["dclinecost"], isolated["BUS_I"], notices),
            **_generators(tables["gen"], tables["gencost"], isolated["BUS_I"], fields, notices),
            notices=notices,
        )
    case = with_interfaces(case, fields, label, len(tables["branch"].lines))
    marked = np.flatnonzero(case.buses["reference"])
    if len(marked) > 1 and (spare := marked[reference_buses(case)[marked] != marked]).size:
        notice = (
            f"{path.name}: an island has several reference buses; "
            f"the angle is left free at {listing(case.buses.index[spare])}."
        )
        return case.replace(notices=[*notices, notice])
    return case


def _in_service(table: CaseMatrix, status: str, isolated: np.ndarray, *ends: str) -> np.ndarray:
    return (table[status] > 0) & ~np.any([np.isin(table[end], isolated) for end in ends], axis=0)


def _lines(
    branch: CaseMatrix, isolated: np.ndarray, base: float, susceptance: str
) -> dict[str, pd.DataFrame]:
    """The tables of the lines in service and of the others. Parallel lines count as circuits in the file's order."""
    used = _in_service(branch, "BR_STATUS", isolated, "F_BUS", "T_BUS")
    ends = {"from_bus": branch.names("F_BUS"), "to_bus": branch.names("T_BUS")}
    every = pd.DataFrame(ends | {"source_row": np.arange(len(used)) + 1})
    every["circuit"] = places_among_parallel(every)
    every["line"] = every["from_bus"] + "-" + every["to_bus"] if len(every) else ""
    branch = branch.rows(used)
    least, most = (
        branch.values[:, 11:13].T if branch.values.shape[1] > 12 else np.zeros((2, len(branch.lines)))
    )
    branch.refuse(np.isnan(least) | np.isnan(most), "an angle limit is NaN. Give a number.")
    unlimited = (least == 0) & (most == 0)
    reactance = line_reactances(branch["BR_R"], branch["BR_X"], branch["TAP"], susceptance)
    branch.refuse(np.isnan(reactance), "the impedance is not finite. Give a number.")
    lines = branch.frame(
        from_bus=branch.names("F_BUS"),
        to_bus=branch.names("T_BUS"),
        reactance=reactance * (BASE_MVA / base),
        **rating_columns(branch["RATE_A"], *branch.values[:, 6:8].T),
        **({} if used.all() else {name: every[name][used].to_numpy() for name in ("source_row", "circuit")}),
        phase_shift=np.where(susceptance == "matpower", branch["SHIFT"], 0.0),
        angle_min=np.where(unlimited | (least <= -360), -inf, least),
        angle_max=np.where(unlimited | (most >= 360), inf, most),
    )
    return {"lines": lines, "open_lines": every[~used]}


def _generators(
    gen: CaseMatrix, costs: CaseMatrix, isolated: np.ndarray, fields: dict[str, Value], notices: list[str]
) -> dict[str, Any]:
    count = len(gen.lines)
    if len(costs.lines) not in (0, count, 2 * count):
        raise InputError(
            f"{gen.label}: gencost has {len(costs.lines)} rows for {count} generators. Give one each."
        )
    names = row_labels(fields, "gen_name", count)
    if len(set(names)) < count or not all(names):
        buses = pd.Series(gen.names("GEN_BUS"), dtype="str")
        repeat = buses.groupby(buses).cumcount()
        names = [f"G{bus}#{k + 1}" if k else f"G{bus}" for bus, k in zip(buses, repeat, strict=True)]
    fuels = row_labels(fields, "genfuel", count)
    rows = np.flatnonzero(_in_service(gen, "GEN_STATUS", isolated, "GEN_BUS"))
    terms = [read_cost(costs, row) if len(costs.lines) else Cost(linear=nan) for row in rows.tolist()]
    gen = gen.rows(rows)
    gen.refuse(
        gen["PMIN"] > gen["PMAX"] + LIMIT_ROUNDING * np.maximum(abs(gen["PMAX"]), 1),
        "PMIN is above PMAX. Lower PMIN or raise PMAX.",
    )
    if gen.values[:, 16:19].any() or (len(costs.lines) and costs.values[rows, 1:3].any()):
        notices.append(
            f"{Path(gen.label).name}: ramp rates and start-up costs are left out, as in MATPOWER's own OPF."
        )
    table = gen.frame(
        name=[names[row] for row in rows],
        bus=gen.names("GEN_BUS"),
        p_max=gen["PMAX"],
        p_min=gen["PMIN"],
        renewable=[fuels[row].lower() in ("wind", "solar") for row in rows],
        fuel=[fuels[row] for row in rows],
    )
    return with_offers(table, terms)


def _dc_lines(lines: CaseMatrix, costs: CaseMatrix, isolated: np.ndarray, notices: list[str]) -> pd.DataFrame:
    if len(costs.lines) not in (0, len(lines.lines)):
        raise InputError(
            f"{lines.label}: dclinecost needs one row for each of the {len(lines.lines)} dclines."
        )
    rows = np.flatnonzero(_in_service(lines, "BR_STATUS", isolated, "F_BUS", "T_BUS"))
    terms = [read_cost(costs, row) if len(costs.lines) else Cost() for row in rows.tolist()]
    for row, term in zip(rows, terms, strict=True):
        if term.quadratic:
            costs.refuse([row], "a DC line's quadratic cost is not modelled. Give a piecewise-linear one.")
    lines = lines.rows(rows)
    if ((lines["PMIN"] < 0) & (lines["LOSS1"] != 0)).any():
        notices.append(
            "A dcline with losses may run backwards, where MATPOWER's loss formula makes them gains."
        )
    lines.refuse(lines["LOSS1"] >= 1, "LOSS1 loses all of the flow. Give a share below 1.")
    # A negative limit bounds the flow at the far end, as in the manual and in toggle_dcline.
    low, high = (
        np.where(limit < 0, (limit + lines["LOSS0"]) / (1 - lines["LOSS1"]), limit)
        for limit in (lines["PMIN"], lines["PMAX"])
    )
    table = lines.frame(
        from_bus=lines.names("F_BUS"),
        to_bus=lines.names("T_BUS"),
        p_min=low,
        p_max=high,
        fixed_loss=lines["LOSS0"],
        loss_rate=lines["LOSS1"],
    )
    return priced_dc_lines(table, terms)

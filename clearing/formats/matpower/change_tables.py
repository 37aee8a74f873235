"""A change table of loads as a profile: each label is an hour, in which its changes act in turn on the case.

The meaning of a change is that of MATPOWER's apply_changes and scale_load.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.edits import with_load_profile
from clearing.cases.schema import PROFILES
from clearing.cases.validation import as_name
from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_CELLS, require_size
from clearing.formats.matpower.constants import NUMBERS
from clearing.formats.matpower.matrices import CaseMatrix, case_matrix, file_variables

_BUS, _AREA_BUS, _LOAD, _AREA_LOAD = (
    NUMBERS[f"CT_T{name}"] for name in ("BUS", "AREABUS", "LOAD", "AREALOAD")
)
_REPLACE, _SCALE, _ADD = (NUMBERS[f"CT_{name}"] for name in ("REP", "REL", "ADD"))
_ALL, _FIXED, _DISPATCHABLE = 1, 2, 0
"""Which loads a change of loads is for: its column, modulo 3."""


class _Groups(NamedTuple):
    """Loads that every change treats alike, and that therefore share one series of factors."""

    names: np.ndarray
    areas: np.ndarray
    buses: np.ndarray
    """The position of the bus, for a group that is only one bus; otherwise -1."""
    sizes: np.ndarray
    """Each group's MW at a factor of 1."""
    dispatchable: np.ndarray


def with_change_table(case: Case, path: Path) -> Case:
    changes = _load_changes(path)
    labels, period = np.unique(changes["CT_LABEL"], return_inverse=True)
    if len(case.hours) > 1:
        raise InputError(
            f"{path}: a change table makes its own periods, but {case.name} has some. Give a case of one."
        )
    areas, notices = _areas(case, changes)
    by_area = np.isin(changes["CT_TABLE"], (_AREA_BUS, _AREA_LOAD))
    bus = _buses(case, changes)
    each = np.isin(changes["CT_TABLE"], (_BUS, _AREA_BUS)) & (changes["CT_CHGTYPE"] != _SCALE)
    alone = np.isin(np.arange(len(areas)), bus) | pd.Index(areas).isin(
        changes.rows(each & by_area).names("CT_ROW")
    )
    alone |= (each & (changes["CT_ROW"] == 0) & ~by_area).any()
    group_of_bus = np.where(alone, "bus " + case.buses.index.to_numpy(object), "area " + areas)

    loads = case.loads.assign(demand=case.values("loads", "demand")[0]).reset_index()
    loads["profile"] = group_of_bus[case.bus_positions(loads["bus"])]
    empty = alone & ~pd.Index(group_of_bus).isin(loads["profile"][loads["demand"] != 0])
    added = pd.DataFrame({"bus": case.buses.index[empty], "demand": 1.0, "profile": group_of_bus[empty]})
    loads = pd.concat([loads, added], ignore_index=True) if empty.any() else loads
    units = case.generators
    bids = units[(units["p_min"] < 0) & (units["p_max"] == 0)]
    groups = _groups(case, loads, bids, areas, alone)
    require_size(
        f"{path}: its labels times its series", len(labels) * len(groups.names), MAX_CELLS, "Use fewer."
    )
    require_size(
        f"{path}: its rows times its series", len(period) * len(groups.names), 10 * MAX_CELLS, "Use fewer."
    )
    factors = np.tile(1.0 * ~pd.Index(groups.names).isin(added["profile"]), (len(labels), 1))
    _apply(changes, period, bus, groups, factors)

    table = pd.DataFrame(factors, columns=groups.names)
    hourly = with_load_profile(case, np.ones(len(labels)), {"hour": range(len(labels))})
    series = {key: frame for key, frame in hourly.series.items() if key != "loads.demand"}
    series[PROFILES] = table.loc[:, ~groups.dispatchable]
    scaled = table.loc[:, groups.dispatchable].set_axis(bids.index, axis=1)
    if (scaled := scaled.loc[:, (scaled != 1).any()]).size:
        quadratic = (
            (bids["quadratic_cost"] != 0)
            | (bids["fixed_cost"] != 0)
            | bids.index.isin(case.offers["generator"])
        )
        problem = "scaling the cost curves of dispatchable loads is not modelled. Make the column positive."
        changes.refuse((changes["CT_COL"] < 0) & quadratic[scaled.columns].any(), problem)
        series["generators.p_min"] = scaled * bids["p_min"][scaled.columns]
    return hourly.replace(loads=loads, series=series, notices=[*hourly.notices, *notices])


def read_changes(path: Path) -> CaseMatrix:
    variables, result = file_variables(path)
    name = result or ("chgtab" if "chgtab" in variables or len(variables) != 1 else next(iter(variables)))
    if name not in variables:
        raise InputError(f"{path} holds no change table. Give a file that returns one, such as chgtab.")
    changes = case_matrix({"chgtab": variables[name]}, "chgtab", str(path))
    if not len(changes.lines):
        raise InputError(f"{path}: the change table has no rows. Give at least one.")
    return changes


def _load_changes(path: Path) -> CaseMatrix:
    """The changes, with those of voltages and reactive power made to change nothing."""
    changes = read_changes(path)
    table, column = changes["CT_TABLE"], changes["CT_COL"]
    of_buses = np.isin(table, (_BUS, _AREA_BUS))
    idle = of_buses & np.isin(column, [NUMBERS[name] for name in ("QD", "BS", "VMAX", "VMIN")])
    of_loads = np.isin(table, (_LOAD, _AREA_LOAD)) & np.isin(abs(column), range(1, 7))
    changes.refuse(
        ~(idle | of_loads | (of_buses & (column == NUMBERS["PD"]))),
        "it changes a branch, a generator, a cost or a shunt, but a profile changes only loads. Remove the row.",
    )
    unusable = ~np.isin(changes["CT_CHGTYPE"], (_REPLACE, _SCALE, _ADD)) | ~np.isfinite(changes["CT_NEWVAL"])
    changes.refuse(unusable, "give CT_REP, CT_REL or CT_ADD, and a finite value.")
    changes.values[idle, 2:7] = _BUS, 0, NUMBERS["PD"], _SCALE, 1
    return changes


def _areas(case: Case, changes: CaseMatrix) -> tuple[np.ndarray, list[str]]:
    """Each bus's area. MATPOWER's own table for ACTIVSg200 counts zones instead."""
    by_area = changes.rows(np.isin(changes["CT_TABLE"], (_AREA_BUS, _AREA_LOAD)))
    wanted = by_area.names("CT_ROW")
    areas, zones = (case.buses[name].to_numpy(object) for name in ("area", "zone"))
    if wanted and set(wanted).isdisjoint(areas) and set(wanted) <= set(zones):
        return zones, [
            f"{Path(changes.label).name} names no area of the case, but its zones, and is applied to those."
        ]
    unknown = ~pd.Index(wanted).isin(areas)
    by_area.refuse(
        unknown, f"{case.name} has no bus in this area. Give the case that the table was written for."
    )
    return areas, []


def _buses(case: Case, changes: CaseMatrix) -> np.ndarray:
    """The position of the one bus that each change is for, or -1."""
    rows = case.buses["source_row"].to_numpy()
    rows = np.where(np.isnan(rows), np.arange(len(rows)) + 1, rows)
    single = np.isin(changes["CT_TABLE"], (_BUS, _LOAD)) & (changes["CT_ROW"] != 0)
    known = {row: at for at, row in enumerate(rows.tolist())}
    found = np.array([known.get(row, -1) for row in changes["CT_ROW"].tolist()])
    changes.refuse(
        single & (found < 0), f"{case.name} has no bus in service in this row of its bus table. Correct it."
    )
    return np.where(single, found, -1)


def _groups(
    case: Case, loads: pd.DataFrame, bids: pd.DataFrame, areas: np.ndarray, alone: np.ndarray
) -> _Groups:
    """The fixed loads by their profiles, and then each dispatchable one."""
    fixed = loads.groupby("profile", sort=False).agg(bus=("bus", "first"), size=("demand", "sum"))
    bus = case.bus_positions([*fixed["bus"], *bids["bus"]])
    return _Groups(
        np.array([*fixed.index, *(f"unit {name}" for name in bids.index)], object),
        areas[bus],
        np.where(alone[bus], bus, -1),
        np.append(fixed["size"], -bids["p_min"]),
        np.arange(len(bus)) >= len(fixed),
    )


def _apply(
    changes: CaseMatrix, period: np.ndarray, bus: np.ndarray, groups: _Groups, factors: np.ndarray
) -> None:
    columns = (changes[name].tolist() for name in ("CT_TABLE", "CT_ROW", "CT_COL", "CT_CHGTYPE", "CT_NEWVAL"))
    for number, (table, row, column, kind, value) in enumerate(zip(*columns, strict=True)):
        if table in (_AREA_BUS, _AREA_LOAD):
            within = groups.areas == as_name(row)
        else:
            within = (groups.buses == bus[number]) | (row == 0)
        which = _FIXED if table in (_BUS, _AREA_BUS) else abs(column) % 3
        chosen = within if which == _ALL else within & (groups.dispatchable == (which == _DISPATCHABLE))
        now = factors[period[number]]
        if kind == _SCALE:
            now[chosen] *= value
        elif table in (_BUS, _AREA_BUS):
            now[chosen] = value / groups.sizes[chosen] + (kind == _ADD) * now[chosen]
        else:
            part = now[chosen] @ groups.sizes[chosen]
            rise = value if kind == _ADD else value - now[within] @ groups.sizes[within]
            if rise and not part:
                changes.refuse([number], "there is no such load to scale. Remove the row.")
            now[chosen] *= (part + rise) / part if rise else 1

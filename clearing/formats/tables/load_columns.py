"""What each column of a load profile is for, whether it holds factors or MW, and the factors that follow."""

import re
from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.schema import PROFILES, SERIES, number
from clearing.conventions.errors import InputError, listing, suggestion
from clearing.conventions.tolerances import POWER_TOLERANCE
from clearing.formats.sheets.annotations import check_unit, split_unit
from clearing.formats.sheets.sheet import Sheet, key
from clearing.formats.times.series import FACTOR, speller

LOAD, BUS, AREA, ALL = range(4)
"""What a column may be for. Each load follows the first kind of column that covers it."""

_ALL_LOAD = re.compile(r"(?:actual|metered|total|system|integrated|load|demand|mw|value|rto)*")
_MEGAWATTS = number("load", "MW", "Load")
_GREATEST_FACTOR = 5
"""Under a bare name, a greater number is far more likely to be in MW."""


class Group(NamedTuple):
    level: int
    column: str
    """The column that holds the name: of the table `loads`, or for an area of `buses`."""
    value: str

    def loads(self, case: Case) -> np.ndarray:
        """Flags for the loads in the group."""
        loads = case.loads.reset_index()
        if self.level == ALL:
            return np.ones(len(loads), bool)
        cells = loads["bus"].map(case.buses[self.column]) if self.level == AREA else loads[self.column]
        return (cells == self.value).to_numpy()


class LoadColumn(NamedTuple):
    name: str
    group: Group
    values: np.ndarray
    in_mw: bool


def groups_of(case: Case) -> dict[str, Group]:
    """Every name that a column may have. A load's own name wins over a bus's, and that over an area's."""
    groups = dict[str, Group]()
    for column in ("zone", "area"):
        for name in set(case.buses[column]) - {""}:
            groups |= dict.fromkeys([name, f"{column} {name}"], Group(AREA, column, name))
    groups |= {bus: Group(BUS, "bus", bus) for bus in case.buses.index}
    return groups | {load: Group(LOAD, "name", load) for load in case.loads.index}


def is_all_load(header: str) -> bool:
    """Whether a header, such as "Actual Total Load [MW]", is that of the whole case's load."""
    return bool(header and _ALL_LOAD.fullmatch(key(split_unit(header)[0])[:80]))


def load_columns(
    sheet: Sheet, table: pd.DataFrame, units: Mapping[str, str], case: Case, are_parts: bool
) -> list[LoadColumn]:
    """Find what each column of a profile is for.

    `units` are the columns' own, by header. If the columns `are_parts`, they add up to the whole load.
    """
    groups, everything = groups_of(case), Group(ALL, "", "")
    spelled = speller(groups)
    known = dict[str, LoadColumn]()
    unknown = dict[str, LoadColumn]()
    for header, values in table.items():
        stem = header if spelled(header) else split_unit(header)[0]
        name, unit = spelled(stem) or stem, units[header]
        if name in groups:
            known[header] = LoadColumn(name, groups[name], values.to_numpy(), False)
        else:
            is_all = key(stem) == FACTOR or is_all_load(header)
            (known if is_all else unknown)[header] = LoadColumn(FACTOR, everything, values.to_numpy(), False)
        units = {**units, header: FACTOR if key(stem) == FACTOR and not unit else unit}
    known |= _total_among(sheet, unknown, known, units, groups, are_parts)
    columns = [_with_unit(sheet, header, units.get(header, "MW"), own, case) for header, own in known.items()]
    if repeated := [
        header
        for header, own in zip(known, columns, strict=True)
        if [c.name for c in columns].count(own.name) > 1
    ]:
        raise InputError(
            f"{sheet.label}: {listing(map(repr, repeated))} are for the same loads. Keep one of them."
        )
    return sorted(columns, key=lambda column: column.group.level)


def _total_among(
    sheet: Sheet,
    unknown: dict[str, LoadColumn],
    known: dict[str, LoadColumn],
    units: Mapping[str, str],
    groups: Mapping[str, Group],
    are_parts: bool,
) -> dict[str, LoadColumn]:
    """The whole case's load, if columns that name nothing of the case give it. They are refused unless some does."""
    if not unknown:
        return {}
    names, found = [*groups][:5000], dict[str, LoadColumn]()
    misspelt = [
        header for header in unknown if get_close_matches(split_unit(header)[0][:100], names, 1, 0.75)
    ]
    whole = np.sum([column.values for column in (known | unknown).values()], axis=0)
    totals = [
        h
        for h, own in unknown.items()
        if len(known | unknown) > 2 and np.allclose(2 * own.values, whole, 1e-3)
    ]
    if totals:
        found = {totals[0]: unknown[totals[0]]}
    elif are_parts and not known:
        found = {"the sum of its parts": next(iter(unknown.values()))._replace(values=whole)}
    elif len(unknown) == 1 and not known and key(units[next(iter(unknown))]) == "mw":
        found = unknown
    if misspelt or not (
        found or any(is_all_load(header) and own.group.level == ALL for header, own in known.items())
    ):
        name = split_unit((misspelt or [*unknown])[0])[0]
        raise InputError(
            f"{sheet.label}: {name!r} is not a load, a bus or an area of the case. {suggestion(name, groups)} "
            "A column for all other loads is named 'factor', and one for the whole case 'load (MW)'."
        )
    if unread := [header for header in unknown if header not in found and not are_parts]:
        sheet.note(f"the whole case's load is given, so the column {listing(unread)} is not read.")
    return found


def _with_unit(sheet: Sheet, header: str, unit: str, column: LoadColumn, case: Case) -> LoadColumn:
    """The column, once it is sure whether it holds factors or MW."""
    if unit:
        in_mw = bool(re.fullmatch(r"[kmg](?:wh?|va)", key(unit)))
        check_unit(sheet, "", unit, replace(_MEGAWATTS if in_mw else SERIES[PROFILES], name=header))
        return column._replace(in_mw=in_mw)
    load = case.values("loads", "demand")[:, column.group.loads(case)].sum(axis=1).mean()
    most, mean = np.abs(column.values).max(), np.abs(column.values).mean()
    nearer_to_the_load = most > 2 and mean**2 > load
    if column.group.level >= AREA and most > _GREATEST_FACTOR:
        sheet.note(f"{header!r} has no unit, and is read as MW.")
        return column._replace(in_mw=True)
    if load > 1 + POWER_TOLERANCE and (most > _GREATEST_FACTOR or nearer_to_the_load):
        raise InputError(
            f"{sheet.label}: {header!r} has no unit, and runs up to {most:g} for a load of {load:,.6g} MW. Is that a "
            f"factor or MW? Name the column '{header} (MW)' or '{header} (factor)'."
        )
    return column


def with_load_for(case: Case, columns: list[LoadColumn]) -> Case:
    """The case with 1 MW for a column in MW to multiply, at a load of 0 MW or a bus that has no load."""
    loads = case.loads
    for column in columns:
        own = column.group.loads(case)
        if column.in_mw and column.group.level == BUS and not own.any():
            loads = pd.concat(
                [loads, pd.DataFrame({"bus": column.name, "demand": 1.0}, pd.Index([""], name="name"))]
            )
        elif (
            column.in_mw
            and own.sum() == 1
            and not case.values("loads", "demand", case.loads.index[own]).any()
        ):
            loads.loc[case.loads.index[own], "demand"] = 1.0
    return case if loads.equals(case.loads) else case.replace(loads=loads)


def factors_of(sheet: Sheet, columns: list[LoadColumn], case: Case) -> tuple[pd.DataFrame, list[str]]:
    """A table of factors, and the name of each load's column in it.

    MW are shared among a group's loads as in the case, after taking off those that a column of their own decides.
    """
    demand, chosen = case.values("loads", "demand"), np.full(len(case.loads), "", object)
    factors = dict[str, np.ndarray]()
    for name, group, values, in_mw in columns:
        members = group.loads(case)
        if not members.any():
            raise InputError(
                f"{sheet.label}: {name!r} has no load in {case.name}. Give it one, or remove the column."
            )
        if in_mw:
            taken = (
                factors[own] * demand[:, members & (chosen == own)].sum(axis=1)
                for own in set(chosen[members]) - {""}
            )
            left, base = values - sum(taken), demand[:, members & (chosen == "")].sum(axis=1)
            rounding = 1e-3 * np.abs(values) + POWER_TOLERANCE
            if ((base == 0) & (np.abs(left) > rounding)).any() or ((left < -rounding) & (values >= 0)).any():
                raise InputError(
                    f"{sheet.label}: the MW of {'the whole case' if group.level == ALL else repr(name)} cannot be "
                    "shared out: its loads are 0 in the case, or other columns give them more. Correct one of them."
                )
            values = np.divide(left, base, out=np.zeros(len(left)), where=base != 0)
        factors[name], chosen[members & (chosen == "")] = values, name
    return pd.DataFrame(factors), chosen.tolist()

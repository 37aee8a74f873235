"""A MATPOWER case file, versions 1 and 2, as a case (MATPOWER User's Manual, appendix B)."""

from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.schema import BASE_MVA
from clearing.cases.topology import reference_buses
from clearing.cases.validation import PLACE, as_name
from clearing.conventions.errors import InputError, listing, require_choice
from clearing.conventions.tolerances import SLOPE_ROUNDING
from clearing.formats.matpower.matlab import Matrix, Unreadable, Value, read_assignments
from clearing.formats.text_files import decode, read_bytes

SUSCEPTANCES = ("matpower", "reactance", "series")
_COLUMNS = {
    "bus": {"BUS_I": 1, "BUS_TYPE": 2, "PD": 3, "GS": 5},
    "gen": {"GEN_BUS": 1, "GEN_STATUS": 8, "PMAX": 9, "PMIN": 10},
    "branch": {
        "F_BUS": 1,
        "T_BUS": 2,
        "BR_R": 3,
        "BR_X": 4,
        "RATE_A": 6,
        "TAP": 9,
        "SHIFT": 10,
        "BR_STATUS": 11,
    },
    "dcline": {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 3, "PMIN": 10, "PMAX": 11, "LOSS0": 16, "LOSS1": 17},
    "gencost": {"MODEL": 1, "NCOST": 4},
    "dclinecost": {"MODEL": 1, "NCOST": 4},
}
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


@dataclass(frozen=True, eq=False)
class _Table:
    name: str
    label: str
    values: np.ndarray
    lines: np.ndarray

    def __getitem__(self, column: str) -> np.ndarray:
        values = self.values[:, _COLUMNS[self.name][column] - 1]
        self.refuse(np.isnan(values), f"{column} is NaN. Give a number.")
        return values

    def names(self, column: str) -> list[str]:
        return [as_name(number) for number in self[column].tolist()]

    def rows(self, chosen: Any) -> "_Table":
        return _Table(self.name, self.label, self.values[chosen], self.lines[chosen])

    def frame(self, **columns: Any) -> pd.DataFrame:
        return pd.DataFrame(
            columns | {PLACE: [f"{self.label}, line {line} ({self.name})" for line in self.lines]}
        )

    def refuse(self, bad: Any, problem: str) -> None:
        if np.any(bad):
            raise InputError(f"{self.label}, line {listing(self.lines[bad], 3)} ({self.name}): {problem}")


def line_reactances(r: np.ndarray, x: np.ndarray, tap: np.ndarray, susceptance: str) -> np.ndarray:
    """1/susceptance: x·tap ("matpower"), x ("reactance") or (r² + x²)/x ("series")."""
    require_choice("susceptance", susceptance, SUSCEPTANCES)
    if susceptance == "series":
        return np.divide(r**2 + x**2, x, out=np.where(r == 0, 0.0, inf), where=x != 0)
    return x * np.where(tap == 0, 1, tap) if susceptance == "matpower" else x


def read_matpower(path: Path, susceptance: str = "matpower") -> Case:
    label = str(path)
    fields = _fields(*read_assignments(decode(read_bytes(path), path)[0], label))
    tables = {name: _table(fields, name, label) for name in _COLUMNS}
    base = _matrix(fields, "baseMVA", label).values
    if base.size != 1 or base.dtype != float or not 0 < base.item() < inf:
        raise InputError(f"{label}: baseMVA is not one positive number. Give one, such as 100.")
    notices = []
    if extra := sorted({name.split(".")[0] for name in fields} - _COLUMNS.keys() - _DESCRIPTIVE):
        notices.append(f"{path.name}: these fields are not modelled and are left out: {listing(extra, 12)}.")

    bus = tables["bus"]
    bus.refuse(
        ~np.isin(bus["BUS_TYPE"], (1, 2, 3, 4)), "BUS_TYPE is not 1, 2, 3 or 4. Check the row's columns."
    )
    bus.refuse(pd.Series(bus["BUS_I"]).duplicated().to_numpy(), "the bus number is used twice. Renumber one.")
    isolated, bus = bus.rows(bus["BUS_TYPE"] == _ISOLATED), bus.rows(bus["BUS_TYPE"] != _ISOLATED)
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
                name=bus.names("BUS_I"), reference=bus["BUS_TYPE"] == _REFERENCE, shunt=bus["GS"]
            ),
            loads=loaded.frame(bus=loaded.names("BUS_I"), demand=loaded["PD"]),
            lines=_lines(tables["branch"], isolated["BUS_I"], base.item(), susceptance),
            dc_lines=_dc_lines(tables["dcline"], tables["dclinecost"], isolated["BUS_I"], notices),
            **_generators(tables["gen"], tables["gencost"], isolated["BUS_I"], fields, notices),
            notices=notices,
        )
    marked = np.flatnonzero(case.buses["reference"])
    if len(marked) > 1 and (spare := marked[reference_buses(case)[marked] != marked]).size:
        notice = (
            f"{path.name}: an island has several reference buses; "
            f"the angle is left free at {listing(case.buses.index[spare])}."
        )
        return case.replace(notices=[*notices, notice])
    return case


def _fields(values: dict[str, Value], result: str) -> dict[str, Value]:
    """The fields of the case's struct or, in version 1, the file's own variables."""
    structs = [name.removesuffix(".bus") for name in values if name.endswith(".bus")]
    struct = result or next(iter(structs), "" if "bus" in values else "mpc")
    if not struct:
        return {name: value for name, value in values.items() if name in _COLUMNS or name == "baseMVA"}
    if isinstance(whole := values.get(struct), Unreadable):
        raise InputError(whole.message)
    return {
        name.removeprefix(f"{struct}."): value
        for name, value in values.items()
        if name.startswith(f"{struct}.")
    }


def _matrix(fields: dict[str, Value], name: str, label: str) -> Matrix:
    value = fields.get(
        name, Matrix(np.empty((0, 0)), np.empty(0, int)) if name.startswith("dcline") else None
    )
    if value is None:
        raise InputError(
            f"{label}: mpc.{name} is missing. A MATPOWER case needs baseMVA, bus, gen, branch and gencost."
        )
    if isinstance(value, Unreadable):
        raise InputError(value.message)
    return value


def _table(fields: dict[str, Value], name: str, label: str) -> _Table:
    matrix, width = _matrix(fields, name, label), max(_COLUMNS[name].values())
    table = _Table(name, label, matrix.values if matrix.values.size else np.empty((0, width)), matrix.lines)
    if table.values.dtype != float or table.values.shape[1] < width:
        raise InputError(
            f"{label}, line {table.lines[0]}: {name} needs at least {width} columns of numbers. Add them."
        )
    return table


def _in_service(table: _Table, status: str, isolated: np.ndarray, *ends: str) -> np.ndarray:
    return (table[status] > 0) & ~np.any([np.isin(table[end], isolated) for end in ends], axis=0)


def _lines(branch: _Table, isolated: np.ndarray, base: float, susceptance: str) -> pd.DataFrame:
    branch = branch.rows(_in_service(branch, "BR_STATUS", isolated, "F_BUS", "T_BUS"))
    least, most = (
        branch.values[:, 11:13].T if branch.values.shape[1] > 12 else np.zeros((2, len(branch.lines)))
    )
    branch.refuse(np.isnan(least) | np.isnan(most), "an angle limit is NaN. Give a number.")
    unlimited = (least == 0) & (most == 0)
    reactance = line_reactances(branch["BR_R"], branch["BR_X"], branch["TAP"], susceptance)
    branch.refuse(np.isnan(reactance), "the impedance is not finite. Give a number.")
    return branch.frame(
        from_bus=branch.names("F_BUS"),
        to_bus=branch.names("T_BUS"),
        reactance=reactance * (BASE_MVA / base),
        rating=np.where((branch["RATE_A"] == 0) | (branch["RATE_A"] >= 1e10), inf, branch["RATE_A"]),
        phase_shift=branch["SHIFT"] * (susceptance == "matpower"),
        angle_min=np.where(unlimited | (least <= -360), -inf, least),
        angle_max=np.where(unlimited | (most >= 360), inf, most),
    )


def _cost(costs: _Table, row: int) -> tuple[float, float, float, list[tuple[float, float]]]:
    """A cost row's quadratic, linear and constant terms, and its further steps as (above, price)."""
    here = np.arange(len(costs.lines)) == row
    model, count, data = costs.values[row, 0], costs.values[row, 3], costs.values[row, 4:]
    size = count * (2 if model == 1 else 1)
    if (
        model not in (1, 2)
        or count % 1
        or not 0 <= size <= len(data)
        or not np.isfinite(data[: int(size)]).all()
    ):
        costs.refuse(here, "MODEL must be 1 or 2, followed by as many finite values as NCOST asks for.")
    data = data[: int(size)]
    if model == 2:
        terms = np.concatenate([np.zeros(3), data])
        if terms[:-3].any() or terms[-3] < 0:
            costs.refuse(
                here, "the cost is cubic or nonconvex. Give a convex quadratic or piecewise-linear one."
            )
        return terms[-3], terms[-2], terms[-1], []
    points = data.reshape(-1, 2)
    output, cost = points[np.append(True, np.diff(points, axis=0).any(axis=1))[: len(points)]].T
    if not len(output) or (np.diff(output) <= 0).any():
        costs.refuse(here, "the outputs of a piecewise cost must rise from point to point. Sort them.")
    slopes = np.diff(cost) / np.diff(output) if len(output) > 1 else np.zeros(1)
    prices = np.maximum.accumulate(slopes)
    if (prices - slopes > SLOPE_ROUNDING * np.maximum(np.abs(prices), 1)).any():
        costs.refuse(
            here, f"the cost is nonconvex: its slopes are {listing(slopes.round(6))}. They must not fall."
        )
    return 0.0, prices[0], cost[0] - prices[0] * output[0], list(zip(output[1:-1], prices[1:], strict=True))


def _labels(fields: dict[str, Value], name: str, count: int) -> list[str]:
    """The first string of each row of a descriptive cell array, or blanks."""
    value = fields.get(name)
    cells = value.values if isinstance(value, Matrix) else np.empty((0, 0))
    cells = cells.T if len(cells) == 1 and count > 1 else cells
    return [as_name(cell) for cell in cells[:, 0]] if len(cells) == count and cells.size else [""] * count


def _generators(
    gen: _Table, costs: _Table, isolated: np.ndarray, fields: dict[str, Value], notices: list[str]
) -> dict[str, Any]:
    count = len(gen.lines)
    if len(costs.lines) not in (count, 2 * count):
        raise InputError(
            f"{gen.label}: gencost has {len(costs.lines)} rows for {count} generators. Give one each."
        )
    names = _labels(fields, "gen_name", count)
    if len(set(names)) < count or not all(names):
        buses = pd.Series(gen.names("GEN_BUS"), dtype="str")
        repeat = buses.groupby(buses).cumcount()
        names = [f"G{bus}#{k + 1}" if k else f"G{bus}" for bus, k in zip(buses, repeat, strict=True)]
    fuels = _labels(fields, "genfuel", count)
    rows = np.flatnonzero(_in_service(gen, "GEN_STATUS", isolated, "GEN_BUS"))
    terms, gen = [_cost(costs, row) for row in rows.tolist()], gen.rows(rows)
    gen.refuse(gen["PMIN"] > gen["PMAX"], "PMIN is above PMAX. Lower PMIN or raise PMAX.")
    if gen.values[:, 16:19].any() or costs.values[rows, 1:3].any():
        notices.append(
            f"{Path(gen.label).name}: ramp rates and start-up costs are left out, as in MATPOWER's own OPF."
        )
    table = gen.frame(
        name=[names[row] for row in rows],
        bus=gen.names("GEN_BUS"),
        p_max=gen["PMAX"],
        p_min=gen["PMIN"],
        renewable=[fuels[row].lower() in ("wind", "solar") for row in rows],
        **{
            name: [term[at] for term in terms]
            for at, name in enumerate(("quadratic_cost", "cost", "fixed_cost"))
        },
    )
    steps = [(names[row], *step) for row, term in zip(rows, terms, strict=True) for step in term[3]]
    return {"generators": table, "offers": pd.DataFrame(steps, columns=["generator", "above", "price"])}


def _dc_lines(lines: _Table, costs: _Table, isolated: np.ndarray, notices: list[str]) -> pd.DataFrame:
    if len(costs.lines) not in (0, len(lines.lines)):
        raise InputError(
            f"{lines.label}: dclinecost needs one row for each of the {len(lines.lines)} dclines."
        )
    rows = np.flatnonzero(_in_service(lines, "BR_STATUS", isolated, "F_BUS", "T_BUS"))
    terms = [_cost(costs, row) if len(costs.lines) else (0, 0, 0, []) for row in rows.tolist()]
    for row, (quadratic, _, constant, steps) in zip(rows, terms, strict=True):
        if quadratic or constant or steps:
            costs.refuse(
                np.arange(len(costs.lines)) == row, "only a cost per MW is modelled. Remove the other terms."
            )
    lines = lines.rows(rows)
    if ((lines["PMIN"] < 0) & (lines["LOSS1"] != 0)).any():
        notices.append(
            "A dcline with losses may run backwards, where MATPOWER's loss formula makes them gains."
        )
    return lines.frame(
        from_bus=lines.names("F_BUS"),
        to_bus=lines.names("T_BUS"),
        p_min=lines["PMIN"],
        p_max=lines["PMAX"],
        fixed_loss=lines["LOSS0"],
        loss_rate=lines["LOSS1"],
        cost=[term[1] for term in terms],
    )

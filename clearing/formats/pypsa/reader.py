"""A folder written by PyPSA's `export_to_csv_folder`, as a case."""

import re
from dataclasses import dataclass, field
from math import inf, nan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.schema import BASE_MVA
from clearing.cases.validation import PLACE
from clearing.conventions.errors import InputError, listing
from clearing.formats.sheets.csv_files import read_sheet
from clearing.formats.sheets.sheet import Sheet

_RESULT = re.compile(
    r"[pq]\d*|q_set|mu_.*|marginal_price|v_ang|v_mag_pu(_set)?|state_of_charge|p_dispatch|p_store|spill"
    r"|status|start_up|shut_down|maintenance.*|loss|phase_shift_opt|.*_piecewise_opt"
)
_DESCRIPTIVE = {
    "network",
    "snapshots",
    "carriers",
    "sub_networks",
    "shapes",
    "line_types",
    "transformer_types",
}
_FIX = "Fix capacities first, with n.optimize.fix_optimal_capacities()."
_UNMODELLED: dict[str, dict[str, float]] = {
    "generators": {"p_set": nan, "p_init": nan, "e_sum_min": -inf, "e_sum_max": inf, "sign": 1},
    "links": {"p_set": nan, "ramp_limit_up": nan, "ramp_limit_down": nan, "marginal_cost_quadratic": 0, "delay": 0},
    "storage_units": {
        "p_set": nan, "p_dispatch_set": nan, "p_store_set": nan, "state_of_charge_set": nan, "sign": 1,
        "standing_loss": 0, "inflow": 0, "marginal_cost_quadratic": 0, "marginal_cost_storage": 0,
    },
}  # fmt: skip
"""Attributes that must keep their defaults."""


@dataclass
class _Folder:
    path: Path
    count: int = 1
    read: set[str] = field(default_factory=set)
    series: dict[str, pd.DataFrame] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def sheet(self, stem: str, expected: tuple[str, ...] = (), numeric: bool = False) -> Sheet | None:
        file = self.path / f"{stem}.csv"
        self.read.add(stem)
        if not file.exists():
            return None
        sheet = read_sheet(file, expected, numeric)
        self.notices += sheet.notices
        return sheet

    def components(self, stem: str) -> Sheet:
        """The active components of a kind, once it is sure that they can be modelled."""
        whole = self.sheet(stem, ("name",)) or Sheet(
            f"{stem}, line", ["name"], [np.empty(0, object)], np.empty(0, int)
        )
        active = whole.flags("active", 1) > 0
        sheet = Sheet(
            whole.place,
            whole.header,
            [c[active] for c in whole.columns],
            whole.lines[active],
            whole.assumed_mark,
        )
        for flag in ("p_nom_extendable", "s_nom_extendable"):
            sheet.refuse(sheet.flags(flag, 0) > 0, f"{flag} is set, but gridshift does not invest. {_FIX}")
        for flag in ("committable", "maintainable"):
            sheet.refuse(
                sheet.flags(flag, 0) > 0, f"{flag} is set, but gridshift clears a linear market. Unset it."
            )
        for name, default in _UNMODELLED.get(stem, {}).items():
            values = sheet.numbers(name, default)
            sheet.refuse(
                (values != default) & ~np.isnan(values), f"{name} is not modelled. Reset it to {default}."
            )
        return sheet

    def texts(self, sheet: Sheet, name: str) -> np.ndarray:
        return sheet.texts(name, None if len(sheet) else "")

    def varying(
        self, sheet: Sheet, stem: str, name: str, default: float, target: str, scale: Any = 1.0
    ) -> np.ndarray:
        """An attribute's static values, times `scale`. Its series, if any, is added to `target`."""
        names, scale = sheet.texts("name"), np.broadcast_to(scale, len(sheet))
        series = self.sheet(f"{stem}-{name}", numeric=True)
        if series is not None:
            if len(series) != self.count:
                raise InputError(
                    f"{series.label} has {len(series)} rows for {self.count} snapshots. Export it again."
                )
            rows = {member: row for row, member in enumerate(names)}
            given = {
                n: _times(series.numbers(at), scale[rows[n]])
                for at, n in enumerate(series.header)
                if at and n in rows
            }
            self.series[target] = pd.concat([self.series.get(target), pd.DataFrame(given)], axis=1)
        return _times(sheet.numbers(name, default), scale)


def _times(per_unit: np.ndarray, rating: Any) -> np.ndarray:
    """A product in which no share of an unlimited rating is 0."""
    return per_unit * np.where(per_unit == 0, 0, rating)


def is_pypsa_folder(path: Path) -> bool:
    return any((path / name).exists() for name in ("network.csv", "snapshots.csv"))


def read_pypsa(path: Path) -> Case:
    folder = _Folder(path)
    periods = _periods(folder)
    folder.count = len(periods)
    buses, loads = folder.components("buses"), folder.components("loads")
    names, reference = buses.texts("name"), buses.texts("control", "") == "Slack"
    tables = {
        "buses": _frame(buses, reference=reference, x=buses.numbers("x", nan), y=buses.numbers("y", nan)),
        "loads": _frame(
            loads,
            bus=folder.texts(loads, "bus"),
            demand=folder.varying(loads, "loads", "p_set", 0, "loads.demand", -loads.numbers("sign", -1)),
        ),
        "generators": _generators(folder, periods["duration"].to_numpy()),
        "lines": _branches(
            folder, pd.Series(buses.numbers("v_nom", 1), names), names[buses.texts("carrier", "") == "DC"]
        ),
        "dc_lines": _links(folder),
        "storage": _storage(folder),
    }
    _check_the_rest(folder)
    return Case(
        name=path.resolve().name, periods=periods, series=folder.series, notices=folder.notices, **tables
    )


def _frame(sheet: Sheet, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame({"name": sheet.texts("name"), **columns, PLACE: sheet.places})


def _periods(folder: _Folder) -> pd.DataFrame:
    sheet = folder.sheet("snapshots", ("snapshot", "name", "objective", "weightings", "timestep"))
    if sheet is None:
        return pd.DataFrame({"duration": [1.0]})
    if sheet.find("period") is not None:
        raise InputError(f"{sheet.label}: investment periods are not modelled. Export one period at a time.")
    weight = sheet.numbers("objective" if sheet.find("weightings") is None else "weightings", 1)
    duration = weight if sheet.find("weightings") is not None else sheet.numbers("stores", 1)
    labels = sheet.texts("snapshot" if sheet.find("name") is None else "name", "")
    dated = all(re.match(r"\d{4}-\d\d-\d\d", label) for label in labels)
    return pd.DataFrame(
        {"weight": weight, "duration": duration, PLACE: sheet.places, "time": labels if dated else None}
    )


def _generators(folder: _Folder, durations: np.ndarray) -> pd.DataFrame:
    sheet = folder.components("generators")
    rating, carriers = sheet.numbers("p_nom", 0), pd.Series(sheet.texts("carrier", ""), dtype="str")
    ramps = {f"ramp_{way}": _times(sheet.numbers(f"ramp_limit_{way}", nan), rating) for way in ("up", "down")}
    if np.ptp(durations):
        sheet.refuse(
            np.logical_or.reduce(np.isfinite(list(ramps.values()))),
            "ramp limits need snapshots of one length.",
        )
    fuels = folder.sheet("carriers", ("name",))
    rates = {}
    if fuels is not None and fuels.find("co2_emissions") is not None:
        rates = dict(zip(fuels.texts("name"), fuels.numbers("co2_emissions", 0), strict=True))
    emitted = carriers.map(rates).to_numpy(float, na_value=0.0 if rates else nan)
    efficiency = sheet.numbers("efficiency", 1)
    return _frame(
        sheet,
        bus=folder.texts(sheet, "bus"),
        p_max=folder.varying(sheet, "generators", "p_max_pu", 1, "generators.p_max", rating),
        p_min=folder.varying(sheet, "generators", "p_min_pu", 0, "generators.p_min", rating),
        cost=folder.varying(sheet, "generators", "marginal_cost", 0, "generators.cost"),
        quadratic_cost=sheet.numbers("marginal_cost_quadratic", 0),
        emission_rate=emitted / np.where(efficiency > 0, efficiency, nan),
        renewable=carriers.str.contains("wind|solar|pv", case=False).to_numpy(bool),
        **{name: limit / durations[0] for name, limit in ramps.items()},
    )


def _branches(folder: _Folder, voltage: pd.Series, dc_buses: np.ndarray) -> pd.DataFrame:
    """Lines, whose impedance is in ohms, and transformers, whose impedance is per unit of their rating."""
    parts: list[pd.DataFrame] = []
    for stem in ("lines", "transformers"):
        sheet = folder.components(stem)
        start, rating = folder.texts(sheet, "bus0"), sheet.numbers("s_nom", 0)
        unset = (sheet.texts("type", "") != "") & (sheet.numbers("x_pu", 0) == 0)
        sheet.refuse(
            unset, "its impedance comes from a type. Call n.calculate_dependent_values(), then export again."
        )
        movable = sheet.numbers("phase_shift_min", 0) < sheet.numbers("phase_shift_max", 0)
        sheet.refuse(movable, "an optimised phase shift is not modelled. Fix it at one value.")
        impedance = np.where(np.isin(start, dc_buses), sheet.numbers("r", 0), sheet.numbers("x", 0))
        if stem == "lines":
            base = voltage[~voltage.index.duplicated()].reindex(start, fill_value=1.0).to_numpy() ** 2
        else:
            base, impedance = rating, impedance * sheet.numbers("tap_ratio", 1)
        sheet.refuse(~(base > 0), "its base (v_nom, or a transformer's s_nom) is not above 0. Give one.")
        names = sheet.texts("name")
        if parts and (clash := np.isin(names, parts[0]["name"])).any():
            if (folder.path / "transformers-s_max_pu.csv").exists():
                sheet.refuse(clash, "a line has the same name. Rename one.")
            names = np.where(clash, "transformer " + names, names)
        widest = sheet.numbers("v_ang_max", inf) if stem == "lines" else inf
        table = _frame(
            sheet,
            from_bus=start,
            to_bus=folder.texts(sheet, "bus1"),
            reactance=impedance / base * BASE_MVA,
            rating=folder.varying(sheet, stem, "s_max_pu", 1, "lines.rating", rating),
            phase_shift=sheet.numbers("phase_shift", 0),
            angle_min=-widest,
            angle_max=widest,
        )
        parts.append(table.assign(name=names))
    return pd.concat(parts)


def _links(folder: _Folder) -> pd.DataFrame:
    sheet = folder.components("links")
    for header in sheet.header:
        if re.fullmatch(r"bus\d+", header) and header not in ("bus0", "bus1"):
            sheet.refuse(
                sheet.texts(header) != "", "a link with more than two buses is not modelled. Split it."
            )
    rating = sheet.numbers("p_nom", 0)
    return _frame(
        sheet,
        from_bus=folder.texts(sheet, "bus0"),
        to_bus=folder.texts(sheet, "bus1"),
        p_max=folder.varying(sheet, "links", "p_max_pu", 1, "dc_lines.p_max", rating),
        p_min=folder.varying(sheet, "links", "p_min_pu", 0, "dc_lines.p_min", rating),
        cost=folder.varying(sheet, "links", "marginal_cost", 0, "dc_lines.cost"),
        loss_rate=1 - sheet.numbers("efficiency", 1),
    )


def _storage(folder: _Folder) -> pd.DataFrame:
    sheet = folder.components("storage_units")
    rating, cyclic = sheet.numbers("p_nom", 0), sheet.flags("cyclic_state_of_charge", 0) > 0
    if len(sheet):
        folder.notices.append(
            "Storage units share one power limit between charging and discharging; PyPSA's do not."
        )
    return _frame(
        sheet,
        bus=folder.texts(sheet, "bus"),
        power=rating * sheet.numbers("p_max_pu", 1),
        charge_power=-rating * sheet.numbers("p_min_pu", -1),
        energy=rating * sheet.numbers("max_hours", 1),
        energy_initial=sheet.numbers("state_of_charge_initial", 0) * ~cyclic,
        charge_efficiency=sheet.numbers("efficiency_store", 1),
        discharge_efficiency=sheet.numbers("efficiency_dispatch", 1),
        discharge_bid=folder.varying(sheet, "storage_units", "marginal_cost", 0, "storage.discharge_bid"),
        form="relaxed",
        end=np.where(cyclic, "cyclic", "free"),
    )


def _check_the_rest(folder: _Folder) -> None:
    """Files that were not read hold results, or else something that is not modelled."""
    for file in sorted(folder.path.glob("*.csv")):
        stem, _, attribute = file.stem.partition("-")
        if file.stem in folder.read | _DESCRIPTIVE or _RESULT.fullmatch(attribute) or file.name[0] == ".":
            continue
        sheet = read_sheet(file, ())
        if not len(sheet):
            continue
        if stem in ("stores", "processes", "investment_periods", "scenarios") or (
            stem in folder.read and attribute
        ):
            raise InputError(
                f"{file}: this input is not modelled, and the answer depends on it. Remove it in PyPSA."
            )
        folder.notices.append(f"{file.name} is not modelled and is left out: {listing(sheet.texts(0))}.")

"""An RTS-GMLC folder, as upstream lays it out or flat as Prescient does, as a case."""

from importlib import resources
from math import inf, nan
from pathlib import Path

import numpy as np
import pandas as pd

from clearing import Case, InputError
from clearing.cases.buses import known_voltages
from clearing.cases.case import NO_STORAGE
from clearing.cases.validation import PLACE
from clearing.conventions.arguments import public
from clearing.conventions.errors import listing, require_choice
from clearing.formats.matpower.reader import line_reactances
from clearing.formats.ratings import rating_columns
from clearing.formats.rts_folders import locate, source_folder
from clearing.formats.sheets.csv_files import read_sheet
from clearing.formats.sheets.sheet import Sheet
from rts_gmlc.commitment import batteries, commitment_columns, with_initial_state
from rts_gmlc.series import AVAILABLE, LOADS, read_pointed

_MARKETS = {"real-time": "REAL_TIME", "day-ahead": "DAY_AHEAD"}
_RENEWABLE = ("PV", "RTPV", "WIND", "CSP")
_UNFUELLED = (*_RENEWABLE, "HYDRO", "ROR", "SYNC_COND", "STORAGE")
_TONNES_PER_POUND = 0.00045359237
_FULL = (
    "RTS-GMLC leaves out its reserve products and the CSP unit's store and commitment. Every start costs a cold one, "
    "a nuclear unit is always on, and a unit may start at, and stop from, any output."
)


@public
def read_rts(
    folder: str | Path | None = None,
    *,
    market: str = "real-time",
    step: int = 60,
    heat_rates: str | None = None,
    hvdc: bool = False,
    full: bool = False,
    susceptance: str = "reactance",
) -> Case:
    """Read RTS-GMLC, by default with the conventions of the published study.

    Args:
        folder: A folder in the data set's layout. By default that of its package.
        market: For RTS-GMLC: the "real-time" or the "day-ahead" series.
        step: For RTS-GMLC: the minutes of a period, to which the series are averaged.
        heat_rates: For RTS-GMLC: "average" for one offer a unit, or "curves" for the incremental heat rates.
        hvdc: For RTS-GMLC: whether to include the HVDC line.
        full: For RTS-GMLC: whether to read the whole data set, with commitment, ramps, must-take output and the
            battery.
        susceptance: "matpower" for 1/(x·tap) with phase shifts, "reactance" for 1/x, or "series" for x/(r² + x²).
            Only MATPOWER, PSS/E and RTS-GMLC leave this choice.
    """
    heat_rates = heat_rates or ("curves" if full else "average")
    require_choice("market", market, _MARKETS)
    require_choice("heat rates", heat_rates, ("average", "curves"))
    if step <= 0 or 1440 % step:
        raise InputError(f"step: {step} minutes do not divide a day. Choose 5, 15 or 60, for instance.")
    root = Path(folder if folder is not None else str(resources.files("dispatches_data.packages.rts_gmlc")))
    source = source_folder(root)
    if source is None:
        raise InputError(
            f"{root} has no SourceData/timeseries_pointers.csv. Give the folder of an RTS-GMLC data set."
        )
    sheets: list[Sheet] = []

    def sheet(name: str, *expected: str) -> Sheet:
        sheets.append(read_sheet(locate(source, f"{name}.csv"), expected, exact=True))
        return sheets[-1]

    bus = sheet("bus", "Bus ID")
    branch = sheet("branch", "UID")
    gen = sheet("gen", "GEN UID")
    owners, storage = {}, None
    if locate(source, "storage.csv").exists():
        storage = sheet("storage", "GEN UID")
        owners = dict(zip(storage.texts("Storage"), storage.texts("GEN UID"), strict=True))
    series, notices = read_pointed(source, _MARKETS[market], step, owners, set(gen.texts("GEN UID")), full)
    area_loads, has_hvdc = series[LOADS], locate(source, "dc_branch.csv").exists()
    generators, offers = _generators(gen, series[AVAILABLE], heat_rates == "curves", full)
    stored = (gen.texts("Unit Type") == "STORAGE") | (gen.texts("Fuel", "") == "Storage")
    stores = batteries(gen.rows(stored), storage) if full and storage is not None else []
    if full and (state := locate(source, "initial_status.csv")).exists():
        generators = with_initial_state(generators, state, notices)
    buses = {"name": bus.texts("Bus ID"), "reference": bus.texts("Bus Type", "") == "Ref", PLACE: bus.places}
    buses |= {
        name: bus.texts(column, "")
        for name, column in {"label": "Bus Name", "area": "Area", "zone": "Zone"}.items()
    }
    buses["kv"] = known_voltages(bus.numbers("BaseKV", nan))
    optional = {"shunt": "MW Shunt G", "x": "lng", "y": "lat"}
    return Case(
        name="rts-gmlc" if folder is None else root.resolve().name,
        periods={"time": area_loads.index, "duration": step / 60},
        buses=buses | {name: bus.numbers(column, nan) for name, column in optional.items()},
        generators=generators[~stored],
        offers=offers[offers["generator"].isin(generators["name"][~stored])],
        loads=_loads(bus, area_loads, notices),
        lines=_lines(branch, susceptance),
        dc_lines=_dc_lines(sheet("dc_branch", "UID")) if hvdc or (full and has_hvdc) else None,
        storage=stores or None,
        series=series,
        notices=[
            _FULL if full else _left_out(heat_rates == "curves", hvdc or not has_hvdc),
            *[f"{NO_STORAGE} It leaves out {listing(generators['name'][stored])}."] * bool(stored.any()),
            *notices,
            *(notice for read in sheets for notice in read.notices),
        ],
    )


def _left_out(curves: bool, hvdc: bool) -> str:
    parts = [
        "unit commitment, minimum outputs, ramp limits, reserves, variable O&M costs, the CSP unit's store"
    ]
    if not hvdc:
        parts.append("the HVDC line")
    offers = (
        "Each curve's first slope runs down to 0 MW, the rest of the cost at minimum output is a constant in "
        "every hour, and CO2 is at the full-load heat rate."
        if curves
        else "Each unit has one offer, at its average heat rate at minimum output."
    )
    return f"RTS-GMLC leaves out {', '.join(parts)}. {offers} --full reads the whole data set."


def _generators(
    gen: Sheet, available: pd.DataFrame, curves: bool, full: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    names = gen.texts("GEN UID")
    rating = gen.numbers("PMax MW", nan)
    fuel = gen.numbers("Fuel Price $/MMBTU", nan)
    rating = np.where(np.isnan(rating), available.max().reindex(names), rating)
    gen.refuse(np.isnan(rating), "PMax MW is blank, and the unit has no series of it. Give a number.")
    heat, first = gen.numbers("HR_avg_0", nan), gen.numbers("HR_incr_1", 0)
    # At a minimum output of 0, the average heat rate is the first incremental one.
    heat = np.where((gen.numbers("Output_pct_0", nan) == 0) & (first > 0), first, heat)
    heat /= 1000  # BTU/kWh to MMBTU/MWh
    unfuelled = np.isin(gen.texts("Unit Type"), _UNFUELLED) | (gen.texts("Fuel", "") == "Storage")
    problem = "a unit that burns fuel needs its Fuel Price $/MMBTU and HR_avg_0. Give both."
    gen.refuse(~unfuelled & (fuel != 0) & np.isnan(fuel + heat), problem)
    fuel, heat = np.nan_to_num(fuel, posinf=inf), np.nan_to_num(heat, posinf=inf)
    cost, fixed, steps = fuel * heat, np.zeros(len(gen)), []
    if curves:
        count = next(k for k in range(1, len(gen.header)) if gen.find(f"HR_incr_{k}") is None)
        outputs = np.transpose([gen.numbers(f"Output_pct_{k}", nan) for k in range(count)]) * rating[:, None]
        rates = np.transpose([gen.numbers(f"HR_incr_{k}", nan) for k in range(1, count)]) / 1000
        for unit in np.flatnonzero(fuel > 0) if count > 1 else ():
            widths = np.diff(outputs[unit])
            used = (widths > 0) & ~np.isnan(rates[unit])
            if used.any():
                prices, least = fuel[unit] * rates[unit, used], outputs[unit, 0]
                cost[unit], fixed[unit] = prices[0], (cost[unit] - prices[0]) * least
                steps += [
                    (names[unit], *step)
                    for step in zip(outputs[unit, :-1][used][1:], prices[1:], strict=True)
                ]
                heat[unit] = (heat[unit] * least + rates[unit, used] @ widths[used]) / (
                    least + widths[used].sum()
                )
    table = {
        "name": names,
        "bus": gen.texts("Bus ID"),
        "p_max": rating,
        "cost": cost,
        "fixed_cost": fixed,
        "emission_rate": heat * gen.numbers("Emissions CO2 Lbs/MMBTU", nan) * _TONNES_PER_POUND,
        "renewable": np.isin(gen.texts("Unit Type"), _RENEWABLE),
        "fuel": gen.texts("Fuel", ""),
        "outage_rate": gen.numbers("FOR", nan),
        "repair_hours": gen.numbers("MTTR Hr", nan),
        PLACE: gen.places,
    }
    offers = pd.DataFrame(steps, columns=["generator", "above", "price"])
    if full:
        running = gen.numbers("VOM", 0)
        table |= commitment_columns(gen, ~unfuelled) | {"cost": cost + running}
        offers["price"] += offers["generator"].map(dict(zip(names, running, strict=True)))
    return pd.DataFrame(table), offers


def _loads(bus: Sheet, area_loads: pd.DataFrame, notices: list[str]) -> pd.DataFrame:
    """Each bus's share of its area's load, with that load as its profile. An area without one keeps its MW Load."""
    loads = pd.DataFrame(
        {"bus": bus.texts("Bus ID"), "demand": bus.numbers("MW Load"), "profile": bus.texts("Area")}
    )
    loaded = (loads["demand"] != 0).to_numpy()
    constant = ~loads["profile"].isin(area_loads.columns)
    if fixed := loads["profile"][loaded & constant].unique().tolist():
        notices.append(
            f"Area {listing(fixed)} has no load series, so its buses keep their MW Load in every period."
        )
    totals = loads.groupby("profile")["demand"].sum()
    for area in area_loads.columns[area_loads.any()].difference(totals.index[totals > 0]):
        raise InputError(
            f"{bus.label}: area {area} has a load series but no bus with MW Load. Give one some load."
        )
    shares = loads["demand"] / loads["profile"].map(totals).mask(constant, 1)
    return loads.assign(demand=shares, profile=loads["profile"].mask(constant, ""))[loaded]


def _ends(sheet: Sheet) -> dict[str, object]:
    return {
        "name": sheet.texts("UID"),
        "from_bus": sheet.texts("From Bus"),
        "to_bus": sheet.texts("To Bus"),
        PLACE: sheet.places,
    }


def _lines(branch: Sheet, susceptance: str) -> dict[str, object]:
    ratings = rating_columns(branch.numbers("Cont Rating"), branch.numbers("LTE Rating", 0))
    reactance = line_reactances(
        branch.numbers("R", 0), branch.numbers("X"), branch.numbers("Tr Ratio", 0), susceptance
    )
    return _ends(branch) | {"reactance": reactance} | ratings


def _dc_lines(lines: Sheet) -> dict[str, object]:
    return _ends(lines) | {"p_max": lines.numbers("MW Load"), "p_min": -lines.numbers("MW Load")}

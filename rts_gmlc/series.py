"""The time series of an RTS-GMLC folder, found through its pointers."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from clearing.conventions.errors import InputError, listing
from clearing.formats.rts_folders import locate
from clearing.formats.sheets.csv_files import read_sheet
from clearing.formats.sheets.sheet import Sheet

_CLOCK = ("Year", "Month", "Day", "Period")
_MINUTES_A_DAY = 1440
_OTHER_LOADS = ("zone", "bus", "load")
LOADS, AVAILABLE, MINIMA = "profiles", "generators.p_max", "generators.p_min"
_SERIES = {"mw load": LOADS, "pmax mw": AVAILABLE, "natural_inflow": AVAILABLE, "pmin mw": MINIMA}
"""The series of a case that each parameter of a pointer stands for."""


def read_pointed(
    source: Path, market: str, step: int, owners: dict[str, str], units: Collection[str], minima: bool
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """A case's series, indexed by time, and the notices that reading gave.

    They are the MW available by unit, the MW of load by area and, with `minima`, the MW that must be taken.

    `owners` gives the unit that each storage belongs to. The pointers' scaling factor is not a multiplier.
    As in Egret, a pointer to a unit that is not among the `units` is passed over.
    """
    pointers = read_sheet(
        locate(source, "timeseries_pointers.csv"), ("Simulation", "Object", "Data File"), exact=True
    )
    if pointers.find("Category") is not None:
        stray = np.isin([text.casefold() for text in pointers.texts("Category")], _OTHER_LOADS)
        pointers.refuse(
            stray & (pointers.texts("Parameter") == "MW Load"), "load is read by area only. Sum it by area."
        )
    resolution = _resolution(source, market)
    wanted, retired = dict[str, list[tuple[str, str]]](), list[str]()
    columns = (pointers.texts(name) for name in ("Simulation", "Parameter", "Object", "Data File"))
    for simulation, parameter, name, file in zip(*columns, strict=True):
        series = _SERIES.get(parameter.casefold())
        if simulation.upper() == market and series and (minima or series != MINIMA):
            if series == LOADS or owners.get(name, name) in units:
                wanted.setdefault(file, []).append((series, name))
            else:
                retired.append(name)
    if retired:
        pointers.note(f"gen.csv has no unit {listing(dict.fromkeys(retired))}, so its series is not read.")
    if not wanted:
        raise InputError(
            f"{pointers.label} has no {market} series. Add their pointers, or choose the other market."
        )
    tables: dict[str, dict[str, np.ndarray]] = {LOADS: {}, AVAILABLE: {}, MINIMA: {}}
    times, notices = None, pointers.notices
    for file, members in wanted.items():
        sheet = read_sheet(locate(source, file), _CLOCK, numeric=True, exact=True)
        if by_day := sheet.find("Period") is None and sheet.find("1") is not None:
            sheet = _by_period(sheet)
        own_times, group = _times(sheet, step, resolution)
        if times is not None and not own_times.equals(times):
            raise InputError(
                f"{sheet.label} covers other days than {next(iter(wanted))}. Give both the same days."
            )
        times = own_times
        notices += sheet.notices
        for series, name in members:
            member = name if series == LOADS else owners.get(name, name)
            values = sheet.numbers(
                len(_CLOCK) if by_day else member if sheet.find(member) is not None else name
            )
            tables[series][member] = values.reshape(-1, group).mean(axis=1) if group > 1 else values
    return {series: pd.DataFrame(table, times, copy=False) for series, table in tables.items()}, notices


def _resolution(source: Path, market: str) -> float:
    """The minutes of a period, as simulation_objects.csv gives them; 0 if it does not."""
    if not (file := locate(source, "simulation_objects.csv")).is_file():
        return 0
    sheet = read_sheet(file, ("Simulation_Parameters", market), exact=True)
    return float(sheet.rows(sheet.texts(0) == "Period_Resolution").numbers(market, 0).max(initial=0) / 60)


def _by_period(sheet: Sheet) -> Sheet:
    """A file of one series, with a row per day and a column per period, as one with a row per period."""
    count = sum(header.isdecimal() for header in sheet.header)
    values = np.transpose([sheet.numbers(str(period + 1)) for period in range(count)])
    days = [sheet.numbers(name).repeat(count) for name in _CLOCK[:3]]
    columns = [*days, np.tile(np.arange(count) + 1.0, len(sheet)), values.ravel()]
    return replace(sheet, header=[*_CLOCK, "value"], columns=columns, lines=sheet.lines.repeat(count))


def _times(sheet: Sheet, step: int, resolution: float) -> tuple[pd.DatetimeIndex, int]:
    """The start of each period of `step` minutes, and the rows that one such period spans."""
    year, month, day, period = (sheet.numbers(name) for name in _CLOCK)
    per_day = int(period.max(initial=0))
    # Whole days tell their own step. Less than a day takes the stated one.
    if resolution >= 1 and len(sheet) == per_day > 0 and per_day * resolution < _MINUTES_A_DAY:
        per_day = round(_MINUTES_A_DAY / resolution)
    whole_days = bool(per_day) and not len(sheet) % per_day
    if not per_day or _MINUTES_A_DAY % per_day or not (whole_days or per_day * resolution == _MINUTES_A_DAY):
        raise InputError(
            f"{sheet.label}: the rows are not whole days of equal periods. Complete the last day."
        )
    own_step = _MINUTES_A_DAY // per_day
    if step % own_step:
        raise InputError(f"step: {sheet.label} has a step of {own_step} minutes. Choose a multiple of that.")
    if len(sheet) % (step // own_step):
        raise InputError(f"{sheet.label}: its last period of {step} minutes is not whole. Complete it.")
    days = pd.to_datetime({"year": year, "month": month, "day": day}, errors="coerce")
    times = pd.DatetimeIndex(days + pd.to_timedelta((period - 1) * own_step, unit="min"))
    gaps = np.append(period[0] != 1, np.diff(times) != np.timedelta64(own_step, "m"))
    sheet.refuse(gaps, "this period does not follow the one before. Restore the missing rows, in order.")
    return times[:: step // own_step], step // own_step

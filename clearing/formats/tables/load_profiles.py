"""A file of load by period, as people type it and as operators publish it."""

from pathlib import Path

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.edits import with_factors
from clearing.cases.periods import says_nothing
from clearing.cases.zones import wall_clock
from clearing.conventions.arguments import public
from clearing.conventions.errors import InputError
from clearing.formats.matpower.change_tables import with_change_table
from clearing.formats.matpower.libraries import located
from clearing.formats.sheets.annotations import split_unit
from clearing.formats.sheets.opening import open_sheet
from clearing.formats.sheets.sheet import key
from clearing.formats.tables.load_columns import (
    factors_of,
    groups_of,
    is_all_load,
    load_columns,
    with_load_for,
)
from clearing.formats.times.layout import USUAL_HEADERS
from clearing.formats.times.name_rows import by_name
from clearing.formats.times.series import FACTOR, aligned, read_columns


@public
def add_load_profile(case: Case, path: str | Path) -> Case:
    """Give the loads a profile from a file: when each row is, and factors or MW for loads, buses, areas or all.

    Args:
        case: A case, or its path or name.
        path: A table of times and factors or MW, a MATPOWER change table, or "matpower:NAME".
    """
    if (path := located(path)).suffix.lower() in (".m", ".mat"):
        return with_change_table(case, path)
    groups = groups_of(case)
    fresh = len(case.hours) == 1
    untimed = says_nothing(case.periods)
    sheet = open_sheet(path, "profile", [*USUAL_HEADERS, FACTOR])
    sheet, turned = by_name(sheet, groups, lambda header: key(header) == FACTOR or is_all_load(header))
    clock, table, units = read_columns(sheet, groups, own=True, even=fresh or untimed, shares=True)
    if table.empty or table.columns.has_duplicates:
        raise InputError(f"{sheet.label}: give at least one row of factors or MW, and each column once.")
    if turned:
        units = dict.fromkeys(units, FACTOR if key(turned) == FACTOR else split_unit(turned)[1] or "MW")
    if not fresh and (rows := _rows_of_the_day(clock, case)) is not None:
        table = table.iloc[rows]
    elif not fresh:
        table = aligned(clock, table, case.periods.reset_index(), sheet.label)
    periods = clock if fresh else clock.assign(hour=case.hours) if "time" in clock and untimed else None
    hourly = (
        (case.periods if periods is None else periods).get("duration", pd.Series([1])).fillna(1) == 1
    ).all()
    units = {header: "MW" if hourly and key(unit) == "mwh" else unit for header, unit in units.items()}
    columns = load_columns(sheet, table, units, case, is_all_load(turned))
    case = with_load_for(case, columns)
    case = with_factors(case, *factors_of(sheet, columns, case), periods)
    return case.replace(notices=[*case.notices, *sheet.notices]) if sheet.notices else case


def _rows_of_the_day(clock: pd.DataFrame, case: Case) -> np.ndarray | None:
    """Each period's row in a profile that is the shape of one day; None for any other profile."""
    step = clock["duration"].fillna(1).iloc[0] if "duration" in clock else 1.0
    periods, durations = case.periods, case.periods["duration"].to_numpy()
    if "time" in clock or len(clock) == len(periods) or not np.isclose(len(clock) * step, 24):
        return None
    if "hour" in clock and clock["hour"].iloc[0] not in (0, 1):
        return None
    if periods["time"].notna().all():
        times = wall_clock(pd.DatetimeIndex(periods["time"]))
        starts = np.asarray((times - times.normalize()) / pd.Timedelta(hours=1))
    else:
        starts = case.hours.start * durations[0] + case.hours.step * (np.cumsum(durations) - durations)
    return (starts / step + 1e-9).astype(int) % len(clock) if (durations <= step + 1e-9).all() else None

"""Taking from a case what ties its periods together: for a schedule, or to ask what the grid could do in each."""

import numpy as np
import pandas as pd

from clearing.cases.case import Case, series_with, series_without, unchecked
from clearing.cases.coupling import has_commitment, temporal_links, ties_in_time
from clearing.cases.price_tables import require_grid
from clearing.cases.ramp_limits import RAMP_LIMITS
from clearing.cases.schema import TABLES
from clearing.conventions.errors import listing

_LET_GO = {
    "ramp limits": "drops ramp limits",
    "storage": "lets storage rest",
    "temporal links": "leaves temporal links unused",
    "CO2 caps": "drops CO2 caps",
}


def with_defaults(case: Case, table: str, names: pd.Index, *columns: str) -> Case:
    """The case with some columns of some rows back at their defaults, in every period."""
    rows = case.table(table)
    for column in columns:
        rows.loc[names, column] = TABLES[table].column(column).default
    return unchecked(case, {table: rows} | series_without(case, table, columns, names))


def without_ramps(case: Case, table: str, names: pd.Index) -> Case:
    """The case in which these "generators" or "dc_lines" may take any step between periods."""
    state = ("p_initial", "initial_hours") if table == "generators" else ("p_initial",)
    return with_defaults(case, table, names, *RAMP_LIMITS[table], *state)


def without_storage(case: Case, names: pd.Index) -> Case:
    transfers = case.storage_links[~case.storage_links["storage"].isin(names)].reset_index(drop=True)
    series = series_without(case, "storage", case.storage.columns, names)
    return unchecked(case, {"storage": case.storage.drop(names), "storage_links": transfers} | series)


def without_commitment(case: Case, asker: str) -> Case:
    """The case in which each committable unit can run at any output from 0, with a notice if it has one."""
    if asker:
        require_grid(case, asker)
    if not has_commitment(case):
        return case
    names = case.generators.index[case.generators["committable"]]
    case = without_ramps(with_defaults(case, "generators", names, "committable"), "generators", names)
    data = {"generators": case.generators}
    for column, toward_zero in (("p_min", np.minimum), ("p_max", np.maximum)):
        data["generators"].loc[names, column] = toward_zero(case.generators[column][names], 0)
        varying = names.intersection(case.series.get(key := f"generators.{column}", pd.DataFrame()).columns)
        data |= series_with(case, key, varying, toward_zero(case.values("generators", column, varying), 0))
    notice = (
        f"{asker} asks what the grid could do, so it lets the {len(names):,} committable unit(s) run at any output "
        "from 0 MW. Give --schedule to hold a schedule."
    )
    return unchecked(case, data, [*case.notices, notice])


def with_hours_apart(case: Case, asker: str) -> Case:
    """The case without anything that ties its hours together, and with a notice of what that was."""
    case = without_commitment(case, asker)
    if not (ties := ties_in_time(case)):
        return case
    for table in RAMP_LIMITS:
        case = without_ramps(case, table, case.table(table).index)
    case = without_storage(case, case.storage.index)
    notice = (
        f"{asker} takes each hour alone, so it {listing(_LET_GO[tie] for tie in ties)}. "
        "Give a folder of `gridshift commit` as --schedule to hold them at a schedule."
    )
    tables = {"links": case.links[~temporal_links(case)], "co2_caps": case.co2_caps.iloc[:0]}
    return unchecked(case, tables, [*case.notices, notice])


def in_periods(case: Case, rows: np.ndarray) -> Case:
    """The periods at some positions, with no times and numbered anew from 0. Nothing may join them.

    A case of one period stays as it is, since its links may name that hour.
    """
    if len(case.hours) == 1:
        return case
    hours = pd.RangeIndex(len(rows), name="hour")
    tables = {"periods": case.periods.assign(time=pd.NaT), **case.series}
    return unchecked(case, {name: table.iloc[rows].set_axis(hours) for name, table in tables.items()})

"""How far units and HVDC lines may move from one period to the next, and whether that limit can bind."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing.cases.case import Case, shared_tables

SWITCHING_LIMITS = ("p_start_max", "p_start_min", "p_stop_max", "p_stop_min")
RAMP_LIMITS = {
    "generators": ("ramp_up", "ramp_down", *SWITCHING_LIMITS),
    "dc_lines": ("ramp_up", "ramp_down"),
}
"""The columns of each table that limit a step between periods."""


class Steps(NamedTuple):
    """The most MW by which some members may fall and rise into each period: (periods, members) each."""

    fall: np.ndarray
    rise: np.ndarray
    initial: np.ndarray
    """Each member's level before the first period; NaN if that is free."""


def ramp_hours(case: Case) -> np.ndarray:
    """The hours that each period counts for in ramps and minimum times."""
    periods = shared_tables(case)["periods"]
    return periods["ramp_duration"].fillna(periods["duration"]).to_numpy()


def running_steps(case: Case, table: str, names: pd.Index) -> Steps:
    """The steps of members that are on in both periods."""
    time = ramp_hours(case)[:, None]
    rates = (case.values(table, column, names) for column in ("ramp_down", "ramp_up"))
    fall, rise = (np.where(np.isfinite(rate), time, 1) * rate for rate in rates)
    return Steps(fall, rise, shared_tables(case)[table]["p_initial"][names].to_numpy())


def statuses_before(statuses: np.ndarray, initial_hours: np.ndarray) -> np.ndarray:
    """Whether each unit is on in the period before each. One without `initial_hours` was as it is in the first."""
    return np.vstack([np.where(np.isnan(initial_hours), statuses[0], initial_hours >= 0), statuses[:-1]]) > 0


def ramp_steps(case: Case, table: str, names: pd.Index) -> Steps:
    """The steps at the units' own statuses. A start or a stop has its own limits in place of the ramp's."""
    running = running_steps(case, table, names)
    if table != "generators":
        return running
    on = case.values(table, "status", names) > 0
    was_on = statuses_before(on, shared_tables(case)[table]["initial_hours"][names].to_numpy())
    start_max, start_min, stop_max, stop_min = (case.values(table, name, names) for name in SWITCHING_LIMITS)
    moves = [on & was_on, on, was_on]  # it runs on, starts or stops
    return Steps(
        np.select(moves, [running.fall, -start_min, stop_max], np.inf),
        np.select(moves, [running.rise, start_max, -stop_min], np.inf),
        np.where(was_on[0], running.initial, 0),
    )


def reach(case: Case, table: str, names: pd.Index, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The levels that members can reach from these in the period before, and from which they can reach those after.

    `levels` is (periods, members). Each of the two results is (least and most, periods, members).
    """
    fall, rise, initial = ramp_steps(case, table, names)
    before, after = np.vstack([initial, levels[:-1]]), np.full((2, *levels.shape), np.nan)
    after[:, :-1] = levels[1:] - rise[1:], levels[1:] + fall[1:]
    unlimited = np.array([-np.inf, np.inf])[:, None, None]
    from_before, to_after = (
        np.where(np.isnan(ends), unlimited, ends)
        for ends in (np.array([before - fall, before + rise]), after)
    )
    return from_before, to_after


def has_limit(case: Case, table: str, columns: tuple[str, ...]) -> np.ndarray:
    """Tell which members have a finite value or a series in any of these columns."""
    tables = shared_tables(case)
    limited = np.any([np.isfinite(tables[table][column].to_numpy()) for column in columns], axis=0)
    for key in {f"{table}.{column}" for column in columns} & tables.keys():
        limited |= tables[table].index.isin(tables[key].columns)
    return limited


def ramping(case: Case, table: str) -> np.ndarray:
    """Tell which "generators" or "dc_lines" have a ramp limit that can bind in some period."""
    limited = has_limit(case, table, RAMP_LIMITS[table])
    if limited.any():
        limited[limited] = _can_bind(case, table, shared_tables(case)[table][limited])
    return limited


def _can_bind(case: Case, table: str, rows: pd.DataFrame) -> np.ndarray:
    """Whether each member's limits on its level leave room for a step that its ramp limits forbid.

    A renewable unit may have more available than its series says, up to the `p_max` of its own row.
    """
    fall, rise, initial = ramp_steps(case, table, rows.index)
    low, high = (case.values(table, column, rows.index) for column in ("p_min", "p_max"))
    if "renewable" in rows:
        high = np.maximum(high, rows["p_max"].where(rows["renewable"], -np.inf).to_numpy())
    low_before, high_before = (np.vstack([initial, limit[:-1]]) for limit in (low, high))
    binds = ((high - low_before > rise) | (high_before - low > fall)).any(axis=0)
    if case.hours.step > 1:  # a sample does not show what a series does in between
        tables, columns = shared_tables(case), ("p_min", "p_max", "status", *RAMP_LIMITS[table])
        for key in {f"{table}.{column}" for column in columns} & tables.keys():
            binds |= rows.index.isin(tables[key].columns)
    return binds

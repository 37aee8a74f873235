"""Unit commitment: when each committable unit is on, starts and stops.

These are the three variables of Garver (1962), with the minimum times of Rajan and Takriti (2005) and the ramps of
Damcı-Kurt et al. (2016). Every coefficient is a limit of the unit itself, so there is no big-M. The columns are
continuous here, which makes the program the relaxed problem. Once the statuses are whole, so are starts and stops.
"""

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.ramp_limits import SWITCHING_LIMITS, has_limit, ramp_hours, ramping, running_steps
from clearing.conventions.tolerances import INSTANT
from clearing.model.builder import Builder
from clearing.model.supply import offer_steps, step_bounds

OWN_ROWS = ("transition", "min_up", "min_down", "least_output", "most_output")
"""The rows that say when a unit may switch, and what it may give while it is on."""


def add_commitment(builder: Builder, case: Case, reserve: float) -> None:
    """Add the blocks "status", "start" and "stop", and the rows that tie the units' output to them."""
    units = case.generators[case.generators["committable"]]
    _add_statuses(builder, case, units)
    _add_transitions(builder, units)
    _add_minimum_times(builder, case, units)
    _add_output_limits(builder, case, units)
    _add_ramps(builder, case, units)
    if reserve:
        _add_reserve(builder, case, units, reserve)


def _starts(case: Case) -> np.ndarray:
    """The hours from the start of the first period to that of each."""
    return np.cumsum(ramp_hours(case)) - ramp_hours(case)


def first_switches(case: Case, units: pd.Index, way: str) -> np.ndarray:
    """The first period in which a unit may switch again, after it has gone "up" or "down" in each: (periods, units)."""
    starts, least = _starts(case), case.generators[f"min_{way}"][units].to_numpy()
    return np.maximum(
        np.searchsorted(starts, starts[:, None] + least - INSTANT), np.arange(len(starts))[:, None] + 1
    )


def _add_statuses(builder: Builder, case: Case, units: pd.DataFrame) -> None:
    """0 ≤ status ≤ the case's own. A run or a rest that began before the first period lasts its minimum time.

    An outage ends such a run. A unit without `initial_hours` neither starts nor stops in the first period.
    """
    before = units["initial_hours"].to_numpy()
    elapsed = np.abs(before) + _starts(case)[:, None] + INSTANT
    available = case.values("generators", "status", units.index)
    runs_on = (before >= 0) & (elapsed < units["min_up"].to_numpy())
    rests = (before < 0) & (elapsed < units["min_down"].to_numpy())
    builder.add_columns(
        "status",
        "generator",
        units.index,
        (runs_on * available.cumprod(axis=0), ~rests * available),
        case.values("generators", "fixed_cost", units.index),
        limits=("minimum up time", "maximum"),
        other_limit=("minimum down time", np.array([0 * rests, rests], bool)),
    )
    for block, possible_at_first in (("start", before < 0), ("stop", before >= 0)):
        most = np.ones(available.shape)
        most[0] = possible_at_first
        cost = case.values("generators", f"{block}_cost", units.index)
        builder.add_columns(block, "generator", units.index, (0, most), cost, hourly=False)


def _add_transitions(builder: Builder, units: pd.DataFrame) -> None:
    """status(t) − status(t − 1) = start(t) − stop(t)."""
    status, start, stop = (builder.columns[block].index for block in ("status", "start", "stop"))
    low, high = np.zeros((2, *status.shape))
    low[0], high[0] = units["initial_hours"] >= 0, ~(units["initial_hours"] < 0)
    rows = builder.add_rows("transition", "generator", units.index, (low, high))
    for own, columns, sign in (
        (rows, status, 1),
        (rows[1:], status[:-1], -1),
        (rows, start, -1),
        (rows, stop, 1),
    ):
        builder.add_terms(own, columns, sign)


def _add_minimum_times(builder: Builder, case: Case, units: pd.DataFrame) -> None:
    """Σ starts of the last min_up hours ≤ status, and Σ stops of the last min_down hours ≤ 1 − status."""
    status = builder.columns["status"].index
    for way, switch, sign, most in (("up", "start", -1, 0), ("down", "stop", 1, 1)):
        words = ("", f"minimum {way} time")
        rows = builder.add_rows(f"min_{way}", "generator", units.index, (-np.inf, most), limits=words)
        builder.add_terms(rows, status, sign)
        length = first_switches(case, units.index, way) - np.arange(len(rows))[:, None]
        for lag in range(length.max()):
            period, unit = np.nonzero(length > lag)
            builder.add_terms(rows[period + lag, unit], builder.columns[switch].index[period, unit])


def _add_output_limits(builder: Builder, case: Case, units: pd.DataFrame) -> None:
    """least · status ≤ step ≤ most · status, for each step of an offer. That is tighter than a limit on their sum."""
    steps, dispatch = offer_steps(case), builder.columns["dispatch"]
    lower, upper = step_bounds(case, steps, *(case.values("generators", end) for end in ("p_min", "p_max")))
    owner = units.index.get_indexer(dispatch.names)
    for block, limit, bounds, words in (
        ("least_output", lower, (0, np.inf), ("minimum", "")),
        ("most_output", upper, (-np.inf, 0), ("", "maximum")),
    ):
        own = (owner >= 0) & limit.any(axis=0)
        rows = builder.add_rows(block, "generator", dispatch.names[own], bounds, limits=words)
        builder.add_terms(rows, dispatch.index[:, own])
        builder.add_terms(rows, builder.columns["status"].index[:, owner[own]], -limit[:, own])


def _add_ramps(builder: Builder, case: Case, units: pd.DataFrame) -> None:
    """rise ≤ ramp_up · (status − start) + p_start_max · start − p_stop_min · stop, and a fall likewise.

    Before the first period, a unit that is on gives p_initial.
    """
    limited = ramping(case, "generators") | has_limit(case, "generators", SWITCHING_LIMITS)
    own = limited[case.generators["committable"]]
    names, dispatch = units.index[own], builder.columns["dispatch"]
    status, start, stop = (builder.columns[block].index[:, own] for block in ("status", "start", "stop"))
    fall, rise, initial = running_steps(case, "generators", names)
    start_max, start_min, stop_max, stop_min, low, high = (
        case.values("generators", column, names) for column in (*SWITCHING_LIMITS, "p_min", "p_max")
    )
    # Where the output before the first period is not known, only a start is limited.
    free, initial = np.isnan(initial), np.nan_to_num(initial)
    fall[0, free] = rise[0, free] = stop_max[0, free] = np.inf
    stop_min[0, free] = -np.inf
    low_before, high_before = (np.vstack([initial, limit[:-1]]) for limit in (low, high))
    owner = names.get_indexer(dispatch.names)
    for way, sign, running, starting, stopping in (
        (
            "up",
            1,
            np.minimum(rise, high - low_before),
            np.minimum(start_max, high),
            -np.maximum(stop_min, low_before),
        ),
        (
            "down",
            -1,
            np.minimum(fall, high_before - low),
            -np.maximum(start_min, low),
            np.minimum(stop_max, high_before),
        ),
    ):
        words = ("", f"ramp-{way} limit")
        rows = builder.add_rows(f"ramp_{way}", "generator", names, (-np.inf, 0), limits=words)
        by_step, steps = rows[:, owner[owner >= 0]], dispatch.index[:, owner >= 0]
        builder.add_terms(by_step, steps, sign)
        builder.add_terms(by_step[1:], steps[:-1], -sign)
        for columns, limit, was_on in (
            (status, running, 1),
            (start, starting - running, -1),
            (stop, stopping, 1),
        ):
            builder.add_terms(rows, columns, -limit)
            builder.add_terms(rows[0], columns[0], -sign * was_on * initial)


def _add_reserve(builder: Builder, case: Case, units: pd.DataFrame, share: float) -> None:
    """Σ (p_max · status − output) ≥ share · load, over the committable units. The load is inflexible, or a site's."""
    sites = case.fixed_flows.index[case.fixed_flows["kind"] == "site"]
    inflexible = builder.columns["demand"].names
    load = case.values("loads", "demand", inflexible).sum(axis=1)
    load -= case.values("fixed_flows", "power", sites).sum(axis=1)
    bounds = share * load[:, None], np.inf
    rows = builder.add_rows("reserve", "reserve", ["of spare capacity"], bounds, limits=("requirement", ""))
    dispatch = builder.columns["dispatch"]
    builder.add_terms(rows, builder.columns["status"].index, case.values("generators", "p_max", units.index))
    builder.add_terms(rows, dispatch.index[:, dispatch.names.isin(units.index)], -1)

"""Times as a run of periods: their order, their length, and which row of a series belongs to which."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearing.cases.zones import localised, universal, wall_clock
from clearing.conventions.errors import InputError

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)

Place = Callable[[int], str]
"""Words for where a row stands."""


class Run(NamedTuple):
    order: np.ndarray
    """The rows, earliest first."""
    durations: np.ndarray
    """The periods' lengths in hours, in that order. NaN where the times do not tell."""


def shown(time: pd.Timestamp) -> str:
    return time.isoformat(" ", "seconds" if time.second else "minutes")


def hour_and_time(hour: int, time: pd.Timestamp) -> str:
    """A period for people: its number, and its start on the case's own clock if it has one."""
    return f"{hour}" if pd.isna(time) else f"{hour} ({shown(time)})"


def repeats(times: Any) -> np.ndarray:
    """How often each time has stood before it."""
    return pd.Series(0, pd.DatetimeIndex(times)).groupby(level=0).cumcount().to_numpy()


def came_second(times: pd.DatetimeIndex) -> np.ndarray:
    """The later of two rows with one time, whether the rows run forwards or backwards."""
    return (repeats(times[::-1])[::-1] if times[0] > times[-1] else repeats(times)) > 0


def usual_step(times: pd.DatetimeIndex) -> pd.Timedelta:
    return _faults(times, True)[1]


def run_of(
    times: pd.DatetimeIndex,
    place: Place,
    *,
    even: bool = True,
    second: np.ndarray | None = None,
) -> Run:
    """Put times in order, and refuse a doubled one or, if they must be `even`, a gap.

    Without a zone, an hour may be missing or come twice where some zone changes its clocks. The
    rows' order tells which came first, unless `second` marks the later ones.
    """
    for row in np.flatnonzero(times.isna()).tolist():
        raise InputError(f"{place(row)}: the time is blank. Give every row its time.")
    order, step, faults = _faults(times, even)
    if (
        faults.size
        and times.tz is not None
        and step >= DAY - HOUR
        and not _faults(wall_clock(times), even)[2].size
    ):
        return Run(order, np.append(np.diff(universal(times)[order]) / HOUR, round(step / DAY) * 24))
    if faults.size and times.tz is None and step < DAY:
        second = came_second(times) if second is None else second
        early, late = times[order[faults[0] : faults[0] + 2]]
        for local in localised(times, second, late if early == late else early + step):
            if not local.hasnans and (found := _faults(local, even))[2].size < faults.size:
                order, step, faults = found
            if not faults.size:
                break
    if faults.size:
        raise _refusal(times, order[faults[0]], order[faults[0] + 1], step, place)
    return Run(order, np.full(len(times), step / HOUR if even and step else np.nan))


def _faults(times: pd.DatetimeIndex, even: bool) -> tuple[np.ndarray, pd.Timedelta, np.ndarray]:
    """The order, the commonest step, and the positions in that order after which the step is wrong."""
    instants = universal(times).to_numpy()
    order = np.argsort(instants, kind="stable")
    steps = np.diff(instants[order])
    doubled = steps == np.timedelta64(0)
    sizes, counts = np.unique(steps[~doubled], return_counts=True)
    step = pd.Timedelta(sizes[counts.argmax()] if sizes.size else 0)
    return order, step, np.flatnonzero(doubled | (even & (steps != step)))


def _refusal(times: pd.DatetimeIndex, before: int, row: int, step: pd.Timedelta, place: Place) -> InputError:
    early, late = times[before], times[row]
    if early == late:
        return InputError(
            f"{place(row)}: {shown(late)} stands twice, and no change of the clocks explains it. Remove one row."
        )
    missing = (
        f"{shown(early + step)} is missing" if late - early > step else "the times are not evenly spaced"
    )
    return InputError(
        f"{place(row)}: {missing}: {shown(late)} follows {shown(early)}, and the usual step is {step / HOUR:g} h. "
        "Add or correct rows, or give each period's duration."
    )


def rows_at(times: Any, wanted: Any) -> np.ndarray:
    """The row of `times` that has each wanted time, or -1. A time that comes twice is matched in turn.

    If only one side has a zone, the other is on its clock, or else in UTC.
    """
    times, wanted = pd.DatetimeIndex(times), pd.DatetimeIndex(wanted)

    def matched(clock: Callable[[Any], pd.DatetimeIndex]) -> np.ndarray:
        own, asked = (clock(side).as_unit("us") for side in (times, wanted))
        if own.equals(asked):
            return np.arange(len(own))
        own, asked = (pd.MultiIndex.from_arrays([side, repeats(side)]) for side in (own, asked))
        return own.get_indexer(asked)

    in_utc = matched(universal)
    if (times.tz is None) == (wanted.tz is None):
        return in_utc
    on_clock = matched(wall_clock)
    if (in_utc >= 0).all() and (on_clock >= 0).all() and (in_utc != on_clock).any():
        raise InputError(
            "Times with a zone meet times without one, which fit both as local time and as UTC. Give both a zone."
        )
    return in_utc if (in_utc >= 0).all() else on_clock


def aligned_rows(times: Any, wanted: Any, label: str, place: Place) -> np.ndarray:
    """Find the row of each wanted time, in a series that must have each of the case's times once and no other."""
    rows = rows_at(times, wanted)
    spare = np.setdiff1d(np.arange(len(times)), rows)
    lacking = [f"no row for {shown(pd.DatetimeIndex(wanted)[at])}" for at in np.flatnonzero(rows < 0)[:1]]
    for row in spare:
        raise InputError(
            f"{place(row)}: {shown(pd.DatetimeIndex(times)[row])} is not a period of the case, or stands twice"
            f"{''.join(f', and there is {text}' for text in lacking)}. Give one row per period."
        )
    for text in lacking:
        raise InputError(f"{label} has {text}. Give one row per period.")
    return rows


def time_index(values: Any) -> pd.DatetimeIndex | None:
    """The times by which a Series or a DataFrame is indexed, if it is."""
    index = getattr(values, "index", None)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index if isinstance(index, pd.DatetimeIndex) else None

"""The windows of a schedule, and the state that one hands to the next."""

from typing import NamedTuple

import numpy as np

from clearing.cases.case import Case, series_with, unchecked
from clearing.cases.coupling import has_commitment, require_unbroken, temporal_links
from clearing.cases.periods import DEFAULT_WINDOW, window_numbers
from clearing.cases.ramp_limits import RAMP_LIMITS, has_limit, ramp_hours, reach
from clearing.commitment.options import CommitOptions
from clearing.conventions.size_limits import MAX_MAGNITUDE
from clearing.conventions.tolerances import INSTANT
from clearing.model.market import period_size
from clearing.model.program import Program
from clearing.outcomes.cleared_market import by_name

LEVELS = {"generators": "dispatch", "dc_lines": "dc_flow"}
"""The block of columns whose level ramps, for each table."""

MOST_JOINED = 4_000_000
"""The most variables that are cleared as one LP, which then needs about 3 GB. A year of RTS-GMLC just fits."""


class Window(NamedTuple):
    hours: range
    seen: range
    """Its hours and its look-ahead."""
    sees_the_end: bool

    @property
    def key(self) -> str:
        return f"window_{self.hours.start:07d}"


class State(NamedTuple):
    """How a window leaves the units, HVDC lines and storage."""

    hours_on: np.ndarray
    generators: np.ndarray
    dc_lines: np.ndarray
    stored: np.ndarray
    burnt: np.ndarray
    """The MWh by which the robust bound of each storage unit lies above what it has stored."""
    first_stored: np.ndarray
    """What each had stored before the first window, to which it may have to return."""


def _may_begin(case: Case) -> np.ndarray:
    """Whether a window may begin with each period. None cuts a temporal link, a transfer of storage or a CO2 cap."""
    ends = np.sort(case.links[["from_hour", "to_hour"]].to_numpy()[temporal_links(case)].astype(int))
    crossing = np.zeros(len(case.hours) + 1, int)
    np.add.at(crossing, ends - case.hours.start + 1, np.broadcast_to([1, -1], ends.shape))
    spans_all = len(case.co2_caps) > 0 or (case.storage["form"] == "links").any()
    return (crossing.cumsum()[:-1] == 0) & (not spans_all)


def _numbers(case: Case, options: CommitOptions) -> np.ndarray:
    """The window that each period would belong to. With nothing to commit, windows are as long as memory allows."""
    if options.window is None and not has_commitment(case):
        count = -(-len(case.hours) * period_size(case) // MOST_JOINED)
        return np.arange(len(case.hours)) * count // len(case.hours)
    return window_numbers(case.periods["duration"].to_numpy(), options.window or DEFAULT_WINDOW)


def windows_of(case: Case, options: CommitOptions) -> list[Window]:
    require_unbroken(case, ["its schedule"])
    hours, durations = case.hours, case.periods["duration"].to_numpy()
    possible = np.append(np.flatnonzero(_may_begin(case)), len(hours))
    wanted = np.flatnonzero(np.diff(_numbers(case, options))) + 1
    stops = np.unique(possible[np.searchsorted(possible, [*wanted, len(hours)])])
    elapsed = np.append(0, durations.cumsum())
    ahead = np.searchsorted(elapsed, elapsed[stops] + options.look_ahead - INSTANT).clip(stops, len(hours))
    return [
        Window(hours[start:stop], hours[start:last], bool(last == len(hours)))
        for start, stop, last in zip(
            [0, *stops], stops, possible[np.searchsorted(possible, ahead)], strict=False
        )
    ]


def window_notices(case: Case, options: CommitOptions, windows: list[Window]) -> list[str]:
    notices = []
    if len(windows) < len(np.unique(_numbers(case, options))):
        notices.append(
            "No window cuts a CO2 cap, a temporal link or storage in the links form, so some are longer than asked."
        )
    if len(windows) > 1:
        notices.append(
            f"The schedule is made in {len(windows):,} windows, each of which sees {options.look_ahead:g} h beyond its "
            "end. So a gap holds within a window, and longer ones might find a cheaper schedule."
            + " Storage meets its `end` wherever a window's sight ends."
            * bool(len(case.storage))
        )
    return notices


def _with_last(case: Case, table: str, column: str, own: np.ndarray, values: np.ndarray) -> Case:
    """The case with other values in its last period, for the members that `own` flags."""
    if not own.any():
        return case
    names = case.table(table).index[own]
    series = case.values(table, column, names)
    series[-1] = values[own]
    return unchecked(case, series_with(case, f"{table}.{column}", names, series))


def _starting_with(case: Case, stored: np.ndarray) -> Case:
    """The case whose storage has these MWh before the first period's standing loss, and may end at any level."""
    kept = (1 - case.values("storage", "standing_loss")[0]) ** case.periods["duration"].iloc[0]
    return unchecked(case, {"storage": case.storage.assign(energy_initial=stored * kept, end="free")})


def window_case(part: Case, state: State | None, sees_the_end: bool) -> Case:
    """The case over a window and its look-ahead, from the state that the one before has left.

    Storage meets its `end` where the window's sight ends. Cyclic storage takes its start from the first window.
    """
    if state is None:
        return part
    tables = {table: part.table(table).assign(p_initial=getattr(state, table)) for table in LEVELS}
    tables["generators"]["initial_hours"] = state.hours_on
    end, energy = part.storage["end"].to_numpy(), part.values("storage", "energy") - state.burnt
    case = unchecked(part, tables | series_with(part, "storage.energy", part.storage.index, energy))
    least = np.maximum(case.values("storage", "energy_min")[-1], np.minimum(state.first_stored, energy[-1]))
    case = _with_last(_starting_with(case, state.stored), "storage", "energy_min", end != "free", least)
    return _with_last(case, "storage", "energy", (end == "cyclic") & sees_the_end, least)


def levels_of(case: Case, table: str, block: str, program: Program, values: np.ndarray) -> np.ndarray:
    """One block of a solution as (periods, members of a table), with NaN for those that it lacks."""
    if block not in program.columns:
        return np.full((len(case.hours), len(case.table(table))), np.nan)
    return (
        by_name(program.columns[block], values, case.hours)
        .reindex(columns=case.table(table).index)
        .to_numpy()
    )


def pinned(
    case: Case, hours: range, program: Program, values: np.ndarray
) -> tuple[Case, dict[str, np.ndarray]]:
    """The first hours of a planned case, which must end so that the rest of its plan can follow.

    Also returns that range of the last period, by table: (least and most, members).
    """
    kept, last, pins = unchecked(case.select(hours), {}, case.notices), len(hours) - 1, {}
    for table, block in LEVELS.items():
        own = has_limit(case, table, RAMP_LIMITS[table]) & (hours != case.hours)
        pins[table] = np.array([[-np.inf], [np.inf]]).repeat(len(own), axis=1)
        levels = levels_of(case, table, block, program, values)[:, own]
        pins[table][:, own] = reach(case, table, case.table(table).index[own], levels)[1][:, last]
        low, high = (kept.values(table, column)[-1] for column in ("p_min", "p_max"))
        for column, limit in zip(("p_min", "p_max"), pins[table], strict=True):
            kept = _with_last(kept, table, column, own, limit.clip(low, high))
    if hours == case.hours or case.storage.empty:
        return kept, pins
    level, ceiling = (levels_of(case, "storage", block, program, values) for block in ("level", "ceiling"))
    cyclic, every = (case.storage["end"] == "cyclic").to_numpy(), np.ones(len(case.storage), bool)
    initial = np.where(
        cyclic, _starting_with(kept, level[-1]).storage["energy_initial"], case.storage["energy_initial"]
    )
    kept = unchecked(kept, {"storage": case.storage.assign(energy_initial=initial, end="free")})
    kept = _with_last(kept, "storage", "energy_min", every, level[last])
    return _with_last(kept, "storage", "energy", every, np.fmax(level, ceiling)[last]), pins


def first_state(case: Case, program: Program, values: np.ndarray) -> State:
    """The state before the first window, from its plan. Cyclic storage has what it ends with."""
    cyclic = (case.storage["end"] == "cyclic").to_numpy()
    stored = np.where(
        cyclic, levels_of(case, "storage", "level", program, values)[-1], case.storage["energy_initial"]
    )
    generators, dc_lines = (case.table(table)["p_initial"].to_numpy() for table in LEVELS)
    return State(
        case.generators["initial_hours"].to_numpy(), generators, dc_lines, stored, 0 * stored, stored
    )


def state_after(case: Case, program: Program, values: np.ndarray, before: State) -> State:
    """The state at the end of a cleared window, whose case has its statuses.

    A unit that was free at the start, and has not switched since, counts as having been so for ever.
    """
    on = case.values("generators", "status") > 0
    unbroken = (on == on[-1])[::-1].cumprod(axis=0)[::-1]
    sign = np.where(on[-1], 1, -1)
    same = np.isnan(before.hours_on) | ((before.hours_on >= 0) == on[-1])
    earlier = np.where(unbroken[0] & same, np.nan_to_num(np.abs(before.hours_on), nan=MAX_MAGNITUDE), 0)
    hours_on = sign * (ramp_hours(case) @ unbroken + earlier).clip(INSTANT, MAX_MAGNITUDE)
    generators, dc_lines = (
        levels_of(case, table, block, program, values)[-1] for table, block in LEVELS.items()
    )
    level, ceiling = (
        levels_of(case, "storage", block, program, values)[-1] for block in ("level", "ceiling")
    )
    return State(
        hours_on, generators, dc_lines, level, before.burnt + np.fmax(ceiling - level, 0), before.first_stored
    )

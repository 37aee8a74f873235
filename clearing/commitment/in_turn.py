"""Windows in turn, each from the state that the one before has left: in memory, or as chunks of a long job."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from clearing.cases.case import Case, unchecked
from clearing.cases.schedule import with_statuses
from clearing.commitment.one_window import Task, settle_window
from clearing.commitment.options import CommitOptions
from clearing.commitment.recording import Record, record_of, state_in
from clearing.commitment.windows import MOST_JOINED, window_notices, windows_of
from clearing.conventions.errors import NoAnswer
from clearing.conventions.size_limits import require_size
from clearing.dispatch import Extras, clear_part
from clearing.model.market import period_size
from clearing.outcomes.cleared_market import Clearing, committed
from clearing.runs.chunk_files import pack
from clearing.runs.result_folder import ResultFolder
from clearing.solving.compiled.shift_factor_market import repays_compiling
from clearing.solving.deadline import Deadline

Solve = Callable[[Task], Record]

_PREFIX = "record."


def in_memory(task: Task) -> Record:
    return record_of(settle_window(task))


def as_parts(record: Record) -> dict[str, Any]:
    """A record under the names that it has in a chunk."""
    return {_PREFIX + name: part for name, part in record.items()}


def record_chunk(task: Task) -> bytes:
    return pack(as_parts(in_memory(task)))


def in_folder(
    folder: ResultFolder, case: Case, chunk: Callable[..., bytes] = record_chunk, name: str = ""
) -> Solve:
    """A way to solve a case's windows that keeps each as a chunk, and solves none that the folder has.

    The `name` tells apart several schedules in one folder.
    """

    def solve(task: Task) -> Record:
        window = task.window
        folder.run.report(window.hours.start - case.hours.start, len(case.hours))
        folder.solve_chunks(chunk, {name + window.key: task}, lambda task: (task,), size=None)
        folder.run.report(window.hours.stop - case.hours.start, len(case.hours))
        return folder.chunk_contents(name + window.key, _PREFIX)

    return solve


def records_in_turn(
    case: Case,
    options: CommitOptions,
    solve: Solve = in_memory,
    extras: Extras | None = None,
    goes_on: bool = False,
) -> Iterator[Record]:
    """The record of each window. Unless it `goes_on`, it raises `NoAnswer` at the first that has no schedule."""
    state, compiled = None, repays_compiling(case)
    for window in windows_of(case, options):
        part = unchecked(case.select(window.seen), {}, case.notices)
        record = solve(Task(part, window, state, options, extras or Extras(), compiled, goes_on))
        yield record
        state = state_in(record)


def proven(record: Record, name: str) -> Record:
    """Return the record of a window whose gap is proven, for a caller that cannot show an open one."""
    window = next(record["window"].itertuples())
    if window.status != "optimal":
        raise NoAnswer(
            window.status,
            f"The schedule of the window {window.Index}:{window.stop} of {name} is proven only to within "
            f"{window.gap:.3%} ({window.status}). "
            "Run `gridshift commit` with a larger --gap, and give its folder as --schedule.",
        )
    return record


def gap_notice(records: list[Record]) -> str:
    gap = max(float(record["window"]["gap"].iloc[0]) for record in records)
    return f"The units are committed within a proven gap of {gap:.3%}, and prices are those at their fixed statuses."


def clear_committed(case: Case, extras: Extras, time_limit: float | None, compiled: bool) -> Clearing:
    """Commit a case's units by the default options, and clear all its periods at those statuses."""
    remedy = (
        "Use `gridshift commit`, which clears any number of hours window by window, or choose fewer --hours."
    )
    require_size(
        f"The number of variables of {case.name}", len(case.hours) * period_size(case), MOST_JOINED, remedy
    )
    deadline, options = Deadline(time_limit), CommitOptions()

    def seconds() -> float | None:
        return time_limit and max(deadline.remaining, 1e-9)

    def in_time(task: Task) -> Record:
        return proven(in_memory(task._replace(options=replace(options, time_limit=seconds()))), case.name)

    records, windows = list(records_in_turn(case, options, in_time)), windows_of(case, options)
    committable = case.generators["committable"].to_numpy()
    statuses = np.vstack([record["on"] for record in records])[:, committable]
    notices = [*case.notices, gap_notice(records), *window_notices(case, options, windows)]
    fixed = unchecked(with_statuses(case, case.generators.index[committable], statuses), {}, notices)
    return committed(
        clear_part(fixed, extras, seconds(), compiled), case, [window.hours for window in windows]
    )

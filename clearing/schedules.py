"""Putting a case under a schedule from a result, a folder, a file or a table."""

from os.path import expanduser
from pathlib import Path
from typing import Any

from clearing.cases.case import Case
from clearing.cases.hour_choice import Hours
from clearing.cases.needs import checked_hours
from clearing.cases.schedule import under_schedule
from clearing.conventions.arguments import is_path, public
from clearing.conventions.errors import InputError
from clearing.formats.tables.schedules import SCHEDULE, read_statuses, statuses_schedule
from clearing.runs.manifest import folder_kind
from clearing.runs.stored_result import open_result
from clearing.stored_commitment import Commitment, schedule_in


@public
def with_schedule(case: Case, schedule: Any, hours: Hours = None) -> Case:
    """The case under a schedule: what `commit` returns, its folder or a study's, or a file or DataFrame of statuses.

    The schedule must cover `hours`, or by default all. The case keeps as many hours as it covers in a row with those.

    >>> from clearing import clear, commit, read_case
    >>> case = read_case("example:commitment")
    >>> clear(with_schedule(case, commit(case))).objective
    106400.0
    """
    chosen, label = (
        checked_hours(case, hours),
        f"The schedule {schedule}" if is_path(schedule) else "The schedule",
    )
    if isinstance(schedule, Commitment):
        tables = schedule_in(schedule)
    elif not is_path(schedule):
        tables = statuses_schedule(schedule)
    elif kind := folder_kind(schedule):
        if not (tables := open_result(expanduser(schedule), kind).input_tables(SCHEDULE)):
            raise InputError(
                f"{schedule} holds a {kind} without a schedule. Give a folder of `gridshift commit`."
            )
    else:
        tables, notices = read_statuses(Path(expanduser(schedule)), case)
        case = case.replace(notices=[*case.notices, *notices]) if notices else case
    return under_schedule(case, tables, chosen, label)

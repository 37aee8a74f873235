"""Putting a case under a schedule from a result, a folder, a file or a table."""

from os.path import expanduser
from pathlib import Path
from typing import Any

from clearing.cases.case import Case, unchecked
from clearing.cases.hour_choice import Hours
from clearing.cases.needs import checked_hours
from clearing.cases.schedule import Schedule, under_schedule
from clearing.conventions.arguments import is_path, public
from clearing.conventions.errors import InputError, listing
from clearing.formats.tables.schedules import SCHEDULE, read_statuses, statuses_schedule
from clearing.runs.manifest import folder_kind
from clearing.runs.stored_result import StoredResult, open_result
from clearing.stored_commitment import Commitment, folder_of


@public
def with_schedule(case: Case, schedule: Any, hours: Hours = None) -> Case:
    """The case under a schedule, over as many hours as that covers in a row.

    Args:
        case: A case, or its path or name.
        schedule: What `commit` returns, its folder or a study's, or a file or DataFrame of statuses.
        hours: The hours that it must cover. All by default.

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
        tables, notices = _stored_schedule(folder_of(schedule))
    elif not is_path(schedule):
        tables, notices = statuses_schedule(schedule), []
    elif kind := folder_kind(schedule):
        tables, notices = _stored_schedule(open_result(expanduser(schedule), kind))
    else:
        tables, notices = read_statuses(Path(expanduser(schedule)), case)
    return under_schedule(unchecked(case, {}, [*case.notices, *notices]), tables, chosen, label)


def _stored_schedule(stored: StoredResult) -> tuple[Schedule, list[str]]:
    """The schedule in a result folder, and notices of the load for which it was made and of an open gap."""
    if not (tables := stored.input_tables(SCHEDULE)):
        raise InputError(
            f"{stored.path} holds a {stored.manifest.kind} without a schedule. Give a folder of `gridshift commit`."
        )
    sites = listing(f"{load:g} MW at bus {bus}" for bus, load in stored.inputs["sites"].items())
    notices = [f"The schedule was made for the case's load and {sites or 'no site'}."]
    if stored.manifest.kind == "commitment" and (stored.table("windows")["status"] != "optimal").any():
        notices.append(f"The schedule's gap is open, at up to {stored.table('windows')['gap'].max():.3%}.")
    return tables, notices

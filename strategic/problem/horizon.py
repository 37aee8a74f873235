"""What planning windows asks of a case and a method, and what the user is told of it."""

from dataclasses import replace

import numpy as np

from clearing.cases.case import Case
from clearing.cases.coupling import coupling
from clearing.cases.periods import DEFAULT_WINDOW
from clearing.conventions.errors import InputError
from clearing.model.market import is_separable
from strategic.consumer.options import Consumer
from strategic.consumer.shift_set import ShiftSet
from strategic.consumer.window_set import WindowSet, checked_windows
from strategic.policies.catalogue import policies_of
from strategic.problem.method import DEFAULT_TIME_LIMIT, MOST_VERTEX_SITES, Method, regions_can_answer


def windows_of(shift_set: ShiftSet, case: Case, consumer: Consumer) -> WindowSet:
    numbers = checked_windows(case, consumer.window or DEFAULT_WINDOW)
    if numbers[-1] and len(case.co2_caps):
        raise InputError(
            f"{case.name}: a CO2 cap holds for all its hours together, so they cannot be cut into windows. "
            f"Give --window {case.periods['duration'].sum():g}, or put a price on CO2 into the units' costs."
        )
    places = [[bus == battery.bus for bus in consumer.sites.buses] for battery in consumer.battery]
    return WindowSet(
        **vars(shift_set),
        windows=numbers,
        durations=case.periods["duration"].to_numpy(),
        defer=consumer.defer,
        batteries=consumer.battery,
        places=np.array(places, float).reshape(-1, shift_set.loads.shape[1]),
        backlog=np.zeros((len(numbers), 2)),
    )


def _joined_by(case: Case) -> str:
    """What keeps a case's periods from being cleared one by one on one matrix; empty if nothing does."""
    return "" if is_separable(case) else " and ".join(coupling(case)) or "dated links or changing losses"


def window_method(case: Case, consumer: Consumer, method: Method) -> Method:
    """Where the market joins the hours only a reformulation applies, and that gets a time limit."""
    for flag, given in (("--margin", consumer.margin is not None), ("--thresholds", method.thresholds)):
        if given:
            raise InputError(
                f"{flag} takes each hour alone, so it does not go with --defer, --battery or a market that joins "
                "its hours. Leave it out."
            )
    if cause := _joined_by(case):
        if method.name == "regions" or method.solver == "highs":
            raise InputError(
                f"method: {case.name} has {cause}, so a window needs the KKT form, which regions and HiGHS cannot "
                "take. Leave out --method and --solver, or use --method kkt."
            )
        method = replace(method, name=method.name.replace("auto", "kkt"))
    if not all(regions_can_answer(policy) for policy in policies_of(consumer)):
        method = replace(method, name=method.name.replace("auto", "kkt").replace("regions", "kkt"))
    method = method.checked(len(consumer.sites.buses) > MOST_VERTEX_SITES)
    unlimited = method.name != "regions" and method.time_limit is None
    return replace(method, time_limit=DEFAULT_TIME_LIMIT) if unlimited else method


def window_notices(case: Case, shift_set: WindowSet) -> tuple[str, ...]:
    if not (cause := _joined_by(case)):
        return ()
    notices = [
        f"{case.name} has {cause}, so each window goes to a reformulation of all its hours, which can be slow."
    ]
    if shift_set.windows[-1] and coupling(case):
        notices.append(
            "Each window's market is cleared alone: its storage starts and ends as the case says, and no ramp limit "
            "ties it to the window before."
        )
    for table, ends in (
        ("links", ["from_hour", "to_hour"]),
        ("storage_links", ["charge_hour", "discharge_hour"]),
    ):
        hours = case.table(table)[ends].dropna().to_numpy(int) - case.hours.start
        if cut := np.count_nonzero(np.diff(shift_set.windows[hours])):
            notices.append(f"{cut} {table} reach from one window into another, and are left out.")
    return tuple(notices)

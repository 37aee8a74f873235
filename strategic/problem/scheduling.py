"""The schedule of the consumer's baseline, under which a joined or committable case is studied hour by hour."""

from dataclasses import dataclass

import numpy as np

from clearing.cases.case import Case
from clearing.cases.chords import with_segments
from clearing.cases.coupling import coupling, has_commitment
from clearing.cases.edits import with_load_at
from clearing.cases.periods import DEFAULT_WINDOW, window_numbers
from clearing.cases.schedule import Schedule, under_schedule, with_site_loads
from clearing.cases.untying import with_hours_apart, without_commitment
from clearing.commitment.in_turn import Solve, gap_notice, in_memory, proven, records_in_turn
from clearing.commitment.options import CommitOptions
from clearing.commitment.recording import schedule_of
from clearing.commitment.windows import window_notices, windows_of
from clearing.model.market import period_size
from strategic.consumer.options import Consumer
from strategic.consumer.sites import loads_by_period
from strategic.problem.method import Method
from strategic.problem.posing import Problem, pose

_QUICK_TO_COMMIT, _QUICK_TO_CLEAR = 100_000, 1_000_000
"""The variables of a case that takes some seconds to schedule, with and without committable units."""


def needs_schedule(case: Case, keeps_joined: bool) -> bool:
    """Whether a case needs a schedule. A method that `keeps_joined` hours needs only the statuses."""
    return has_commitment(case) or (bool(coupling(case)) and not keeps_joined)


@dataclass(frozen=True, eq=False)
class Baseline:
    """A case that needs a schedule, over the hours that get one, and the consumer in it."""

    case: Case
    consumer: Consumer
    method: Method
    keeps_joined: bool

    @classmethod
    def of(
        cls, case: Case, consumer: Consumer, method: Method, hours: range, keeps_joined: bool
    ) -> "Baseline":
        consumer = consumer.within(case)
        market = case if method.segments is None else with_segments(case, method.segments)
        market = with_load_at(market, consumer.sites.buses).select(hours)
        return cls(market, consumer.over(case, hours), method, keeps_joined)

    def stand_in(self, hours: range | None = None, windows: bool = False) -> Problem:
        """A problem that has the method of the scheduled one, and refuses the same input before any long work."""
        untied = (without_commitment if self.keeps_joined else with_hours_apart)(self.case, "")
        return pose(untied, self.consumer, self.method, hours, windows)

    def schedule(self, solve: Solve = in_memory) -> tuple[Schedule, list[str]]:
        """The schedule that `commit` makes by default with the sites' load before any shift, and its notices.

        Where `commit` would stop, it goes on, so that a few hours which cannot be served do not cost a year's answer.
        """
        case, sites, options = self.case, self.consumer.sites, CommitOptions()
        case = with_site_loads(case, sites.buses, loads_by_period(sites, case, case.hours))
        records = [
            proven(record, case.name) for record in records_in_turn(case, options, solve, goes_on=True)
        ]
        schedule = schedule_of(case, records)
        notices = [
            f"The schedule is the baseline's, over the hours {case.hours.start}:{case.hours.stop}.",
            *[gap_notice(records)] * has_commitment(case),
            *window_notices(case, options, windows_of(case, options)),
        ]
        if unserved := sum(int(record["unserved"]) for record in records):
            notices.append(
                f"No schedule serves the whole baseline. This one comes nearest, "
                f"and leaves {unserved:,} period(s) unserved."
            )
        return {
            name: schedule[name] for name in ("periods", "statuses")
        } if self.keeps_joined else schedule, notices

    def under(
        self, schedule: Schedule, notices: list[str], hours: range | None = None, windows: bool = False
    ) -> Problem:
        """The problem over some of its hours, or all, under their schedule."""
        case = self.case.replace(notices=[*self.case.notices, *notices])
        return pose(under_schedule(case, schedule, case.hours), self.consumer, self.method, hours, windows)


def pose_scheduled(
    case: Case, consumer: Consumer, method: Method, hours: range, windows: bool = False
) -> Problem:
    """The problem of one hour or window, under the baseline's schedule if the case needs one."""
    if not needs_schedule(case, keeps_joined := windows and method.keeps_joined):
        return pose(case, consumer, method, hours, windows)
    baseline = Baseline.of(case, consumer, method, _scheduled_hours(case, hours), keeps_joined)
    baseline.stand_in(hours, windows)
    return baseline.under(*baseline.schedule(), hours, windows)


def _scheduled_hours(case: Case, hours: range) -> range:
    """All hours of a case that is quick to schedule, as in its study. Otherwise their days, and one on either side."""
    if len(case.hours) * period_size(case) <= (_QUICK_TO_COMMIT if has_commitment(case) else _QUICK_TO_CLEAR):
        return case.hours
    days = window_numbers(case.periods["duration"].to_numpy(), DEFAULT_WINDOW)
    first, last = days[[hours[0] - case.hours.start, hours[-1] - case.hours.start]]
    return case.hours[slice(*np.searchsorted(days, [first - 1, last + 2]))]

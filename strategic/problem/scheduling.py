"""The schedule of the consumer's baseline, under which a joined or committable case is studied hour by hour."""

from collections.abc import Callable
from dataclasses import dataclass, replace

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
from strategic.problem.posing import pose
from strategic.problem.problem import Problem

_QUICK_TO_COMMIT, _QUICK_TO_CLEAR = 100_000, 1_000_000
"""The variables of a case that takes some seconds to schedule, with and without committable units."""

_FORECAST = "forecast"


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

        def prepared(market: Case) -> Case:
            market = market if method.segments is None else with_segments(market, method.segments)
            return with_load_at(market, consumer.sites.buses)

        own = consumer.over(case, hours)
        own = replace(own, forecast=tuple(map(prepared, own.forecast)))
        return cls(prepared(case).select(hours), own, method, keeps_joined)

    def stand_in(self, hours: range | None = None, windows: bool = False) -> Problem:
        """A problem that has the method of the scheduled one, and refuses the same input before any long work."""
        untie = without_commitment if self.keeps_joined else with_hours_apart
        consumer = replace(self.consumer, forecast=tuple(untie(own, "") for own in self.consumer.forecast))
        return pose(untie(self.case, ""), consumer, self.method, hours, windows)

    def schedule(self, solver: Callable[[str], Solve] = lambda _: in_memory) -> tuple[Schedule, list[str]]:
        """The schedule that `commit` makes by default with the sites' load before any shift, and its notices.

        Each forecast gets its own, whose tables' names begin with its number. The `solver` is told that beginning.
        """
        schedule, notices = self._schedule_of(self.case, solver(""))
        for prefix, forecast in self._forecasts.items():
            tables, remarks = self._schedule_of(forecast, solver(prefix))
            schedule = {**schedule, **{prefix + name: table for name, table in tables.items()}}
            notices += [f"Forecast {forecast.name}: {text}" for text in remarks if text not in notices]
        return schedule, notices

    @property
    def _forecasts(self) -> dict[str, Case]:
        return {f"{_FORECAST}{number}_": own for number, own in enumerate(self.consumer.forecast, 1)}

    def _schedule_of(self, case: Case, solve: Solve) -> tuple[Schedule, list[str]]:
        """Where `commit` would stop, it goes on, so that a few hours which cannot be served do not cost a year."""
        sites, options = self.consumer.sites, CommitOptions()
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
        forecasts = []
        for prefix, forecast in self._forecasts.items():
            own = {
                name.removeprefix(prefix): table
                for name, table in schedule.items()
                if name.startswith(prefix)
            }
            forecasts.append(under_schedule(forecast, own, forecast.hours))
        consumer = replace(self.consumer, forecast=tuple(forecasts))
        return pose(
            under_schedule(case, real_part(schedule), case.hours), consumer, self.method, hours, windows
        )


def real_part(schedule: Schedule) -> Schedule:
    """The tables of what `Baseline.schedule` gives that are not a forecast's."""
    return {name: table for name, table in schedule.items() if not name.startswith(_FORECAST)}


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

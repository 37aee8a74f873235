"""A checked strategic problem: a market whose periods clear alone, a consumer in it, and a method."""

from dataclasses import dataclass
from functools import cached_property

from clearing.cases.case import Case
from clearing.cases.chords import with_segments
from clearing.cases.hour_choice import Hours
from clearing.conventions.errors import InputError
from clearing.model.market import build_program
from clearing.model.program import Program
from strategic.consumer.options import Consumer
from strategic.consumer.shift_set import ShiftSet
from strategic.consumer.site_limits import shift_set_of
from strategic.problem.method import Method


@dataclass(frozen=True, eq=False)
class Problem:
    case: Case
    consumer: Consumer
    method: Method
    limits: ShiftSet
    """Before α is applied."""

    @cached_property
    def buses(self) -> list[str]:
        return self.consumer.sites.buses

    @cached_property
    def program(self) -> Program:
        return build_program(self.case, self.buses)

    @cached_property
    def stack(self) -> Program:
        return self.program.stacked()

    def select(self, hours: range) -> "Problem":
        first = hours.start - self.case.hours.start
        limits = self.limits.at(slice(first, first + len(hours)))
        return Problem(self.case.select(hours), self.consumer.over(self.case, hours), self.method, limits)


def pose(case: Case, consumer: Consumer, method: Method, hours: Hours = None) -> Problem:
    """The problem over some hours of a case, or all. Bad input is refused here, before any long work."""
    case.require_costs()
    sites, window = consumer.sites, case.checked_hours(hours)
    limits = shift_set_of(sites, case, window, max(consumer.alphas))
    if coupling := case.coupling():
        raise InputError(
            f"{case.name}: "
            f"{' and '.join(coupling)} tie its hours together, but the strategic problem takes each "
            "hour alone. Remove them from the case (`gridshift export` writes its tables)."
        )
    market = with_segments(case, method.segments).select(window)
    market.require_weight()
    notices = sites.notices
    if idle := (market.periods["weight"] == 0).sum():
        notices += (
            f"{idle:,} period(s) have weight 0. They cost nothing, have no prices, and count as aligned.",
        )
    if notices:
        market = market.replace(notices=market.notices + notices)
    return Problem(market, consumer.over(case, window), method.checked(len(sites.buses)), limits)

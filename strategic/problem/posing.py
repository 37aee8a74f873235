"""A checked strategic problem: a market, a consumer in it, and a method."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clearing.cases.case import Case, shared_tables
from clearing.cases.chords import has_quadratic_costs, with_segments
from clearing.cases.coupling import coupling, require_unbroken
from clearing.cases.edits import with_load_at
from clearing.cases.hour_choice import Hours, positions
from clearing.cases.minimum_output import hours_below_minimum, minimum_remedy
from clearing.cases.needs import checked_hours, require_costs, require_weight
from clearing.cases.outages import islanding_outages
from clearing.conventions.errors import listing
from clearing.model.demand import with_hedged
from clearing.model.market import build_batch, build_program, is_separable
from clearing.model.monitored import Monitored
from clearing.model.program import Program
from clearing.model.security import has_many_limits
from clearing.model.supply import require_emission_rates, why_co2_unknown
from clearing.solving.compiled.shift_factor_market import repays_compiling
from clearing.solving.conflict import infeasible_market
from clearing.solving.deadline import NO_DEADLINE
from strategic.consumer.options import Consumer
from strategic.consumer.shift_set import ShiftSet
from strategic.consumer.site_limits import shift_set_of
from strategic.consumer.window_set import WindowSet, checked_windows
from strategic.policies.catalogue import policies_of
from strategic.policies.policy import Objective, Policy
from strategic.problem.answers import APPROACH, point_count
from strategic.problem.horizon import window_method, window_notices, windows_of
from strategic.problem.method import MOST_REGION_SITES, Method

_REFORMULATED = 0.05
"""A reformulation branches on each limit, so it bears only this share of those that regions do."""


@dataclass(frozen=True, eq=False)
class Problem:
    case: Case
    consumer: Consumer
    method: Method
    shift_set: ShiftSet
    """The shifts open to the consumer, before α is applied."""
    compiled: bool
    """Whether the whole job, of which this may be a chunk, repays compiling."""
    monitored: Monitored | None = None
    """The limits of security that its `batch` has; all if None."""
    needs_baseline: bool = False
    """Whether an hour is of no use unless its baseline can be served, as in a scan."""
    known: tuple[int, ...] = ()
    """The limits of security with which the search for those of each hour begins."""

    @cached_property
    def is_quadratic(self) -> bool:
        return has_quadratic_costs(self.case)

    @cached_property
    def counts_co2(self) -> bool:
        """Whether its results have figures of CO2. Partial rates would give a wrong one."""
        return (self.method.diagnose or self.consumer.carbon) and not why_co2_unknown(self.case, "")

    @cached_property
    def buses(self) -> list[str]:
        return self.consumer.sites.buses

    @cached_property
    def batch(self) -> Program:
        return with_hedged(build_batch(self.case, self.buses, self.monitored), self.shift_set.hedged)

    @property
    def plans_windows(self) -> bool:
        return isinstance(self.shift_set, WindowSet)

    @property
    def is_joined(self) -> bool:
        """Whether a reformulation takes each window as one program."""
        return self.plans_windows and self.method.name != "regions"

    @property
    def is_planned(self) -> bool:
        """Whether some policy needs a planner, and so all the regions of its hours."""
        return self.plans_windows or self.consumer.carbon

    @cached_property
    def program(self) -> Program:
        """What its answers solve: the batch or, if it `is_joined`, the one program of its one window."""
        if not self.is_joined:
            return self.batch
        return with_hedged(
            build_program(self.case, self.buses, monitored=self.monitored), self.shift_set.hedged
        )

    @cached_property
    def programs(self) -> Program:
        """The `program` with a row for each program, as `Answers` has."""
        return self.program.at(np.newaxis) if self.is_joined else self.program

    @property
    def scales(self) -> np.ndarray:
        """Each period's $ for a unit of the program's money: a batch's is for an hour, a joined one's is whole."""
        return np.ones(len(self.case.hours)) if self.is_joined else self.program.weights

    @cached_property
    def policies(self) -> dict[int, Policy]:
        """Each of its policies, by its point in `Answers`."""
        policies, first = policies_of(self.consumer), point_count(self.shift_set)
        return dict(enumerate(policies[:APPROACH])) | dict(enumerate(policies[APPROACH:], first))

    def rates(self, objective: Objective) -> np.ndarray:
        """An objective's rates, with a row for each of its `programs`."""
        if objective not in self._rates and objective.rates:
            self._rates[objective] = np.atleast_2d(objective.rates(self.case, self.program))
        return self._rates[objective]

    @cached_property
    def _rates(self) -> dict[Objective, np.ndarray]:
        return {}

    def parts(self) -> list["Problem"]:
        """The problem itself if its hours share a batch, and otherwise one for each hour or window."""
        if self.is_joined or not is_separable(self.case):
            return [self.select(hours) for hours in self.spans()]
        return [self]

    def spans(self) -> list[range]:
        """The hours of each window, or each hour alone."""
        return [self.case.hours[span] for span in self.shift_set.spans()]

    @cached_property
    def has_many_limits(self) -> bool:
        """Whether it pays to find first which limits of security the consumer can reach. That takes regions."""
        if self.method.name == "regions":
            return has_many_limits(self.case)
        if self.plans_windows and not is_separable(self.case):
            return False
        return len(self.buses) <= MOST_REGION_SITES and has_many_limits(self.case, _REFORMULATED)

    @property
    def minimum_remedy(self) -> str:
        """The remedy if the load of some hour, with the sites', is below the units' minimum output.

        It is empty otherwise.
        """
        hours = hours_below_minimum(self.case, self.shift_set.nominal.sum(axis=1))
        return minimum_remedy(hours) if hours.size and not len(self.case.storage) else ""

    def why_unserved(self) -> str:
        """For a problem of one hour or window whose baseline is infeasible: the limits in conflict, and the remedy."""
        hours = self.case.hours
        when = f"Hour {hours[0]}" if len(hours) == 1 else f"The window {hours.start}:{hours.stop}"
        what = f"{when} of {self.case.name}, with the sites' load before any shift,"
        return str(
            infeasible_market(
                self.case, what, NO_DEADLINE, self.minimum_remedy, self.buses, self.shift_set.nominal
            )
        )

    def select(self, hours: range) -> "Problem":
        shift_set = self.shift_set.at(positions(hours, self.case.hours))
        case, consumer = self.case.select(hours), self.consumer.over(self.case, hours)
        return replace(self, case=case, consumer=consumer, shift_set=shift_set, monitored=None)


def _islanding_notices(case: Case, buses: list[str]) -> tuple[str, ...]:
    cutting = islanding_outages(shared_tables(case), buses) if len(case.outages) else {}
    return tuple(
        f"The site at bus {bus} is not secure: outage {listing(own)} cuts it off."
        for bus, own in cutting.items()
        if own
    )


def pose(
    case: Case, consumer: Consumer, method: Method, hours: Hours = None, windows: bool = False
) -> Problem:
    """The problem over some hours of a case, or all. Bad input is refused here, before any long work.

    With `windows`, it plans windows even if nothing joins their hours. Otherwise only if the consumer or the
    market does. The case must have no committable units: see `strategic.problem.scheduling`.
    """
    require_costs(case)
    consumer = consumer.within(case)
    case = with_load_at(case, consumer.sites.buses)
    sites, chosen = consumer.sites, checked_hours(case, hours)
    shift_set = shift_set_of(sites, case, chosen, max(consumer.alphas))
    windows = windows or consumer.looks_ahead or bool(coupling(case))
    if consumer.carbon:
        require_emission_rates(case, "--carbon")
    market = (case if method.segments is None else with_segments(case, method.segments)).select(chosen)
    require_weight(market)
    notices = sites.notices + _islanding_notices(market, sites.buses)
    if method.diagnose and np.isfinite(market.values("generators", "emission_rate")).any():
        notices += tuple(filter(None, [why_co2_unknown(market, "a figure of CO2")]))
    if idle := (market.periods["weight"] == 0).sum():
        notices += (
            f"{idle:,} period(s) have weight 0. They cost nothing, have no prices, and count as aligned.",
        )
    if consumer.hedge:
        shift_set = shift_set.hedging(consumer.hedge)
    if windows:
        require_unbroken(market, ["the windows that the consumer plans"])
        shift_set = windows_of(shift_set, market, consumer)
        method = window_method(market, consumer, method)
        notices += window_notices(market, shift_set)
    elif consumer.window is not None:
        checked_windows(market, consumer.window)
        notices += ("Nothing joins the hours, so --window has no effect. Add --defer or --battery.",)
    if notices:
        market = market.replace(notices=market.notices + notices)
    compiled = repays_compiling(
        market, len(consumer.alphas) * 4 ** (len(sites.buses) + len(consumer.battery))
    )
    return Problem(market, consumer.over(case, chosen), method.checked(len(sites.buses)), shift_set, compiled)

"""A checked strategic problem: a market, a consumer in it, and a method."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from clearing.cases.case import Case, unchecked
from clearing.cases.chords import has_quadratic_costs
from clearing.cases.hour_choice import positions
from clearing.cases.minimum_output import hours_below_minimum, minimum_remedy
from clearing.conventions.errors import InputError
from clearing.model.demand import Places, with_hedged, with_places
from clearing.model.market import build_batch, build_program, is_separable, period_size
from clearing.model.monitored import Monitored
from clearing.model.program import Program, divided
from clearing.model.security import has_many_limits
from clearing.model.supply import why_co2_unknown
from clearing.solving.compiled.shift_factor_market import can_aggregate
from clearing.solving.conflict import infeasible_market
from clearing.solving.deadline import NO_DEADLINE
from strategic.consumer.firms import Firm, firms_in
from strategic.consumer.options import Consumer
from strategic.consumer.period_tables import BATTERY, in_hours
from strategic.consumer.shift_set import ShiftSet
from strategic.consumer.window_set import WindowSet
from strategic.policies.catalogue import policies_of
from strategic.policies.policy import Objective, Policy
from strategic.problem.answers import APPROACH, point_count
from strategic.problem.method import MOST_VERTEX_SITES, Method

_REFORMULATED = 0.05
"""A reformulation branches on each limit, so it bears only this share of those that regions do."""

_MOST_RESCUED_VARIABLES = 1500
"""Under quadratic costs, the KKT form of a larger hour would not finish."""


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
    hubs: Places | None = None
    """The places beside the sites whose prices the bill needs."""
    planning: "Problem | None" = None
    """The problem on which the policies plan, if the consumer has forecasts."""
    site_places: Places | None = None
    """Where each site withdraws, if the case is several forecasts side by side."""

    @cached_property
    def is_quadratic(self) -> bool:
        return has_quadratic_costs(self.case)

    @cached_property
    def can_aggregate(self) -> bool:
        return can_aggregate(self.case)

    @cached_property
    def counts_co2(self) -> bool:
        """Whether its results have figures of CO2. Partial rates would give a wrong one."""
        return (self.method.diagnose or self.consumer.carbon) and not why_co2_unknown(self.case, "")

    @cached_property
    def buses(self) -> list[str]:
        return self.consumer.sites.buses

    @cached_property
    def firms(self) -> list[Firm]:
        return firms_in(self.consumer.sites, self.consumer.contracts, self.case, self.shift_set.bill.hubs)

    @property
    def is_beyond_kkt(self) -> bool:
        """Whether the KKT form is of no use for an hour in which regions fail."""
        is_large = period_size(self.case) > _MOST_RESCUED_VARIABLES
        return self.is_quadratic and (is_large or self.shift_set.terms.by_area)

    @cached_property
    def batch(self) -> Program:
        return self._built(build_batch)

    def _built(self, build: Callable[..., Program]) -> Program:
        """The market with the consumer in it. The costs of several forecasts are their mean."""
        program = build(self.case, () if self.site_places else self.buses, monitored=self.monitored)
        if self.site_places:
            forecasts = self.site_places.weights.nnz // len(self.buses)
            program = divided(with_places(program, "site", self.site_places), forecasts)
        return with_hedged(
            with_places(program, "hub", self.hubs) if self.hubs else program, self.shift_set.hedged
        )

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
        return self._built(build_program) if self.is_joined else self.batch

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
        """Whether it pays to find first which limits of security the consumer can reach. That takes their vertices."""
        if len(self.buses) > MOST_VERTEX_SITES:
            return False
        if self.method.name == "regions":
            return has_many_limits(self.case)
        is_one_market = self.plans_windows and not is_separable(self.case)
        return not is_one_market and has_many_limits(self.case, _REFORMULATED)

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
        planning = self.planning and self.planning.select(hours)
        return replace(
            self, case=case, consumer=consumer, shift_set=shift_set, monitored=None, planning=planning
        )

    @cached_property
    def given(self) -> tuple[np.ndarray, np.ndarray]:
        """The changes in withdrawal of the policy "given", and what of them is each battery's charging."""
        table, buses = self.consumer.shifts, [BATTERY + battery.bus for battery in self.consumer.battery]
        assert table is not None
        for name in table.columns.difference([*self.buses, *buses]):
            raise InputError(
                f"shifts has a column {name}, and that site no battery. Remove it, or add --battery."
            )
        table = table.reindex(columns=[*self.buses, *buses], fill_value=0.0)
        values = in_hours("shifts", table, self.case, self.case.hours) * ~table.columns.duplicated()
        return values[:, : len(self.buses)], values[:, len(self.buses) :]

    def noting(self, notices: Iterable[str]) -> "Problem":
        """The problem with more notices."""
        return replace(self, case=unchecked(self.case, {}, dict.fromkeys([*self.case.notices, *notices])))

"""The planner for stepped offers, from the piecewise linear cost of each period."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from strategic.methods.linear.market import LinearMarket
from strategic.methods.linear.subdivision import Billing
from strategic.methods.windows.carbon import carbon_function
from strategic.methods.windows.piecewise import PiecewiseLinear, payment_function
from strategic.methods.windows.plans import CO2_WEIGHT, in_tonnes, least_plan, takers_plan
from strategic.policies.policy import PAYMENT, Objective, Policy
from strategic.problem.engine import Horizon, Plan


class LinearPlanner:
    """A `Planner` that first finds all regions of its periods. Its system cost is the rise from the baseline."""

    def __init__(self, market: LinearMarket, horizon: Horizon, policies: Iterable[Policy]) -> None:
        self._market, self._horizon, shifts = market, horizon, horizon.shifts
        # Each state of a plan may put one period inside a face of one more dimension, so such faces need prices.
        dimensions = 0 if all(policy.weighs_dispatch for policy in policies) else max(shifts.states, 1)
        whole = Billing.of(shifts)
        self._models = [
            market.subdivide_anywhere(
                period, whole._replace(bill=whole.bill.at([own])), domain, horizon.deadline, dimensions
            )
            for own, (period, domain) in enumerate(zip(horizon.periods, shifts.domains(), strict=True))
        ]
        self._weights = horizon.weights[PAYMENT]

    @cached_property
    def _payment_functions(self) -> list[PiecewiseLinear]:
        pairs = zip(self._models, self._weights, strict=True)
        return [payment_function(model).weighted(np.full(2, weight)) for model, weight in pairs]

    def minimise(self, objectives: Sequence[Objective]) -> Plan:
        if objectives[0].rates:
            return in_tonnes(self._least(self._carbon_functions(objectives[0])))
        functions = self._payment_functions
        return self._least(
            functions if objectives[0] == PAYMENT else [function.reversed() for function in functions]
        )

    def cheapest_served(self, rates: np.ndarray, weights: np.ndarray | float = 0.0) -> np.ndarray:
        feasibility_cuts = [model.feasibility_cuts for model in self._models]
        return takers_plan(feasibility_cuts, self._horizon.shifts, rates, weights, self._horizon.deadline)

    def _carbon_functions(self, co2: Objective) -> list[PiecewiseLinear]:
        horizon, functions = self._horizon, []
        for own, (period, rates) in enumerate(zip(horizon.periods, horizon.rates[co2], strict=True)):
            shifts, resting = horizon.shifts.at([own]), (rates * horizon.baseline[own]).sum()
            function = carbon_function(
                self._market, period, shifts, self._models[own], rates, resting, horizon.deadline
            )
            functions.append(
                function.weighted(np.array([CO2_WEIGHT * horizon.weights[co2][own], self._weights[own]]))
            )
        return functions

    def _least(self, functions: Sequence[PiecewiseLinear]) -> Plan:
        if not all(model.serves_baseline for model in self._models):
            functions = [replace(function, resting=np.full(2, inf)) for function in functions]
        turnover = max(model.turnover for model in self._models) * (self._weights.max() or 1.0)
        horizon = self._horizon
        return least_plan(
            functions, horizon.shifts, turnover, self._market.reduced.compiled, horizon.deadline
        )

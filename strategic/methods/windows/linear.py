"""The planner for stepped offers, from the piecewise linear cost of each period."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from strategic.methods.linear.market import LinearMarket
from strategic.methods.windows.carbon import carbon_chart
from strategic.methods.windows.piecewise import Chart, payment_chart
from strategic.methods.windows.plans import CO2_WEIGHT, in_tonnes, least_plan, takers_plan
from strategic.policies.policy import PAYMENT, Objective, Policy
from strategic.problem.engine import Horizon, Plan


class LinearPlanner:
    """A `Planner` that first finds all regions of its periods. Its system cost is the rise from the baseline."""

    def __init__(self, market: LinearMarket, horizon: Horizon, policies: Iterable[Policy]) -> None:
        self._market, self._horizon, shifts = market, horizon, horizon.shifts
        # Each state of a plan may put one period inside a face of one more dimension, so such faces need prices.
        dimensions = 0 if all(policy.weighs_dispatch for policy in policies) else max(shifts.states, 1)
        self._models = [
            market.subdivide_anywhere(period, loads, domain, horizon.deadline, dimensions)
            for period, loads, domain in zip(horizon.periods, shifts.loads, shifts.domains(), strict=True)
        ]
        self._weights = horizon.weights[PAYMENT]

    @cached_property
    def _payment_charts(self) -> list[Chart]:
        pairs = zip(self._models, self._weights, strict=True)
        return [payment_chart(model).weighted(np.full(2, weight)) for model, weight in pairs]

    def minimise(self, objectives: Sequence[Objective]) -> Plan:
        if objectives[0].rates:
            return in_tonnes(self._least(self._carbon_charts(objectives[0])))
        charts = self._payment_charts
        return self._least(charts if objectives[0] == PAYMENT else [chart.reversed() for chart in charts])

    def cheapest_served(self, rates: np.ndarray) -> np.ndarray:
        fences = [model.fences for model in self._models]
        return takers_plan(fences, self._horizon.shifts, rates, self._horizon.deadline)

    def _carbon_charts(self, co2: Objective) -> list[Chart]:
        horizon, charts = self._horizon, []
        for own, (period, rates) in enumerate(zip(horizon.periods, horizon.rates[co2], strict=True)):
            shifts, resting = horizon.shifts.at([own]), (rates * horizon.baseline[own]).sum()
            chart = carbon_chart(
                self._market, period, shifts, self._models[own], rates, resting, horizon.deadline
            )
            charts.append(
                chart.weighted(np.array([CO2_WEIGHT * horizon.weights[co2][own], self._weights[own]]))
            )
        return charts

    def _least(self, charts: Sequence[Chart]) -> Plan:
        if not all(model.serves_baseline for model in self._models):
            charts = [replace(chart, resting=np.full(2, inf)) for chart in charts]
        turnover = max(model.turnover for model in self._models) * (self._weights.max() or 1.0)
        horizon = self._horizon
        return least_plan(charts, horizon.shifts, turnover, self._market.reduced.compiled, horizon.deadline)

"""All regions of a window's periods, and the plans that can be read off them. Here, for stepped offers."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Protocol

import numpy as np

from clearing.solving.deadline import Deadline
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.linear.market import RegionEngine
from strategic.methods.quadratic.cells import Unfinished
from strategic.methods.windows.carbon import carbon_chart
from strategic.methods.windows.charts import Chart, payment_chart
from strategic.methods.windows.plans import CO2_WEIGHT, Plan, least_plan


class Atlas(Protocol):
    """Making one surveys the periods, and raises `Unfinished` if that fails. A plan is None if its search does."""

    turnover: float
    """$: that of the largest period, by which tolerances go."""
    fences: list[np.ndarray]
    """Each period's limits of service, as rows [normal, constant] in MW of shift."""

    def cheapest(self) -> Plan | None:
        """The least objective of the consumer, and then the least system cost. Those are its goals."""

    def most_efficient(self) -> Plan | None:
        """The same goals the other way round."""

    def cleanest(self, rates: np.ndarray, weights: np.ndarray, resting: np.ndarray) -> Plan | None:
        """The least CO2, which is its first goal; then the least system cost; then the least objective.

        `rates` are the columns' CO2 in each period, `weights` its hours, and `resting` the baseline's t/h.
        """


class SteppedAtlas:
    """An `Atlas` of charts. The goal of system cost is the rise from the baseline."""

    def __init__(
        self, engine: RegionEngine, periods: range, shifts: ShiftSet, dimensions: int, deadline: Deadline
    ) -> None:
        """Faces of up to so many `dimensions` get their prices."""
        self._engine, self._periods, self._shifts, self._deadline = engine, periods, shifts, deadline
        self._domains, self._weights, self._models = shifts.domains(), engine.stack.weights[periods], []
        for period, loads, domain in zip(periods, shifts.loads, self._domains, strict=True):
            status, model = engine.subdivide_anywhere(period, loads, domain, deadline, dimensions)
            if model is None:
                raise Unfinished(status)
            self._models.append(model)
        self.turnover = max(model.turnover for model in self._models) * (self._weights.max() or 1.0)
        self.fences = [model.fences for model in self._models]
        self._charts: list[Chart] = []

    def _payment_charts(self) -> list[Chart]:
        pairs = zip(self._models, self._weights, strict=True)
        self._charts = self._charts or [
            payment_chart(model).weighted(np.full(2, weight)) for model, weight in pairs
        ]
        return self._charts

    def cheapest(self) -> Plan | None:
        return self._least(self._payment_charts())

    def most_efficient(self) -> Plan | None:
        return self._least([chart.reversed() for chart in self._payment_charts()])

    def cleanest(self, rates: np.ndarray, weights: np.ndarray, resting: np.ndarray) -> Plan | None:
        charts = []
        for own, period in enumerate(self._periods):
            hour = period, self._shifts.loads[own], self._domains[own], self._models[own]
            if (chart := carbon_chart(self._engine, *hour, rates[own], resting[own], self._deadline)) is None:
                return None
            charts.append(chart.weighted(np.array([CO2_WEIGHT * weights[own], self._weights[own]])))
        return self._least(charts)

    def _least(self, charts: Sequence[Chart]) -> Plan | None:
        if not all(model.serves_baseline for model in self._models):
            charts = [replace(chart, resting=np.full(2, inf)) for chart in charts]
        return least_plan(charts, self._shifts, self.turnover, self._engine.reduced.compiled, self._deadline)

"""Planning by regions, where the market clears each period alone: windows, and the policies that chase low CO2."""

from collections.abc import Sequence
from math import nan

import numpy as np

from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import RECHECK_TOLERANCE
from clearing.model.supply import emission_rates, emission_weights
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.emissions import cleanest, marginal_emissions
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, STATUSES, TIME_LIMIT, UNBOUNDED, Solution
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.hourly_solver import HourlySolver
from strategic.methods.regions.engine import RegionEngine
from strategic.methods.regions.subdivision import Subdivision
from strategic.methods.windows import one_state
from strategic.methods.windows.carbon import carbon_chart
from strategic.methods.windows.charts import Chart, payment_chart
from strategic.methods.windows.plans import Plan, least_plan, takers_plan
from strategic.problem.policy_answers import (
    APPROACH,
    BASELINE,
    CARBON_PLANNER,
    CARBON_TAKER,
    PLANNER,
    PRICE_TAKER,
    STRATEGIC,
    Answers,
    blank_answers,
)
from strategic.problem.posing import Problem

_CO2_WEIGHT = 100.0
"""Charts count CO2 in this many parts of a tonne, so that the tolerances of money suit it."""

_CLEARANCES = (1e-7, 1e-6, 1e-5)
"""Shares of a region's width, tried in turn."""


def _moves(plan: Plan | None) -> np.ndarray | None:
    return None if plan is None else plan.moves


class PlanningSolver(HourlySolver):
    """Each policy's plan comes from the hours' regions, and the market is then cleared afresh at it."""

    engine: RegionEngine
    charging: np.ndarray

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, lists_regions=True)
        if problem.compiled:
            one_state.warm_up()

    def _answers(self, shifts: ShiftSet, wanted: np.ndarray) -> Answers:
        problem, (count, sites) = self.problem, shifts.loads.shape
        points = CARBON_PLANNER + 1 if problem.consumer.carbon else APPROACH + 1
        answers = blank_answers(count, sites, problem.stack.matrix.shape, points)
        answers.facts[:] = nan
        self.charging = np.zeros((count, points, len(problem.consumer.battery)))
        if not problem.plans_windows:
            answers.put(slice(None), super()._answers(shifts, wanted))
        rates = emission_rates(problem.case, problem.stack) if problem.consumer.carbon else None
        for span in shifts.spans():
            if wanted[span].all():
                with self.time.spending(span.start) as deadline:
                    _Window(self, shifts, span, answers.at(span), deadline).plan(
                        None if rates is None else rates[span]
                    )
        return answers


class _Window:
    """Fills in the answers of one window, or of one hour. A policy has one status for all its periods."""

    def __init__(
        self, solver: PlanningSolver, shifts: ShiftSet, span: slice, answers: Answers, deadline: Deadline
    ) -> None:
        self.problem, self.engine, self.charging = solver.problem, solver.engine, solver.charging[span]
        self.span, self.shifts, self.answers, self.deadline = span, shifts.at(span), answers, deadline
        self.periods, self.domains = range(span.start, span.stop), self.shifts.domains()
        self.stack, self.weights = self.problem.stack.at(span), self.problem.stack.weights[span]
        self.sites = self.stack.columns["site"].index[0]
        self.models: list[Subdivision] = []

    def plan(self, rates: np.ndarray | None) -> None:
        """With the columns' `rates` of CO2, the policies that chase it too."""
        status = self._survey()
        if status != OPTIMAL:
            self._give_up(status)
        elif self.problem.plans_windows:
            self._plan_money()
        if rates is not None:
            self._clean(np.arange(CARBON_TAKER), rates)
            if status == OPTIMAL:
                self._plan_carbon(rates)

    def _survey(self) -> int:
        dimensions = max(self.shifts.states, 1) if self.problem.plans_windows else 0
        for period, loads, domain in zip(self.periods, self.shifts.loads, self.domains, strict=True):
            status, model = self.engine.subdivide(period, loads, domain, self.deadline, dimensions)
            if model is None:
                return status
            self.models.append(model)
        return OPTIMAL

    def _give_up(self, status: int) -> None:
        """Without regions only the baseline may have an answer. If it has none, that is each policy's reason."""
        if self.problem.plans_windows:
            self._settle({BASELINE: self._resting}, NO_DEADLINE)
        baseline = self.answers.status[0, BASELINE]
        unplanned = slice(BASELINE + 1 if self.problem.plans_windows else CARBON_TAKER, None)
        status = status if status == TIME_LIMIT else FAILED
        self.answers.status[:, unplanned] = status if baseline in (OPTIMAL, UNBOUNDED) else baseline

    @property
    def _resting(self) -> np.ndarray:
        return np.zeros((len(self.periods), len(self.shifts.spread)))

    @property
    def _turnover(self) -> float:
        return max(model.turnover for model in self.models) * (self.weights.max() or 1.0)

    def _plan_money(self) -> None:
        charts = [
            payment_chart(model).weighted(np.full(2, weight))
            for model, weight in zip(self.models, self.weights, strict=True)
        ]
        strategic, planner = self._least(charts), self._least([chart.reversed() for chart in charts])
        prices = self.weights[:, None] * [model.baseline_prices for model in self.models]
        taker = takers_plan(self.models, self.shifts, prices, self.deadline)
        moves = {
            BASELINE: self._resting,
            STRATEGIC: _moves(strategic),
            PLANNER: _moves(planner),
            PRICE_TAKER: taker,
        }
        self._settle(moves, self.deadline)
        for point, plan, goals in ((STRATEGIC, strategic, [0, 1]), (PLANNER, planner, [1, 0])):
            if plan is not None:
                self._reach_prices(point, plan, goals[0])
                self._require(point, (self._money(point) - plan.goals[:, goals]).sum(axis=0))
        if self.answers.status[0, BASELINE] == UNBOUNDED:
            self.answers.status[:, PRICE_TAKER] = UNBOUNDED

    def _money(self, point: int) -> np.ndarray:
        """The consumer's objective and the rise in system cost, in $: (periods, 2)."""
        values, duals = self.answers.values, self.answers.duals[:, point]
        bills = -(duals @ self.stack.matrix[:, self.sites]) * values[:, point, self.sites]
        rises = self.stack.cost * (values[:, point] - values[:, BASELINE])
        return self.weights[:, None] * np.column_stack([bills.sum(axis=1), rises.sum(axis=1)])

    def _reach_prices(self, point: int, plan: Plan, goal: int) -> None:
        """Where rounding has left a plan short of a price step, go a little further. `goal` is the objective."""
        shares, tried = np.zeros(len(self.periods)), plan
        for share in _CLEARANCES:
            missed = self._money(point)[:, 0] - tried.goals[:, goal] > RECHECK_TOLERANCE * self._turnover
            if self.answers.status[0, point] != OPTIMAL or not missed.any():
                return
            shares[missed] = share
            tried = plan.inside(shares, self.deadline) or tried
            self._settle({point: tried.moves}, self.deadline)

    def _plan_carbon(self, rates: np.ndarray) -> None:
        status, weights = self.answers.status, emission_weights(self.problem.case)[self.span]
        if status[0, BASELINE] != OPTIMAL:
            status[:, CARBON_TAKER:] = status[0, BASELINE]
            return
        signal, marginal = self._marginal(rates)
        taker = takers_plan(self.models, self.shifts, weights[:, None] * marginal, self.deadline)
        charts = self._carbon_charts(rates, weights)
        planner = self._least(charts) if charts else None
        self._settle({CARBON_TAKER: taker, CARBON_PLANNER: _moves(planner)}, self.deadline)
        self._clean(np.array([CARBON_TAKER, CARBON_PLANNER]), rates)
        co2 = weights @ (rates * self.answers.values[:, CARBON_PLANNER]).sum(axis=1)
        if planner is not None:
            self._require(CARBON_PLANNER, _CO2_WEIGHT * co2 - planner.goals[:, 0].sum())
        if signal != OPTIMAL:
            status[:, CARBON_TAKER] = signal

    def _marginal(self, rates: np.ndarray) -> tuple[int, np.ndarray]:
        """The status, and the baseline's marginal emissions at the sites. Without an answer they are 0."""
        rows, at = self.stack.matrix[:, self.sites].indices, self.answers
        program, found = self.stack.fixing(self.sites, self.shifts.loads), np.zeros(self.shifts.loads.shape)
        try:
            for period, own in enumerate(rates):
                solution = Solution("optimal", at.values[period, BASELINE], at.duals[period, BASELINE])
                found[period] = marginal_emissions(program.at(period), solution, own, rows, self.deadline)
        except NoAnswer as error:
            return STATUSES.index(error.status), 0 * self.shifts.loads
        return (OPTIMAL, found) if np.isfinite(found).all() else (UNBOUNDED, 0 * self.shifts.loads)

    def _carbon_charts(self, rates: np.ndarray, weights: np.ndarray) -> list[Chart]:
        """Empty if any hour has none."""
        charts, resting = [], (rates * self.answers.values[:, BASELINE]).sum(axis=1)
        for own, period in enumerate(self.periods):
            hour = period, self.shifts.loads[own], self.domains[own], self.models[own]
            if (chart := carbon_chart(self.engine, *hour, rates[own], resting[own], self.deadline)) is None:
                return []
            charts.append(chart.weighted(np.array([_CO2_WEIGHT * weights[own], self.weights[own]])))
        return charts

    def _least(self, charts: Sequence[Chart]) -> Plan | None:
        return least_plan(charts, self.shifts, self._turnover, self.problem.compiled, self.deadline)

    def _settle(self, plans: dict[int, np.ndarray | None], deadline: Deadline) -> None:
        """Clear the market at some points' moves, of which None are those that were not found."""
        plans = plans | ({APPROACH: plans[STRATEGIC]} if STRATEGIC in plans else {})
        points, at, sites = list(plans), self.answers, len(self.sites)
        moves = np.stack([self._resting if own is None else own for own in plans.values()], axis=1)
        approach = points.index(APPROACH) if APPROACH in points else -1
        found = self.engine.settled(
            self.periods, self.shifts.loads, self.domains, moves @ self.shifts.spread, deadline, approach
        )
        # A plan lies among what can be served, so only the baseline can truly be infeasible.
        found.status[(found.status == INFEASIBLE) & (np.array(points) != BASELINE)] = FAILED
        for whole, part in zip(at[:-1], found[:-1], strict=True):
            whole[:, points] = part
        self.charging[:, points] = moves[..., sites:]
        lost = [point for point, own in plans.items() if own is None]
        at.status[:, lost] = deadline.failure
        self._as_one()

    def _as_one(self) -> None:
        """Each policy takes the status of its first period without an answer."""
        status = self.answers.status
        status[:] = status[(status != OPTIMAL).argmax(axis=0), np.arange(status.shape[1])]

    def _require(self, point: int, errors: np.ndarray) -> None:
        """Fail a plan at which the market does not give what the charts promised."""
        slack = RECHECK_TOLERANCE * self._turnover * np.sqrt(len(self.periods))
        if self.answers.status[0, point] == OPTIMAL and not np.abs(errors).max() <= slack:
            self.answers.status[:, point] = FAILED

    def _clean(self, points: np.ndarray, rates: np.ndarray) -> None:
        """Take the cleanest of the cheapest dispatches at these points."""
        at = self.answers
        periods, own = np.nonzero(at.status[:, points] == OPTIMAL)
        if periods.size:
            chosen = periods, points[own]
            stack = self.stack.at(periods).fixing(self.sites, at.values[chosen][:, self.sites])
            at.status[chosen], at.values[chosen] = cleanest(
                stack,
                at.values[chosen],
                at.duals[chosen],
                rates[periods],
                self.problem.compiled,
                self.deadline,
            )
            self._as_one()

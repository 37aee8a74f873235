"""The policies of one window, by any engine. An hour is a window of one period.

The engine's planner gives each policy's plan, and the market is then cleared afresh at it.
"""

from collections.abc import Mapping
from contextlib import suppress
from math import nan

import numpy as np

from clearing.conventions.errors import NoAnswer
from clearing.model.supply import emission_weights
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.emissions import marginal_emissions
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, STATUSES, TIME_LIMIT, UNBOUNDED, Solution
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.cleanest_ties import take_cleanest
from strategic.policies.carbon import CO2
from strategic.policies.policy import PAYMENT, SYSTEM_COST, Objective, Policy
from strategic.problem.answers import (
    BASELINE,
    GAP,
    PRICE_TAKER,
    STRATEGIC,
    Answers,
    Unfinished,
    aims_at,
    other_prices,
)
from strategic.problem.bids import accepted_share, is_accepted
from strategic.problem.engine import Engine, Horizon, Plan, Planner
from strategic.problem.problem import Problem

_CLEARANCES = (1e-7, 1e-6, 1e-5)
"""Shares of a region's width by which to step inside it, in turn. More would change the payment beyond its check."""


class Window:
    """One window, which fills in the `answers` of a `span` of periods, and the batteries' `charging` there.

    A policy has one status for all its periods.
    """

    def __init__(
        self,
        problem: Problem,
        engine: Engine,
        shifts: ShiftSet,
        span: slice,
        answers: Answers,
        charging: np.ndarray,
    ) -> None:
        self.problem = problem
        self.engine = engine
        self.span = span
        self.periods = range(span.start, span.stop)
        self.shifts = shifts.at(span)
        self.answers = answers.at(span)
        self.charging = charging[span]
        self.programs, self.weights = problem.programs.at(span), problem.scales[span]
        self.resting = np.zeros((len(self.periods), len(self.shifts.spread)))

    def answer(self, policies: Mapping[int, Policy], deadline: Deadline) -> None:
        """Fill in these policies, each at its point."""
        others = {point: policy for point, policy in policies.items() if point != BASELINE}
        if BASELINE in policies:
            self.answers.facts[:] = nan
            self._resolve({BASELINE: self.resting}, NO_DEADLINE)
        self.horizon, planner = self._horizon(others, deadline), None
        try:
            planner = self._planner(others)
        except Unfinished as error:
            unserved = error.status == self._status(BASELINE) == INFEASIBLE
            self._fail(list(others), error.status if unserved or error.status == TIME_LIMIT else FAILED)
        if planner:
            self._plan(planner, {point: own for point, own in others.items() if not own.weighs_dispatch})
        if self.problem.consumer.carbon:  # marginal emissions are those of the cleanest baseline
            self._clean([point for point, own in self.problem.policies.items() if not own.weighs_dispatch])
        if planner:
            self._plan(planner, {point: own for point, own in others.items() if own.weighs_dispatch})

    def _horizon(self, policies: Mapping[int, Policy], deadline: Deadline) -> Horizon:
        problem, weights, rates = self.problem, dict.fromkeys((PAYMENT, SYSTEM_COST), self.weights), {}
        for objective in {objective for policy in policies.values() for objective in policy.objectives}:
            if objective.rates:
                rates[objective] = problem.rates(objective)[self.span]
                weights[objective] = (
                    self.weights if problem.is_joined else emission_weights(problem.case)[self.span]
                )
        return Horizon(self.periods, self.shifts, deadline, self.answers.values[:, BASELINE], rates, weights)

    def _planner(self, policies: Mapping[int, Policy]) -> Planner:
        """The planner, if any plan can be served. Each period may have loads that can, and yet no plan reach them."""
        if not self.horizon.deadline.remaining:
            raise Unfinished(TIME_LIMIT)
        planner = self.engine.planner(self.horizon, policies.values())
        if self._status(BASELINE) == INFEASIBLE:
            try:
                planner.cheapest_served(0 * self.shifts.loads)
            except Unfinished as error:
                raise Unfinished(TIME_LIMIT if error.status == TIME_LIMIT else INFEASIBLE) from None
        return planner

    def _plan(self, planner: Planner, policies: Mapping[int, Policy]) -> None:
        """Plan each policy. The takers come first, since they are quick and the others may use up the time."""
        plans = {}
        for point, policy in sorted(policies.items(), key=lambda item: item[1].anticipates):
            try:
                if policy.anticipates:
                    plans[point] = planner.minimise(policy.objectives)
                else:
                    self._take(planner, point, policy.objectives[0])
            except Unfinished as error:
                self._fail(
                    [point], self.horizon.deadline.failure if error.status == INFEASIBLE else error.status
                )
        self._resolve({point: plan.moves for point, plan in plans.items()}, self.horizon.deadline)
        for point, plan in plans.items():
            self._adopt(point, plan, policies[point])
        self._clean([point for point, policy in policies.items() if policy.objectives[0] == CO2])
        self._confirm(plans, policies)

    def _take(self, planner: Planner, point: int, objective: Objective) -> None:
        """A taker's plan at the baseline's rates of an objective, as far as the market accepts its bid."""
        if self._status(BASELINE) != OPTIMAL:
            return self._fail([point], self._status(BASELINE))
        at, deadline = self.answers, self.horizon.deadline
        weights, rates = self.horizon.weights[objective], self._marginal(objective)
        bids = self.weights
        # An hour alone has its prices even at a weight of 0.
        if not (self.problem.plans_windows or objective.rates):
            weights = bids = np.ones(1)
        moves = planner.cheapest_served(weights[:, None] * rates, weights * (objective == PAYMENT))
        self._resolve({point: moves}, deadline)
        change, premium = moves @ self.shifts.spread, 0.0
        if objective == PAYMENT and self.problem.plans_windows:
            lmps = self._prices(BASELINE)[:, -change.shape[1] :]
            premium = max(float(bids @ (lmps * change).sum(axis=1)), 0)
        if self._status(point) == OPTIMAL and is_accepted(
            self.programs, at.duals[:, point], change, bids, premium
        ):
            return None
        if (
            share := accepted_share(self.programs, self.shifts.loads, change, deadline, bids, premium)
        ) is None:
            raise Unfinished(deadline.failure)
        return self._resolve({point: share * moves}, deadline)

    def _prices(self, point: int) -> np.ndarray:
        """The bill's prices at a point: (periods, prices)."""
        return self.programs.bill_prices(self.answers.duals[:, point]).reshape(len(self.periods), -1)

    def _marginal(self, objective: Objective) -> np.ndarray:
        """What one more MW at each site adds to an objective at the baseline: (periods, sites)."""
        programs, at, loads = self.programs, self.answers, self.shifts.loads
        if not objective.rates:
            return self.shifts.bill.rates(self._prices(BASELINE))
        rows, found = programs.matrix[:, programs.sites].indices, []
        programs = programs.fixing(programs.sites, loads.reshape(len(at.values), -1))
        try:
            for own, rates in enumerate(self.horizon.rates[objective]):
                solution = Solution("optimal", at.values[own, BASELINE], at.duals[own, BASELINE])
                found.append(
                    marginal_emissions(programs.at(own), solution, rates, rows, self.horizon.deadline)
                )
        except NoAnswer as error:
            raise Unfinished(STATUSES.index(error.status)) from None
        if not np.isfinite(found).all():
            raise Unfinished(UNBOUNDED)
        return np.reshape(found, (*loads.shape, -1)).sum(axis=2)  # a site has a row in each forecast

    def _adopt(self, point: int, plan: Plan, policy: Policy) -> None:
        """Take over what the planner has cleared itself, or else step onto the prices that it counts on."""
        at = self.answers
        for fact, value in plan.facts.items():
            at.facts[:, fact] = value
        if plan.cleared is None:
            return self._reach_prices(point, plan, policy.objectives)
        at.status[:, point] = STATUSES.index(plan.cleared.status)
        at.values[0, point], at.duals[0, point] = plan.cleared.values, plan.cleared.duals
        at.fail_unproven(self.programs, self.shifts.loads)
        if point == STRATEGIC and self._status(point) == TIME_LIMIT:
            self._best_in_time(plan)
        return None

    def _best_in_time(self, plan: Plan) -> None:
        """Give the strategic policy the price taker's plan if that pays less, and its gap."""
        at, (own, taker) = self.answers, (self._payments(point).sum() for point in (STRATEGIC, PRICE_TAKER))
        if self._status(PRICE_TAKER) == OPTIMAL and taker < own:
            moves = np.hstack([self._shifts(PRICE_TAKER), self.charging[:, PRICE_TAKER]])
            self._resolve({STRATEGIC: moves}, NO_DEADLINE)
            at.status[:, STRATEGIC], own = TIME_LIMIT, taker
        at.facts[:, GAP] = max(own - plan.bound, plan.tolerance)

    def _shifts(self, point: int) -> np.ndarray:
        return self.shifts.shifts_in(self.answers.shifts[:, point], self.charging[:, point])

    def _payments(self, point: int) -> np.ndarray:
        """The consumer's bill in each period, in its program's money."""
        bill, loads = self.shifts.bill, self.answers.values[:, point][:, self.programs.sites]
        changes = loads.reshape(bill.loads.shape) - bill.loads
        return bill.amount(self._prices(point), changes) + bill.moving(self._shifts(point))

    def _errors(
        self, point: int, plan: Plan, objectives: tuple[Objective, ...]
    ) -> dict[Objective, np.ndarray]:
        """How far each objective is above what a plan promised, in each period."""
        values, errors = self.answers.values[:, point], {}
        for objective, promised in zip(objectives, plan.promised.T, strict=False):
            if objective == PAYMENT:
                amounts = self._payments(point)
            elif objective == SYSTEM_COST:
                amounts = self.programs.column_costs(values).sum(axis=1)
                amounts += self.shifts.bill.moving(self._shifts(point))
            else:
                amounts = (self.horizon.rates[objective] * values).sum(axis=1)
            errors[objective] = self.horizon.weights[objective] * amounts - promised
        return errors

    def _reach_prices(self, point: int, plan: Plan, objectives: tuple[Objective, ...]) -> None:
        """Where rounding has left a plan short of a price step, go a little further."""
        shares, tried = np.zeros(len(self.periods)), plan
        for share in _CLEARANCES if plan.inside else ():
            missed = self._errors(point, tried, objectives)[PAYMENT] > plan.tolerance
            if self._status(point) != OPTIMAL or not missed.any():
                return
            shares[missed] = share
            with suppress(Unfinished):
                tried = plan.inside(shares, self.horizon.deadline)  # type: ignore[misc]
            self._resolve({point: tried.moves}, self.horizon.deadline)

    def _confirm(self, plans: Mapping[int, Plan], policies: Mapping[int, Policy]) -> None:
        """Fail each plan at which the market does not give what it promised. The first shows the cost's constant."""
        constant = None
        for point, plan in plans.items():
            slack = plan.slack + plan.tolerance * np.sqrt(len(self.periods))
            errors = {
                name: own.sum() for name, own in self._errors(point, plan, policies[point].objectives).items()
            }
            cost = errors.pop(SYSTEM_COST, None)
            kept = all(abs(error) <= slack for error in errors.values())
            kept &= cost is None or constant is None or abs(cost - constant) <= 2 * slack
            if self._status(point) == OPTIMAL and not kept:
                self.answers.status[:, point] = FAILED
            elif self._status(point) == OPTIMAL and constant is None:
                constant = cost

    def _resolve(self, plans: Mapping[int, np.ndarray], deadline: Deadline) -> None:
        """Clear the market at some points' moves. The strategic shift gets its other prices too."""
        at, directions = self.answers, {}
        if STRATEGIC in plans:
            directions = other_prices(self.shifts, plans[STRATEGIC] @ self.shifts.spread)
            plans = {**plans, **dict.fromkeys(directions, plans[STRATEGIC])}
        if not (points := list(plans)):
            return
        moves = np.stack(list(plans.values()), axis=1)
        aims = aims_at(points, directions)
        found = self.engine.clear(self.periods, self.shifts, moves @ self.shifts.spread, aims, deadline)
        # A plan lies among what can be served, so only the baseline can truly be infeasible.
        found.status[(found.status == INFEASIBLE) & (np.array(points) != BASELINE)] = FAILED
        at.put_points(points, found)
        self.charging[:, points] = moves[..., self.shifts.loads.shape[1] :]
        at.share_statuses()

    def _status(self, point: int) -> int:
        return int(self.answers.status[0, point])

    def _fail(self, points: list[int], status: int) -> None:
        others = list(other_prices(self.shifts, self.shifts.loads)) if STRATEGIC in points else []
        self.answers.status[:, points + others] = status
        self.answers.shifts[:, points + others] = 0

    def _clean(self, points: list[int]) -> None:
        """Take the cleanest of the cheapest dispatches at these points."""
        chosen = np.isin(np.arange(self.answers.status.shape[1]), points)
        take_cleanest(
            self.problem, self.span, self.answers, chosen, self.problem.compiled, self.horizon.deadline
        )
        self.answers.share_statuses()

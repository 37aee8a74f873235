"""The policies of one window, where the market clears each period alone. An hour is a window of one period.

Each policy's plan comes from the periods' regions, and the market is then cleared afresh at it.
"""

import numpy as np

from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import RECHECK_TOLERANCE
from clearing.model.supply import emission_weights
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.emissions import marginal_emissions
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, STATUSES, TIME_LIMIT, UNBOUNDED, Solution
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.cleanest_ties import take_cleanest
from strategic.methods.engines import Engine
from strategic.methods.quadratic.cells import Unfinished
from strategic.methods.quadratic.market import QuadraticEngine
from strategic.methods.windows.linear import Atlas, SteppedAtlas
from strategic.methods.windows.plans import CO2_WEIGHT, Plan, takers_plan
from strategic.methods.windows.quadratic import CurvedAtlas
from strategic.problem.answers import (
    APPROACH,
    BASELINE,
    CARBON_PLANNER,
    CARBON_TAKER,
    PLANNER,
    PRICE_TAKER,
    STRATEGIC,
    USUAL_POINTS,
    Answers,
    dearest_directions,
)
from strategic.problem.bids import accepted_share, is_accepted
from strategic.problem.posing import Problem

_CLEARANCES = (1e-7, 1e-6, 1e-5)
"""Shares of a region's width, tried in turn."""


def _moves(plan: Plan | None) -> np.ndarray | None:
    return None if plan is None else plan.moves


class Window:
    """Fills in the `answers` of a `span` of periods, and the batteries' `charging`.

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
        deadline: Deadline,
    ) -> None:
        self.problem, self.engine, self.span, self.deadline = problem, engine, span, deadline
        self.shifts, self.answers, self.charging = shifts.at(span), answers.at(span), charging[span]
        self.periods, self.domains = range(span.start, span.stop), self.shifts.domains()
        self.stack, self.weights = problem.stack.at(span), problem.stack.weights[span]
        self.sites = self.stack.columns["site"].index[0]

    def plan(self, money: bool, rates: np.ndarray | None = None) -> None:
        """With `money`, plan the four usual policies. With the columns' `rates` of CO2, plan those that chase it."""
        try:
            atlas: Atlas | None = self._atlas(money)
        except Unfinished as error:
            atlas = None
            self._give_up(error.status, money)
        if atlas and money:
            self._plan_money(atlas)
        if rates is not None:
            self._clean(np.array(USUAL_POINTS), rates)
            if atlas:
                self._plan_carbon(atlas, rates)

    def _atlas(self, money: bool) -> Atlas:
        if isinstance(self.engine, QuadraticEngine):
            return CurvedAtlas(self.engine, self.periods, self.shifts, self.deadline)
        dimensions = max(self.shifts.states, 1) if money else 0
        return SteppedAtlas(self.engine, self.periods, self.shifts, dimensions, self.deadline)

    def _give_up(self, status: int, money: bool) -> None:
        """Without regions only the baseline may have an answer."""
        if money:
            self._settle({BASELINE: self._resting}, NO_DEADLINE)
        unserved = status == self.answers.status[0, BASELINE] == INFEASIBLE
        status = status if unserved or status == TIME_LIMIT else FAILED
        self.answers.status[:, BASELINE + 1 if money else CARBON_TAKER :] = status

    @property
    def _resting(self) -> np.ndarray:
        return np.zeros((len(self.periods), len(self.shifts.spread)))

    def _can_be_served(self, atlas: Atlas) -> bool:
        """Whether any plan can. Each period may have loads that can be served, and yet no plan reach them all."""
        if self.answers.status[0, BASELINE] != INFEASIBLE:
            return True
        some = takers_plan(atlas.fences, self.shifts, 0 * self.shifts.loads, self.deadline)
        return some is not None or not self.deadline.remaining

    def _plan_money(self, atlas: Atlas) -> None:
        self._settle({BASELINE: self._resting}, self.deadline)
        if not self._can_be_served(atlas):
            self.answers.status[:] = INFEASIBLE
            return
        strategic, planner = atlas.cheapest(), atlas.most_efficient()
        self._settle({STRATEGIC: _moves(strategic), PLANNER: _moves(planner)}, self.deadline)
        for point, plan, goals in ((STRATEGIC, strategic, [0, 1]), (PLANNER, planner, [1, 0])):
            if plan is not None:
                self._reach_prices(point, plan, goals[0], atlas.turnover)
                self._require(point, (self._objective(point) - plan.goals[:, goals[0]]).sum(), atlas.turnover)
        if strategic and planner and self.answers.status[0, STRATEGIC] == OPTIMAL:
            # The charts' cost is the market's less a constant, which the difference of two plans is free of.
            promised = strategic.goals[:, 1].sum() - planner.goals[:, 0].sum()
            self._require(PLANNER, self._cost(STRATEGIC) - self._cost(PLANNER) - promised, 2 * atlas.turnover)
        prices = -(self.answers.duals[:, BASELINE] @ self.stack.matrix[:, self.sites])
        self._take(PRICE_TAKER, atlas, self.weights[:, None] * prices, self.answers.status[0, BASELINE])

    def _take(self, point: int, atlas: Atlas, rates: np.ndarray, status: int) -> None:
        """A taker's plan at these rates, as far as the market accepts its bid. `status` is that of the rates."""
        if status != OPTIMAL:
            self.answers.status[:, point] = status
            return
        moves = takers_plan(atlas.fences, self.shifts, rates, self.deadline)
        self._settle({point: moves}, self.deadline)
        if moves is None:
            return
        change, at = moves @ self.shifts.spread, self.answers
        if at.status[0, point] != OPTIMAL or not is_accepted(
            self.stack, at.duals[:, point], change, self.weights
        ):
            share = accepted_share(self.stack, self.shifts.loads, change, self.deadline, self.weights)
            self._settle({point: None if share is None else share * moves}, self.deadline)

    def _objective(self, point: int) -> np.ndarray:
        """The consumer's objective in each period, in $."""
        values, duals = self.answers.values[:, point], self.answers.duals[:, point]
        return self.weights * (-(duals @ self.stack.matrix[:, self.sites]) * values[:, self.sites]).sum(
            axis=1
        )

    def _cost(self, point: int) -> float:
        return float(self.weights @ self.stack.column_costs(self.answers.values[:, point]).sum(axis=1))

    def _reach_prices(self, point: int, plan: Plan, goal: int, turnover: float) -> None:
        """Where rounding has left a plan short of a price step, go a little further. `goal` is the objective."""
        shares, tried = np.zeros(len(self.periods)), plan
        for share in _CLEARANCES:
            missed = self._objective(point) - tried.goals[:, goal] > RECHECK_TOLERANCE * turnover
            if self.answers.status[0, point] != OPTIMAL or not missed.any():
                return
            shares[missed] = share
            tried = plan.inside(shares, self.deadline) or tried
            self._settle({point: tried.moves}, self.deadline)

    def _plan_carbon(self, atlas: Atlas, rates: np.ndarray) -> None:
        at, weights = self.answers, emission_weights(self.problem.case)[self.span]
        if at.status[0, BASELINE] not in (OPTIMAL, INFEASIBLE) or not self._can_be_served(atlas):
            at.status[:, CARBON_TAKER:] = at.status[0, BASELINE]
            return
        signal, marginal = self._marginal(rates)
        self._take(CARBON_TAKER, atlas, weights[:, None] * marginal, signal)
        planner = atlas.cleanest(rates, weights, (rates * at.values[:, BASELINE]).sum(axis=1))
        self._settle({CARBON_PLANNER: _moves(planner)}, self.deadline)
        self._clean(np.array([CARBON_TAKER, CARBON_PLANNER]), rates)
        if planner is not None:
            error = (
                CO2_WEIGHT * weights @ (rates * at.values[:, CARBON_PLANNER]).sum(axis=1)
                - planner.goals[:, 0].sum()
            )
            self._require(CARBON_PLANNER, max(abs(error) - planner.slack, 0), atlas.turnover)

    def _marginal(self, rates: np.ndarray) -> tuple[int, np.ndarray]:
        """The status, and the baseline's marginal emissions at the sites."""
        rows, at = self.stack.matrix[:, self.sites].indices, self.answers
        program, found = self.stack.fixing(self.sites, self.shifts.loads), np.zeros(self.shifts.loads.shape)
        if at.status[0, BASELINE] != OPTIMAL:
            return at.status[0, BASELINE], found
        try:
            for period, own in enumerate(rates):
                solution = Solution("optimal", at.values[period, BASELINE], at.duals[period, BASELINE])
                found[period] = marginal_emissions(program.at(period), solution, own, rows, self.deadline)
        except NoAnswer as error:
            return STATUSES.index(error.status), 0 * self.shifts.loads
        return (OPTIMAL, found) if np.isfinite(found).all() else (UNBOUNDED, 0 * self.shifts.loads)

    def _settle(self, plans: dict[int, np.ndarray | None], deadline: Deadline) -> None:
        """Clear the market at some points' moves, of which None are those that were not found."""
        at, sites, directions = self.answers, len(self.sites), {}
        if STRATEGIC in plans:
            change = (self._resting if (own := plans[STRATEGIC]) is None else own) @ self.shifts.spread
            directions = {APPROACH: -change, **dearest_directions(self.shifts, change)}
            plans = plans | dict.fromkeys(directions, own)
        points = list(plans)
        moves = np.stack([self._resting if own is None else own for own in plans.values()], axis=1)
        steering = np.stack([directions.get(point, np.nan * self.shifts.loads) for point in points], axis=1)
        found = self.engine.settled(
            self.periods, self.shifts.loads, self.domains, moves @ self.shifts.spread, deadline, steering
        )
        # A plan lies among what can be served, so only the baseline can truly be infeasible.
        found.status[(found.status == INFEASIBLE) & (np.array(points) != BASELINE)] = FAILED
        for whole, part in zip(at[:-1], found[:-1], strict=True):
            whole[:, points] = part
        self.charging[:, points] = moves[..., sites:]
        at.status[:, [point for point, own in plans.items() if own is None]] = deadline.failure
        at.share_statuses()

    def _require(self, point: int, error: float, turnover: float) -> None:
        """Fail a plan at which the market does not give what the regions promised."""
        slack = RECHECK_TOLERANCE * turnover * np.sqrt(len(self.periods))
        if self.answers.status[0, point] == OPTIMAL and not abs(error) <= slack:
            self.answers.status[:, point] = FAILED

    def _clean(self, points: np.ndarray, rates: np.ndarray) -> None:
        """Take the cleanest of the cheapest dispatches at these points."""
        chosen = np.isin(np.arange(self.answers.status.shape[1]), points)
        take_cleanest(self.stack, self.answers, chosen, rates, self.problem.compiled, self.deadline)
        self.answers.share_statuses()

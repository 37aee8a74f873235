"""Solving a problem: which engine answers each policy, and which takes over where it fails."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from math import inf, nan

import numpy as np

from clearing.model.monitored import Monitored, Rounds
from clearing.solving.deadline import Allowances
from clearing.solving.solution import FAILED, OPTIMAL
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.cleanest_ties import break_ties_by_co2
from strategic.methods.engines import BilevelEngine, region_engine
from strategic.methods.equilibrium import Equilibria, equilibria
from strategic.methods.screening import add_reached, screened, screened_or_whole
from strategic.methods.settling import Fixed, settle
from strategic.methods.solved import Solved
from strategic.methods.window import Window
from strategic.policies import rivals
from strategic.policies.in_advance import FORESIGHT, GIVEN
from strategic.policies.policy import Policy
from strategic.problem.answers import (
    APPROACH,
    BASELINE,
    COST_SPREAD,
    DEAREST,
    GAP,
    PLANNER_GAP,
    STRATEGIC,
    UNPLANNED,
    WORST_PAYMENT,
    Answers,
    Unfinished,
    blank_answers,
    point_count,
)
from strategic.problem.engine import Engine, RegionEngine
from strategic.problem.method import regions_can_answer
from strategic.problem.plain_points import clear_plainly, resolve_dearest
from strategic.problem.problem import Problem


def solve(problem: Problem, lists_regions: bool = False) -> list[Solved]:
    """One of a problem's `parts`, at each α. If it `lists_regions`, its limits of security hold for all of them."""
    regions = lru_cache(1)(region_engine)  # values of α that need the same limits share an engine
    return [
        _solve_at(problem, alpha, regions, lists_regions, fixed)
        for alpha, fixed in zip(problem.consumer.alphas, _fixed_plans(problem), strict=True)
    ]


def _fixed_plans(problem: Problem) -> list[dict[int, Fixed]]:
    """For each α, the plans that are fixed before the real market is known, by their points."""
    points = {policy: point for point, policy in problem.policies.items()}
    given = {points[GIVEN]: Fixed.given(*problem.given)} if GIVEN in points else {}
    if problem.planning is None:
        return [given for _ in problem.consumer.alphas]
    parts, found = replace(problem.planning, compiled=problem.compiled).parts(), []
    for each in zip(*map(solve, parts), strict=True):
        plans = {
            points[policy]: Fixed.joined([own.plan(point) for own in each])
            for point, policy in parts[0].policies.items()
        }
        # The baseline and the given shifts stand even where a forecast cannot serve them.
        stated = {BASELINE: Fixed.given(0 * plans[BASELINE].changes, 0 * plans[BASELINE].charging)} | given
        found.append(
            plans | {point: own._replace(objective=plans[point].objective) for point, own in stated.items()}
        )
    return found


def _solve_at(
    problem: Problem,
    alpha: float,
    regions: Callable[[Problem], RegionEngine],
    whole: bool,
    fixed: Mapping[int, Fixed],
) -> Solved:
    shifts = problem.shift_set.within(alpha)
    time = Allowances(len(shifts.loads), problem.method.time_limit, shifts.spans())
    if problem.is_joined:
        problem = screened_or_whole(problem, alpha, whole=True)
        reached = np.full(len(shifts.loads), OPTIMAL)
    else:
        margin = None if problem.planning else problem.consumer.margin
        problem, reached = screened(problem, shifts, time, margin, whole or bool(problem.firms), regions)
    for span in shifts.spans() if problem.plans_windows else ():
        reached[span] = reached[span].max()
    rounds = Rounds(problem.monitored or Monitored.always(len(reached)))
    for _ in rounds:
        problem = replace(problem, monitored=rounds.monitored) if rounds.number else problem
        draft = _Draft(problem, shifts, time, partial(regions, problem), reached == OPTIMAL)
        draft.answer_policies()
        draft.answer_rivals()
        draft.answers.status[reached != OPTIMAL] = reached[reached != OPTIMAL, None]
        unserved = draft.settle(fixed)
        if problem.counts_co2:
            # With the policies that chase CO2, a planner has cleaned the dispatches that it found itself.
            untold = [point for point, policy in problem.policies.items() if not policy.weighs_dispatch]
            break_ties_by_co2(
                problem, draft.answers, {*fixed, *draft.games, *(() if problem.consumer.carbon else untold)}
            )
        add_reached(rounds, problem, draft.answers)
    answers = draft.answers.frozen()
    games = next(iter(draft.games.values()), None)
    return Solved(problem, alpha, answers, draft.charging, draft.rescued, time, fixed, unserved, games)


class _Draft:
    """The answers of the `wanted` periods while they are filled in."""

    def __init__(
        self,
        problem: Problem,
        shifts: ShiftSet,
        time: Allowances,
        regions: Callable[[], RegionEngine],
        wanted: np.ndarray,
    ) -> None:
        self.problem = problem
        self.shifts = shifts
        self.time = time
        self.regions = regions
        self.wanted = wanted
        periods, points = len(shifts.loads), max(point_count(shifts), max(problem.policies) + 1)
        self.charging = np.zeros((periods, points, len(problem.consumer.battery)))
        self.rescued = np.zeros(periods, bool)
        self.games: dict[int, Equilibria] = {}
        """The firms' games by their points: in the order listed, and reversed."""

    @cached_property
    def answers(self) -> Answers:
        """Blank ones, unless an engine's have come first."""
        problem, (periods, points, _) = self.problem, self.charging.shape
        return blank_answers(
            periods, len(problem.buses), problem.program.matrix.shape, points, problem.is_joined
        )

    def answer_policies(self) -> None:
        """The method answers the usual policies. Regions answer each other one that they can, and KKT the rest."""
        problem, method = self.problem, self.problem.method
        # Under forecasts, only the baseline and foresight are sought in the real market.
        sought = (BASELINE, STRATEGIC) if problem.planning else problem.policies
        policies = {
            point: problem.policies[point]
            for point in sought
            if problem.policies[point] not in (GIVEN, *rivals.POLICIES)
        }
        margins = {point: policy for point, policy in policies.items() if policy.keeps_margin}
        by_regions, by_kkt = dict[int, Policy](), dict[int, Policy]()
        for point, policy in policies.items():
            searched = (
                method.name == "regions"
                if point < APPROACH or problem.is_joined
                else regions_can_answer(policy)
            )
            if point not in margins:
                (by_regions if searched else by_kkt)[point] = policy
        if method.name == "regions":
            by_regions = self._answer_at_once(by_regions)
            self._answer_margins(margins)
            self._plan(self.regions(), by_regions, self.shifts, self.wanted)
            self._plan_by_kkt(by_kkt, self.wanted)
        else:
            self._plan(BilevelEngine(problem, method), by_kkt, self.shifts, self.wanted)
            self._answer_margins(margins)
            if by_regions:
                self._plan(self.regions(), by_regions, self.shifts, self.wanted)

    def answer_rivals(self) -> None:
        """Play the firms' games, unless they plan on forecasts, and clear the market where each has settled."""
        problem = self.problem
        if problem.firms and not problem.planning:
            points = [point for point, policy in problem.policies.items() if policy in rivals.POLICIES]
            self.games = dict(
                zip(points, equilibria(problem, self.shifts, self.time, self.wanted), strict=True)
            )
            self._clear_at({point: own.plans for point, own in self.games.items()})

    def settle(self, fixed: Mapping[int, Fixed]) -> np.ndarray:
        """Settle the plans that were fixed in advance, once the real optimum has moved to the point of foresight."""
        problem, answers = self.problem, self.answers
        for point in (point for point, policy in problem.policies.items() if policy == FORESIGHT):
            for part in (*answers[:-1], self.charging):
                part[:, point] = part[:, STRATEGIC]
            answers.facts[:, [COST_SPREAD, WORST_PAYMENT, GAP, PLANNER_GAP]] = nan
        if not (plans := {point: plan for point, plan in fixed.items() if point != BASELINE}):
            return np.zeros(answers.status.shape, bool)
        return self._clear_at(plans)

    def _clear_at(self, plans: Mapping[int, Fixed]) -> np.ndarray:
        problem, answers = self.problem, self.answers
        engine = (
            self.regions() if problem.method.name == "regions" else BilevelEngine(problem, problem.method)
        )
        return settle(engine, self.shifts, plans, answers, self.charging)

    def _answer_at_once(self, policies: dict[int, Policy]) -> dict[int, Policy]:
        """Answer the usual policies by the engine's fused path, if it has one. Returns the policies that are left."""
        problem, engine = self.problem, self.regions()
        if (found := engine.usual_policies(self.shifts, self.time)) is None:
            return policies
        resolve_dearest(problem.batch, self.shifts, found, self.time)
        if found.status.shape == self.charging.shape[:2]:
            self.answers = found
        else:
            self.answers.put(slice(None), found)
        answers = self.answers
        hourly = self.shifts.by_hour()
        usual = {point: policies[point] for point in range(APPROACH) if point in policies}
        self._plan(engine, usual, hourly, self.wanted & (answers.status[:, STRATEGIC] == UNPLANNED))
        if not problem.is_beyond_kkt:
            self.rescued = self.wanted & (answers.status[:, :DEAREST] == FAILED).any(axis=1)
            self._plan_by_kkt(usual, self.rescued)
        for span in self.shifts.spans() if problem.plans_windows else ():
            answers.facts[span] = nan
            answers.at(span).share_statuses()
        return {point: policy for point, policy in policies.items() if point not in usual}

    def _plan_by_kkt(self, policies: Mapping[int, Policy], chosen: np.ndarray) -> None:
        """Plan some hours by the KKT form, in place of regions."""
        method = self.problem.method.rescue
        engine = BilevelEngine(self.problem, method)
        self._plan(engine, policies, self.shifts.by_hour(), chosen, method.time_limit or inf)

    def _plan(
        self,
        engine: Engine,
        policies: Mapping[int, Policy],
        shifts: ShiftSet,
        chosen: np.ndarray,
        most: float = inf,
    ) -> None:
        """Plan the windows of the `chosen` periods, each in at most so many seconds."""
        for span in shifts.spans() if policies and chosen.any() else ():
            if chosen[span].all():
                with self.time.spending(span.start, most) as deadline:
                    Window(self.problem, engine, shifts, span, self.answers, self.charging).answer(
                        policies, deadline
                    )

    def _answer_margins(self, points: Iterable[int]) -> None:
        for point in points:
            for period in np.flatnonzero(self.wanted).tolist():
                hour = self.answers.at(slice(period, period + 1))
                try:
                    with self.time.spending(period) as deadline:
                        margin = self.problem.consumer.margin or 0
                        shift = self.regions().safe_shift(self.shifts, period, margin, deadline)[None, None]
                except Unfinished as error:
                    hour.status[:, point] = error.status
                    continue
                found = clear_plainly(self.problem.batch.at([period]), self.shifts.at([period]), shift)
                hour.put_points([point], found)

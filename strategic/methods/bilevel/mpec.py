"""One window's MPEC on a solver, stage by stage. Every point that the solver returns is cleared again by HiGHS."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, isnan, nan
from typing import Any

import numpy as np
import pyomo.environ as pyo

from clearing.conventions.tolerances import LEAST_TURNOVER, RECHECK_TOLERANCE, TIE_TOLERANCE
from clearing.model.program import Program
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.deadline import Deadline
from clearing.solving.mixed.minimise import minimise
from clearing.solving.mixed.pyomo_models import row_expressions
from clearing.solving.mixed.solvers import Outcome
from clearing.solving.solution import FAILED, OPTIMAL, STATUSES, TIME_LIMIT, UNBOUNDED, Solution
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.bilevel.faces import face_of, least_on, renting, with_duals
from strategic.methods.bilevel.forms import reformulate
from strategic.policies.policy import PAYMENT, SYSTEM_COST, Objective
from strategic.problem.least_shift import best_plan, best_shift, counting_moves, pinned
from strategic.problem.plain_points import cost_and_payment

HeldTo = Mapping[Objective, float]


@dataclass(frozen=True, eq=False)
class Point:
    """A shift, or a window's moves, as HiGHS resolves it, and how the search for it ended.

    Its cost and its payment both include the cost of moving.
    """

    status: int
    moves: np.ndarray
    cost: float = nan
    payment: float = nan
    solution: Solution = field(default_factory=lambda: Solution("failed"))
    gap: float = 0.0


class Mpec:
    """The consumer's problem in one flat program, by one reformulation. `rates` are those of any other objectives."""

    def __init__(
        self,
        program: Program,
        shifts: ShiftSet,
        solver: str,
        deadline: Deadline,
        method: str = "kkt",
        rates: Mapping[Objective, np.ndarray] | None = None,
    ) -> None:
        self.program, self.shifts, self.solver, self.deadline = program, shifts, solver, deadline
        self.market = HighsMarket(program)
        self.form = reformulate(program, shifts, method)
        self._rates = rates or {}
        self.form.model.goal = pyo.Var()
        self.form.model.objective.set_value(self.form.model.goal)
        self.resting = np.zeros(len(shifts.loads) * len(shifts.spread))
        self.baseline = self.resolved(self.resting)
        amounts = LEAST_TURNOVER, self.baseline.cost, self.baseline.payment
        self.turnover = max(abs(amount) for amount in amounts if abs(amount) < inf)
        self.tie = TIE_TOLERANCE * self.turnover
        self.seconds: list[float] = []
        """The solver's own time in each solve."""

    def resolved(self, moves: np.ndarray | None, worst: bool = False) -> Point:
        """The market at some moves. None stands for moves that were not found."""
        if moves is None:
            return Point(self.deadline.failure, self.resting)
        changes, moving = self._done_by(moves)
        status, cost, payment = cost_and_payment(self.market, self.form.bill, changes, worst)
        return Point(status, moves, cost + moving, payment + moving, self.market.solution)

    def _done_by(self, moves: np.ndarray) -> tuple[np.ndarray, float]:
        """The changes in withdrawal that some moves make, by period, and their cost of moving."""
        periods, sites = self.shifts.loads.shape
        moves = moves.reshape(periods, -1)
        return moves @ self.shifts.spread, float(self.form.bill.moving(moves[:, :sites]).sum())

    def expression(self, objective: Objective) -> Any:
        """An objective in the model's variables."""
        model, program = self.form.model, self.program
        if objective.rates:
            rates, fixed = self._rates[objective], program.lower == program.upper
            constant = float(rates[fixed] @ program.lower[fixed])
            return row_expressions(rates[~fixed][None], list(self.form.columns.values()))[0] + constant
        if objective.rents:
            counted, height = renting(program, objective.rents), len(program.row_lower)
            limits = (
                own for own in self.form.inequalities if counted[own.position + (0 if own.is_row else height)]
            )
            return sum(-limit.sign * limit.bound * limit.dual for limit in limits)
        return {PAYMENT: model.payment, SYSTEM_COST: model.cost}[objective]

    def amount(self, point: Point, objective: Objective) -> float:
        """An objective at a point that has a solution."""
        program, values, duals = self.program, point.solution.values, point.solution.duals
        if objective.rates:
            return float(self._rates[objective] @ values)
        if objective.rents:
            rents = -np.append(
                duals * program.activity(values), program.reduced_costs(values, duals) * values
            )
            return float(rents[renting(program, objective.rents)].sum())
        return {PAYMENT: point.payment, SYSTEM_COST: point.cost}[objective]

    def solve(self, goal: Any, floor: float, held_to: HeldTo) -> Outcome:
        """Minimise max(goal, floor), with bounds on some objectives. The floor cuts nothing off."""
        if not self.deadline.remaining:
            return Outcome("time_limit")
        model = self.form.model
        model.del_component("stage")
        model.stage = pyo.ConstraintList()
        model.stage.add(model.goal >= goal)
        model.goal.setlb(None if isnan(floor) else floor)
        for objective, bound in held_to.items():
            if pyo.is_potentially_variable(held := self.expression(objective) + 0):
                model.stage.add(held <= bound + 10 * self.tie)
        for column in np.flatnonzero(self.program.quadratic).tolist() if self._is_planning(held_to) else ():
            if column in self.form.columns:
                model.stage.add(self.form.columns[column] == float(self._planned.lower[column]))
        outcome = minimise(model, self.solver, self.deadline, self.tie)
        self.seconds.append(outcome.seconds)
        return outcome

    def polished(self, held_to: HeldTo, worst: bool = False, dearest: bool = False) -> Point:
        """The least payment on the solver's active set, which lies exactly on the price step.

        It is the `worst` among the ties of the cost, if that is held first. Or its ties go to the `dearest` cost.
        """
        if self._is_planning(held_to):
            face = face_of(self.form, self._planned)
        else:
            face = face_of(self.form, self.program)
            if self.program.quadratic.any():
                # Without a least payment, any point on the feasibility boundary shows that a price has no floor.
                face = least_on(face, self.program, self._headed) or face
        goals = self._money(face)
        if len(goals) > 1 and next(iter(held_to), PAYMENT) == SYSTEM_COST:
            goals = [goals[0], goals[1] * (-1 if worst else 1)]
        elif len(goals) > 1:
            goals = [goals[1], goals[0] * (-1 if dearest else 1)]
        return self.resolved(best_shift(face, self.program.sites, self.shifts, goals), worst)

    def _money(self, face: Program) -> list[np.ndarray]:
        """The cost on a face for `best_plan`, and then the bill at the solver's prices, unless it is plain.

        A plain bill differs from the cost by a constant there.
        """
        bill, goals = self.form.bill, [face.cost]
        if not bill.terms.is_plain:
            goals.append(face.cost * (not bill.terms.by_area))
            prices = self.form.by_period([pyo.value(own, exception=False) or 0 for own in self.form.prices])
            rates = bill.rates(prices.astype(float)) if bill.terms.by_area else bill.terms.tariff
            goals[1][face.sites] += rates.ravel()
        return [counting_moves(goal, self.shifts) for goal in goals]

    def least_on_face(self, objectives: Sequence[Objective]) -> Point | None:
        """The least of some objectives in turn on the solver's active set, with the dispatch or prices that give it."""
        program, face = self.program, face_of(self.form, self.program)
        if any(objective.rents for objective in objectives):
            return self._with_own_prices(face, objectives)
        costs = [self._rates[own] for own in objectives if own.rates] + self._money(face)
        first = costs[0][: len(face.cost)]
        linear = least_on(face, program, self._headed, first) if program.quadratic.any() else face
        if linear is None or (found := best_plan(linear, program.sites, self.shifts, costs)) is None:
            return None
        point = self.resolved(found[0])
        return (
            replace(point, solution=replace(point.solution, values=found[1]))
            if point.solution.optimal
            else None
        )

    def _with_own_prices(self, face: Program, objectives: Sequence[Objective]) -> Point | None:
        program = self.program
        whole = with_duals(face, program, self.form.bill)
        width = len(program.cost)
        costs = []
        for objective in objectives:
            if objective.rents:
                costs.append(
                    np.append(np.zeros(width), whole.cost[width:] * renting(program, objective.rents))
                )
            elif objective.rates or not program.quadratic.any():
                rates = self._rates.get(objective, program.cost)
                cost = whole.cost if objective == PAYMENT else np.pad(rates, (0, len(whole.cost) - width))
                costs.append(counting_moves(cost, self.shifts, float(not objective.rates)))
        if (found := best_plan(whole, program.sites, self.shifts, costs)) is None:
            return None
        values, duals, _ = np.split(found[1], [width, len(whole.cost) - width])
        changes, moving = self._done_by(found[0])
        payment = self.form.bill.amount(program.bill_prices(duals).reshape(len(changes), -1), changes).sum()
        cost, solution = program.column_costs(values).sum(), Solution("optimal", values, duals)
        return Point(OPTIMAL, found[0], cost + moving, payment + moving, solution)

    @property
    def _headed(self) -> ShiftSet:
        """The plans in which each battery heads as in the solver's last solution."""
        model, (periods, sites) = self.form.model, self.shifts.loads.shape
        moves = [(model.rise[move].value or 0) - (model.fall[move].value or 0) for move in model.rise]
        return self.shifts.heading(np.reshape(moves, (periods, -1))[:, sites:])

    def _is_planning(self, held_to: HeldTo) -> bool:
        """Whether the cost is held at its least, which fixes the quadratic columns."""
        is_quadratic = bool(self.program.quadratic.any())
        return (
            is_quadratic and SYSTEM_COST in held_to and held_to[SYSTEM_COST] <= self.efficient.cost + self.tie
        )

    @cached_property
    def efficient(self) -> Point:
        """A plan of least system cost."""
        program = self._planned
        if program is self.program and program.quadratic.any():
            return self.resolved(None)
        return self.resolved(self._cheapest(program))

    def _cheapest(self, program: Program) -> np.ndarray | None:
        cost = counting_moves(program.cost, self.shifts)
        return best_shift(program, program.sites, self.shifts, [cost], self.deadline)

    @cached_property
    def _planned(self) -> Program:
        """The program with its quadratic columns as they are at the least system cost."""
        program, sites = self.program, self.program.sites
        planned = pinned(program, sites, self.shifts, self.deadline) or program
        if planned is program or not self.shifts.plans.exclusive.size:
            return planned
        if self._cheapest(planned) is None:
            # A lossy battery would burn energy, so the solver must choose which way it heads in each period.
            if self.solve(self.form.model.cost, nan, {}).status != "optimal":
                return program
            planned = pinned(program, sites, self._headed, self.deadline) or program
        return planned

    def extreme_payment(self, start: Point, held_to: HeldTo, worst: bool = False) -> Point:
        """The least (or greatest) payment. The floor falls until it is slack or a price proves unbounded."""
        sign, best = -1 if worst else 1, start
        while best.status == OPTIMAL:
            floor = sign * best.payment - max(abs(best.payment), self.turnover / 10)
            outcome = self.solve(sign * self.form.model.payment, floor, held_to)
            if not isnan(outcome.objective):
                found = self.polished(held_to, worst)
                is_better = sign * (found.payment - best.payment) < -self.tie
                if is_better and found.cost <= held_to.get(SYSTEM_COST, inf) + self.tie:
                    best = found
            slack = RECHECK_TOLERANCE * self.turnover
            gap = sign * best.payment - outcome.bound if outcome.bound > floor + slack else inf
            if best.status == UNBOUNDED or (outcome.status == "optimal" and abs(gap) <= slack):
                break
            if outcome.status != "optimal" or sign * best.payment > floor + slack:
                return replace(best, status=TIME_LIMIT if outcome.status == "time_limit" else FAILED, gap=gap)
        return best

    def among_ties(
        self, start: Point, goal: Any, floor: float, held: Sequence[Objective], dearest: bool = False
    ) -> Point:
        """Minimise another goal while the start's payment, its cost or both are held."""
        if start.status != OPTIMAL:
            return start
        held_to = {objective: self.amount(start, objective) for objective in held}
        if (outcome := self.solve(goal, floor, held_to)).status != "optimal":
            return replace(start, status=STATUSES.index(outcome.status))
        found = self.polished(held_to, dearest=dearest)
        ties = found.status == OPTIMAL and all(
            self.amount(found, own) <= bound + self.tie for own, bound in held_to.items()
        )
        return found if ties else start

"""Each policy's shift by a reformulation. Every point that a solver returns is cleared again by HiGHS."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, isnan, nan
from typing import Any

import numpy as np
import pyomo.environ as pyo

from clearing.conventions.tolerances import CO2_TOLERANCE, LEAST_TURNOVER, RECHECK_TOLERANCE, TIE_TOLERANCE
from clearing.model.program import LinearProgram, Program
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.deadline import Deadline
from clearing.solving.mixed.minimise import minimise
from clearing.solving.mixed.pyomo_models import row_expressions
from clearing.solving.mixed.solvers import Outcome
from clearing.solving.solution import FAILED, OPTIMAL, TIME_LIMIT, UNBOUNDED
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.bilevel.bilinear import add_strong_duality
from strategic.methods.bilevel.duality import Reformulation, primal_and_dual
from strategic.methods.bilevel.faces import face_of, least_payment_on
from strategic.methods.bilevel.kkt import add_complementarity
from strategic.problem.least_shift import best_plan, best_shift, pinned, price_takers_shift
from strategic.problem.policy_answers import (
    APPROACH,
    BASELINE,
    COST_SPREAD,
    GAP,
    ONE_REGIME,
    PLANNER,
    PRICE_TAKER,
    STRATEGIC,
    WORST_PAYMENT,
    Answers,
    blank_answers,
)

_FORMS = {"kkt": add_complementarity, "bilinear": add_strong_duality}


def reformulate(program: Program, shifts: ShiftSet, method: str) -> Reformulation:
    """The consumer's problem in one period or window, as a model that minimises its payment, in $/h or in $."""
    form = primal_and_dual(program, shifts)
    _FORMS[method](form)
    form.model.objective = pyo.Objective(expr=form.model.payment)
    return form


@dataclass(frozen=True, eq=False)
class Point:
    """A shift, or a window's moves, as HiGHS settles it, and how the search for it ended."""

    status: int
    shift: np.ndarray
    cost: float = nan
    payment: float = nan
    gap: float = 0.0


class Bilevel:
    """One period or one window, solved by one reformulation on one solver."""

    def __init__(
        self, program: Program, shifts: ShiftSet, solver: str, deadline: Deadline, method: str = "kkt"
    ) -> None:
        self.method = method
        self.program, self.shifts, self.solver, self.deadline = program, shifts, solver, deadline
        self.market, self.loads = HighsMarket(program), shifts.loads.ravel()
        self.resting = np.zeros(len(shifts.loads) * len(shifts.spread))
        self.baseline = self._settled(self.resting)
        self.turnover = max(
            abs(value)
            for value in (LEAST_TURNOVER, self.baseline.cost, self.baseline.payment)
            if abs(value) < inf
        )
        self.tie = TIE_TOLERANCE * self.turnover
        self.form = reformulate(program, shifts, method)
        self.form.model.goal = pyo.Var()
        self.form.model.objective.set_value(self.form.model.goal)
        self.seconds: list[float] = []
        """The solver's own time in each solve."""

    def _change(self, moves: np.ndarray) -> np.ndarray:
        return (moves.reshape(len(self.shifts.loads), -1) @ self.shifts.spread).ravel()

    def _settled(self, shift: np.ndarray | None, worst: bool = False) -> Point:
        if shift is None:
            return Point(FAILED, self.resting)
        loads = self.loads + self._change(shift)
        status, cost, payment = self.market.settle(loads, loads if worst else -loads)
        return Point(status, shift, cost, payment)

    def _polished(self, caps: dict[str, float]) -> np.ndarray | None:
        """The optimum on the solver's active set, which lies exactly on the price step."""
        face: LinearProgram | None
        if self._is_planning(caps):
            face = face_of(self.form, self._planned)
        else:
            face = own = face_of(self.form, self.program)
            if self.program.quadratic.any():
                # Without a least payment, any point at the edge of service shows that a price has no floor.
                face = least_payment_on(own, self.program, self.shifts) or own
        return best_shift(face, self.market.sites, self.shifts, [face.cost])

    def _is_planning(self, caps: dict[str, float]) -> bool:
        """Whether the cost is held at its least, which fixes the quadratic columns."""
        curved = bool(self.program.quadratic.any())
        return curved and "cost" in caps and caps["cost"] <= self.efficient.cost + self.tie

    def _solve(self, goal: Any, floor: float, caps: dict[str, float]) -> Outcome:
        """Minimise max(goal, floor), with caps on the cost or the payment. The floor cuts nothing off."""
        model = self.form.model
        model.del_component("stage")
        model.stage = pyo.ConstraintList()
        model.stage.add(model.goal >= goal)
        model.goal.setlb(None if isnan(floor) else floor)
        for name, cap in caps.items():
            if pyo.is_potentially_variable(getattr(model, name) + 0):
                model.stage.add(getattr(model, name) <= cap + 10 * self.tie)
        for column in np.flatnonzero(self.program.quadratic).tolist() if self._is_planning(caps) else ():
            if column in model.x:
                model.stage.add(model.x[column] == float(self._planned.lower[column]))
        outcome = minimise(model, self.solver, self.deadline, self.tie)
        self.seconds.append(outcome.seconds)
        return outcome

    def extreme_payment(self, start: Point, caps: dict[str, float], worst: bool = False) -> Point:
        """The least (or greatest) payment. The floor falls until it is slack or a price proves unbounded."""
        sign, best = -1 if worst else 1, start
        while best.status == OPTIMAL:
            floor = sign * best.payment - max(abs(best.payment), self.turnover / 10)
            outcome = self._solve(sign * self.form.model.payment, floor, caps)
            if not isnan(outcome.objective):
                found = self._settled(self._polished(caps), worst)
                if (
                    sign * (found.payment - best.payment) < -self.tie
                    and found.cost <= caps.get("cost", inf) + self.tie
                ):
                    best = found
            slack = RECHECK_TOLERANCE * self.turnover
            gap = sign * best.payment - outcome.bound if outcome.bound > floor + slack else inf
            if best.status == UNBOUNDED or (outcome.status == "optimal" and abs(gap) <= slack):
                break
            if outcome.status != "optimal" or sign * best.payment > floor + slack:
                return replace(best, status=TIME_LIMIT if outcome.status == "time_limit" else FAILED, gap=gap)
        return best

    def among_ties(self, start: Point, goal: Any, floor: float, held: tuple[str, ...]) -> Point:
        """Minimise another goal while some of the start's values are held."""
        if start.status != OPTIMAL:
            return start
        caps = {name: getattr(start, name) for name in held}
        outcome = self._solve(goal, floor, caps)
        if outcome.status != "optimal":
            return replace(start, status=TIME_LIMIT if outcome.status == "time_limit" else FAILED)
        found = self._settled(self._polished(caps))
        ties = found.status == OPTIMAL and all(
            getattr(found, name) <= getattr(start, name) + self.tie for name in held
        )
        return found if ties else start

    def found(self, shift: np.ndarray | None) -> Point:
        if shift is None and not self.deadline.remaining:
            return Point(TIME_LIMIT, self.resting)
        return self._settled(shift)

    @cached_property
    def efficient(self) -> Point:
        """A shift of least system cost."""
        sites, program = self.market.sites, self._planned
        unknown = program is self.program and program.quadratic.any()
        return self.found(
            None if unknown else best_shift(program, sites, self.shifts, [program.cost], self.deadline)
        )

    @cached_property
    def _planned(self) -> Program:
        return pinned(self.program, self.market.sites, self.shifts, self.deadline) or self.program

    def strategic(self, method: str = "kkt") -> Point:
        """The least payment by a reformulation, and among ties the least system cost."""
        first = (
            self
            if method == self.method
            else Bilevel(self.program, self.shifts, self.solver, self.deadline, method)
        )
        floor, cheapest = self.efficient.cost, first.extreme_payment(self.baseline, {})
        return self.among_ties(cheapest, self.form.model.cost, floor, ("payment",))

    def _least_shift(self, point: Point) -> Point:
        if not point.shift.any():
            return point
        return self.among_ties(point, self.form.model.total_shift, 0, ("payment", "cost"))

    def cleanest(self, rates: np.ndarray) -> Point:
        """The least CO2, and among ties the least system cost. `rates` are the columns' CO2."""
        model, fixed = self.form.model, self.program.lower == self.program.upper
        model.co2 = pyo.Expression(
            expr=row_expressions(rates[~fixed][None], list(model.x.values()))[0]
            + float(rates[fixed] @ self.program.lower[fixed])
        )
        caps: dict[str, float] = {}
        best = None
        for goal in (model.co2, model.cost):
            outcome = self._solve(goal, nan, caps)
            if outcome.status != "optimal":
                return Point(TIME_LIMIT if outcome.status == "time_limit" else FAILED, self.resting)
            face = face_of(self.form, self.program)
            found = best_plan(face, self.market.sites, self.shifts, [rates, face.cost])
            most = caps.get("co2", outcome.bound + CO2_TOLERANCE + self.tie)
            if found is not None and rates @ found[1] <= most + CO2_TOLERANCE / 100:
                best, caps = found[0], {"co2": float(rates @ found[1])}
            elif best is None:
                break
        return self._settled(best)

    def _best_in_time(self, stopped: Point, taken: Point) -> Point:
        """The planner's or the price taker's shift may pay less. No payment is below V(x) − V(0), for the cost V."""
        others = [point for point in (self.efficient, taken) if point.status == OPTIMAL]
        best, bound = min([stopped, *others], key=lambda point: point.payment), stopped.payment - stopped.gap
        status, unloaded = self.market.clear_at(0 * self.loads, 0 * self.loads)
        if status == OPTIMAL and self.efficient.status == OPTIMAL:
            bound = max(bound, self.efficient.cost - unloaded)
        return replace(best, status=TIME_LIMIT, gap=max(best.payment - bound, self.tie))

    def answers(self, method: str, spreads: bool = True) -> Answers:
        """All policies, with the least payment by `method`. Proposition 1's condition is not decided here.

        Ties are broken on the KKT form: spatial branching cannot bound prices that have no ceiling. Without `spreads`,
        the worst cost and payment among the ties are not sought.
        """
        whole = blank_answers(1, len(self.resting), self.program.matrix.shape)
        answers = whole.at(0)
        if self.baseline.status not in (OPTIMAL, UNBOUNDED):
            answers.status[:] = self.baseline.status
            return whole
        self.record(answers, BASELINE, self.baseline)
        taken = self.baseline
        if taken.status == OPTIMAL:
            taken = self.found(
                price_takers_shift(self.program, self.shifts, answers.duals[BASELINE], self.deadline)
            )
        self.record(answers, PRICE_TAKER, taken)
        strategic = self._least_shift(self.strategic(method))
        if strategic.status == TIME_LIMIT:
            strategic = self._best_in_time(strategic, taken)
        dearest, efficient = strategic, self.efficient
        if spreads:
            floor = -strategic.cost - 1e3 * self.turnover
            dearest = self.among_ties(strategic, -self.form.model.cost, floor, ("payment",))
        planner = self._least_shift(self.extreme_payment(efficient, {"cost": efficient.cost}))
        worst = planner
        if spreads:
            worst = self.extreme_payment(self._settled(efficient.shift, True), {"cost": efficient.cost}, True)
        if planner.status == OPTIMAL and worst.status not in (OPTIMAL, UNBOUNDED):
            planner = replace(planner, status=worst.status)
        answers.facts[COST_SPREAD] = dearest.cost - strategic.cost if spreads else nan
        answers.facts[WORST_PAYMENT] = worst.payment if spreads else nan
        answers.facts[ONE_REGIME] = nan
        answers.facts[GAP] = strategic.gap if strategic.status == TIME_LIMIT else nan
        self.record(answers, PLANNER, planner)
        self.record(answers, STRATEGIC, replace(strategic, status=dearest.status))
        change = self._change(strategic.shift)
        answers.status[APPROACH] = self.market.settle(self.loads + change, -change)[0]
        self.market.record(answers.values[APPROACH], answers.duals[APPROACH])
        answers.shifts[APPROACH] = strategic.shift
        return whole

    def record(self, answers: Answers, policy: int, point: Point) -> None:
        self._settled(point.shift)
        self.market.record(answers.values[policy], answers.duals[policy])
        answers.status[policy], answers.shifts[policy] = point.status, point.shift

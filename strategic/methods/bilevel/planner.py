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
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, TIME_LIMIT, UNBOUNDED
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.bilevel.bilinear import add_strong_duality
from strategic.methods.bilevel.duality import Reformulation, primal_and_dual
from strategic.methods.bilevel.faces import face_of, least_on
from strategic.methods.bilevel.kkt import add_complementarity
from strategic.problem.answers import (
    APPROACH,
    BASELINE,
    COST_SPREAD,
    GAP,
    ONE_REGIME,
    PLANNER,
    PLANNER_GAP,
    PRICE_TAKER,
    STRATEGIC,
    WORST_PAYMENT,
    Answers,
    blank_answers,
    dearest_directions,
    point_count,
)
from strategic.problem.bids import accepted_share, is_accepted
from strategic.problem.least_shift import best_plan, best_shift, pinned, price_takers_shift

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
        shifts = self._headed
        if self._is_planning(caps):
            face = face_of(self.form, self._planned)
        else:
            face = own = face_of(self.form, self.program)
            if self.program.quadratic.any():
                # Without a least payment, any point at the edge of service shows that a price has no floor.
                face = least_on(own, self.program, shifts) or own
        return best_shift(face, self.market.sites, self.shifts, [face.cost])

    @property
    def _headed(self) -> ShiftSet:
        """The plans in which each battery heads as in the solver's last solution."""
        model, (periods, sites) = self.form.model, self.shifts.loads.shape
        moves = [(model.rise[move].value or 0) - (model.fall[move].value or 0) for move in model.rise]
        return self.shifts.heading(np.reshape(moves, (periods, -1))[:, sites:])

    def _is_planning(self, caps: dict[str, float]) -> bool:
        """Whether the cost is held at its least, which fixes the quadratic columns."""
        curved = bool(self.program.quadratic.any())
        return curved and "cost" in caps and caps["cost"] <= self.efficient.cost + self.tie

    def _solve(self, goal: Any, floor: float, caps: dict[str, float]) -> Outcome:
        """Minimise max(goal, floor), with caps on the cost or the payment. The floor cuts nothing off."""
        if not self.deadline.remaining:
            return Outcome("time_limit")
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
        if program is self.program and program.quadratic.any():
            return self.found(None)
        return self.found(best_shift(program, sites, self.shifts, [program.cost], self.deadline))

    @cached_property
    def _planned(self) -> Program:
        """The program with its quadratic columns as they are at the least system cost."""
        sites, program = self.market.sites, self.program
        planned = pinned(program, sites, self.shifts, self.deadline) or program
        if planned is program or not self.shifts.plans.exclusive.size:
            return planned
        if best_shift(planned, sites, self.shifts, [planned.cost], self.deadline) is None:
            # A lossy battery would burn energy, so the solver must choose which way it heads in each period.
            if self._solve(self.form.model.cost, nan, {}).status != "optimal":
                return program
            planned = pinned(program, sites, self._headed, self.deadline) or program
        return planned

    def taken(self, plan: np.ndarray | None) -> Point:
        """The share of a taker's plan that the market accepts."""
        if plan is None:
            return self.found(None)
        change = self._change(plan).reshape(self.shifts.loads.shape)
        if (whole := self._settled(plan)).status == OPTIMAL and is_accepted(
            self.program, self.market.solution.duals, change
        ):
            return whole
        share = accepted_share(self.program, self.shifts.loads, change, self.deadline)
        return self.found(None if share is None else share * plan)

    @cached_property
    def is_servable(self) -> bool:
        """Whether any plan can be served."""
        if self.baseline.status != INFEASIBLE:
            return True
        free = [0 * self.program.cost]
        return best_shift(self.program, self.market.sites, self.shifts, free, self.deadline) is not None

    def strategic(self, method: str = "kkt") -> Point:
        """The least payment by a reformulation, and among ties the least system cost."""
        first = (
            self
            if method == self.method
            else Bilevel(self.program, self.shifts, self.solver, self.deadline, method)
        )
        unserved = self.baseline.status == INFEASIBLE and self.is_servable
        floor, cheapest = (
            self.efficient.cost,
            first.extreme_payment(self.efficient if unserved else self.baseline, {}),
        )
        return self.among_ties(cheapest, self.form.model.cost, floor, ("payment",))

    def _least_shift(self, point: Point) -> Point:
        if not point.shift.any():
            return point
        return self.among_ties(point, self.form.model.total_shift, 0, ("payment", "cost"))

    def cleanest(self, rates: np.ndarray) -> Point:
        """The least CO2, then the least system cost, then the least payment. `rates` are the columns' CO2."""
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
            found = self._cleanest_on_face(rates)
            most = caps.get("co2", outcome.bound + CO2_TOLERANCE + self.tie)
            if found is not None and rates @ found[1] <= most + CO2_TOLERANCE / 100:
                best, caps = found[0], {"co2": float(rates @ found[1])}
            elif best is None:
                break
        point = self._settled(best)
        if (
            point.status != OPTIMAL
            or self._solve(model.payment, point.payment - self.turnover, caps | {"cost": point.cost}).status
            != "optimal"
        ):
            return point
        found = self._cleanest_on_face(rates)
        other = self._settled(found and found[0])
        ties = (
            found
            and rates @ found[1] <= caps["co2"] + CO2_TOLERANCE / 100
            and other.cost <= point.cost + self.tie
        )
        return other if ties and other.payment < point.payment - self.tie else point

    def _cleanest_on_face(self, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """`best_plan` for the least CO2, and then the least cost, on the solver's active set."""
        face = face_of(self.form, self.program)
        linear = least_on(face, self.program, self._headed, rates) if self.program.quadratic.any() else face
        return (
            None if linear is None else best_plan(linear, self.market.sites, self.shifts, [rates, face.cost])
        )

    def _best_in_time(self, stopped: Point, taken: Point) -> Point:
        """The planner's or the price taker's shift may pay less."""
        others = [point for point in (self.efficient, taken) if point.status == OPTIMAL]
        best, bound = min([stopped, *others], key=lambda point: point.payment), stopped.payment - stopped.gap
        return replace(
            best, status=TIME_LIMIT, gap=max(best.payment - max(bound, self._least_payment), self.tie)
        )

    @cached_property
    def _least_payment(self) -> float:
        """A bound: no payment is below V(x) − V(0), for the system cost V."""
        status, unloaded = self.market.clear_at(0 * self.loads, 0 * self.loads)
        return self.efficient.cost - unloaded if status == self.efficient.status == OPTIMAL else -inf

    def answers(self, method: str, spreads: bool = True) -> Answers:
        """All policies, with the least payment by `method`. Proposition 1's condition is not decided here.

        Ties are broken on the KKT form: spatial branching cannot bound prices that have no ceiling. Without `spreads`,
        the worst cost and payment among the ties are not sought.
        """
        whole = blank_answers(1, len(self.resting), self.program.matrix.shape, point_count(self.shifts))
        answers = whole.at(0)
        if self.baseline.status not in (OPTIMAL, UNBOUNDED, INFEASIBLE) or not self.is_servable:
            answers.status[:] = self.baseline.status
            return whole
        self.record(answers, BASELINE, self.baseline)
        taken = self.baseline
        if taken.status == OPTIMAL:
            taken = self.taken(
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
        if planner.status == TIME_LIMIT and efficient.status == OPTIMAL and not spreads:
            # Its system cost is the least. Only the choice among the plans that tie in it is open.
            answers.facts[PLANNER_GAP] = max(planner.payment - self._least_payment, self.tie)
            planner = replace(planner, status=OPTIMAL)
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
        dearest_ways = dearest_directions(self.shifts, change.reshape(self.shifts.loads.shape))
        for point, direction in {APPROACH: -change, **dearest_ways}.items():
            answers.status[point] = self.market.settle(self.loads + change, direction.ravel())[0]
            self.market.record(answers.values[point], answers.duals[point])
            answers.shifts[point] = strategic.shift
        return whole

    def record(self, answers: Answers, policy: int, point: Point) -> None:
        self._settled(point.shift)
        self.market.record(answers.values[policy], answers.duals[policy])
        answers.status[policy], answers.shifts[policy] = point.status, point.shift

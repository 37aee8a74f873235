"""The planner that minimises any objectives in turn, each as a stage of the window's MPEC."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import inf, nan

import numpy as np

from clearing.conventions.tolerances import CO2_TOLERANCE, RECHECK_TOLERANCE
from clearing.model.program import Program
from clearing.solving.solution import INFEASIBLE, OPTIMAL, STATUSES, TIME_LIMIT, UNBOUNDED
from strategic.methods.bilevel.mpec import Mpec, Point
from strategic.policies.policy import PAYMENT, SYSTEM_COST, Objective
from strategic.problem.answers import COST_SPREAD, PLANNER_GAP, WORST_PAYMENT, Unfinished
from strategic.problem.engine import Horizon, Plan
from strategic.problem.least_shift import takers_shift
from strategic.problem.method import Method


class BilevelPlanner:
    """A `Planner` for one flat program. If it `seeks_worst`, it also finds the worst cost and payment among ties."""

    def __init__(self, program: Program, horizon: Horizon, method: Method, seeks_worst: bool) -> None:
        rates = {objective: rows[0] for objective, rows in horizon.rates.items()}
        self._mpec = Mpec(program, horizon.shifts, method.solver_name, horizon.deadline, rates=rates)
        self._method, self._seeks_worst = method.name, seeks_worst
        if self._mpec.baseline.status not in (OPTIMAL, UNBOUNDED, INFEASIBLE):
            raise Unfinished(self._mpec.baseline.status)

    def cheapest_served(self, rates: np.ndarray, weights: np.ndarray | float = 0.0) -> np.ndarray:
        mpec = self._mpec
        if (moves := takers_shift(mpec.program, mpec.shifts, rates.ravel(), mpec.deadline, weights)) is None:
            raise Unfinished(mpec.deadline.failure)
        return moves.reshape(len(rates), -1)

    def minimise(self, objectives: Sequence[Objective]) -> Plan:
        if not set(objectives) <= {PAYMENT, SYSTEM_COST}:
            return self._plan(self._least_of_any(objectives))
        mpec, point = self._mpec, least_money(self._mpec, objectives, self._method)
        if point.moves.any():
            point = mpec.among_ties(point, mpec.form.model.total_shift, 0, objectives)
        return self._after_payment(point) if objectives[0] == PAYMENT else self._after_cost(point)

    def _after_payment(self, point: Point) -> Plan:
        """The plan of least payment with the spread of its ties' cost, or the best found in time with its bound."""
        mpec = self._mpec
        if point.status == TIME_LIMIT:
            bound = max(point.payment - point.gap, self._least_payment)
            if mpec.efficient.status == OPTIMAL and mpec.efficient.payment < point.payment:
                point = replace(mpec.efficient, status=TIME_LIMIT)
            if point.solution.optimal:
                return replace(self._plan(point, TIME_LIMIT), bound=bound, tolerance=mpec.tie)
        if not self._seeks_worst:
            return self._plan(point)
        dearest = mpec.among_ties(
            point, -mpec.form.model.cost, -point.cost - 1e3 * mpec.turnover, [PAYMENT], True
        )
        plan = self._plan(replace(point, status=dearest.status))
        return replace(plan, facts={COST_SPREAD: dearest.cost - point.cost})

    def _after_cost(self, point: Point) -> Plan:
        """The plan of least cost with the worst payment of its ties. It stands if only their choice is open."""
        mpec, facts = self._mpec, {}
        if self._seeks_worst:
            start = mpec.resolved(mpec.efficient.moves, worst=True)
            worst = mpec.extreme_payment(start, {SYSTEM_COST: mpec.efficient.cost}, worst=True)
            facts[WORST_PAYMENT] = worst.payment
            if point.status == OPTIMAL and worst.status not in (OPTIMAL, UNBOUNDED):
                raise Unfinished(worst.status)
        elif point.status == TIME_LIMIT and mpec.efficient.status == OPTIMAL:
            facts[PLANNER_GAP] = max(point.payment - self._least_payment, mpec.tie)
            point = replace(point, status=OPTIMAL)
        return replace(self._plan(point), facts=facts)

    def _least_of_any(self, objectives: Sequence[Objective]) -> Point:
        """Each stage gives an active set, on which an LP minimises all the objectives. The best such point stays."""
        mpec = self._mpec
        best: Point | None = None
        for stage, objective in enumerate(objectives):
            if best is not None and best.status != OPTIMAL and objective == PAYMENT:
                break
            held_to = {held: mpec.amount(best, held) for held in objectives[:stage] if best is not None}
            if objective.rents and best is None and mpec.baseline.status == OPTIMAL:
                # Nothing else bounds the shadow prices in the relaxations, and SCIP's LPs then fail.
                held_to[objective] = mpec.amount(mpec.baseline, objective)
            floor = best.payment - mpec.turnover if best is not None and objective == PAYMENT else nan
            if (outcome := mpec.solve(mpec.expression(objective), floor, held_to)).status != "optimal":
                raise Unfinished(STATUSES.index(outcome.status))
            found = mpec.least_on_face(objectives)
            if best is None:
                slack = CO2_TOLERANCE + mpec.tie if objective.rates else RECHECK_TOLERANCE * mpec.turnover
                if found is None or mpec.amount(found, objective) > outcome.bound + slack:
                    raise Unfinished
                best = found
            # Under quadratic costs no LP minimises money, so the least payment on the face is tried too.
            for rival in (found, mpec.polished(held_to) if stage and mpec.program.quadratic.any() else None):
                if rival is not None and rival.solution.optimal and self._beats(rival, best, objectives):
                    best = rival
        assert best is not None
        return best

    def _beats(self, point: Point, other: Point, objectives: Sequence[Objective]) -> bool:
        for objective in objectives:
            lead = self._mpec.amount(other, objective) - self._mpec.amount(point, objective)
            if abs(lead) > (CO2_TOLERANCE / 100 if objective.rates else self._mpec.tie):
                return lead > 0
        return False

    def _plan(self, point: Point, *accepted: int) -> Plan:
        if point.status not in (OPTIMAL, UNBOUNDED, *accepted):
            raise Unfinished(point.status)
        cleared = replace(point.solution, status=STATUSES[point.status])
        return Plan(point.moves.reshape(len(self._mpec.shifts.loads), -1), cleared=cleared)

    @cached_property
    def _least_payment(self) -> float:
        """A bound on every plain bill: that at which the cost cutoff for a share of 0 is the least cost."""
        mpec, nothing = self._mpec, np.zeros(self._mpec.shifts.loads.size)
        if not mpec.shifts.terms.is_plain:
            return -inf
        status, unloaded = mpec.market.clear_at(nothing, nothing.copy())
        return mpec.efficient.cost - unloaded if status == mpec.efficient.status == OPTIMAL else -inf


def least_money(mpec: Mpec, objectives: Sequence[Objective], method: str = "kkt") -> Point:
    """The least payment and system cost, in the order given.

    Only a first payment is found by the form that `method` names. Ties are broken on the KKT form, since spatial
    branching cannot bound prices that have no upper bound.
    """
    if objectives[0] == SYSTEM_COST:
        point = mpec.efficient
        return mpec.extreme_payment(point, {SYSTEM_COST: point.cost}) if PAYMENT in objectives else point
    floor = mpec.efficient.cost
    first = mpec if method == "kkt" else Mpec(mpec.program, mpec.shifts, mpec.solver, mpec.deadline, method)
    point = first.extreme_payment(mpec.efficient if mpec.baseline.status == INFEASIBLE else mpec.baseline, {})
    return (
        mpec.among_ties(point, mpec.form.model.cost, floor, [PAYMENT]) if SYSTEM_COST in objectives else point
    )

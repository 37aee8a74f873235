"""Minimising several goals in turn on a Pyomo model that a user may have changed, with each answer checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import fsum, inf, nan
from typing import Any

import numpy as np
from scipy import sparse

from clearing.conventions.errors import InputError
from clearing.conventions.tolerances import RECHECK_TOLERANCE, TIE_TOLERANCE
from clearing.model.program import LinearProgram, linear_program
from clearing.solving.deadline import Deadline
from clearing.solving.mixed.minimise import minimise_flat
from clearing.solving.mixed.pyomo_models import FlatModel, Flattener, Row
from clearing.solving.solve import solve_exactly, solve_in_turn

_FLOORS = (1.0, 1e2, 1e4)
"""The multiples of the turnover below 0 at which the first goal is cut off, in turn. Without a floor, the relaxations
of a model with SOS1 sets are unbounded."""
_RESIDUAL = 1e-5


@dataclass(frozen=True)
class Verdict:
    """How the search ended. `gap` is by how much the first goal may exceed its least, or NaN without a solution."""

    status: str
    gap: float = nan


def minimise_in_turn(
    model: Any, goals: Sequence[Any], solver: str, deadline: Deadline, turnover: float
) -> Verdict:
    """Minimise each goal among the optima of those before it, and leave the solution in the model's variables.

    The solver's point only chooses a face: which member of each set may differ from 0, and each whole number. A checked
    LP then finds the exact optimum on that face, which must reach the solver's bound and keep every constraint.
    """
    from pyomo.environ import Var

    _require_known_parts(model)
    flattener, level = Flattener(), Var()
    level.construct()
    rows, sets = flattener.rows(model), flattener.sets(model)
    aims = [flattener.row("The objective", 0, goal, 0) for goal in goals]
    flat = flattener.model(rows, sets, level)
    if any(not (row.linear or row.products) and _excess(row, []) > _RESIDUAL for row in rows):
        return Verdict("infeasible")
    flat = replace(flat, rows=[row for row in rows if row.linear or row.products])
    search = _Search(flat, aims, solver, deadline, turnover)
    verdict = search.first_stage()
    for stage in range(1, len(aims)) if verdict.status == "optimal" else ():
        if (status := search.later_stage(stage)) != "optimal":
            verdict = Verdict(status, search.tie if status == "time_limit" else nan)
            break
    flat.load(search.best.tolist())
    return verdict


def _require_known_parts(model: Any) -> None:
    """Refuse components that would be left out in silence, such as disjunctions."""
    from pyomo.core.base.component import ActiveComponent
    from pyomo.environ import Block, Constraint, Objective, SOSConstraint, Suffix

    for part in model.component_objects(active=True):
        if isinstance(part, ActiveComponent) and part.ctype not in (
            Block,
            Constraint,
            Objective,
            SOSConstraint,
            Suffix,
        ):
            raise InputError(
                f"{part.name} is a {part.ctype.__name__}, which no solver takes as it is. Turn it into constraints "
                "first, with one of Pyomo's transformations."
            )


def _value(goal: Row, values: Any) -> float:
    """A goal's value. Its row holds it equal to 0, so the bound is minus its constant."""
    return goal.level(values, fsum) - goal.upper


def _excess(row: Row, values: Any) -> float:
    """By how much a point passes a row's bounds, beyond the rounding of its terms."""
    level = row.level(values, fsum)
    return max(row.lower - level, level - row.upper) - 1e-9 * row.level(
        values, lambda terms: fsum(map(abs, terms))
    )


class _Search:
    """The best point so far, which each stage may improve."""

    def __init__(
        self, flat: FlatModel, aims: list[Row], solver: str, deadline: Deadline, turnover: float
    ) -> None:
        self.flat, self.aims, self.solver, self.deadline, self.turnover = (
            flat,
            aims,
            solver,
            deadline,
            turnover,
        )
        self.tie, self.slack = TIE_TOLERANCE * turnover, RECHECK_TOLERANCE * turnover
        self.best = np.empty(0)

    def first_stage(self) -> Verdict:
        for floor in (-multiple * self.turnover for multiple in _FLOORS):
            outcome = self._solve(0, floor)
            if not len(outcome.values):
                return Verdict(outcome.status)
            if (status := self._polish(np.array(outcome.values), 0)) != "optimal":
                return Verdict(status)
            reached = _value(self.aims[0], self.best)
            gap = reached - outcome.bound if outcome.bound > floor + self.slack else inf
            if outcome.status == "time_limit":
                return Verdict("time_limit", max(gap, self.tie))
            if reached > floor + self.slack:
                return Verdict("optimal", 0.0) if abs(gap) <= self.slack else Verdict("failed")
        return Verdict("failed")

    def later_stage(self, stage: int) -> str:
        outcome = self._solve(stage, _value(self.aims[stage], self.best) - _FLOORS[-1] * self.turnover)
        if outcome.status != "optimal":
            return outcome.status.replace("infeasible", "failed")
        self._polish(np.array(outcome.values), stage)
        return "optimal"

    def _solve(self, stage: int, floor: float) -> Any:
        flat, aim = self.flat, self.aims[stage]
        held = [
            own._replace(lower=-inf, upper=own.upper + _value(own, self.best) + 10 * self.tie)
            for own in self.aims[:stage]
            if own.linear or own.products
        ]
        below_goal = aim._replace(lower=-inf, linear=[*aim.linear, (-1.0, flat.goal)])
        bounds = [(floor, inf) if place == flat.goal else own for place, own in enumerate(flat.bounds)]
        staged = replace(flat, rows=[*flat.rows, *held, below_goal], bounds=bounds)
        return minimise_flat(staged, self.solver, self.deadline, self.tie)

    def _polish(self, values: np.ndarray, stage: int) -> str:
        """Take the optimum on the face of a point as the best, if it keeps all constraints and is no worse."""
        status, exact = self._on_face(values)
        if status == "unbounded":
            return status
        points = [point for point in (exact, values) if point is not None and self._is_feasible(point)]
        if not points:
            return "failed"
        # The solver's own point is rougher, so it counts only where it is clearly better.
        point = points[-1] if self._beats(points[-1], points[0], self.slack) else points[0]
        if not stage or self._beats(point, self.best, self.tie):
            self.best = point
        return "optimal"

    def _beats(self, point: np.ndarray, other: np.ndarray, tie: float) -> bool:
        leads = (_value(aim, other) - _value(aim, point) for aim in self.aims)
        return next((lead > 0 for lead in leads if abs(lead) > tie), False)

    def _is_feasible(self, point: np.ndarray) -> bool:
        flat, (lower, upper), values = self.flat, np.transpose(self.flat.bounds), point.tolist()
        return bool(
            all(_excess(row, values) <= _RESIDUAL for row in flat.rows)
            and (np.maximum(lower - point, point - upper) <= _RESIDUAL).all()
            and all((np.abs(point[members]) > _RESIDUAL).sum() <= 1 for members in flat.sos1)
        )

    def _on_face(self, values: np.ndarray) -> tuple[str, np.ndarray | None]:
        """Minimise all goals in turn on a point's face.

        There is no such point if the model has products, other than squares in its goals.
        """
        flat, face = self.flat, self._face(values)
        if any(row.products for row in flat.rows) or any(
            i != j or factor < 0 for aim in self.aims for factor, i, j in aim.products
        ):
            return "failed", None
        width = len(values)
        costs = [
            np.bincount([i for _, i in aim.linear], [f for f, _ in aim.linear], width) for aim in self.aims
        ]
        squares = [
            np.bincount([i for _, i, _ in aim.products], [f for f, _, _ in aim.products], width)
            for aim in self.aims
        ]
        if (squared := np.flatnonzero(np.any(squares, axis=0))).size:
            first = solve_exactly(replace(face, cost=costs[0], quadratic=squares[0]), self.deadline)
            if not first.optimal:
                return first.status, None
            face = face.fixing(squared, first.values[squared])
        found = solve_in_turn(face, costs, self.deadline)
        return found.status, found.values if found.optimal else None

    def _face(self, values: np.ndarray) -> LinearProgram:
        flat = self.flat
        entries = [(factor, at, column) for at, row in enumerate(flat.rows) for factor, column in row.linear]
        factors, rows, columns = zip(*entries, strict=True)
        face = linear_program(
            sparse.csc_array((factors, (rows, columns)), (len(flat.rows), len(values))),
            0,
            tuple(np.transpose(flat.bounds)),
            ([row.lower for row in flat.rows], [row.upper for row in flat.rows]),
        )
        zeros = [at for members in flat.sos1 for at in sorted(members, key=lambda at: abs(values[at]))[:-1]]
        whole = np.flatnonzero([variable.is_integer() for variable in flat.variables])
        return face.fixing(np.array([*zeros, flat.goal]), 0).fixing(whole, values[whole].round())

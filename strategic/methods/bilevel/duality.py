"""What both reformulations share: the consumer's plans, and the market's primal and dual feasibility."""

from dataclasses import dataclass, field
from math import isfinite
from typing import Any

import numpy as np
import pyomo.environ as pyo

from clearing.model.program import Program
from clearing.solving.mixed.pyomo_models import row_expressions
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import ShiftSet


@dataclass(frozen=True, eq=False)
class Inequality:
    """One bound of a row or a column of the market: `slack` and `dual` are never negative."""

    is_row: bool
    position: int
    bound: float
    sign: int
    """1 for a lower bound, and −1 for an upper one."""
    slack: Any
    dual: Any


@dataclass(eq=False)
class Reformulation:
    """A model with the expressions `cost`, `payment` and `total_shift`, and those that it is built from."""

    model: Any
    bill: Bill
    loads: list[Any]
    prices: list[Any] = field(default_factory=list)
    dual_rest: Any = 0
    """The dual objective without the sites' term and without −`squares`."""
    squares: Any = 0
    """The quadratic part of the cost."""
    inequalities: list[Inequality] = field(default_factory=list)


def primal_and_dual(program: Program, shifts: ShiftSet) -> Reformulation:
    """Begin the model of one period's or one window's program and shift set."""
    model = pyo.ConcreteModel("strategic")
    form = Reformulation(model, Bill(shifts.loads.ravel()), _add_plans(model, shifts))
    sites = program.sites
    free = np.flatnonzero(program.lower < program.upper)
    fixed = np.where(program.lower < program.upper, 0, program.lower)
    matrix, constant = program.matrix[:, free], program.matrix @ fixed
    model.x = pyo.Var(free.tolist(), bounds=lambda _, j: (program.lower[j], program.upper[j]))
    model.primal, model.stationarity = pyo.ConstraintList(), pyo.ConstraintList()
    model.dual, model.bound_dual = pyo.VarList(), pyo.VarList(domain=pyo.NonNegativeReals)
    columns = list(model.x.values())

    own = row_expressions(matrix, columns)
    of_sites = row_expressions(program.matrix[:, sites], form.loads)
    duals: list[Any] = []
    for row, (lower, upper) in enumerate(
        zip(program.row_lower - constant, program.row_upper - constant, strict=True)
    ):
        level = own[row] + of_sites[row]
        if not pyo.is_potentially_variable(level) or not (isfinite(lower) or isfinite(upper)):
            duals.append(0)
        elif lower == upper:
            model.primal.add(level == float(lower))
            duals.append(model.dual.add())
            form.dual_rest += float(lower) * duals[-1]
        else:
            model.primal.add((float(lower), level, float(upper)))
            duals.append(_add_bound_duals(form, True, row, level, lower, upper, constant[row]))
    for column, earned in zip(free, row_expressions(matrix.T, duals), strict=True):
        level = model.x[column]
        earned += _add_bound_duals(
            form, False, int(column), level, program.lower[column], program.upper[column], 0
        )
        if quadratic := float(program.quadratic[column]):
            earned -= 2 * quadratic * level
            form.squares += quadratic * level**2
        if pyo.is_potentially_variable(earned):
            model.stationarity.add(earned == float(program.cost[column]))

    base = float(program.column_costs(fixed).sum())
    form.prices, form.dual_rest = row_expressions(-program.matrix[:, sites].T, duals), form.dual_rest + base
    model.cost = pyo.Expression(
        expr=row_expressions(program.cost[free][None], columns)[0] + form.squares + base
    )
    return form


def _add_plans(model: Any, shifts: ShiftSet) -> list[Any]:
    """Add the consumer's plans, and return the loads after the shift, period by period."""
    plans, loads = shifts.plans, shifts.loads.ravel().tolist()
    own, moves = plans.program, range(plans.moves)
    most = own.upper.tolist()
    model.rise = pyo.Var(moves, bounds=lambda _, move: (0, most[2 * move]))
    model.fall = pyo.Var(moves, bounds=lambda _, move: (0, most[2 * move + 1]))
    model.level = pyo.Var(range(2 * plans.moves, len(most)), bounds=lambda _, column: (0, most[column]))
    columns = [*(part[move] for move in moves for part in (model.rise, model.fall)), *model.level.values()]
    ups = (plans.change.maximum(0) @ most).tolist()
    downs = (plans.change.minimum(0) @ most).tolist()
    model.load_at = pyo.Var(range(len(loads)), bounds=lambda _, i: (loads[i] + downs[i], loads[i] + ups[i]))
    changes = row_expressions(plans.change, columns)
    model.shift = pyo.Constraint(range(len(loads)), rule=lambda m, i: m.load_at[i] == loads[i] + changes[i])
    model.shift_set = pyo.ConstraintList()
    for level, lower, upper in zip(
        row_expressions(own.matrix, columns), own.row_lower, own.row_upper.tolist(), strict=True
    ):
        if pyo.is_potentially_variable(level):
            model.shift_set.add(level == upper if lower == upper else level <= upper)
    model.charges = pyo.VarList(domain=pyo.Binary)
    for first in plans.exclusive.tolist():
        charges = model.charges.add()
        model.shift_set.add(columns[first] <= most[first] * charges)
        model.shift_set.add(columns[first + 1] <= most[first + 1] * (1 - charges))
    model.total_shift = pyo.Expression(expr=row_expressions(own.cost[None], columns)[0])
    return list(model.load_at.values())


def _add_bound_duals(
    form: Reformulation, is_row: bool, position: int, level: Any, lower: float, upper: float, offset: float
) -> Any:
    """A dual for each finite bound. Returns the lower one's less the upper one's."""
    net = 0
    for sign, bound in ((1, float(lower)), (-1, float(upper))):
        if isfinite(bound):
            dual = form.model.bound_dual.add()
            slack = level if sign > 0 and bound == 0 else sign * (level - bound)
            form.inequalities.append(Inequality(is_row, int(position), bound + offset, sign, slack, dual))
            form.dual_rest += sign * bound * dual
            net += sign * dual
    return net

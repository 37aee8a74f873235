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
from strategic.methods.bilevel.names import families, keys_of, new_constraint, new_variable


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
    name: str
    """Its family and side, such as "flow_upper"."""
    key: str


@dataclass(eq=False)
class Reformulation:
    """A model with the expressions `cost`, `payment` and `total_shift`, and those that it is built from."""

    model: Any
    bill: Bill
    loads: list[Any]
    moving: Any
    """The cost of moving, which is part of both `cost` and `payment`."""
    columns: dict[int, Any] = field(default_factory=dict)
    """The variable of each column that its bounds do not fix."""
    duals: list[Any] = field(default_factory=list)
    """Each row's dual, as a variable, a difference of two, or 0."""
    prices: list[Any] = field(default_factory=list)
    """The bill's prices, period by period."""
    dual_rest: Any = 0
    """The dual objective without the sites' term and without −`squares`."""
    squares: Any = 0
    """The quadratic part of the cost."""
    inequalities: list[Inequality] = field(default_factory=list)

    def by_period(self, expressions: list[Any]) -> np.ndarray:
        return np.array(expressions, object).reshape(len(self.bill.loads), -1)

    @property
    def changes(self) -> np.ndarray:
        return self.by_period(self.loads) - self.bill.loads

    @property
    def at_lmps(self) -> Any:
        """The sites' LMPs times their loads, by strong duality, and the cost of moving."""
        return self.bill.by_duality(self.model.cost, self.squares, self.dual_rest)


def primal_and_dual(program: Program, shifts: ShiftSet) -> Reformulation:
    """Begin the model of one period's or one window's program and shift set.

    Each block of the program is a component of its name, and its duals and conditions are named after it.
    """
    model = pyo.ConcreteModel("strategic")
    sites, site_keys = program.sites, keys_of(program, program.columns["site"])
    form = Reformulation(model, shifts.bill, *_add_plans(model, shifts, site_keys))
    free = np.flatnonzero(program.lower < program.upper)
    fixed = np.where(program.lower < program.upper, 0, program.lower)
    matrix, constant = program.matrix[:, free], program.matrix @ fixed
    places = _add_columns(form, program)
    columns = [form.columns[column] for column in free.tolist()]

    own = row_expressions(matrix, columns)
    of_sites = row_expressions(program.matrix[:, sites], form.loads)
    lowers, uppers = ((bounds - constant).tolist() for bounds in (program.row_lower, program.row_upper))
    duals = form.duals = [0] * len(lowers)
    for name, rows in families(program, program.rows).items():
        for key, row in rows.items():
            level, lower, upper = own[row] + of_sites[row], lowers[row], uppers[row]
            if not pyo.is_potentially_variable(level) or not (isfinite(lower) or isfinite(upper)):
                continue
            if lower == upper:
                new_constraint(model, f"{name}_holds", key, level == lower)
                dual_name = "price" if name == "balance" else f"{name}_dual"
                duals[row] = new_variable(model, dual_name, key)
                form.dual_rest += lower * duals[row]
            else:
                new_constraint(model, f"{name}_holds", key, (lower, level, upper))
                duals[row] = _add_bound_duals(
                    form, (f"{name}_row", key), True, row, level, (lower, upper), constant[row]
                )
    for column, earned in zip(free.tolist(), row_expressions(matrix.T, duals), strict=True):
        level, (name, key) = form.columns[column], places[column]
        bounds = program.lower[column], program.upper[column]
        earned += _add_bound_duals(form, (name, key), False, column, level, bounds, 0)
        if quadratic := float(program.quadratic[column]):
            earned -= 2 * quadratic * level
            form.squares += quadratic * level**2
        if pyo.is_potentially_variable(earned):
            new_constraint(model, f"{name}_stationarity", key, earned == float(program.cost[column]))

    base = float(program.column_costs(fixed).sum())
    form.prices = row_expressions(-program.matrix[:, program.priced].T, duals)
    form.dual_rest += base
    model.cost = pyo.Expression(
        expr=row_expressions(program.cost[free][None], columns)[0] + form.squares + base + form.moving
    )
    return form


def _add_columns(form: Reformulation, program: Program) -> dict[int, tuple[str, str]]:
    """Add a variable for each column but the sites', and return its component's name and its key."""
    places, lower, upper = {}, program.lower.tolist(), program.upper.tolist()
    for name, columns in families(program, program.columns).items():
        if name != "site_load":
            form.model.add_component(name, variables := pyo.Var(list(columns)))
            for key, column in columns.items():
                if lower[column] < upper[column]:
                    variables[key].bounds = lower[column], upper[column]
                    form.columns[column], places[column] = variables[key], (name, key)
                else:
                    variables[key].fix(lower[column])
    return places


def _add_plans(model: Any, shifts: ShiftSet, sites: list[str]) -> tuple[list[Any], Any]:
    """Add the consumer's plans. Returns the loads after the shift, period by period, and the cost of moving."""
    plans, loads = shifts.plans, shifts.loads.ravel().tolist()
    own, most = plans.program, plans.program.upper.tolist()
    # Without batteries, each move is one site's shift.
    keys: Any = sites if plans.moves == len(sites) else range(plans.moves)
    moves, places = ({key: place for place, key in enumerate(each)} for each in (keys, sites))
    model.rise = pyo.Var(keys, bounds=lambda _, key: (0, most[2 * moves[key]]))
    model.fall = pyo.Var(keys, bounds=lambda _, key: (0, most[2 * moves[key] + 1]))
    model.plan_level = pyo.Var(range(2 * plans.moves, len(most)), bounds=lambda _, column: (0, most[column]))
    columns = [
        *(part[move] for move in moves for part in (model.rise, model.fall)),
        *model.plan_level.values(),
    ]
    ups = (plans.change.maximum(0) @ most).tolist()
    downs = (plans.change.minimum(0) @ most).tolist()
    bounds = {key: (loads[at] + downs[at], loads[at] + ups[at]) for key, at in places.items()}
    model.site_load = pyo.Var(sites, bounds=bounds)
    changes = row_expressions(plans.change, columns)
    model.site_load_is = pyo.Constraint(
        sites, rule=lambda _, key: model.site_load[key] == loads[places[key]] + changes[places[key]]
    )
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
    moving = sum(
        cost * column for cost, column in zip(shifts.moving_costs().tolist(), columns, strict=True) if cost
    )
    return list(model.site_load.values()), moving


def _add_bound_duals(
    form: Reformulation,
    named: tuple[str, str],
    is_row: bool,
    position: int,
    level: Any,
    bounds: tuple[float, float],
    offset: float,
) -> Any:
    """A dual for each finite bound. Returns the lower one's less the upper one's."""
    net, (family, key) = 0, named
    for sign, side, bound in ((1, "lower", float(bounds[0])), (-1, "upper", float(bounds[1]))):
        if isfinite(bound):
            name = f"{family}_{side}"
            dual = new_variable(form.model, f"{name}_dual", key, pyo.NonNegativeReals)
            slack = level if sign > 0 and bound == 0 else sign * (level - bound)
            form.inequalities.append(
                Inequality(is_row, position, bound + offset, sign, slack, dual, name, key)
            )
            form.dual_rest += sign * bound * dual
            net += sign * dual
    return net

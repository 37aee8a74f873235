"""The model that users get: a reformulation of one hour, with what they would name as variables of their own."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from clearing.model.program import Program
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.bilevel.duality import Reformulation
from strategic.methods.bilevel.forms import reformulate


def open_form(program: Program, shifts: ShiftSet, method: str) -> Reformulation:
    """A reformulation that also has each site's `shift`, and each unit's `dispatch`."""
    form = reformulate(program, shifts, method)
    model = form.model
    loads = dict(zip(model.site_load, shifts.loads.ravel().tolist(), strict=True))
    model.shift = pyo.Var(list(loads))
    model.shift_is = pyo.Constraint(
        list(loads), rule=lambda _, site: model.shift[site] == model.site_load[site] - loads[site]
    )
    steps: dict[str, list[Any]] = {}
    if len(units := program.columns["dispatch"].names):
        for unit, step in zip(units, model.dispatch_step.values(), strict=True):
            steps.setdefault(unit, []).append(step.value if step.fixed else step)
    model.dispatch = pyo.Var(list(steps))
    model.dispatch_is = pyo.Constraint(
        list(steps), rule=lambda _, unit: model.dispatch[unit] == sum(steps[unit])
    )
    return form


def market_in(form: Reformulation, program: Program) -> tuple[np.ndarray, np.ndarray]:
    """The program's values and duals, as the model's variables hold them."""

    def level(expression: Any) -> float:
        return pyo.value(expression, exception=False) or 0.0

    values = np.where(program.lower < program.upper, 0.0, program.lower)
    values[list(form.columns)] = [*map(level, form.columns.values())]
    values[program.sites] = [*map(level, form.loads)]
    return values, np.array([*map(level, form.duals)])

"""The single-level forms, by the names that `--method` takes."""

import pyomo.environ as pyo

from clearing.model.program import Program
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.bilevel.bilinear import add_strong_duality
from strategic.methods.bilevel.duality import Reformulation, primal_and_dual
from strategic.methods.bilevel.kkt import add_complementarity

_FORMS = {"kkt": add_complementarity, "bilinear": add_strong_duality}


def reformulate(program: Program, shifts: ShiftSet, method: str) -> Reformulation:
    """The consumer's problem in one period or window, as a model that minimises its payment, in $/h or in $."""
    form = primal_and_dual(program, shifts)
    _FORMS[method](form)
    form.model.objective = pyo.Objective(expr=form.model.payment)
    return form

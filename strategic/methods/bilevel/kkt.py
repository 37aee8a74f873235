"""The KKT form."""

import pyomo.environ as pyo

from strategic.methods.bilevel.duality import Reformulation
from strategic.methods.bilevel.names import new_constraint, new_variable


def add_complementarity(form: Reformulation) -> None:
    """Each slack and its dual form an SOS1 set, so no big-M is needed.

    Strong duality then gives the payment as the cost less the dual objective's other terms, which is as convex
    as the cost.
    """
    model = form.model
    names = [f"{inequality.name} {inequality.key}" for inequality in form.inequalities]
    pairs = {}
    for name, inequality in zip(names, form.inequalities, strict=True):
        slack = inequality.slack
        if not slack.is_variable_type():
            slack = new_variable(model, "slack", name, pyo.NonNegativeReals)
            new_constraint(model, "slack_is", name, slack == inequality.slack)
        pairs[name] = [slack, inequality.dual]
    model.complementarity = pyo.SOSConstraint(names, rule=lambda _, name: pairs[name], sos=1)
    model.payment = pyo.Expression(expr=form.bill.by_duality(model.cost, form.squares, form.dual_rest))

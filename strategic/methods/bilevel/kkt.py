"""The KKT form."""

import pyomo.environ as pyo

from strategic.methods.bilevel.duality import Reformulation


def add_complementarity(form: Reformulation) -> None:
    """Each slack and its dual form an SOS1 set, so no big-M is needed.

    Strong duality then gives the payment as the cost less the dual objective's other terms, which is as convex
    as the cost.
    """
    model = form.model
    model.slack = pyo.VarList(domain=pyo.NonNegativeReals)
    model.slack_is = pyo.ConstraintList()
    pairs = []
    for inequality in form.inequalities:
        slack = inequality.slack
        if not slack.is_variable_type():
            slack = model.slack.add()
            model.slack_is.add(slack == inequality.slack)
        pairs.append([slack, inequality.dual])
    model.complementarity = pyo.SOSConstraint(range(len(pairs)), rule=lambda _, pair: pairs[pair], sos=1)
    model.payment = pyo.Expression(expr=form.bill.by_duality(model.cost, form.squares, form.dual_rest))

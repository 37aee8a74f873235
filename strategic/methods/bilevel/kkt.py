"""The KKT form."""

import pyomo.environ as pyo

from strategic.methods.bilevel.bilinear import add_bilinear_payment
from strategic.methods.bilevel.duality import Reformulation
from strategic.methods.bilevel.names import new_constraint, new_variable


def add_complementarity(form: Reformulation) -> None:
    """Each slack and its dual form an SOS1 set, so no big-M is needed.

    Strong duality then gives the payment as the cost less the dual objective's other terms, which is as convex
    as the cost. It says nothing of an area's price, so that bill stays bilinear.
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
    bill = form.bill
    if bill.terms.by_area:
        add_bilinear_payment(form)
    else:
        rest = bill.tariff_payment(form.changes) - bill.contract_income(form.by_period(form.prices))
        model.payment = pyo.Expression(expr=form.at_lmps + (0 if bill.terms.is_plain else rest.sum()))

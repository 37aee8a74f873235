"""The bilinear form, which is problem (8) of the strategic paper."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from strategic.methods.bilevel.duality import Reformulation


def add_bilinear_payment(form: Reformulation) -> Any:
    """payment = the bill, in which prices multiply loads. Returns the variables of those prices, by period."""
    model, duals = form.model, form.by_period(form.prices)
    hubs, sites = duals[:, : form.bill.hubs].ravel(), duals[:, form.bill.hubs :].ravel()
    own = dict(zip(model.site_load, sites, strict=True))
    model.site_price, model.hub_price, model.payment = (
        pyo.Var(list(own)),
        pyo.Var(range(len(hubs))),
        pyo.Var(),
    )
    model.site_price_is = pyo.Constraint(list(own), rule=lambda _, site: model.site_price[site] == own[site])
    model.hub_price_is = pyo.Constraint(
        range(len(hubs)), rule=lambda _, hub: model.hub_price[hub] == hubs[hub]
    )
    prices = np.hstack([form.by_period(list(part.values())) for part in (model.hub_price, model.site_price)])
    model.payment_is = pyo.Constraint(
        expr=model.payment == form.bill.amount(prices, form.changes).sum() + form.moving
    )
    return prices


def add_strong_duality(form: Reformulation) -> None:
    """The bilinear payment, and cost = dual objective."""
    lmps, paid = add_bilinear_payment(form)[:, form.bill.hubs :], form.model.payment
    if not form.bill.terms.is_plain:
        paid = (lmps * form.by_period(form.loads)).sum() + form.moving
    # Weak duality gives the other side, which for quadratic costs would not be convex.
    gap = form.at_lmps - paid
    form.model.strong_duality = pyo.Constraint(
        expr=gap <= 0 if pyo.is_potentially_variable(form.squares) else gap == 0
    )

"""The bilinear form, which is problem (8) of the strategic paper."""

import numpy as np
import pyomo.environ as pyo

from strategic.methods.bilevel.duality import Reformulation


def add_strong_duality(form: Reformulation) -> None:
    """payment = prices·loads, which is bilinear, and cost = dual objective."""
    model = form.model
    duals = dict(zip(model.site_load, form.prices, strict=True))
    model.site_price, model.payment = pyo.Var(list(duals)), pyo.Var()
    model.site_price_is = pyo.Constraint(
        list(duals), rule=lambda _, site: model.site_price[site] == duals[site]
    )
    prices = np.array(list(model.site_price.values()), object)
    shifts = np.array(form.loads, object) - form.bill.loads
    model.payment_is = pyo.Constraint(expr=model.payment == form.bill.amount(prices, shifts))
    # Weak duality gives the other side, which for quadratic costs would not be convex.
    gap = form.bill.by_duality(model.cost, form.squares, form.dual_rest) - model.payment
    model.strong_duality = pyo.Constraint(
        expr=gap <= 0 if pyo.is_potentially_variable(form.squares) else gap == 0
    )

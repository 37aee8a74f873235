"""The bilinear form, which is problem (8) of the strategic paper."""

import numpy as np
import pyomo.environ as pyo

from strategic.methods.bilevel.duality import Reformulation


def add_strong_duality(form: Reformulation) -> None:
    """payment = prices·loads, which is bilinear, and cost = dual objective."""
    model, sites = form.model, range(len(form.loads))
    model.price, model.payment = pyo.Var(sites), pyo.Var()
    model.price_is = pyo.Constraint(sites, rule=lambda _, site: model.price[site] == form.prices[site])
    prices = np.array(list(model.price.values()), object)
    shifts = np.array(form.loads, object) - form.bill.loads
    model.payment_is = pyo.Constraint(expr=model.payment == form.bill.amount(prices, shifts))
    # Weak duality gives the other side, which for quadratic costs would not be convex.
    gap = form.bill.by_duality(model.cost, form.squares, form.dual_rest) - model.payment
    model.strong_duality = pyo.Constraint(
        expr=gap <= 0 if pyo.is_potentially_variable(form.squares) else gap == 0
    )

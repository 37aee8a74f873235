"""Leaving out the shifts at which the consumer would pay more than at the planner's.

`Bill.cost_cutoff` needs the cost at loads that are scaled down. That cost is convex, so it is at most any affine
function that lies above it at the domain's vertices, which makes the cutoff affine too.
Behind lines that bind, nearly all regions lie above one: prices are high there, and move fast.
"""

import numpy as np

from clearing.solving.compiled.monitored_period import MonitoredPeriod
from clearing.solving.solution import OPTIMAL
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import Domain
from strategic.methods.quadratic.free_sites import efficient_shift

_SHARES = np.array([0.0, 0.35, 0.6, 0.8])
"""The shares of the loads that each give a cutoff. Any share below 1 is valid; which is tightest varies by hour."""

_CLEARANCE = 0.05
"""The $/h by which a cutoff stands clear of ties."""


def _planners_payment(monitoring: MonitoredPeriod, loads: np.ndarray, domain: Domain) -> float:
    """The planner's payment, at prices that hold at every shift of least cost, so that no cutoff excludes one."""
    status, shift, prices = efficient_shift(monitoring, loads, domain)
    return float(Bill(loads).amount(prices, shift)) if status == OPTIMAL else np.nan


def cost_cutoffs(
    monitoring: MonitoredPeriod, loads: np.ndarray, domain: Domain, vertices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cost cutoffs as rows [slope, constant]: no best shift costs more than constant + slope·shift.

    Also returns the shifts on whose costs they rest. More limits may be monitored afterwards.
    """
    payment = _planners_payment(monitoring, loads, domain)
    vertices = np.unique(vertices.round(9), axis=0)
    scaled = (_SHARES[:, None, None] * (loads + vertices)).reshape(-1, len(loads))
    status, found = monitoring.until_within(lambda program: program.solve_at(scaled))
    costs = np.where(status == OPTIMAL, monitoring.program.costs(found), np.nan).reshape(len(_SHARES), -1)
    known = ~np.isnan(costs + payment).any(axis=1)
    costs, centred = costs[known], vertices - vertices.mean(axis=0)
    slopes = (costs - costs.mean(axis=1, keepdims=True)) @ np.linalg.pinv(centred, 1e-8).T
    above = (costs - slopes @ vertices.T).max(axis=1)
    constants = Bill(loads).cost_cutoff(_SHARES[known], above, payment) + _CLEARANCE
    points = scaled.reshape(len(_SHARES), -1, len(loads))[known].reshape(-1, len(loads)) - loads
    return np.column_stack([slopes, constants]), points

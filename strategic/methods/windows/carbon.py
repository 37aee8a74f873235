"""An hour's CO2 as a piecewise-linear function.

Within a region of the system cost, the cheapest dispatches are one face of the market. The least CO2 on that face is
again the optimum of a linear program in the sites' loads, so the same search cuts the region into pieces on which CO2
is affine.
"""

import numpy as np

from clearing.conventions.tolerances import TIE_TOLERANCE
from clearing.solving.deadline import Deadline
from clearing.solving.emissions import can_aggregate_by, cleanest_program
from clearing.solving.solution import OPTIMAL, UNBOUNDED
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.linear.market import LinearMarket
from strategic.methods.linear.subdivision import Subdivision
from strategic.methods.windows.piecewise import PiecewiseLinear
from strategic.problem.answers import Unfinished

_PAYMENT_WEIGHT = 1e-4
"""A period's function has two goals, so the third, the consumer's objective, is added to the second with this weight.
"""


def _centres(model: Subdivision) -> np.ndarray:
    """A point inside each region."""
    pieces = model.constants[model.is_piece, None] + model.slopes[model.is_piece] @ model.points.T
    members = model.costs - pieces <= TIE_TOLERANCE * model.turnover / 100
    members = np.array(list({own.tobytes(): own for own in members if own.any()}.values()))
    return members @ model.points / members.sum(axis=1, keepdims=True)


def carbon_function(
    market: LinearMarket,
    period: int,
    shifts: ShiftSet,
    model: Subdivision,
    rates: np.ndarray,
    resting: float,
    deadline: Deadline,
) -> PiecewiseLinear:
    """One period's CO2 in t/h, and then the rise in system cost, whose ties go to the least objective.

    `rates` are the columns' CO2, and `resting` is the baseline's.
    """
    (loads,), (domain,) = shifts.loads, shifts.domains()
    centres, sites = _centres(model), len(loads)
    changes = centres[None, :, :sites]
    at = market.clear([period], shifts, changes, None, deadline).at(0)
    if not np.isin(at.status, (OPTIMAL, UNBOUNDED)).all():
        raise Unfinished(deadline.failure)
    batch = market.batch.at(np.full(len(centres), period))
    faces = cleanest_program(batch, at.values, at.duals, np.tile(rates, (len(centres), 1)))
    finer, parts = LinearMarket(faces, can_aggregate_by(faces), market.reduced.compiled), []
    for region, centre in enumerate(centres):
        parts.append(finer.subdivide(region, loads + centre[:sites], domain.around(centre), deadline))
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    owners = np.repeat(np.arange(len(parts)), np.diff(starts))
    points = np.vstack([part.points for part in parts]) + centres[owners]
    edges = np.vstack([part.edges + start for part, start in zip(parts, starts, strict=False)])
    co2 = np.concatenate([part.baseline_cost + part.costs for part in parts])
    costs = (points @ model.slopes[model.is_piece].T + model.constants[model.is_piece]).max(axis=1)
    bills = shifts.bill.amount(batch.bill_prices(at.duals)[owners], points[:, :sites])
    costs += _PAYMENT_WEIGHT * (bills + model.billing.moving(points))
    owners = np.append(owners, owners[edges[:, 0]])
    return PiecewiseLinear(
        points[:, :sites],
        points[:, sites:],
        edges,
        np.column_stack([co2, costs]),
        np.zeros((len(owners), 2)),
        np.zeros((len(owners), sites, 2)),
        np.array([resting, _PAYMENT_WEIGHT * model.baseline_payment]),
        owners[:, None],
        lambda face: np.arange(*starts[owners[face] : owners[face] + 2]),
    )

"""The best shift whose prices survive an error in each site's load."""

from math import inf

import numpy as np

from clearing.conventions.tolerances import MARGIN_CLEARANCE, PRICE_TOLERANCE, TIE_TOLERANCE
from clearing.model.program import linear_program
from clearing.solving.deadline import Deadline
from clearing.solving.solution import INFEASIBLE, TIME_LIMIT
from strategic.consumer.bill import Bill
from strategic.consumer.shift_set import ShiftSet
from strategic.consumer.tie_weights import total_shift
from strategic.methods.linear.market import LinearMarket
from strategic.methods.linear.subdivision import Subdivision
from strategic.problem.answers import Unfinished
from strategic.problem.least_shift import best_shift


def safe_shift(
    market: LinearMarket, shifts: ShiftSet, period: int, margin: float, deadline: Deadline
) -> np.ndarray:
    """The shift of least payment whose box of ± `margin` MW lies inside one region.

    The errors need not balance, so regions are found around the balance plane too.
    """
    loads, radius = shifts.loads[period], margin + MARGIN_CLEARANCE
    model = market.subdivide(period, loads, shifts.widened(period, radius + MARGIN_CLEARANCE), deadline)
    tie, pieces = TIE_TOLERANCE * model.turnover, np.flatnonzero(model.is_piece).tolist()
    floors = [_least_payment(model, piece, loads, tie) for piece in pieces]
    best, best_rank = None, np.full(3, inf)
    for floor, piece in sorted(zip(floors, pieces, strict=True)):
        if floor > best_rank[0] + tie:
            break
        if not deadline.remaining:
            raise Unfinished(TIME_LIMIT)
        prices = model.slopes[piece]
        shift = _inside(model, piece, shifts.at([period]), radius)
        if shift is not None:
            payment, cost = Bill(loads).amount(prices, shift), model.constants[piece] + prices @ shift
            rank = np.array([payment, cost, total_shift(shift)])
            differing = (rank - best_rank)[np.abs(rank - best_rank) > tie]
            if differing.size and differing[0] < 0:
                best, best_rank = shift, rank
    if best is None:
        raise Unfinished(INFEASIBLE)
    return best


def _least_payment(model: Subdivision, piece: int, loads: np.ndarray, tie: float) -> float:
    """A bound on the payment in a piece's region, from its vertices."""
    own = model.costs - model.constants[piece] - model.points @ model.slopes[piece] <= tie
    return float(Bill(loads).amount(model.slopes[piece], model.points[own]).min(initial=inf))


def _inside(model: Subdivision, piece: int, shifts: ShiftSet, radius: float) -> np.ndarray | None:
    """The cheapest shift at least `radius` inside every facet of a piece's region."""
    normals = model.slopes - np.outer(model.is_piece, model.slopes[piece])
    offsets = model.constants - model.is_piece * model.constants[piece]
    sizes = np.abs(normals).sum(axis=1)
    facets = sizes > PRICE_TOLERANCE
    normals, bounds = normals[facets] / sizes[facets, None], -offsets[facets] / sizes[facets] - radius
    program = linear_program(
        normals, model.slopes[piece], (-inf, inf), (-inf, bounds + normals @ shifts.loads[0])
    )
    return best_shift(program, np.arange(len(program.cost)), shifts, [program.cost])

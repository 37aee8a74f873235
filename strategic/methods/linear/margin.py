"""The best shift whose prices survive an error in each site's load."""

from math import inf

import numpy as np

from clearing.conventions.tolerances import MARGIN_CLEARANCE, PRICE_TOLERANCE, TIE_TOLERANCE
from clearing.model.program import linear_program
from clearing.solving.deadline import Deadline
from clearing.solving.solution import INFEASIBLE, OPTIMAL, TIME_LIMIT
from strategic.consumer.shift_set import ShiftSet
from strategic.consumer.tie_weights import l1_weight
from strategic.methods.linear.market import RegionEngine
from strategic.methods.linear.subdivision import Subdivision
from strategic.problem.least_shift import best_shift


def safe_shift(
    engine: RegionEngine, shifts: ShiftSet, period: int, margin: float, deadline: Deadline
) -> tuple[int, np.ndarray]:
    """The status, and the shift of least payment whose box of ± `margin` MW lies inside one region.

    The errors need not balance, so the regions are found around the balance plane, not just on it.
    """
    loads, reach = shifts.loads[period], margin + MARGIN_CLEARANCE
    status, model = engine.subdivide(
        period, loads, shifts.widened(period, reach + MARGIN_CLEARANCE), deadline
    )
    if model is None:
        return status, 0 * loads
    tie, pieces = TIE_TOLERANCE * model.turnover, np.flatnonzero(model.is_piece).tolist()
    floors = [_least_payment(model, piece, loads, tie) for piece in pieces]
    best, best_rank = None, np.full(3, inf)
    for floor, piece in sorted(zip(floors, pieces, strict=True)):
        if floor > best_rank[0] + tie:
            break
        if not deadline.remaining:
            return TIME_LIMIT, 0 * loads
        prices = model.slopes[piece]
        shift = _inside(model, piece, shifts.at([period]), reach)
        if shift is not None:
            rise = 2 * np.arange(len(loads))
            total = l1_weight(np.where(shift < 0, rise + 1, rise)) @ np.abs(shift)
            rank = np.array([prices @ (loads + shift), model.constants[piece] + prices @ shift, total])
            differing = (rank - best_rank)[np.abs(rank - best_rank) > tie]
            if differing.size and differing[0] < 0:
                best, best_rank = shift, rank
    return (INFEASIBLE, 0 * loads) if best is None else (OPTIMAL, best)


def _least_payment(model: Subdivision, piece: int, loads: np.ndarray, tie: float) -> float:
    """A bound on the payment in a piece's region, from its vertices."""
    bills = model.points @ model.slopes[piece]
    own = model.costs - model.constants[piece] - bills <= tie
    return float(model.slopes[piece] @ loads + bills[own].min(initial=inf))


def _inside(model: Subdivision, piece: int, shifts: ShiftSet, reach: float) -> np.ndarray | None:
    """The cheapest shift at least `reach` inside every facet of a piece's region."""
    normals = model.slopes - np.outer(model.is_piece, model.slopes[piece])
    offsets = model.constants - model.is_piece * model.constants[piece]
    sizes = np.abs(normals).sum(axis=1)
    facets = sizes > PRICE_TOLERANCE
    normals, bounds = normals[facets] / sizes[facets, None], -offsets[facets] / sizes[facets] - reach
    program = linear_program(
        normals, model.slopes[piece], (-inf, inf), (-inf, bounds + normals @ shifts.loads[0])
    )
    return best_shift(program, np.arange(len(program.cost)), shifts, [program.cost])

"""The best shift whose prices survive an error in each site's load."""

from math import inf

import numpy as np

from clearing.conventions.tolerances import MARGIN_CLEARANCE, PRICE_TOLERANCE, TIE_TOLERANCE
from clearing.model.program import linear_program
from clearing.solving.deadline import Deadline
from clearing.solving.solution import INFEASIBLE, TIME_LIMIT
from strategic.consumer.shift_set import ShiftSet
from strategic.consumer.tie_weights import total_shift
from strategic.methods.linear.faces import Faces, best_prices_on
from strategic.methods.linear.market import LinearMarket
from strategic.methods.linear.subdivision import Subdivision
from strategic.problem.answers import Unfinished
from strategic.problem.least_shift import best_shift, counting_moves


def safe_shift(
    market: LinearMarket, shifts: ShiftSet, period: int, margin: float, deadline: Deadline
) -> np.ndarray:
    """The shift of least payment whose box of ± `margin` MW lies inside one region.

    The errors need not balance, so regions are found around the balance plane too.
    """
    loads, radius = shifts.loads[period], margin + MARGIN_CLEARANCE
    model = market.subdivide(period, loads, shifts.widened(period, radius + MARGIN_CLEARANCE), deadline)
    own, tie = shifts.at([period]), TIE_TOLERANCE * model.turnover
    bill, options = own.bill.at(0), _priced_pieces(market, period, own, model, deadline)
    floors = [bill.amount(prices, points).min() for _, points, prices in options]
    best, best_rank = None, np.full(3, inf)
    for option in np.argsort(floors, kind="stable").tolist():
        if floors[option] > best_rank[0] + tie:
            break
        if not deadline.remaining:
            raise Unfinished(TIME_LIMIT)
        piece, _, prices = options[option]
        shift = _inside(model, piece, own, bill.rates(prices), radius)
        if shift is not None:
            payment, cost = bill.amount(prices, shift), model.constants[piece] + model.slopes[piece] @ shift
            rank = np.array([payment + bill.moving(shift), cost + bill.moving(shift), total_shift(shift)])
            differing = (rank - best_rank)[np.abs(rank - best_rank) > tie]
            if differing.size and differing[0] < 0:
                best, best_rank = shift, rank
    if best is None:
        raise Unfinished(INFEASIBLE)
    return best


def _priced_pieces(
    market: LinearMarket, period: int, shifts: ShiftSet, model: Subdivision, deadline: Deadline
) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """Each piece with its region's vertices, once for each of the bill's prices that are best somewhere in it."""
    tie, pieces = TIE_TOLERANCE * model.turnover, np.flatnonzero(model.is_piece).tolist()
    gaps = (model.costs - model.constants[piece] - model.points @ model.slopes[piece] for piece in pieces)
    members = {
        piece: own
        for piece, gap in zip(pieces, gaps, strict=True)
        if (own := np.flatnonzero(gap <= tie)).size
    }
    if not shifts.bill.hubs:
        return [(piece, model.points[own], model.slopes[piece]) for piece, own in members.items()]

    def price(points: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = market.clear([period], shifts, points[None], directions[None], deadline).at(0)
        return found.status, market.batch.bill_prices(found.duals)

    pieces, sizes = list(members), [len(own) for own in members.values()]
    faces = Faces(np.concatenate(list(members.values())), np.cumsum([0, *sizes]))
    owners, prices, _ = best_prices_on(faces, model.points, shifts.bill, price, tie, market.reduced.compiled)
    return [
        (pieces[face], model.points[faces.vertices(face)], own)
        for face, own in zip(owners, prices, strict=True)
    ]


def _inside(
    model: Subdivision, piece: int, shifts: ShiftSet, rates: np.ndarray, radius: float
) -> np.ndarray | None:
    """The shift of least bill at some `rates`, and then of least cost, at least `radius` inside a piece's region."""
    normals = model.slopes - np.outer(model.is_piece, model.slopes[piece])
    offsets = model.constants - model.is_piece * model.constants[piece]
    sizes = np.abs(normals).sum(axis=1)
    facets = sizes > PRICE_TOLERANCE
    normals, bounds = normals[facets] / sizes[facets, None], -offsets[facets] / sizes[facets] - radius
    program = linear_program(normals, 0, (-inf, inf), (-inf, bounds + normals @ shifts.loads[0]))
    goals = [rates] if shifts.terms.is_plain else [rates, model.slopes[piece]]
    return best_shift(
        program, np.arange(len(rates)), shifts, [counting_moves(goal, shifts) for goal in goals]
    )

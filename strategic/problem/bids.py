"""A price taker's move as a bid.

A taker plans at the baseline's prices, or at its marginal emissions, and so does not see what its plan costs. Left
alone it would run to the edge of what the grid can serve, where prices reach millions. So it bids for each MWh that it
moves what a move can be worth at most: the spread of the offers. The market accepts the largest share of the plan whose
last MWh costs the system no more than that. The system cost is convex along the plan, so one small program finds it.

Programs here are a batch of periods with their `weights`, or one that joins them, flat or as a batch of one.
A `change` is MW by period and site. A `premium` in $ is bid on top, by a taker whose own bill has it move against the
baseline's LMPs.
"""

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import PRICE_TOLERANCE
from clearing.model.program import LinearProgram, Program, flattened, with_column
from clearing.solving.deadline import Deadline
from clearing.solving.solve import solve_exactly


def offer_spreads(program: Program) -> np.ndarray:
    """Each period's dearest offer, less the cheapest if that is negative. They are weighted as the costs are."""
    cost, quadratic, lower, upper = (
        program.columns["dispatch"].by_period(np.atleast_2d(getattr(program, name))[:, None])[:, 0]
        for name in ("cost", "quadratic", "lower", "upper")
    )
    offered = (lower != 0) | (upper != 0)
    cheapest, dearest = (cost + 2 * quadratic * np.where(quadratic > 0, end, 0) for end in (lower, upper))
    spreads = dearest.max(axis=1, where=offered, initial=-np.inf) - cheapest.min(
        axis=1, where=offered, initial=0
    )
    # Forecasts side by side each have a share of the costs, and an entry in the column of every site.
    return np.maximum(spreads, 0) * np.diff(program.matrix.indptr)[program.sites[0]]


def bid_for(spreads: np.ndarray, change: np.ndarray) -> np.ndarray:
    """What each period adds to the bid for a whole plan. An MWh that moves leaves once and arrives once.

    A hair more than the spread is bid, so that a tie goes to the larger share.
    """
    moved = np.abs(change).sum(axis=-1) / 2
    return (np.where(moved > 0, spreads, 0) + PRICE_TOLERANCE) * moved


def is_accepted(
    program: Program, duals: np.ndarray, change: np.ndarray, weights: np.ndarray, premium: float
) -> bool:
    """Whether the prices at the end of a plan show that the market accepts all of it."""
    prices = program.site_prices(duals).reshape(change.shape)
    beyond = (prices * change).sum(axis=1) - bid_for(offer_spreads(program), change)
    return bool(weights @ beyond <= premium)


def accepted_share(
    program: Program,
    loads: np.ndarray,
    change: np.ndarray,
    deadline: Deadline,
    weights: np.ndarray | float = 1.0,
    premium: float = 0.0,
) -> float | None:
    """The share of a plan that the market accepts; None if it fails, or time runs out."""
    if not np.isfinite(bid := premium + np.sum(weights * bid_for(offer_spreads(program), change))):
        return 1.0
    sites = program.sites
    whole: LinearProgram = program.fixing(sites, loads.reshape(*program.cost.shape[:-1], -1))
    if program.cost.ndim == 2:
        count = len(program.cost)
        sites = (sites + program.cost.shape[1] * np.arange(count)[:, None]).ravel()
        whole = flattened(whole, np.broadcast_to(weights, len(loads))[:count])
    moving = sparse.csc_array((whole.matrix[:, sites] @ change.ravel())[:, None])
    solution = solve_exactly(with_column(whole, moving, -bid, (0, 1)), deadline)
    return float(solution.values[-1].clip(0, 1)) if solution.optimal else None

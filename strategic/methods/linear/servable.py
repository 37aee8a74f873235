"""A point to begin a search from, where the baseline itself cannot be served."""

from math import inf

import numpy as np
from scipy import sparse

from clearing.model.program import Program, linear_program
from clearing.solving.deadline import Deadline
from clearing.solving.highs import Simplex
from clearing.solving.solution import STATUSES
from clearing.solving.solve import solve_again
from strategic.consumer.shift_set import Domain
from strategic.problem.answers import Unfinished


def servable_point(program: Program, loads: np.ndarray, domain: Domain, deadline: Deadline) -> np.ndarray:
    """A point well within the part of a domain that can be served: the mean of some of its extremes."""
    (corners, rows, bounds), sites = domain, program.sites
    market, count = program.fixing(sites, loads), len(corners)
    own = np.vstack([np.ones(count), rows @ corners.T])
    moving = program.matrix[:, sites] @ sparse.csc_array(corners[:, : len(sites)].T)
    combining = linear_program(
        sparse.block_array([[market.matrix, moving], [None, sparse.csc_array(own)]]),
        0,
        (np.append(market.lower, np.zeros(count)), np.append(market.upper, np.ones(count))),
        (
            np.concatenate([market.row_lower, [1], np.full(len(bounds), -inf)]),
            np.concatenate([market.row_upper, [1], bounds]),
        ),
    )
    simplex, weights, extremes = Simplex(combining), len(market.cost) + np.arange(count), []
    for cost in np.vstack([np.eye(count), -np.eye(count)]):
        simplex.set_costs(weights, cost)
        if not (solution := solve_again(simplex, deadline)).optimal:
            raise Unfinished(STATUSES.index(solution.status))
        extremes.append(solution.values[weights] @ corners)
    return np.mean(extremes, axis=0)

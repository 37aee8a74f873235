"""A row of gencost or dclinecost as an offer."""

import numpy as np

from clearing.conventions.errors import listing
from clearing.formats.matpower.matrices import CaseMatrix
from clearing.formats.offers import Cost, rising_prices


def read_cost(costs: CaseMatrix, row: int) -> Cost:
    model, count, data = costs.values[row, 0], costs.values[row, 3], costs.values[row, 4:]
    size = count * (2 if model == 1 else 1)
    if (
        model not in (1, 2)
        or count % 1
        or not 0 <= size <= len(data)
        or not np.isfinite(data[: int(size)]).all()
    ):
        costs.refuse([row], "MODEL must be 1 or 2, followed by as many finite values as NCOST asks for.")
    data = data[: int(size)]
    if model == 2:
        terms = np.concatenate([np.zeros(3), data])
        if terms[:-3].any() or terms[-3] < 0:
            costs.refuse(
                [row], "the cost is cubic or nonconvex. Give a convex quadratic or piecewise-linear one."
            )
        return Cost(*terms[-3:])
    points = data.reshape(-1, 2)
    output, cost = points[np.append(True, np.diff(points, axis=0).any(axis=1))[: len(points)]].T
    if not len(output) or (np.diff(output) <= 0).any():
        costs.refuse([row], "the outputs of a piecewise cost must rise from point to point. Sort them.")
    slopes = np.diff(cost) / np.diff(output) if len(output) > 1 else np.zeros(1)
    prices, nonconvex = rising_prices(slopes)
    if nonconvex:
        costs.refuse(
            [row], f"the cost is nonconvex: its slopes are {listing(slopes.round(6))}. They must not fall."
        )
    steps = tuple(zip(output[1:-1], prices[1:], strict=True))
    return Cost(linear=prices[0], constant=cost[0] - prices[0] * output[0], steps=steps)

"""The simplex method under bounds that move, beside SciPy's."""

import numpy as np
import pytest
from scipy.optimize import linprog

from clearing.solving.compiled.moving_bounds import Moving, solve_in_order
from clearing.solving.solution import OPTIMAL
from tests.support import close

PERIODS, COLUMNS, ROWS = 12, 4, 30


@pytest.mark.parametrize("slots", [COLUMNS + 1, ROWS + 1])
@pytest.mark.parametrize("seed", range(3))
def test_each_period_has_the_optimum_and_the_dearest_row_of_a_fresh_solve(seed, slots):
    draw = np.random.default_rng(seed)
    matrix, cost = draw.normal(size=(ROWS, COLUMNS)), draw.normal(size=COLUMNS)
    bounds = draw.uniform(1, 9, (PERIODS, 2, COLUMNS + ROWS)) * [[-1], [1]]
    program = Moving(matrix.T.copy(), cost, bounds, np.arange(COLUMNS), np.zeros(ROWS, bool))
    status, dearest = np.empty((2, PERIODS), int)
    values, at_upper = np.empty((PERIODS, COLUMNS)), np.empty(PERIODS, bool)
    solve_in_order[False](program, np.arange(PERIODS), slots, status, values, dearest, at_upper)

    assert (status == OPTIMAL).all()
    for period, (lower, upper) in enumerate(bounds):
        sides = np.append(-lower[COLUMNS:], upper[COLUMNS:])
        fresh = linprog(cost, np.vstack([-matrix, matrix]), sides, bounds=bounds[period, :, :COLUMNS].T)
        close(cost @ values[period], fresh.fun)
        assert divmod(fresh.ineqlin.marginals.argmin(), ROWS) == (at_upper[period], dearest[period])

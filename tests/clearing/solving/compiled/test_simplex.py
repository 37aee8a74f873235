"""The dense simplex clears a plain market, with no strategic consumer in it."""

import numpy as np
from hypothesis import given

from clearing.model.market import build_batch
from clearing.solving.compiled import simplex
from clearing.solving.compiled.basis import Tableaus
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.optimality import residuals
from clearing.solving.solution import STATUSES
from clearing.solving.solve import solve
from tests.support import close, grids


@given(grids(periods=2))
def test_the_simplex_on_shift_factors_equals_highs(case):
    batch = build_batch(case)
    market = ShiftFactorMarket(batch, aggregate=True)
    limits, no_sites = np.arange(market.lower.shape[1]), np.zeros(0)
    tableaus = Tableaus(*market.posed(limits, slice(None)))
    for period in range(2):
        tableau, program = tableaus.at(period), batch.at(period)
        simplex.restart(tableau)
        status, cost = simplex.clear_at(tableau, no_sites, no_sites)
        expected = solve(program)
        assert STATUSES[status] == expected.status
        if expected.optimal:
            close(cost, program.cost @ expected.values)
            values, duals = np.zeros(len(tableau.cost)), np.zeros(len(limits))
            simplex.record(tableau, values, duals)
            values, duals = market.expanded(values[None, None], duals[None, None], limits, [period])
            close(residuals(program, values[0, 0], duals[0, 0]), 0)

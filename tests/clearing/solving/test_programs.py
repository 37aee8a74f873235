"""Price ranges, the shift-factor form and conflicts."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearing import (
    NoAnswer,
    clear,
    with_voll,
)
from clearing.model.market import build_program
from clearing.solving.shift_factors import Reduction
from clearing.solving.solve import solve
from tests.support import cleared_or_rejected, close, grids, two_buses


@given(grids(4, periods=2), st.booleans())
def test_price_ranges_are_the_one_sided_derivatives(case, ramps):
    case = case.replace(generators=case.generators.assign(ramp_up=20 if ramps else np.inf))
    result = cleared_or_rejected(case, price_ranges=True)
    for step, ends in ((1e-3, result.price_high), (-1e-3, result.price_low)):
        more = case.add(generators=[{"name": "probe", "bus": 1, "p_max": 0, "cost": 0}])
        pinned = {f"generators.{limit}": {"probe": [0, -step]} for limit in ("p_min", "p_max")}
        try:
            slope = (clear(more.replace(series=case.series | pinned)).objective - result.objective) / step
        except NoAnswer:
            slope = step * np.inf
        close(ends.loc[1, "1"], slope, 1e-4)


@given(grids())
def test_the_shift_factor_form_is_the_same_market(case):
    cleared_or_rejected(case)
    program = build_program(
        case.replace(lines=case.lines.assign(phase_shift=0.1, rating=case.lines["rating"] + 30))
    )
    solution, reduction = solve(program), Reduction(program, program.network_rows, program.network_columns)
    limits = np.arange(len(reduction.bounds(program)[0]))
    kept = {name: getattr(program, name)[reduction.kept] for name in ("cost", "lower", "upper", "quadratic")}
    lower, upper = reduction.bounds(program)
    reduced = solve(
        replace(program, matrix=reduction.factors(limits).tocsc(), row_lower=lower, row_upper=upper, **kept)
    )
    values = reduction.expand(reduced.values[None], limits, reduced.duals[None])[0][0]
    close(program.cost @ values, program.cost @ solution.values)
    close(program.activity(values), np.clip(program.activity(values), program.row_lower, program.row_upper))


def test_an_infeasible_market_names_its_conflict():
    case = two_buses(generators={"bus": [1, 2], "p_max": [200, 10], "cost": [10, 30]})
    with pytest.raises(NoAnswer, match="by 30 MW.*--voll") as caught:
        clear(case)
    assert {"line 1-2 forward limit", "generator G2 maximum"} <= set(caught.value.conflict)
    shed = clear(with_voll(case, 1000))
    close(shed.objective, 600 + 300 + 30_000)
    assert "30 MWh of load is shed" in shed.notices[0]

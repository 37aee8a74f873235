"""The active-set method, beside HiGHS and Clarabel."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearing import NoAnswer, clear, with_load_profile
from clearing.model.market import build_batch
from clearing.model.program import linear_program
from clearing.solving.certificates import is_optimal, proves_infeasible
from clearing.solving.compiled import periods, shift_factor_market
from clearing.solving.compiled.dense_program import DenseProgram
from clearing.solving.compiled.network import are_optimal
from clearing.solving.deadline import NO_DEADLINE
from clearing.solving.solution import INFEASIBLE, OPTIMAL, STATUSES
from clearing.solving.solve import solve
from tests.support import close, grids, two_buses

pytestmark = pytest.mark.usefixtures("compiled")


@pytest.mark.parametrize("is_compiled, count", [(True, 400), (False, 40)])
def test_round_numbered_programs_end_with_a_proof(is_compiled, count):
    draw, ends = np.random.default_rng(0), set()
    for _ in range(count):
        height, width = draw.integers(1, 7), draw.integers(1, 14)
        factors = draw.integers(-2, 3, (height, width)).astype(float)
        lower = 10.0 * draw.integers(-2, 2, width + height)
        upper = lower + draw.choice([0, 10, 20, 40, 40], width + height)
        costs = draw.integers(-2, 4, width + height), draw.choice([0, 0, 0.1, 1], width + height)
        (status,), (found,) = DenseProgram(factors, np.array([*costs, lower, upper]), is_compiled).solve_at(
            np.empty((1, 0))
        )
        program = linear_program(
            factors, costs[0][:width], (lower[:width], upper[:width]), (lower[width:], upper[width:])
        )
        program = replace(program, quadratic=costs[1][:width] / 2)
        proven = (
            is_optimal(program, found[:width], found[width:], 1e-7)
            if status == OPTIMAL
            else proves_infeasible(program, found[width:])
        )
        assert proven
        ends.add(status)
    assert ends == {OPTIMAL, INFEASIBLE}


@given(
    st.booleans().flatmap(lambda quadratic: grids(periods=3, quadratic=quadratic)),
    st.sampled_from([0, 10**6]),
)
def test_each_period_equals_a_general_solver(case, dense):
    batch = build_batch(case)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shift_factor_market, "DENSE_ENTRIES", dense)
        patch.setattr(periods, "solve", lambda *_: pytest.fail("The method must stand alone"))
        status, values, _ = periods.clear_periods(
            shift_factor_market.ShiftFactorMarket(batch, True), NO_DEADLINE
        )
    for period in range(3):
        program = batch.at(period)
        expected = solve(program)
        assert STATUSES[status[period]] == expected.status
        if expected.optimal:
            close(
                program.column_costs(values[period]).sum(), program.column_costs(expected.values).sum(), 1e-4
            )


def test_the_compiled_check_passes_only_what_the_plain_one_does():
    result = clear(with_load_profile(two_buses(), [1] * 5))
    values, duals = result._solution.values.copy(), result._solution.duals.copy()
    values[1, 0], values[2, -1], duals[3, 0], duals[4, 1] = (
        values[1, 0] - 1e-4,
        np.nan,
        duals[3, 0] + 1e-4,
        np.nan,
    )
    assert are_optimal(result._program, values, duals, True).tolist() == [True, False, False, False, False]


def test_a_wrong_answer_goes_to_highs(monkeypatch):
    solve_reduced = periods.solve_reduced

    def spoiled(*arguments):
        found = solve_reduced(*arguments)
        found.values[0] += 1
        found.status[1] = INFEASIBLE
        return found

    monkeypatch.setattr(periods, "solve_reduced", spoiled)
    close(clear(with_load_profile(two_buses(), [1, 0.5])).prices["2"], [30, 10])


def test_a_period_under_many_limits_goes_to_highs(monkeypatch):
    handed, solve_period = [], periods.solve
    monkeypatch.setattr(shift_factor_market, "DENSE_ENTRIES", 0)
    monkeypatch.setattr(periods, "_MOST_MONITORED", 1)
    monkeypatch.setattr(periods, "solve", lambda *given: handed.append(1) or solve_period(*given))
    close(clear(with_load_profile(two_buses(), [1, 0.5])).prices["2"], [30, 10])
    assert handed == [1]


def test_ties_do_not_depend_on_the_other_hours(rts):
    whole = clear(rts.select(range(2000, 2400)))
    for hours in (range(2011, 2012), range(2150, 2222)):
        part = clear(rts.select(hours))
        for table in ("prices", "dispatch"):
            close(getattr(part, table), getattr(whole, table).loc[hours], 1e-8)


@pytest.mark.parametrize(
    "hour, cost, price", [(0, 568_070.96, 16.0762), (2000, 572_010.29, 16.1335), (5000, 767_579.57, 16.7383)]
)
def test_texas(texas, hour, cost, price):
    result = clear(texas.select(range(hour, hour + 1)))
    close(result.objective / cost, 1, 1e-8)
    close(result.prices["7229"], price, 1e-4)


def test_all_hours_without_an_answer_are_named():
    with pytest.raises(
        NoAnswer, match=r"Hour 1 of case \(the first of 2 in 0:4 without an answer: 1, 3\) is infeasible"
    ):
        clear(with_load_profile(two_buses(), [1, 3, 1, 3]))

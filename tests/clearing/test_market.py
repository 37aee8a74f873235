"""Clearing a market, where the papers do not cover it."""

import pytest

from clearing import (
    NoAnswer,
    clear,
    with_load_profile,
)
from clearing.cases.chords import with_segments
from tests.support import close, two_buses


def test_step_length_scales_money_but_not_prices():
    result = clear(with_load_profile(two_buses(), [1, 0.5], {"duration": [0.25, 2]}))
    close(result.objective, 1800 / 4 + 2 * 500)
    close(result.prices["2"], [30, 10])


def test_quadratic_offers_meet_at_equal_marginal_cost():
    case = two_buses(generators={"bus": [2, 2], "p_max": 200, "cost": [10, 12], "quadratic_cost": [0.1, 0.1]})
    result = clear(case, price_ranges=True)
    close(
        [*result.dispatch.iloc[0], result.price_low.loc[0, "2"], result.price_high.loc[0, "2"]],
        [55, 45, 21, 21],
        1e-5,
    )
    cut = with_segments(case, 40)
    close(clear(cut).objective, result.objective)
    assert "40 segments" in cut.notices[-1]


def test_a_time_limit_is_no_answer(rts):
    with pytest.raises(NoAnswer, match="time limit"):
        clear(rts.select(range(200)), time_limit=1e-4)

"""Stochastic flexibility, beside exact probabilities."""

from scipy import stats

from flexindex import (
    Box,
    Ellipsoid,
    stochastic_flexibility,
)
from tests.flexindex.support import TIGHT
from tests.support import close, two_buses


def test_stochastic_flexibility_covers_the_exact_probability():
    case = two_buses(generators=TIGHT)
    normal = stochastic_flexibility(case, Ellipsoid(deviation=0.1), samples=2000, seed=1)
    uniform = stochastic_flexibility(case, Box(0.5), samples=2000, seed=1)
    assert normal.low < stats.norm.cdf(1) < normal.high and uniform.low < 0.6 < uniform.high
    exact = stats.binomtest(round(2000 * normal.probability), 2000).proportion_ci()
    close([normal.low, normal.high], exact)
    assert (
        normal.probability
        == stochastic_flexibility(case, Ellipsoid(deviation=0.1), samples=2000, seed=1).probability
    )

"""Windows and carbon under quadratic costs, against the KKT form, plain clearing and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from clearing.model.program import linear_program
from clearing.solving.deadline import NO_DEADLINE
from clearing.solving.tangents import solve_by_tangents
from strategic import explain_window
from tests.strategic.windows_support import AMOUNTS, assert_feasible, days, studied, sums
from tests.support import ODD, close, grids

pytestmark = pytest.mark.usefixtures("kernel")
FEW = settings(max_examples=settings().max_examples // 3)


def test_a_window_saves_what_the_true_market_pays():
    found = explain_window(ODD / "quadratic-window", {"a": 100, "b": 100}, 0.5, hours="0:2")
    close(found.changes.loc["strategic", "flexible_payment"], -16)


@pytest.mark.parametrize("states", [[(1, 0)], [(0, 1), (1, 1)]], ids=["defer", "battery"])
@FEW
@given(data=st.data())
def test_regions_agree_with_kkt(states, data):
    case, sites, alpha, options = data.draw(days(states=states, grid=grids(3, periods=2, quadratic=True)))
    study = studied(case, sites, alpha, **options)
    cells, kkt = sums(study), sums(studied(case, sites, alpha, method="kkt", time_limit=20, **options))
    assert "failed" not in cells["status"].tolist()
    assert_feasible(study, sites, alpha, **options)
    for policy, amount in zip(("strategic", "planner"), AMOUNTS, strict=True):
        if kkt["status"][policy] in ("optimal", "unbounded") and cells["status"]["strategic"] == "optimal":
            assert cells["status"][policy] == kkt["status"][policy]
            close(cells[amount][policy], kkt[amount][policy], 1e-2)


@FEW
@given(days(states=[(0, 0), (1, 0)], carbon=True, grid=grids(3, periods=2, quadratic=True)))
def test_no_policy_emits_less_than_the_carbon_planner(drawn):
    case, sites, alpha, options = drawn
    assume(len(sites) > 1 or options["defer"])
    study = studied(case, sites, alpha, carbon=True, **options)
    found = sums(study)
    assert "failed" not in found["status"].tolist() and not any("segments" in text for text in study.notices)
    if found["status"]["carbon_planner"] == "optimal":
        assert found["co2"]["carbon_planner"] <= found["co2"].min() + 1e-2


def test_tangents_find_the_least_of_a_quadratic_on_a_line():
    """(x − 3)² + y², with x + y = 1, is least at (2, −1)."""
    line = linear_program(np.ones((1, 2)), [-6, 0], (-10, 10), (1, 1))
    close(solve_by_tangents(replace(line, quadratic=np.ones(2)), NO_DEADLINE).values, [2, -1], 2e-3)

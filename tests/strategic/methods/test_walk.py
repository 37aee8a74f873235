"""The walk from region to region, with many sites: beside the KKT form and the reference hour."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from clearing.solving.deadline import Allowances
from clearing.solving.solution import FAILED
from strategic import run_study, solve_shift
from strategic.methods.engines import region_engine
from strategic.methods.linear.walk import region_program, route, walker
from strategic.methods.linear.walk.region_program import HIGH, LOW, ROWS
from strategic.studies import chunks
from tests.strategic.support import PAIRS, assert_same_answers, posed
from tests.support import cleared_or_rejected, close, grids, tens, with_sites

pytestmark = pytest.mark.usefixtures("compiled")


def fleet(case, count=30, load=30):
    """A site at each of the buses of largest load."""
    largest = case.loads.assign(demand=case.values("loads", "demand")[0]).nlargest(count, "demand")
    return dict.fromkeys(largest["bus"], load)


def test_the_reference_hour_of_thirty_sites(rts):
    result = solve_shift(rts.select(2618), fleet(rts.select(2618)), 0.5)
    assert result.method == "regions"
    close(result.policies.loc["strategic", "flexible_payment"], 13_688.0683, 1e-4)
    close(result.policies.loc["planner", "system_cost"], 15_705.4905, 1e-4)


@st.composite
def fleets(draw):
    """Up to 20 small sites, on a grid with a dear unit at every third bus so that it can serve them."""
    case = draw(grids(20).filter(lambda case: len(case.buses) > 6))
    case = case.add(generators=[{"bus": bus, "p_max": 120, "cost": 60} for bus in case.buses.index[::3]])
    sites = {bus: draw(tens(0, 10)) + 4 for bus in case.buses.index}
    cleared_or_rejected(with_sites(case, sites))
    return case, sites, draw(st.sampled_from([0.5, 1.0]))


@given(fleets())
def test_up_to_twenty_sites_have_the_kkt_optimum(drawn):
    assert_same_answers(*drawn)


@pytest.mark.parametrize("hour", [2618, 3320, 7304])
def test_large_fleets_on_rts_gmlc_have_the_kkt_optimum(rts, hour):
    case = rts.select(hour)
    found, by_kkt = (
        solve_shift(case, fleet(case, 20, 70), 0.5, method=method, solver="gurobi").policies
        for method in ("regions", "kkt")
    )
    close(found[PAIRS][:3], by_kkt[PAIRS][:3], 1e-3)


def test_chunks_and_pauses_change_nothing(rts, monkeypatch):
    def rows():
        return run_study(rts, fleet(rts.select(2618), 14, 80), [0.5], hours=range(2600, 2630), jobs=1).hours

    whole = rows()
    monkeypatch.setattr(chunks, "chunk_size", lambda _: 7)
    monkeypatch.setattr(walker, "_BUDGET", 3)
    monkeypatch.setattr(walker, "new_route", lambda _, *shape: route.new_route(250, *shape))
    pd.testing.assert_frame_equal(rows(), whole, rtol=0, atol=1e-7)


def test_ties_among_offers_of_one_price_do_not_multiply_the_regions(rts, monkeypatch):
    """All prices are 0 at the baseline. One tie that rounding breaks the wrong way leads to a million bases."""
    monkeypatch.setattr(walker, "_MOST_BYTES", 2**20)
    draw, weak = np.random.default_rng(62), [bus for bus in rts.buses.index if int(bus) % 100 <= 10]
    sites = dict.fromkeys(draw.choice(weak, draw.integers(3, 7), replace=False), draw.choice([150, 250, 400]))
    problem = posed(rts, sites, 0.5, int(draw.choice(8784, 40, replace=False)[22]))
    assert (
        not region_engine(problem)
        .usual_policies(problem.shift_set.within(0.5), Allowances(1, None))
        .status.any()
    )


@pytest.mark.filterwarnings("ignore:divide by zero")
@given(st.integers(0, 10**6), st.booleans())
def test_the_regions_program_equals_highs(seed, split):
    """Small whole numbers make degenerate vertices common."""
    draw = np.random.default_rng(seed)
    sites, rows = draw.integers(2, 9, 2)
    program = region_program.new_program(rows, sites)
    program.normals[:], program.normals[:, 0] = draw.integers(-2, 3, (sites, rows)), 1
    program.bounds[:] = draw.integers(0, 4, (2, sites + rows)) * [[-1], [1]]
    program.bounds[:, sites], program.counts[ROWS] = 0, rows
    rates, moving = draw.integers(-3, 4, sites), 1.0 * split
    costs = np.append(rates, moving - rates)
    region_program.pose(program, np.zeros(sites), split)
    normals, (low, high) = np.hstack([program.normals.T, -program.normals.T]), program.bounds[[LOW, HIGH]]
    expected = linprog(
        costs,
        np.vstack([normals, -normals]),
        np.append(high[sites:], -low[sites:]),
        bounds=[(0, end) for end in (*high[:sites], *-low[:sites])],
    )
    close(region_program.minimise(program, costs, 1.0, 1e-12), expected.fun, 1e-9)


def test_a_fleet_with_too_many_regions_is_left_to_the_kkt_form(rts, monkeypatch):
    monkeypatch.undo()  # which lets regions fail
    monkeypatch.setattr(walker, "_WORTH_OF_KKT", 0)
    problem = posed(rts, fleet(rts.select(2618), 30, 120), 1.0, 0)
    found = region_engine(problem).usual_policies(problem.shift_set.within(1.0), Allowances(1, 20))
    assert (found.status == FAILED).all()

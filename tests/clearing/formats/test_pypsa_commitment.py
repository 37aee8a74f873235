"""PyPSA's committable generators, and its optimum as an independent check."""

from math import nan

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing import InputError, NoAnswer, clear, read_case
from tests.clearing.commitment.support import one_of
from tests.support import close, tens

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")


@st.composite
def networks(draw):
    grid = pypsa.Network()
    grid.set_snapshots(range(5))
    weights = one_of(draw, 1.0, 3.0, [1.0, 2, 1, 4, 1])
    for column in grid.snapshot_weightings:
        grid.snapshot_weightings[column] = weights
    grid.add("Bus", ["a", "b"], v_nom=100)
    grid.add("Line", "tie", bus0="a", bus1="b", x=10, s_nom=draw(tens(60, 120)))
    grid.add("Load", "town", bus="b", p_set=[draw(tens(60, 200)) for _ in range(5)])
    grid.add(
        "Generator",
        "dear",
        bus="b",
        p_nom=300,
        p_min_pu=-0.1,
        marginal_cost=90,
        min_up_time=3,
        stand_by_cost=9,
    )
    grid.add(
        "StorageUnit", "battery", bus="b", p_nom=20, max_hours=2, cyclic_state_of_charge=draw(st.booleans())
    )
    for name, bus in zip("ABC", "aab", strict=True):
        grid.add(
            "Generator",
            name,
            bus=bus,
            committable=True,
            p_nom=draw(tens(50, 100)),
            p_min_pu=one_of(draw, 0.4, 0, 0.2),
            marginal_cost=draw(tens(60, 100)),
            stand_by_cost=one_of(draw, 100, 0, [0, 0, 900, 0, 0]),
            start_up_cost=one_of(draw, 500, 0, [900, 0, 0, 900, 0]),
            shut_down_cost=one_of(draw, 0, 200),
            p_init=one_of(draw, nan, 40),
            **{f"min_{way}_time": draw(st.integers(0, 4)) for way in ("up", "down")},
            **{f"{way}_time_before": one_of(draw, 0, 1, 0, 3) for way in ("up", "down")},
            **{
                f"ramp_limit_{way}": one_of(draw, nan, 0.2, 0.6)
                for way in ("up", "down", "start_up", "shut_down")
            },
        )
    return grid


@settings(max_examples=max(settings.default.max_examples // 3, 2))
@given(networks())
def test_drawn_networks_have_pypsas_optimum(kernel, grid):
    case = read_case(grid)
    _, ending = grid.optimize(
        solver_options={"mip_rel_gap": 0, "output_flag": False}, include_objective_constant=False
    )
    if ending == "optimal":
        close(clear(case).objective, grid.objective, 0.1)
    else:
        with pytest.raises(NoAnswer, match="no feasible schedule"):
            clear(case)


@pytest.mark.parametrize("change", [{"min_up_time": -1}, {"p_set": 5}, {"sign": -1}])
def test_what_cannot_be_committed_is_named(change):
    grid = pypsa.Network()
    grid.add("Bus", "a")
    grid.add("Generator", "G", bus="a", p_nom=9, committable=True, **change)
    with pytest.raises(InputError, match=next(iter(change))):
        read_case(grid)

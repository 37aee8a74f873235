"""PyPSA's networks, and its optimum as an independent check."""

from math import nan

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rts_gmlc
from benchmarks.peers import pypsa_objective, to_pypsa
from clearing import NoAnswer, audit, clear, link_sites, read_case
from clearing.cases.schema import SERIES
from tests.support import close, tens, with_sites

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")


def network(snapshots=1):
    grid = pypsa.Network()
    grid.set_snapshots(pd.date_range("2020-01-01", periods=snapshots, freq="h"))
    grid.add("Bus", ["007", "NA"], v_nom=230)
    grid.add("Generator", ["cheap", "dear"], bus=["007", "NA"], p_nom=200, marginal_cost=[10, 30])
    grid.add("Load", "town", bus="NA", p_set=100)
    grid.add("Line", "tie", bus0="007", bus1="NA", x=52.9, s_nom=60)
    return grid


def exported(grid, folder):
    grid.export_to_csv_folder(folder)
    return read_case(folder)


def test_weights_scale_costs_but_not_prices(tmp_path):
    grid = network()
    grid.snapshot_weightings.loc[:, :] = 3
    result = clear(exported(grid, tmp_path))
    close(
        [result.objective, *result.prices.loc[0, ["007", "NA"]], *result.case.lines["reactance"]],
        [5400, 10, 30, 0.1],
    )


def test_an_absent_rating_is_zero(tmp_path):
    grid = network()
    grid.lines["s_nom"] = 0.0
    close(clear(exported(grid, tmp_path)).objective, 3000)


@pytest.mark.parametrize("solved_first", [False, True])
def test_a_rich_network_clears_as_in_pypsa(tmp_path, solved_first):
    grid = network(4)
    grid.add("Bus", "low", v_nom=110)
    grid.add(
        "Transformer",
        ["t1", "t2"],
        bus0=["007", "NA"],
        bus1="low",
        x=0.1,
        s_nom=[50, 80],
        tap_ratio=[1.05, 1],
    )
    grid.add("Load", "works", bus="low", p_set=pd.Series([10, 60, 20, 70], grid.snapshots))
    grid.add("Generator", "wind", bus="low", p_nom=90, p_max_pu=pd.Series([1, 0.1, 0.9, 0], grid.snapshots))
    grid.add("Generator", "off", bus="NA", p_nom=90, active=False)
    grid.add("Link", "hvdc", bus0="007", bus1="NA", p_nom=15, efficiency=0.9, marginal_cost=1)
    grid.add(
        "StorageUnit",
        "cell",
        bus="NA",
        p_nom=20,
        max_hours=2,
        efficiency_store=0.9,
        cyclic_state_of_charge=True,
    )
    grid.generators.loc["cheap", ["ramp_limit_up", "ramp_limit_down"]] = 0.1
    if solved_first:
        pypsa_objective(grid)
    close(clear(exported(grid, tmp_path)).objective, pypsa_objective(grid), 1e-4)


@st.composite
def networks(draw):
    """Small networks that use each modelled attribute now and then. Dear units at each bus keep most feasible."""
    count, buses = draw(st.integers(1, 4)), ["a", "b", "c"]

    def one(*options):
        return draw(st.sampled_from(options))

    def varying(*options):
        return (
            one(*options)
            if draw(st.booleans())
            else pd.Series([one(*options) for _ in range(count)], grid.snapshots)
        )

    def some(**options):
        """Each attribute a third of the time. A list of options may also become a series."""
        chosen = [name for name in options if draw(st.integers(0, 2)) == 0]
        return {
            name: (varying if isinstance(options[name], list) else one)(*options[name]) for name in chosen
        }

    def ends():
        return dict(zip(("bus0", "bus1"), draw(st.permutations(buses)), strict=False))

    grid = pypsa.Network()
    grid.set_snapshots(pd.date_range("2030-01-01", periods=count, freq="h"))
    for name in some(objective=(1,), stores=(1,), generators=(1,)):
        grid.snapshot_weightings[name] = [one(1, 2), *(one(0, 0.5, 1, 3) for _ in range(count - 1))]
    grid.add("Carrier", ["coal", "gas"], co2_emissions=[0.4, 0.2])
    carrier = one("AC", "AC", "AC", "DC")
    grid.add("Bus", buses, v_nom=[110, 110, one(110, 220)], carrier=carrier)
    grid.add("Generator", buses, suffix=" shed", bus=buses, p_nom=1000, marginal_cost=200)
    grid.add("Generator", buses, suffix=" dump", bus=buses, p_nom=1000, marginal_cost=100, sign=-1)
    ramps = {"ramp_limit_up": [0.1, 0.3, nan], "ramp_limit_down": [0.1, 0.3, nan], "p_init": (0, 10)}
    ramps |= {"ramp_limit_start_up": (0.5,), "ramp_limit_shut_down": (0.5,)}
    for at in range(3):
        size, bus = draw(tens(20, 100)), one(*buses)
        grid.add("Load", f"D{at}", bus=buses[at], p_set=varying(0, 20, 50, 90), **some(sign=(1, -0.5)))
        unit = some(p_max_pu=[0.5, 1], p_min_pu=[-0.5, 0, 0.1], efficiency=[0.4, 0.5], sign=(-1, 2), **ramps)
        unit |= some(active=(True, True, False), p_set=[10, nan, nan])
        cost = varying(-10, 10, 20, 30, 50)
        grid.add(
            "Generator", f"G{at}", bus=bus, p_nom=size, marginal_cost=cost, carrier=one("coal", "gas"), **unit
        )
    angles = {"v_ang_max": (1, 3)} if carrier == "AC" else {}
    for at in range(draw(st.integers(1, 3))):
        line = some(s_max_pu=[0.5, 1], type=("243-AL1/39-ST1A 110.0",), num_parallel=(2,), **angles)
        grid.add(
            "Line",
            f"B{at}",
            **ends(),
            x=one(10, 20),
            r=one(1, 3),
            length=40,
            s_nom=draw(tens(20, 60)),
            **line,
        )
    for at in range(draw(st.integers(0, 2))):
        own = some(tap_ratio=(1.1,), phase_shift=(-0.5, 0.5), s_max_pu=[0.5, 1], num_parallel=(2,), **angles)
        own |= some(type=("100 MVA 220/110 kV",), tap_position=(-3, 4))
        grid.add("Transformer", f"B{at}", **ends(), x=0.1, r=0.01, s_nom=50, **own)
    if draw(st.booleans()):
        link = some(
            efficiency=[0.5, 0.9, 1], p_min_pu=[-1, 0], marginal_cost=[0, 2], p_set=[10, nan], **ramps
        )
        grid.add("Link", "K", **ends(), p_nom=30, **link)
    stock = {"standing_loss": [0, 0.1, 0.5], "marginal_cost": [0, 3], "marginal_cost_storage": [0, 1]}
    if draw(st.booleans()):
        unit = some(
            efficiency_store=(0, 0.8), efficiency_dispatch=(0.9,), inflow=[0, 10, 50], spill_cost=[0, 4]
        )
        unit |= some(p_min_pu=[-0.5, 0], p_max_pu=[0.5, 1], max_hours=(2,), **stock)
        unit |= some(cyclic_state_of_charge=(True,), state_of_charge_initial=(10, 25))
        grid.add("StorageUnit", "S", bus=one(*buses), p_nom=20, **unit)
    if draw(st.booleans()):
        store = some(e_min_pu=[-0.5, 0, 0.2], e_max_pu=[0.5, 1], e_cyclic=(True,), e_initial=(5, 40), **stock)
        grid.add("Store", "S", bus=one(*buses), e_nom=30, **store)
    if draw(st.booleans()):
        grid.add("GlobalConstraint", "cap", sense=one("<=", "<=", ">=", "=="), constant=draw(tens(10, 60)))
    return grid


@settings(max_examples=settings().max_examples // 2)
@given(networks())
def test_drawn_networks_clear_as_in_pypsa(grid):
    case = read_case(grid)
    if grid.optimize(solver_name="highs", log_to_console=False)[0] != "ok":
        with pytest.raises(NoAnswer, match="infeasible"):
            clear(case)
        return
    result = clear(case, price_ranges=True)
    close(result.objective, grid.objective, 1e-3)
    theirs = grid.buses_t.marginal_price.reindex(columns=result.prices.columns, fill_value=0).to_numpy()
    assert not ((theirs < result.price_low - 1e-4) | (theirs > result.price_high + 1e-4)).any(axis=None)
    assert audit(result).checks.loc["competitive_equilibrium", "holds"]
    close(result.settlement["profit"].sum(), result.surplus, 1e-4)


@settings(max_examples=settings().max_examples // 5)
@given(networks())
def test_every_export_is_the_network(tmp_path_factory, grid):
    folder = tmp_path_factory.mktemp("exports")
    grid.export_to_csv_folder(folder / "grid")
    grid.export_to_netcdf(folder / "grid.nc")
    grid.export_to_excel(folder / "grid.xlsx")
    # An export drops a series that equals the default, so it is compared with what PyPSA reads back.
    case = read_case(pypsa.Network(folder / "grid.nc"))
    for name in ("grid", "grid.nc", "grid.xlsx"):
        found = read_case(folder / name)
        for table, column in (key.split(".") for key in SERIES if "." in key):
            np.testing.assert_allclose(found.values(table, column), case.values(table, column))
        for table in ("periods", "lines", "co2_caps"):
            pd.testing.assert_frame_equal(found.table(table), case.table(table))


def test_a_series_at_the_default_overrides_the_static_value():
    grid = network(2)
    grid.generators.loc["cheap", "p_max_pu"] = 0.1
    grid.generators_t.p_max_pu["cheap"] = 1.0
    close(clear(read_case(grid)).objective, 3600)


def test_rts_hours_cost_what_pypsa_finds(rts):
    for start in (100, 5000):
        case = with_sites(rts.select(range(start, start + 6)), rts_gmlc.SITES)
        assert clear(case).objective == pytest.approx(pypsa_objective(to_pypsa(case)), rel=1e-8)


def test_a_day_with_storage_and_links_costs_what_pypsa_finds(rts):
    case = link_sites(with_sites(rts.select(range(24)), rts_gmlc.SITES), list(rts_gmlc.SITES), 20, 0.5)
    case = case.add(
        storage={
            "bus": [122, 313],
            "power": 50,
            "energy": 150,
            "charge_efficiency": 0.9,
            "form": "relaxed",
            "end": "free",
        }
    )
    assert clear(case).objective == pytest.approx(pypsa_objective(to_pypsa(case)), rel=1e-8)

"""PyPSA's folders, and its optimum as an independent check."""

import pandas as pd
import pypsa
import pytest

import rts_gmlc
from benchmarks.peers import pypsa_objective, to_pypsa
from clearing import InputError, clear, link_sites, read_case
from tests.support import close, with_sites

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


@pytest.mark.parametrize("column", ["p_nom_extendable", "committable"])
def test_what_cannot_be_modelled_is_never_dropped_in_silence(tmp_path, column):
    grid = network()
    grid.generators.loc["cheap", column] = True
    with pytest.raises(InputError, match=column):
        exported(grid, tmp_path)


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

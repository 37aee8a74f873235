"""A small file of each kind, and its right cost and prices: from PyPSA 1.4, PYPOWER, pandapower, Egret or by hand."""

import shutil
from math import nan

import netCDF4
import pytest

from clearing import InputError, audit, clear, read_case, write_case
from flexindex import Box, flexibility_index
from gridshift import load_case
from strategic import run_study
from tests.support import SAMPLES, close, run, run_json

FILES = SAMPLES / "files"
SPLIT, CHEAP, DEAR = [10, 30], [10, 10], [30, 30]
VALUES = {
    "pypsa_transformer_angle": (2301.8683, [SPLIT]),
    "pypsa_type_stale_x": (1800, [SPLIT]),
    "pypsa_typed_line": (1560, [SPLIT]),
    "pypsa_typed_transformer": (1472.7273, [SPLIT]),
    "pypsa_sign_shedding": (46_600, [[10, 1000]]),
    "pypsa_sign_bid": (1400, [SPLIT]),
    "pypsa_co2_cap": (2200, [[43.3333, 43.3333]]),
    "pypsa_co2_weights": (3600, [SPLIT, SPLIT]),
    "pypsa_carrier_not_ac": (1800, [SPLIT]),
    "pypsa_carrier_dc_angle": (1800, [SPLIT]),
    "pypsa_standing_loss": (1490, [CHEAP, SPLIT]),
    "pypsa_inflow": (2550, [SPLIT, SPLIT]),
    "pypsa_store": (1450, [CHEAP, SPLIT]),
    "pypsa_discharge_only": (1550, [CHEAP, SPLIT]),
    "pypsa_zero_weight": (2800, [SPLIT, [nan, nan], CHEAP]),
    "pypsa_ramp_uneven": (10_100, [[-50, -50], DEAR, SPLIT]),
    "pypsa_ramp_p_init": (4400, [DEAR, DEAR]),
    "pypsa_ramp_start_up": (1700, [CHEAP, SPLIT]),
    "pypsa_link_efficiency_series": (4680, [SPLIT, SPLIT]),
    "pypsa_link_ramp": (2500, [[10, -10], SPLIT]),
    "pypsa_p_set": (2400, [CHEAP]),
    "pypsa_no_snapshots": (1800, [SPLIT]),
    "pypsa_export.xlsx": (2300, [CHEAP, SPLIT]),
    "pypsa_export.nc": (2300, [CHEAP, SPLIT]),
    "matpower_v1_solved.m": (1030, [[10, 10, 10]]),
    "matpower_kw.m": (1800, [SPLIT]),
    "matpower_ohms.m": (2301.8683, [SPLIT]),
    "matpower_if_off.m": (1800, [SPLIT]),
    "matpower_power_factor.m": (1800, [SPLIT]),
    "matpower_dcline_backwards.m": (1752.6316, [SPLIT]),
    "matpower_struct.mat": (1800, [SPLIT]),
    "matpower_v1_variables.mat": (1800, [SPLIT]),
    "matpower_changes_case.m": (1000, [[10, 10, 10]]),
    "pandapower_net.json": (1800, [SPLIT]),
    "pandapower_quadratic_bid.json": (1600, [SPLIT]),
    "prescient_flat": (24_000, [SPLIT] * 12 + [CHEAP] * 12),
    "prescient_day_rows": (27_600, [CHEAP] * 12 + [SPLIT] * 12),
}


@pytest.mark.parametrize("name", VALUES)
def test_cost_prices_audit_and_export(name, tmp_path):
    case, (cost, prices) = load_case(FILES / name), VALUES[name]
    result = clear(case)
    close(result.objective, cost, 1e-4)
    close(result.prices, prices, 1e-4)
    close(result.settlement["revenue"].sum(), 0, 1e-4)
    held = audit(result).checks["holds"]
    assert held.drop("cost_recovery").all()
    assert held["cost_recovery"] == (name != "pypsa_p_set")  # G2 is made to run at a loss
    write_case(case, tmp_path / "tables")
    assert read_case(tmp_path / "tables").fingerprint() == case.fingerprint()


def test_a_study_weighs_co2_as_pypsas_cap_does(kernel):
    summary = run_study(read_case(FILES / "pypsa_co2_weights"), {1: 1, 2: 1}, [0.1], jobs=1).summary
    close(summary.set_index("policy").loc["baseline", "co2"], 619.2)


def test_a_change_table_is_a_profile():
    found = run_json(
        "clear", FILES / "matpower_changes_case.m", "--profile", FILES / "matpower_changes_scenarios.m"
    )
    close(found["objective"], 4900)
    close([*found["prices"].values()], [[10, 10, 10], [10, 30, 30], [10, 20, 20]])
    with pytest.raises(InputError, match="line .*only loads"):
        load_case(FILES / "matpower_changes_case.m", profile=FILES / "matpower_changes_outages.m")


@pytest.mark.parametrize("name", ["psse_v33.raw", "psse_v33_bare.raw"])
def test_psse(name):
    case = read_case(FILES / name)
    units = case.generators.assign(cost=[10, 30])
    result = clear(case.replace(generators=units))
    close([result.objective, *result.prices.iloc[0]], [1350, 10, 30, 20])
    close(
        clear(case.replace(generators=units.assign(p_min=[60, 40]))).flows[["1-2", "1-3", "2-3"]],
        [[25, 35, 10]],
    )


def test_a_case_without_costs_has_an_index_and_says_what_it_lacks():
    path, sites = FILES / "psse_v33.raw", ["--site", "1:5", "--site", "2:5", "--alpha", "0.5"]
    case = read_case(path)
    priced = case.replace(generators=case.generators.assign(cost=[10, 30]))
    close(run_json("index", path)["index"], flexibility_index(priced, Box()).index)
    for command in (["clear"], ["shift", *sites], ["explain", *sites], ["index", "--cost-bound", "total"]):
        result = run(command[0], path, *command[1:])
        assert result.exit_code == 2
        assert "no costs" in result.stderr


def test_a_pypsa_folder_whose_headers_were_retyped(tmp_path):
    units = shutil.copytree(FILES / "pypsa_co2_cap", tmp_path / "grid") / "generators.csv"
    units.write_text(units.read_text().replace("name,bus,p_nom", "Name,BUS,P Nom"))
    with pytest.raises(InputError, match="generators.csv: the column 'bus' is missing"):  # as in PyPSA
        read_case(units.parent)


def test_a_compressed_netcdf_file_is_sized_before_it_is_read(tmp_path):
    with netCDF4.Dataset(tmp_path / "big.nc", "w") as file:
        file.createDimension("snapshots", 10**6)
        file.createDimension("loads_t_p_set_i", 10**6)
        file.createVariable("loads_t_p_set", "f8", ("snapshots", "loads_t_p_set_i"), zlib=True)
    with pytest.raises(InputError, match="above the limit"):
        read_case(tmp_path / "big.nc")

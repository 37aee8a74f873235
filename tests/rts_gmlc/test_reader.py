import shutil
from importlib import resources

import pytest

import rts_gmlc
from clearing import InputError, clear
from gridshift import load_case
from rts_gmlc.reader import source_folder
from tests.support import close


def test_the_published_case(rts):
    assert (len(rts.hours), len(rts.buses), len(rts.lines)) == (8784, 73, 120)
    assert "HVDC" in rts.notices[0] and "minimum outputs" in rts.notices[0]
    assert rts.series["generators.p_max"]["212_CSP_1"].max() > rts.generators.loc["212_CSP_1", "p_max"]


def test_heat_rate_curves_and_hvdc():
    case = rts_gmlc.read_rts(market="day-ahead", heat_rates="curves", hvdc=True).select(0)
    unit = case.generators.loc["101_CT_1"]
    close([unit["fixed_cost"] + 8 * unit["cost"], unit["cost"]], [1085.78, 97.86], 0.005)
    assert clear(case).dc_flows.abs().to_numpy().max() <= 100


def test_five_minute_steps_average_to_the_hours(rts):
    fine = load_case("rts-gmlc", step=5, capacity_scale=1.25)
    assert len(fine.hours) == 105_408
    close(
        fine.select(range(12)).values("loads", "demand").mean(axis=0),
        rts.select(0).values("loads", "demand")[0],
    )


def test_a_users_folder_in_any_letter_case(tmp_path, rts):
    shutil.copytree(str(resources.files("dispatches_data.packages.rts_gmlc")), tmp_path / "mine")
    pointers = source_folder(tmp_path / "mine") / "timeseries_pointers.csv"
    pointers.write_text(
        pointers.read_text().replace("timeseries_data_files", "TimeSeries_Data_Files").replace(".csv", ".CSV")
    )
    assert load_case(tmp_path / "mine", capacity_scale=1.25).fingerprint() == rts.fingerprint()
    (pointers.parent / "gen.csv").unlink()
    with pytest.raises(InputError, match="gen.csv"):
        load_case(tmp_path / "mine")

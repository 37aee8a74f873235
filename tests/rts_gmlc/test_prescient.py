"""Flat folders as Prescient reads them, beyond the two samples."""

import shutil

import pandas as pd
import pytest

from clearing import InputError, clear
from rts_gmlc import read_rts
from tests.support import SAMPLES, close


@pytest.fixture
def changed(tmp_path):
    def changed(file, change, sample="prescient_flat", **options):
        shutil.copytree(SAMPLES / "files" / sample, tmp_path, dirs_exist_ok=True)
        (tmp_path / file).write_text(change((tmp_path / file).read_text()))
        return clear(read_rts(tmp_path, **options)).objective

    return changed


@pytest.mark.parametrize("heat_rates", ["average", "curves"])
@pytest.mark.parametrize("average", ["0", ""])
def test_a_curve_that_starts_at_0_mw_needs_no_average_heat_rate(changed, average, heat_rates):
    close(
        changed("gen.csv", lambda text: text.replace("10000,", f"{average},"), heat_rates=heat_rates), 24_000
    )


def test_a_fuelled_unit_needs_its_price(changed):
    with pytest.raises(InputError, match="line 3.*Fuel Price"):
        changed("gen.csv", lambda text: text.replace(",3,0,1,", ",,0,1,"))


def test_part_of_a_day_has_the_stated_step(changed):
    close(changed("REAL_TIME.csv", lambda text: "\n".join(text.splitlines()[:7])), 6 * 1500)


def test_an_area_without_a_series_keeps_its_load(changed):
    close(changed("bus.csv", lambda text: text.replace("Ref,0,0,1,0,1", "Ref,5,0,1,0,9")), 24_000 + 24 * 50)


def test_rows_of_days_in_the_other_market_and_at_another_step(changed):
    close(changed("bus.csv", str, "prescient_day_rows", market="day-ahead", step=120), 12 * 450 + 12 * 1500)


def test_the_full_data_have_prescients_commitment_and_initial_state(tmp_path):
    shutil.copytree(SAMPLES / "files" / "prescient_flat", tmp_path, dirs_exist_ok=True)
    units = pd.read_csv(tmp_path / "gen.csv")
    first, second = units["GEN UID"][:2]
    data = {
        "PMin MW": 10,
        "Min Up Time Hr": 2.5,
        "Ramp Rate MW/Min": 2,
        "Start Heat Cold MBTU": 100,
        "VOM": 1,
    }
    units.assign(**data, **{"Non Fuel Start Cost $": 7}).to_csv(tmp_path / "gen.csv", index=False)
    (tmp_path / "initial_status.csv").write_text(f"{first},{second}\n3,-8\n40,0\n")
    plain, full = (
        read_rts(tmp_path, heat_rates="curves", full=whole).generators[:2] for whole in (False, True)
    )
    assert full["committable"].all() and not plain["committable"].any()
    close(
        full[["p_min", "min_up", "ramp_up", "initial_hours", "p_initial"]],
        [[10, 2.5, 120, 3, 40], [10, 2.5, 120, -8, 0]],
    )
    close([full["start_cost"], full["cost"]], [100 * units["Fuel Price $/MMBTU"][:2] + 7, plain["cost"] + 1])

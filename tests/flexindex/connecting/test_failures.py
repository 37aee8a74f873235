import numpy as np
import pandas as pd
import pytest

from clearing import InputError, with_load_profile, with_security
from flexindex import connect
from flexindex.connecting.failures import Failures
from tests.support import close, example, two_buses


def failing(case, rates, repairs):
    return case.replace(generators=case.generators.assign(outage_rate=rates, repair_hours=repairs))


@pytest.mark.parametrize("duration", [1, 0.25])
def test_outages_match_their_rate_and_their_mean_length(duration):
    rates, repairs = [0.05, 0.4, 0.9, 0, 1], [5, 3, 2, None, None]
    case = two_buses(generators={"bus": [1] * 5, "p_max": 200})
    failures = Failures.of(
        failing(with_load_profile(case, [1] * 20_000, {"duration": [duration] * 20_000}), rates, repairs), 0
    )
    out = np.array([failures.drawn(year) for year in range(40)])
    assert out.mean(axis=(0, 1)) == pytest.approx(rates, rel=0.08)
    lengths = duration * out[..., :2].sum(axis=(0, 1)) / (out[:, :-1, :2] & ~out[:, 1:, :2]).sum(axis=(0, 1))
    assert lengths == pytest.approx(repairs[:2], rel=0.08)
    first = np.array([failures.drawn(year, slice(1))[0] for year in range(1500)])
    close(first.mean(axis=0), rates, 0.03)
    assert (failures.drawn(3, slice(700, 9000)) == out[3, 700:9000]).all()


def test_two_units_give_the_closed_form(compiled):
    """Without the unit at bus 1 there is room for 100 MW. Without that at bus 2 the hour cannot be served."""
    case = failing(with_load_profile(two_buses(), [1] * 500), [0.2, 0.01], [5, 2])
    row = connect(case, {2: 150}, years=300, jobs=1).projects.iloc[0]
    assert (row["firm"], row["curtailed_energy"]) == (150, 0)
    only_first = 0.2 * 0.99
    assert row["hours_curtailed_mean"] == pytest.approx(500 * (only_first + 0.01), rel=0.05)
    assert row["curtailed_energy_mean"] == pytest.approx(500 * (50 * only_first + 150 * 0.01), rel=0.05)
    assert row["hours_unserved_mean"] == pytest.approx(500 * 0.01, rel=0.15)
    assert row["curtailed_energy_p50"] < row["curtailed_energy_p90"]


@pytest.mark.parametrize("batch", [False, True])
def test_a_drawn_year_is_the_case_with_those_units_off(batch):
    case = with_security(with_load_profile(example("three-zone"), [1, 0.9, 0.7] * 4), ["1-2"])
    case = case.replace(generators=case.generators.assign(p_min=[50, 0, 0, 20]))
    case, sites = failing(case, 0.3, 3), {3: 1500, 1: 1400}
    years = connect(case, sites, batch=batch, years=2, seed=7, jobs=1).years
    for year, rows in years.groupby("year"):
        status = pd.DataFrame(1.0 - Failures.of(case, 7).drawn(year - 1), columns=case.generators.index)
        fixed = connect(
            case.replace(series=case.series | {"generators.status": status}), sites, batch=batch, jobs=1
        )
        close(rows.iloc[:, 3:], fixed.projects[rows.columns[3:]], 1e-5)
    assert years["curtailed_for_supply"].any()


def test_chunks_and_workers_change_nothing_and_the_seed_does(monkeypatch):
    case = failing(with_load_profile(example("three-zone"), [1, 0.9, 0.7] * 4), 0.1, 3)
    options = {"sites": {3: 900, 1: 300}, "years": 5, "upgrades": True}
    whole = connect(case, **options, jobs=1)
    assert not connect(case, **options, seed=1, jobs=1).years.equals(whole.years)
    monkeypatch.setattr("flexindex.connecting.job.chunk_hours", lambda case: 5)
    monkeypatch.setattr("flexindex.connecting.job._YEARS_AT_ONCE", 2)
    parts = connect(case, **options, jobs=2)
    for name in ("projects", "events", "upgrades", "years", "rooms"):
        pd.testing.assert_frame_equal(getattr(parts, name), getattr(whole, name), rtol=1e-9)


def test_rates_are_part_of_the_inputs_and_need_repair_times(tmp_path):
    connect(failing(two_buses(), 0.1, 5), {2: 10}, years=1, out=tmp_path, jobs=1)
    with pytest.raises(InputError, match=r"other inputs \(failures_sha256\)"):
        connect(failing(two_buses(), 0.2, 5), {2: 10}, years=1, out=tmp_path)
    with pytest.raises(InputError, match="needs its repair_hours"):
        connect(failing(two_buses(), 0.1, None), {2: 10}, years=1)
    assert (
        "never fail: G2" in connect(failing(two_buses(), [0.1, None], 5), {2: 10}, years=1, jobs=1).notices[0]
    )

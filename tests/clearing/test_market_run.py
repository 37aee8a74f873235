"""Clearing into a folder, chunk by chunk, beside clearing in memory."""

import numpy as np
import pandas as pd
import pytest

from clearing import (
    InputError,
    NoAnswer,
    clear,
    link_sites,
    market_chunks,
    market_run,
    open_market,
    run_market,
    scale_minimum,
    stored_market,
    with_load_profile,
    with_voll,
    write_case,
)
from clearing.outcomes.market_tables import market_tables
from clearing.outcomes.volatility import price_statistics
from clearing.runs import wide_tables
from strategic import run_study, solve_shift
from tests.support import close, example, run, run_json, two_buses


@pytest.fixture
def day(monkeypatch):
    """In chunks of 7 hours and groups of rows that end elsewhere. Load is shed, and one hour has no weight."""
    monkeypatch.setattr(market_run, "_CHUNK_VARIABLES", 8 * 7 * 115)
    monkeypatch.setattr(wide_tables, "_GROUP_CELLS", 30)
    periods = {
        "time": pd.date_range("2021-03-28", periods=24, freq="h", tz="Europe/Berlin"),
        "weight": [2] * 23 + [0],
    }
    case = link_sites(with_voll(example("three-zone"), 300), [1, 3], 10, 1)
    case = case.replace(generators=case.generators.assign(fixed_cost=900, quadratic_cost=0.001))
    return with_load_profile(case, np.linspace(0.3, 3, 24), periods)


def test_chunks_give_the_tables_of_one_clearing(day, tmp_path):
    reports, whole = [], clear(day, price_ranges=True)
    stored = run_market(
        day, tmp_path, price_ranges=True, audit=True, jobs=1, progress=lambda done, _: reports.append(done)
    )
    assert len(reports) > 3 and stored.notices == whole.notices and stored.hours == day.hours
    close(stored.objective, whole.objective)
    tables = market_tables(whole, True)
    assert set(stored.tables) == set(tables)
    for name, table in tables.items():
        pd.testing.assert_frame_equal(
            stored.table(name),
            table,
            check_index_type=False,
            check_column_type=False,
            check_dtype=False,
            atol=1e-5,
        )
    text = pd.read_csv(tmp_path / "served.csv", index_col="hour")
    assert (text.dtypes == np.float64).all() and text.columns.equals(tables["served"].columns)
    close(text, stored.table("served"), 1e-12)
    assert stored.table("prices", range(3, 20, 8)).equals(stored.table("prices").loc[[3, 11, 19]])
    with pytest.raises(InputError, match="out of range"):
        stored.table("prices", range(20, 30))


def test_an_interrupted_run_goes_on_with_workers(day, tmp_path):
    def stop(done, _):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_market(day, tmp_path / "broken", audit=True, jobs=1, progress=stop)
    with pytest.raises(InputError, match="not finished"):
        open_market(tmp_path / "broken")
    reports = []
    resumed = run_market(
        day, tmp_path / "broken", audit=True, jobs=2, progress=lambda done, _: reports.append(done)
    )
    unbroken = run_market(day, tmp_path / "whole", audit=True, jobs=1)
    assert reports[0] > 0 and all(
        resumed.table(name).equals(unbroken.table(name)) for name in unbroken.tables
    )


def test_what_is_too_large_for_text_is_named(day, tmp_path, monkeypatch):
    monkeypatch.setattr(market_chunks, "MAX_VARIABLES", 0)
    monkeypatch.setattr(market_chunks, "_CSV_CELLS", 50)
    monkeypatch.setattr(stored_market, "_DRAWN_PRICES", 30)
    write_case(day, tmp_path / "case")
    shown = run_json(
        "clear", tmp_path / "case", "--out", tmp_path / "out", "--figure", tmp_path / "prices.png"
    )
    assert "prices" not in shown and "link_flows" in shown and "Parquet alone" in shown["notices"][-1]
    assert [file.name for file in tmp_path.glob("out/prices.*")] == ["prices.parquet"]
    assert "one period in 5" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    "prices",
    [np.arange(60.0), np.repeat([1.0, 2, 9], [29, 1, 30]), np.random.default_rng(0).normal(size=30_000)],
)
def test_statistics_of_batches(prices):
    table = prices.reshape(-1, 3)
    found = price_statistics(lambda: [table[:2], np.full((1, 3), np.nan), table[2:]])
    expected = [
        np.median(prices),
        prices.std(),
        table.std(axis=0).mean(),
        np.abs(prices - prices.mean()).mean(),
    ]
    close(found[["median", "std", "temporal_std", "mean_absolute_deviation"]], expected, 1e-12)


def test_load_below_the_minimum_output(tmp_path, monkeypatch):
    monkeypatch.setattr(market_run, "_CHUNK_VARIABLES", 0)
    units = {"bus": [1, 2, 2], "p_max": [200, 200, 0], "p_min": [50, 40, -5], "cost": [10, 30, 1]}
    case, cause = (
        with_load_profile(two_buses(generators=units), [1, 0.5, 1, 0.6]),
        r"2 hours \(1, 3\) the load is below.*--minimum-scale",
    )
    for job in (lambda: clear(case), lambda: run_market(case, tmp_path / "market")):
        with pytest.raises(NoAnswer, match=cause):
            job()
    assert "--minimum-scale" in solve_shift(case, {1: 1, 2: 1}, 0.5, hour=1).reason
    assert "In 2 hours" in run_study(case, {1: 1, 2: 1}, 0.5, jobs=1).notices[0]
    assert scale_minimum(case, 0.5).generators["p_min"].tolist() == [25, 20, -5]
    write_case(case, tmp_path / "case")
    close(
        run_json("clear", tmp_path / "case", "--minimum-scale", 0, "--jobs", 1)["prices"]["2"][:3],
        [30, 10, 30],
    )
    assert run("clear", tmp_path / "case", "--minimum-scale", -1).exit_code == 2

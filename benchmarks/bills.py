"""The published year under each bill and on the day-ahead forecast, and tables of prices at real size."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rts_gmlc
from benchmarks.kernels import compile_linear
from benchmarks.measure import apart, best_of_three, timed
from benchmarks.ratios import ratio
from clearing import read_case
from gridshift import load_case
from strategic import Study, run_study
from strategic.diagnosis.accounts import OBJECTIVE, PLANNED

_RIGHT = ("122", "103", 250)
"""A right from the bus of area 1's wind farm to the first site, of that site's size."""

_PEAKS, _PEAK_CHARGE = 5, 10_000.0
"""The coincident-peak charge is this many $/MWh in so many hours of the greatest load, at the sites of area 1."""

_VARIANTS = ("nodal", "area", "contracts", "tariff", "shift_cost", "shifts", "forecast")


def _year(variant: str, jobs: int | None = 1) -> Study:
    published = partial(load_case, "rts-gmlc", capacity_scale=rts_gmlc.CAPACITY_SCALE)
    case = published()
    load = case.values("loads", "demand").sum(axis=1)
    peaks = _PEAK_CHARGE * (load >= np.sort(load)[-_PEAKS])
    consumer: dict[str, Any] = {
        "nodal": {},
        "area": {"settlement": "area"},
        "contracts": {"contracts": _RIGHT},
        "tariff": {"tariff": pd.DataFrame({"103": peaks, "107": peaks, "tariff": 0.0})},
        "shift_cost": {"shift_cost": 3},
        "shifts": {"shifts": {"103": -50, "322": 50}},
        "forecast": {"forecast": variant == "forecast" and published(market="day-ahead")},
    }
    return run_study(case, rts_gmlc.SITES, jobs=jobs, **consumer[variant])


def _timed_year(variant: str) -> tuple[float, int]:
    """Seconds from reading the data to the tables, and the rows that failed."""
    seconds, study = timed(_year, variant)
    return seconds, len(study.read(["status"], status=["failed", "time_limit"]))


def bill_year() -> Iterator[str]:
    compile_linear()
    runs = best_of_three(_timed_year, *((variant,) for variant in _VARIANTS))
    for variant, ((seconds, failed), memory) in zip(_VARIANTS, runs, strict=True):
        share = (
            1.0
            if variant == "nodal"
            else ratio(f"the year with {variant}, against nodal", runs[0][0][0] / seconds)
        )
        yield f"{variant}: {seconds:.1f} s, {1 / share:.2f} times the plain year; {memory:.0f} MB; {failed} rows failed"


def bill_findings() -> Iterator[str]:
    """The comparison of docs/findings.md."""
    compile_linear()
    for variant in ("nodal", "area", "contracts", "forecast"):
        for _, row in _year(variant, None).summary.query("policy == 'strategic'").iterrows():
            planned = f", of {-row[f'{PLANNED}_change_pct']:.1f}% planned" if variant == "forecast" else ""
            yield (
                f"{variant}, α = {row['alpha']}: {row['hours']:,} hours; "
                f"saving ${-row[f'{OBJECTIVE}_change'] / 1e6:.2f}M ({-row[f'{OBJECTIVE}_change_pct']:.1f}%{planned}); "
                f"system cost ${row['system_cost_change'] / 1e6:.2f}M; "
                f"misaligned {row['misaligned_pct']:.1f}%, harm ${row['misaligned_cost']:,.0f}"
            )


def _published_prices(path: Path, locations: int, days: int, minutes: int) -> None:
    """Seeded prices in gridstatus's layout, from the day on which the clocks go back."""
    starts = pd.date_range(
        "2024-11-03", periods=days * 1440 // minutes, freq=f"{minutes}min", tz="US/Pacific"
    )
    begin, end = (
        own.astype(str).repeat(locations) for own in (starts, starts + pd.Timedelta(minutes=minutes))
    )
    prices = np.random.default_rng(0).normal(40, 15, len(begin)).round(5)
    names = [f"NODE_{number}" for number in range(locations)] * len(starts)
    columns = {
        "Time": begin,
        "Interval Start": begin,
        "Interval End": end,
        "Market": "REAL_TIME",
        "Location": names,
    }
    parts = {"Location Type": "Node", "LMP": prices, "Energy": prices - 1, "Congestion": 1.0, "Loss": 0.0}
    pd.DataFrame(columns | parts).round(5).to_csv(path, index=False)


def _price_study(path: Path) -> tuple[float, float]:
    start, case = time.perf_counter(), read_case(path)
    read, sites = time.perf_counter(), dict.fromkeys(case.buses.index[:2], 100)
    study = run_study(case, sites, [0.25], defer=4, tariff=5, jobs=1)
    assert not study.summary["unanswered"].any()
    return read - start, time.perf_counter() - read


def price_tables() -> Iterator[str]:
    compile_linear()
    for locations, days, minutes in ((5000, 1, 5), (2, 365, 60), (2, 30, 5)):
        with tempfile.TemporaryDirectory() as folder:
            apart(_published_prices, path := Path(folder, "prices.csv"), locations, days, minutes)
            (reading, solving), memory = apart(_price_study, path)
            yield (
                f"{locations:,} locations, {days} day(s) of {minutes} minutes, {path.stat().st_size / 2**20:.0f} MB: "
                f"read in {reading:.1f} s; two sites that defer in {solving:.1f} s; {memory:.0f} MB"
            )

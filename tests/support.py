"""Cases, strategies and helpers that several test modules use."""

import json
import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume
from hypothesis import strategies as st
from typer.testing import CliRunner

from clearing import (
    Case,
    NoAnswer,
    clear,
    read_case,
)
from gridshift.cli import app

ROOT = Path(__file__).parent.parent
CASES = Path(__file__).parent / "cases"
SAMPLES = Path(__file__).parent / "samples"
ODD = SAMPLES / "odd"
ZONES = {1: 200, 2: 200, 3: 400}
ZONE_FLAGS = ["--site", "1:200", "--site", "2:200", "--site", "3:400"]
COMMAND = [sys.executable, "-m", "gridshift"]


def example(name):
    return read_case(f"example:{name}")


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def run_json(*arguments, code=0):
    result = run(*arguments, "--json")
    assert result.exit_code == code, result.stderr
    return json.loads(result.stdout, parse_constant=lambda name: 1 / 0)


def two_buses(**changes):
    """Costs 1,800, with prices 10 and 30."""
    tables = {
        "buses": {"name": [1, 2]},
        "generators": {"bus": [1, 2], "p_max": 200, "cost": [10, 30]},
        "loads": [{"bus": 2, "demand": 100}],
        "lines": [{"from_bus": 1, "to_bus": 2, "reactance": 0.1, "rating": 60}],
    }
    return Case(**tables | changes)


def with_sites(case, loads):
    """The case with the sites as plain loads."""
    return case.add(
        loads=[{"name": f"site {bus}", "bus": bus, "demand": mw} for bus, mw in dict(loads).items()]
    )


def cleared_or_rejected(case, **options):
    try:
        return clear(case, **options)
    except NoAnswer:
        assume(False)


def tens(low, high):
    return st.integers(low // 10, high // 10).map(lambda count: 10.0 * count)


@st.composite
def damaged(draw, whole, pieces):
    """Text or bytes with up to three stretches cut out, doubled, or replaced by some of these pieces."""
    for _ in range(draw(st.integers(1, 3))):
        start, length = draw(st.integers(0, len(whole))), draw(st.integers(0, 12))
        new = whole[:0].join(
            draw(st.lists(st.sampled_from([*pieces, whole[start : start + length]]), max_size=3))
        )
        whole = whole[:start] + new + whole[start + length :]
    return whole


@st.composite
def grids(draw, most_buses=8, periods=1, bids=False, quadratic=False, minimums=True):
    """Small meshed grids in round numbers, so that ties and degenerate optima are common.

    If `quadratic`, linear and quadratic units are mixed. With `minimums`, the last unit may have to run.
    """
    count = draw(st.integers(2, most_buses))
    bus = st.integers(0, count - 1)
    ends = [(draw(st.integers(0, to - 1)), to) for to in range(1, count)]
    ends += draw(st.lists(st.tuples(bus, bus).filter(lambda pair: pair[0] != pair[1]), max_size=3))
    units = draw(st.lists(st.tuples(bus, tens(20, 150), tens(0, 50)), min_size=2, max_size=5))
    bends = [
        0.1 * quadratic,
        *(draw(st.sampled_from([0, 0, 0.05, 0.1, 0.25])) if quadratic else 0 for _ in units[1:]),
    ]
    demand = {f"D{at}": [draw(tens(0, 40)) for _ in range(periods)] for at in range(count)}
    least_load = min(map(sum, zip(*demand.values(), strict=True)))
    floors = [0] * (len(units) - 1) + [min(draw(tens(0, 20)), least_load) if minimums else 0]
    return Case(
        buses={"name": range(count)},
        generators=[
            {"bus": at, "p_min": p_min, "p_max": p_max, "cost": cost, "quadratic_cost": bend}
            for (at, p_max, cost), bend, p_min in zip(units, bends, floors, strict=True)
        ],
        loads=[{"bus": at, "demand": 0, "bid": draw(tens(20, 80)) if bids else None} for at in range(count)],
        lines=[
            {
                "from_bus": a,
                "to_bus": b,
                "reactance": draw(st.sampled_from([0.1, 0.1, 0.2])),
                "rating": draw(tens(20, 90)),
            }
            for a, b in ends
        ],
        series={"loads.demand": demand},
    )


@st.composite
def consumers(draw, most_sites=4, quadratic=False):
    """A grid that can serve its sites, the sites, and α."""
    case = draw(grids(quadratic=quadratic))
    buses = draw(
        st.lists(st.sampled_from(case.buses.index.tolist()), min_size=2, max_size=most_sites, unique=True)
    )
    sites = {bus: draw(tens(10, 40)) for bus in buses}
    cleared_or_rejected(with_sites(case, sites))
    return case, sites, draw(st.sampled_from([0.25, 0.5, 1.0]))


def close(left, right, tolerance=1e-6):
    np.testing.assert_allclose(np.asarray(left, float), np.asarray(right, float), rtol=0, atol=tolerance)


markets = grids(4, periods=3, bids=True, minimums=False)
"""The papers' theorems hold for markets without minimum outputs."""


MAY_IMPORT = {
    "clearing": set(),
    "strategic": {"clearing"},
    "flexindex": {"clearing"},
    "rts_gmlc": {"clearing"},
    "gridshift": {"clearing", "strategic", "flexindex", "rts_gmlc"},
}
SOURCES = [path for package in MAY_IMPORT for path in sorted((ROOT / package).rglob("*.py"))]


_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]


@contextmanager
def browser_page():
    """A page of Chromium, and a list of its dialogs, its messages and its requests for anything but a file."""
    from playwright.sync_api import sync_playwright

    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page, events = playwright.chromium.launch(executable_path=chromium, args=_OFFLINE).new_page(), []
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:")) or events.append(request.url),
        )
        page.on("dialog", events.append)
        page.on("console", events.append)
        yield page, events

"""Each figure draws the numbers of the result that it is given."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from clearing import clear, sweep_capacity, with_load_profile
from flexindex import open_headroom, open_hourly_index, open_ranking, sweep_cost_bound
from gridshift import figures
from strategic import open_scan, open_study, run_study
from tests.support import ZONES, close, example, two_buses

pytestmark = pytest.mark.usefixtures("kernel")


def drawn(name, subject, **options):
    return getattr(figures, f"plot_{name}")(subject, Figure().subplots(), **options)


def curves(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def bars(ax):
    return {group.get_label(): group.datavalues for group in ax.containers}


def by_period(image):
    """The cells of a calendar, day after day."""
    return image.get_array().filled(np.nan).T.ravel()


def test_a_market():
    market = clear(with_load_profile(two_buses(), [1, 0.5]))
    close(curves(drawn("prices", market.prices))["mean over buses"], [20, 10])
    close(curves(drawn("prices", market.prices[:1]))["price"], [10, 30])
    close(drawn("price_map", market.prices).images[0].get_array(), [[10, 10], [30, 10]])
    ax = drawn("settlement", market.settlement)
    kinds = [label.get_text() for label in ax.get_yticklabels()]
    assert dict(zip(kinds, sum(bars(ax).values()), strict=True)) == {
        "generator": 2300,
        "load": -3500,
        "line": 1200,
    }


def test_the_sweeps():
    pay = sweep_capacity(example("storage-1"), "storage", [0, 1, 2])
    close(curves(drawn("storage_pay", pay))["all together"], pay["revenue"])
    sweep = sweep_cost_bound(two_buses(), [0.1, 0.2])
    lines = curves(drawn("cost_sweep", sweep))
    close(lines["total bound"], [0.1 * 1800 / 30 / 50, 0.2 * 1800 / 30 / 50], 1e-5)
    close(lines["no cost bound"], 2, 1e-5)


def test_a_study():

    study = run_study(example("three-zone"), ZONES, 0.4, jobs=1, thresholds=True)
    rise = 4400
    close(by_period(drawn("misalignment_map", study).images[-1])[0], rise)
    close(drawn("hourly_changes", study).lines[0].get_ydata(), rise)
    energy = bars(drawn("merit_order", study, quantity="energy"))
    close(energy["misaligned hours"] @ np.unique(study.merit_order["offer"]), rise)
    close(energy["aligned hours"], 0)
    least = study.read(policy="strategic")["hedge_aligned"].iloc[0]
    close(drawn("hedges", study).lines[0].get_xydata(), [[0, 100], [least, 0], [1, 0]])


def test_a_window(folders):
    window = open_study(folders / "windows").explain(3)
    rows = window.periods.loc["strategic"]
    close(curves(drawn("window", window))["strategic"][:-1], 800 + rows.filter(regex="^shift_").sum(axis=1))
    close(curves(drawn("window", window, quantity="stored"))["strategic"], [0, *rows["stored"]])


def test_a_ranking(folders):
    ranking, best = open_ranking(folders / "ranking"), open_ranking(folders / "best")
    close(curves(drawn("gains", ranking))["upper bound"], ranking.table["gain_pct"], 1e-3)
    close(bars(drawn("top_candidates", ranking))["proven"], ranking.table["lower"])
    close(curves(drawn("best", best))["proven"], [0, *best.best.curve["gain_pct"]], 1e-3)


def test_the_index_of_each_hour(folders):
    found = open_hourly_index(folders / "timeline")
    index = found.hours["index"].to_numpy()
    close(by_period(drawn("index_map", found).images[0]), index)
    close(curves(drawn("index_spread", found))["least"], index.reshape(2, 24).min(axis=0))
    close(drawn("index_limits", found).containers[0].datavalues, found.limits["hours"])


def test_a_headroom(folders):
    found = open_headroom(folders / "headroom")
    bus, loads = found.by_share.index[0], found.by_share.iloc[0]
    close(drawn("headroom_map", found).collections[-1].get_array(), found.by_share[0])
    line = drawn("headroom_curves", found, buses=[bus]).lines[0]
    close(line.get_ydata()[line.get_markevery()], loads)
    curtailed = by_period(drawn("curtailment", found, bus=bus, curtail=0.01).images[-1])
    close(np.nansum(curtailed), 0.01 * loads[0.01] * len(found.rooms), 1e-4)


def test_a_scan(folders):
    scan = open_scan(folders / "scan")
    close(bars(drawn("scan", scan))["saved by shifting"], scan.table["saving"])
    close(drawn("scan_map", scan).collections[-1].get_array(), scan.table["strategic_payment"])

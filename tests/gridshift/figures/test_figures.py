"""Every figure, with names that try to be markup."""

import calendar

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from clearing import clear, commit, sweep_capacity
from flexindex import open_ranking, sweep_cost_bound
from gridshift import figures
from gridshift.figures.days import Calendar
from gridshift.findings.study_places import mean_moves, misaligning_lines
from rts_gmlc import SITES as SITES_RTS
from rts_gmlc import published_case
from strategic import explain, open_study, run_study
from tests.gridshift.support import NAMES, SITES, hostile_case
from tests.support import close, example, two_buses

pytestmark = pytest.mark.usefixtures("kernel")


def test_every_figure_is_labelled_and_unclipped(folders, tmp_path):
    study, ranking, case = open_study(folders / "study"), open_ranking(folders / "ranking"), hostile_case()
    market, committed = (
        clear(study.case),
        commit(case.replace(generators=case.generators.assign(committable=True))),
    )
    subjects = {
        "plot_hourly_changes": [study], "plot_merit_order": [study], "plot_misalignment_map": [study],
        "plot_gains": [ranking], "plot_top_candidates": [ranking], "plot_network": [ranking],
        "plot_prices": [market.prices, market.prices[:1]], "plot_price_map": [market.prices],
        "plot_settlement": [market.settlement], "plot_cost_sweep": [sweep_cost_bound(case, [0, 0.1])],
        "plot_storage_pay": [sweep_capacity(example("storage-1"), "storage", [0, 1, 2])],
        **{f"plot_{name}": [folders / "headroom"] for name in ("headroom_map", "headroom_curves", "curtailment")},
        "plot_hedges": [folders / "hedges"], "plot_window": [open_study(folders / "windows").explain(3)],
        "plot_best": [folders / "best"], "plot_study_grid": [study, folders / "windows"],
        **{f"plot_index_{name}": [folders / "timeline"] for name in ("map", "spread", "limits")},
        "plot_scan": [folders / "scan"], "plot_scan_map": [folders / "scan"],
        "plot_schedule": [committed, commit(case)], "plot_relaxed_prices": [committed],
        "plot_landscape": [
            explain(case, SITES, 0.4), explain(case, SITES, 0), explain(case, dict.fromkeys(NAMES[1:], 300), 0.5),
            explain(example("seven-bus-1"), dict.fromkeys([2, 3, 4, 5], 2), 1),
        ],
    }  # fmt: skip
    assert {*subjects, "save_figure"} == set(figures.__all__)
    for name, subject in ((key, each) for key in subjects for each in subjects[key]):
        ax = getattr(figures, name)(subject)
        ax.figure.draw_without_rendering()
        drawn, page = ax.figure.get_tightbbox(), ax.figure.bbox_inches.padded(0.02)
        assert page.contains(drawn.x0, drawn.y0) and page.contains(drawn.x1, drawn.y1), name
        key = ax.texts if name == "plot_index_limits" else ax.get_legend() or len(ax.figure.axes) > 1
        assert ax.has_data() and key, name
        plt.close(ax.figure)
    for suffix, mark in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
        figures.save_figure(ax, tmp_path / f"figure.{suffix}")
        assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(mark)


def test_prices_are_labelled_on_the_cases_own_clock():
    times = pd.date_range("2021-11-07", periods=4, freq="h", tz="America/New_York")
    result = clear(two_buses(periods={"time": times}))
    for plot in (figures.plot_prices, figures.plot_price_map):
        ax = plot(result.prices, times=result.times)
        assert [label.get_text()[:5] for label in ax.get_xticklabels()] == [
            "00:00",
            "01:00",
            "01:00",
            "02:00",
        ]
        assert "UTC-04:00 or -05:00" in ax.get_xlabel()
        plt.close(ax.figure)


@pytest.mark.parametrize("times", [pd.date_range("2021-01-01", periods=8760, freq="h"), [pd.NaT] * 8760])
def test_a_years_axis_shows_months(times):
    ax = Figure().subplots()
    Calendar.of(range(8760), pd.Series(times), 1).show(ax, np.ones(8760), "viridis")
    assert [tick.get_text() for tick in ax.get_xticklabels()] == list(calendar.month_abbr[1:])


def test_a_study_on_the_grid_has_the_moves_and_the_lines_of_its_hours(kernel):
    """Bus 3 sends 70 MW to bus 1 and 80 to bus 2."""
    shifts, moves = mean_moves(run_study(example("three-zone"), {1: 200, 2: 200, 3: 400}, 0.4, jobs=1), 0.4)
    close([shifts, moves[2], -moves[:, 2]], [[70, 80, -150], [70, 80, 0], [70, 80, 0]])
    study = run_study(published_case(), SITES_RTS, 0.5, hours=range(6, 7), jobs=1)
    lines, binding = misaligning_lines(study, 0.5), study.read(policy="baseline")["congested_lines"].iloc[0]
    assert lines.loc["A11"].iloc[:3].to_dict() == {"misaligned": 1, "relieved": 1, "congested": 0}
    assert set(binding.split("; ")) <= set(lines.index) and lines["relieved"].sum() == 1

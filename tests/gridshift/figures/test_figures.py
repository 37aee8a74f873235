"""Every figure, with names that try to be markup."""

import calendar
import re
from base64 import b64decode

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from clearing import clear, commit, sweep_capacity, write_case
from flexindex import open_ranking, sweep_cost_bound
from gridshift import compare, figures
from gridshift.figures.days import Calendar
from gridshift.findings.study_places import mean_moves, misaligning_lines
from rts_gmlc import SITES as SITES_RTS
from rts_gmlc import published_case
from strategic import explain, open_study, run_study
from tests.gridshift.support import NAMES, SITES, hostile_case
from tests.support import ZONE_FLAGS, close, example, run, two_buses

pytestmark = pytest.mark.usefixtures("kernel")


def assert_fits(ax, width, name):
    ax.figure.draw_without_rendering()
    drawn, page = ax.figure.get_tightbbox(), ax.figure.bbox_inches.padded(0.02)
    assert page.contains(drawn.x0, drawn.y0) and page.contains(drawn.x1, drawn.y1), name
    assert ax.get_window_extent().width > 0.4 * width * ax.figure.dpi, name


def test_a_map_fits_a_column_whichever_way_the_grid_is_turned(folders, monkeypatch):
    """Rounding decides how the layout of a symmetric grid is turned, so that differs between processors."""
    study = open_study(folders / "study")
    for turn in np.arange(0, 2 * np.pi, np.pi / 4):
        angles = turn + np.arange(3) * 2 * np.pi / 3
        points = np.column_stack([np.cos(angles), np.sin(angles)])
        monkeypatch.setattr("gridshift.figures.grid.bus_coordinates", lambda case, points=points: points)
        for plot, subject in ((figures.plot_study_grid, study), (figures.plot_scan_map, folders / "scan")):
            ax = plot(subject, figures.new_axis(3.5))
            assert_fits(ax, 3.5, turn)
            assert plot is figures.plot_scan_map or sum(" MW" in text.get_text() for text in ax.texts) == 3
            plt.close(ax.figure)


@pytest.mark.parametrize("width", [3.5, 7.2])
def test_every_figure_is_labelled_and_fits_a_journal(folders, tmp_path, width):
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
        **{f"plot_{name}": [folders / "connection"] for name in ("connection_map", "cuts", "drawn_years")},
        "plot_hedges": [folders / "hedges"], "plot_window": [open_study(folders / "windows").explain(3)],
        "plot_firms": [run_study(case, {bus: (mw, bus) for bus, mw in SITES.items()}, [0.4], jobs=1)],
        "plot_best": [folders / "best"], "plot_study_grid": [study, folders / "windows"],
        **{f"plot_index_{name}": [folders / "timeline"] for name in ("map", "spread", "limits")},
        "plot_comparison": [folders / "comparison", compare([study, folders / "windows"])],
        "plot_scan": [folders / "scan"], "plot_scan_map": [folders / "scan"],
        "plot_schedule": [committed, commit(case)], "plot_relaxed_prices": [committed],
        "plot_landscape": [
            explain(case, SITES, 0.4), explain(case, SITES, 0), explain(case, dict.fromkeys(NAMES[1:], 300), 0.5),
            explain(example("seven-bus-1"), dict.fromkeys([2, 3, 4, 5], 2), 1),
        ],
    }  # fmt: skip
    assert {*subjects, "new_axis", "save_figure"} == set(figures.__all__)
    for name, subject in ((key, each) for key in subjects for each in subjects[key]):
        ax = getattr(figures, name)(subject, figures.new_axis(width))
        assert_fits(ax, width, name)
        assert min(text.get_fontsize() for text in ax.figure.findobj(Text) if text.get_text()) >= 5.5, name
        key = ax.texts if name == "plot_index_limits" else ax.get_legend() or len(ax.figure.axes) > 1
        assert ax.has_data() and key, name
        plt.close(ax.figure)
    for suffix, mark in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
        figures.save_figure(ax, tmp_path / f"figure.{suffix}")
        assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(mark)


def test_figures_follow_the_users_rcparams(folders, tmp_path):
    own = {
        "font.size": 13,
        "font.family": "serif",
        "axes.titlesize": 5,
        "figure.figsize": (5, 4),
        "savefig.dpi": 50,
    }
    with plt.rc_context(own | {"axes.prop_cycle": plt.cycler(color=["red", "blue"])}):
        ax = figures.plot_hedges(folders / "hedges")
        figures.save_figure(ax, tmp_path / "own.png")
    label = ax.xaxis.label
    assert (label.get_fontsize(), label.get_fontfamily(), ax._left_title.get_fontsize()) == (13, ["serif"], 5)
    assert ax.lines[0].get_color() == "red" and plt.imread(tmp_path / "own.png").shape[:2] == (200, 250)
    plt.close(ax.figure)
    flags = "--figure", tmp_path / "column.png", "--figure-width", 3.5
    assert run("explain", "example:three-zone", *ZONE_FLAGS, "--alpha", 0.4, *flags).exit_code == 0
    assert plt.imread(tmp_path / "column.png").shape[1] == 3.5 * 300


def test_letters_that_the_font_lacks_stay_text_or_give_a_notice(tmp_path):
    write_case(
        two_buses().add(buses={"name": "北京"}, generators={"bus": "北京", "p_max": 1, "cost": 1}),
        tmp_path / "case",
    )
    flags = "clear", tmp_path / "case", "--figure"
    assert "font lacks some letters" in run(*flags, tmp_path / "prices.png").stderr
    assert "font lacks" not in run(*flags, tmp_path / "prices.svg", "--out", tmp_path / "out").stderr
    images = re.findall(r"base64,([^\"]+)", (tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    for image in ((tmp_path / "prices.svg").read_bytes(), b"".join(map(b64decode, images))):
        assert ">北京</text>" in image.decode()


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
    for width, step in ((7.2, 1), (3.5, 2)):
        ax = Figure((width, 3)).subplots()
        Calendar.of(range(8760), pd.Series(times), 1).show(ax, np.ones(8760), "viridis")
        assert [tick.get_text() for tick in ax.get_xticklabels()] == list(calendar.month_abbr[1::step])


def test_a_study_on_the_grid_has_the_moves_and_the_lines_of_its_hours(kernel):
    """Bus 3 sends 70 MW to bus 1 and 80 to bus 2."""
    shifts, moves = mean_moves(run_study(example("three-zone"), {1: 200, 2: 200, 3: 400}, 0.4, jobs=1), 0.4)
    close([shifts, moves[2], -moves[:, 2]], [[70, 80, -150], [70, 80, 0], [70, 80, 0]])
    study = run_study(published_case(), SITES_RTS, 0.5, hours=range(6, 7), jobs=1)
    lines, binding = misaligning_lines(study, 0.5), study.read(policy="baseline")["congested_lines"].iloc[0]
    assert lines.loc["A11"].iloc[:3].to_dict() == {"misaligned": 1, "relieved": 1, "congested": 0}
    assert set(binding.split("; ")) <= set(lines.index) and lines["relieved"].sum() == 1

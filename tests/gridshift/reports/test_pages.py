"""Reports in a real browser, and figures, with names that try to be markup."""

import os
import shutil

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from clearing import Case, clear, sweep_capacity, with_load_profile, write_case
from flexindex import open_ranking, sweep_cost_bound
from gridshift import figures
from strategic import explain, open_study
from tests.support import example, run

pytestmark = pytest.mark.usefixtures("kernel")

NAMES = ["<script>alert(1)</script>", r"$\x$", "=1+1"]
SITES = dict(zip(NAMES, (200, 200, 400), strict=True))
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]


def hostile_case():
    zones, buses = example("three-zone"), dict(zip("123", NAMES, strict=True))
    return Case(
        name="[bold]<b>$x$",
        buses={"name": NAMES},
        generators=zones.generators.replace({"bus": buses}).rename(
            {"C2": NAMES[0], "C1": NAMES[1], "A": NAMES[2]}
        ),
        loads=zones.loads.replace({"bus": buses}),
        lines=zones.lines.replace({"from_bus": buses, "to_bus": buses}),
    )


@pytest.fixture(scope="module")
def folders(tmp_path_factory, kernel):
    root, sites = tmp_path_factory.mktemp("reports"), [f"--site={bus}:{mw}" for bus, mw in SITES.items()]
    write_case(with_load_profile(hostile_case(), [1, 0.98, 1.02] * 16), root / "day")
    for name, arguments in {
        "study": ["study", root / "day", *sites, "--alpha", 0.4],
        "ranking": ["rank", root / "day", "--hour", 0, "--deviation-down", 0.1, "--greedy", 2],
        "market": ["clear", root / "day", "--price-ranges", "--audit"],
    }.items():
        result = run(*arguments, "--out", root / name)
        assert result.exit_code == 0 and (NAMES[0] in result.stdout or "[bold]<b>$x$" in result.stdout)
    return root


def test_reports_in_a_browser(folders):
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page, events = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page(), []
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:")) or events.append(request.url),
        )
        page.on("dialog", events.append)
        page.on("console", events.append)
        for name, images in (("study", 4), ("ranking", 2), ("market", 2)):
            page.goto((folders / name / "report.html").as_uri())
            assert (
                page.evaluate("[...document.images].map(image => image.naturalWidth > 500)")
                == [True] * images
            )
            assert NAMES[0] in page.inner_text("body") and not page.locator("script, b").count()
            for width in (1200, 400):
                page.set_viewport_size({"width": width, "height": 800})
                assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert not events


def test_a_report_is_drawn_again_without_solving(folders, monkeypatch):
    monkeypatch.setattr("highspy.Highs", None)
    monkeypatch.setattr("strategic.methods.hourly_solver.RegionEngine", None)
    for name in ("study", "ranking", "market"):
        before = (folders / name / "report.html").read_bytes()
        assert run("report", folders / name).exit_code == 0
        assert (folders / name / "report.html").read_bytes() == before


def test_names_stay_text_in_spreadsheets_and_notebooks(folders):
    assert "'=1+1" in pd.read_csv(folders / "market/prices.csv")
    assert "'=1+1" in pd.read_csv(folders / "study/merit_order.csv")["unit"].tolist()
    for result in (
        explain(hostile_case(), SITES, 0.4),
        open_ranking(folders / "ranking"),
        open_study(folders / "study"),
        clear(hostile_case()),
    ):
        assert (
            "<b>" not in result._repr_html_()
            and "<script>" not in result._repr_html_()
            and "[bold]" in repr(result)
        )


def test_every_figure_is_labelled_and_unclipped(folders, tmp_path):
    study, ranking, case = open_study(folders / "study"), open_ranking(folders / "ranking"), hostile_case()
    market = clear(study.case)
    subjects = {
        "plot_hourly_changes": [study], "plot_merit_order": [study], "plot_misalignment_map": [study],
        "plot_gains": [ranking], "plot_top_candidates": [ranking], "plot_network": [ranking],
        "plot_prices": [market.prices, market.prices[:1]], "plot_price_map": [market.prices],
        "plot_settlement": [market.settlement], "plot_cost_sweep": [sweep_cost_bound(case, [0, 0.1])],
        "plot_storage_pay": [sweep_capacity(example("storage-1"), "storage", [0, 1, 2])],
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
        assert ax.has_data() and (ax.get_legend() or len(ax.figure.axes) > 1), name
        plt.close(ax.figure)
    for suffix, mark in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
        figures.save_figure(ax, tmp_path / f"figure.{suffix}")
        assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(mark)

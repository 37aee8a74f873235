"""Reports in a real browser, with names that try to be markup."""

import re

import pandas as pd
import pytest

from clearing import clear
from flexindex import open_ranking
from strategic import explain, open_study
from tests.gridshift.support import NAMES, SITES, hostile_case
from tests.support import browser_page, run

pytestmark = pytest.mark.usefixtures("kernel")

NOTHING_SCROLLS = "[...document.querySelectorAll('.scroll')].every(box => box.scrollWidth <= box.clientWidth)"


def test_reports_in_a_browser(folders):
    with browser_page() as (page, events):
        for name, images in (
            ("study", 5),
            ("windows", 7),
            ("hedges", 6),
            ("best", 6),
            ("timeline", 3),
            ("ranking", 2),
            ("market", 2),
            ("headroom", 3),
            ("scan", 2),
            ("connection", 4),
            ("comparison", 3),
        ):
            page.goto((folders / name / "report.html").as_uri())
            assert (
                page.evaluate("[...document.images].map(image => image.naturalWidth > 500)")
                == [True] * images
            )
            shown = "[bold]<b>$x$" if name == "timeline" else "Harm" if name == "comparison" else NAMES[0]
            assert shown in page.inner_text("body") and not page.locator("script, b").count()
            for width in (1200, 400):
                page.set_viewport_size({"width": width, "height": 800})
                assert page.evaluate("document.documentElement.scrollWidth") <= width
                if name == "study" and width == 1200:
                    assert page.evaluate(NOTHING_SCROLLS)
            if name == "best":
                assert "The best split of 9 MW is" in page.inner_text("body")
            if name == "connection":
                page.evaluate("document.body.replaceChildren(document.querySelector('.first-page'))")
                for paper in ("A4", "Letter"):
                    assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1
        assert not events


def test_a_report_is_drawn_again_without_solving(folders, monkeypatch):
    monkeypatch.setattr("highspy.Highs", None)
    monkeypatch.setattr("strategic.methods.engines.LinearEngine", None)
    for name in ("study", "ranking", "best", "timeline", "market", "headroom", "scan", "comparison"):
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

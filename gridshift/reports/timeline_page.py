"""The report of the index of each hour."""

from functools import partial
from typing import Any

from flexindex import HourlyIndex
from gridshift import figures
from gridshift.figures.style import panels
from gridshift.findings.hourly_index import hourly_findings, hourly_verdict, limit_table, lowest_hours
from gridshift.reports.section import MOST_ROWS, Section

ABOUT = "The index is the largest size of the uncertainty set in which every pattern of load can be served."


def hour_sections(found: HourlyIndex, title: str, *more: str) -> list[Section]:
    spreads = (partial(figures.plot_index_spread, found, quantity=name) for name in ("hour", "month"))
    tables = [
        ("How often each limits it", limit_table(found, MOST_ROWS)),
        ("The hours with the lowest index", lowest_hours(found, 10)),
    ]
    return [
        Section(
            title,
            [*hourly_findings(found), *more],
            [panels(partial(figures.plot_index_map, found), size=(10, 3.6)), panels(*spreads)],
        ),
        Section("What limits it", [], [panels(partial(figures.plot_index_limits, found))], tables),
    ]


def page(found: HourlyIndex) -> dict[str, Any]:
    return {
        "title": f"The flexibility index of each hour in {found.case.name}",
        "warning": hourly_verdict(found)[1],
        "sections": hour_sections(found, "Findings", ABOUT),
        "notices": found.notices,
    }

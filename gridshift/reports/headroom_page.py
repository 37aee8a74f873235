"""The reports of headroom and of a scan of sites."""

from functools import partial
from pathlib import Path
from typing import Any

from gridshift import figures
from gridshift.figures.style import panels
from gridshift.findings.siting import (
    headroom_findings,
    headroom_table,
    scan_findings,
    scan_table,
    scan_verdict,
)
from gridshift.reports.section import Section

_MOST_BUSES = 120


def _of_buses(count: int) -> str:
    return f"The first {_MOST_BUSES} of {count:,} buses. " if count > _MOST_BUSES else ""


def headroom_page(path: Path) -> dict[str, Any]:
    from flexindex import open_headroom

    found = open_headroom(path)
    about = (
        "An hour's room is the most load that can be added with full redispatch. The headroom is the largest constant "
        "load that loses no more than the given share of its energy by yielding to those rooms."
    )
    table, unserved = headroom_table(found), len(found.unserved_hours)
    caption = f"{_of_buses(len(table))}Headroom in MW by share curtailed, and what limits it most"
    sections = [
        Section(
            "Findings",
            [*headroom_findings(found), about],
            [panels(partial(figures.plot_headroom_curves, found))],
        ),
        Section("The grid", figures=[panels(partial(figures.plot_headroom_map, found), size=(10, 6))]),
        Section("When a site must yield", figures=[panels(partial(figures.plot_curtailment, found))]),
        Section("Headroom", tables=[(caption, table.head(_MOST_BUSES))]),
    ]
    return {
        "title": f"Headroom in {found.case.name}",
        "warning": f"{unserved:,} hour(s) cannot be served even without new load, and have a room of 0."
        if unserved
        else "",
        "sections": sections,
        "notices": found.notices,
    }


def scan_page(path: Path) -> dict[str, Any]:
    from strategic import open_scan

    scan = open_scan(path)
    about = (
        "Payments are for all of the consumer's sites. The system cost change is what its shifting adds to the "
        "baseline's; the added system cost is all that it adds to the cost without the new site."
    )
    table = scan_table(scan)
    caption = f"{_of_buses(len(table))}In $ and periods, the least strategic payment first"
    sections = [
        Section("Findings", [*scan_findings(scan), about], [panels(partial(figures.plot_scan, scan))]),
        Section("The grid", figures=[panels(partial(figures.plot_scan_map, scan), size=(10, 6))]),
        Section(
            "By bus", tables=[(caption, table.head(_MOST_BUSES).astype(object).where(table.notna(), ""))]
        ),
    ]
    return {
        "title": f"A new site in {scan.case.name}",
        "warning": scan_verdict(scan)[1],
        "sections": sections,
        "notices": scan.notices,
    }

"""The report of a scan of sites."""

from functools import partial
from typing import Any

from clearing.cases.price_tables import is_price_table
from gridshift import figures
from gridshift.figures.style import panels
from gridshift.findings.siting import (
    scan_findings,
    scan_policies,
    scan_table,
    scan_verdict,
)
from gridshift.reports.section import MOST_BUSES, Section, first_buses
from strategic import Scan
from strategic.diagnosis.sentences import schedule_text


def page(scan: Scan) -> dict[str, Any]:
    about = (
        "Payments are for all of the consumer's sites. The system cost change is what its shifting adds to the "
        "baseline's; the added system cost is all that it adds to the cost without the new site."
    )
    table = scan_table(scan)
    caption = f"{first_buses(len(table))}In $ and periods, the least strategic payment first"
    tables = [(caption, table), ("The same for the other policies, with CO2 in t", scan_policies(scan))]
    tables = [
        (words, own.head(MOST_BUSES).astype(object).where(own.notna(), ""))
        for words, own in tables
        if own.size
    ]
    sections = [
        Section(
            "Findings",
            [
                *filter(None, [schedule_text(scan.notices)]),
                *scan_findings(scan),
                *[about] * (not is_price_table(scan.notices)),
            ],
            [panels(partial(figures.plot_scan, scan))],
        ),
        Section("The grid", figures=[panels(partial(figures.plot_scan_map, scan), size=(10, 6))]),
        Section("By bus", tables=tables),
    ]
    if is_price_table(scan.notices):
        del sections[1]
    return {
        "title": f"A new site in {scan.case.name}",
        "warning": scan_verdict(scan)[1],
        "sections": sections,
        "notices": scan.notices,
    }

"""The report of a headroom."""

from functools import partial
from typing import Any

from flexindex import Headroom
from gridshift import figures
from gridshift.figures.style import panels
from gridshift.findings.siting import (
    headroom_by_area,
    headroom_findings,
    headroom_table,
    percent,
    remedies_table,
)
from gridshift.reports.section import MOST_BUSES, Section, first_buses


def page(found: Headroom) -> dict[str, Any]:
    about = (
        "An hour's room is the most load that can be added with full redispatch. The headroom is the largest constant "
        "load that loses no more than the given share of its energy by yielding to those rooms."
    )
    table, unserved = headroom_table(found), len(found.unserved_hours)
    caption = "Headroom in MW by share curtailed, and what limits it most"
    if len(table) > MOST_BUSES:
        caption = f"The {MOST_BUSES // 2} of {len(table):,} buses with the most, and those with the least. {caption}"
        table = table.drop(table.index[MOST_BUSES // 2 : -MOST_BUSES // 2])
    tables = [(caption, table)]
    if len(by_area := headroom_by_area(found)):
        tables.insert(
            0, (f"Headroom in MW by area, with {percent(found.inputs['curtail'][0])} curtailed", by_area)
        )
    if (remedies := remedies_table(found)).size:
        caption = "Headroom in MW by most hours of cuts, and by battery (MW:MWh:efficiency)"
        tables.append((first_buses(len(remedies)) + caption, remedies.head(MOST_BUSES)))
    sections = [
        Section(
            "Findings",
            [*headroom_findings(found), about],
            [panels(partial(figures.plot_headroom_curves, found))],
        ),
        Section("The grid", figures=[panels(partial(figures.plot_headroom_map, found), size=(10, 6))]),
        Section("When a site must yield", figures=[panels(partial(figures.plot_curtailment, found))]),
        Section("Headroom", tables=tables),
    ]
    return {
        "title": f"Headroom in {found.case.name}",
        "warning": f"{unserved:,} hour(s) cannot be served even without new load, and have a room of 0."
        if unserved
        else "",
        "sections": sections,
        "notices": found.notices,
    }

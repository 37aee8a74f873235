"""The report of a connection. Its first page stands alone, for a reader who decides and does not model."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from flexindex import Connection
from gridshift import figures
from gridshift.figures.style import panels
from gridshift.findings.connection import (
    amount,
    answer,
    assumptions,
    cuts_by,
    events_table,
    figures_tables,
    options_tables,
    upgrades_table,
    warnings,
)
from gridshift.reports.section import MOST_BUSES, MOST_ROWS, Section

_ON_FIRST_PAGE = 5
"""The projects that fit the first printed page."""

_MOST_CALENDARS = 6


def page(found: Connection) -> dict[str, Any]:
    (options, money), count = options_tables(found), len(found.projects)
    pictures = partial(figures.plot_connection_map, found), partial(figures.plot_cuts, found)
    first = f"The first {_ON_FIRST_PAGE} of {count:,} projects" * (count > _ON_FIRST_PAGE)
    tables = [(first, options), *[("If the cuts are accepted", money)] * bool(money.size)]
    first_page = [
        Section("The answer", [" ".join(answer(found))], [panels(*pictures, size=(10, 3.8))]),
        Section("The options", tables=[(caption, table.head(_ON_FIRST_PAGE)) for caption, table in tables]),
        Section("Assumptions", points=assumptions(found)),
    ]
    return {
        "title": f"Connecting {amount(found.projects['requested'].sum())} MW to {found.case.name}",
        "warning": " ".join(warnings(found)),
        "first_page": first_page,
        "sections": list(_details(found)),
        "notices": found.notices,
    }


def _details(found: Connection) -> Iterator[Section]:
    yield Section("Each project", tables=[("", table) for table in figures_tables(found)])
    if len(found.events):
        cut = found.projects["project"][found.projects["curtailed_energy"] > 0][:_MOST_CALENDARS]
        calendars = [panels(partial(figures.plot_cuts, found, project=name), size=(10, 3.5)) for name in cut]
        tables = [
            (f"MWh by {name}", cuts_by(found, name).head(MOST_ROWS)) for name in ("cause", "season", "limit")
        ]
        largest = f"The largest of {len(found.events):,} event(s), all of which are in events.csv"
        about = (
            "An event is a run of hours with a cut. Its cause is supply if most of it would be cut even with no line "
            "limits, and unserved if most of it falls in hours that cannot be served without new load."
        )
        shown = [(caption, table) for caption, table in tables if len(table)]
        yield Section(
            "The cuts",
            [about],
            calendars * (len(cut) > 1),
            [*shown, (largest, events_table(found, MOST_ROWS))],
        )
    if len(lines := upgrades_table(found)):
        about = "These MW go on normal and emergency ratings alike. Other lines may do, but no smaller total."
        yield Section("The upgrades", [about], tables=[("In MW", lines.head(MOST_BUSES))])
    if found.years is not None:
        about = (
            "Each drawn year has the same weather and load, and its own failures of units. P90 is the figure that nine "
            "years of ten stay within. years.csv has each year."
        )
        yield Section("When units fail", [about], [panels(partial(figures.plot_drawn_years, found))])

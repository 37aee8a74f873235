"""The report of a schedule: its own sections, and then those of its market."""

from functools import partial
from typing import Any

from clearing import Commitment
from gridshift import figures
from gridshift.figures.style import panels
from gridshift.findings.commitment import commitment_findings, unit_table
from gridshift.reports import market_page
from gridshift.reports.section import MOST_ROWS, Section


def page(found: Commitment) -> dict[str, Any]:
    charts = [panels(partial(figures.plot_schedule, found), size=(10, 6))]
    sections = [Section("The schedule", commitment_findings(found), charts)]
    if len(units := unit_table(found)):
        about = (
            "Prices at fixed statuses are those of the last MW, so they need not repay a start or running at minimum. "
            "Uplift is what a unit would lose over a window at them. In the relaxed problem, units may be partly on."
        )
        caption = f"The first {min(len(units), MOST_ROWS)} of {len(units):,} units that run, in periods and $"
        chart = panels(partial(figures.plot_relaxed_prices, found))
        sections.append(Section("Uplift", [about], [chart], [(caption, units.head(MOST_ROWS))]))
    widest = found.windows.sort_values("gap", ascending=False, kind="stable").head(MOST_ROWS)
    gaps = widest.assign(gap=widest["gap"].map("{:.3%}".format))
    sections.append(Section("Windows", tables=[("Those with the widest gaps, by first hour, in $", gaps)]))
    market = market_page.page(found)
    return market | {
        "title": f"The schedule of {found.name}",
        "warning": found.reason,
        "sections": [*sections, *market["sections"]],
    }

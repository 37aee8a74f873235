"""The report of a comparison."""

from functools import partial
from typing import Any

from gridshift.comparing.differences import is_hash
from gridshift.comparing.printing import about, comparison_latex, labelled
from gridshift.comparing.result import Comparison, caveats
from gridshift.figures.comparison import drawn_options, drawn_quantities, plot_comparison
from gridshift.figures.files import figure_bytes
from gridshift.figures.style import DOUBLE_COLUMN, panels, panels_within
from gridshift.findings.labels import option_label
from gridshift.reports.section import Section

_MOST_ROWS = 400


def page(comparison: Comparison) -> dict[str, Any]:
    table, quantities, options = labelled(comparison), drawn_quantities(comparison), drawn_options(comparison)
    caption = f"The first {_MOST_ROWS} of {len(table):,} rows. " * (len(table) > _MOST_ROWS)
    caption += "comparison.csv has all rows and columns"
    table = table.head(_MOST_ROWS).set_axis(range(1, min(len(table), _MOST_ROWS) + 1))
    differing = comparison.differences.set_index("folder")
    sections = [Section("Outcomes", [about(comparison)], tables=[(caption, table)])]
    for option in options:
        draws = [partial(plot_comparison, comparison, quantity=name, option=option) for name in quantities]
        drawn = [panels(*draws[start : start + 2]) for start in range(0, len(draws), 2)]
        sections.append(Section(f"By {option_label(option).lower()}", figures=drawn))
    about_hashes = "A hash stands for a table's data" * any(map(is_hash, differing))
    sections.append(Section("The inputs that differ", tables=[(about_hashes, differing)]))
    for_print = panels_within(
        DOUBLE_COLUMN, *(partial(plot_comparison, comparison, quantity=name) for name in quantities[:2])
    )
    return {
        "title": f"A comparison of {len(differing):,} results of the kind {comparison.kind}",
        "warning": " ".join(caveats(comparison)),
        "sections": sections,
        "notices": comparison.notices,
        "left_out": comparison.left_out,
        "files": {
            "comparison.tex": comparison_latex(comparison).encode(),
            "comparison.pdf": figure_bytes(for_print, "pdf"),
        },
    }

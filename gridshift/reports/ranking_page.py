"""The report of a ranking."""

from functools import partial
from math import inf
from typing import Any

from clearing.conventions.name_lists import names_in
from clearing.model.limit_names import grouped
from flexindex import Ranking
from gridshift import figures
from gridshift.figures.style import panels
from gridshift.findings.hourly_index import hourly_verdict
from gridshift.findings.ranking import best_finding, best_tables, candidate_table, ranking_findings
from gridshift.reports.section import MOST_ROWS, Section
from gridshift.reports.timeline_page import ABOUT, hour_sections


def page(ranking: Ranking) -> dict[str, Any]:
    share = f"Each candidate may move {100 * ranking.inputs['share']:g}% of the sender's nominal load, either way."
    charts = panels(partial(figures.plot_gains, ranking), partial(figures.plot_top_candidates, ranking))
    tables = [
        (
            "The best candidates, with proven bounds",
            candidate_table(ranking.table.head(MOST_ROWS), ranking.base),
        )
    ]
    if len(ranking.greedy):
        tables.append(
            (
                "Links chosen one after another, with the index of all so far",
                candidate_table(ranking.greedy, ranking.base),
            )
        )
    if ranking.by_bus["best_gain_pct"].notna().any():
        by_bus = ranking.by_bus.set_index("bus").head(10).rename(columns=_heading)
        tables.append(("The buses with the best candidates", by_bus))
    limiting = "; ".join(grouped(names_in(ranking.base["limiting"]), len(ranking.case.generators)))
    lead = "these limits conflict" if ranking.base["status"] == "infeasible" else "the index is limited by"
    limits = [f"With no link, {lead}: {limiting}."] if limiting else []
    sections = [
        Section(
            "Findings",
            [*ranking_findings(ranking), f"{ABOUT} {share}"],
            [charts] if ranking.base["upper"] != inf else [],
        ),
        Section("The network", limits, [panels(partial(figures.plot_network, ranking), size=(10, 6))]),
        Section("Top candidates", tables=tables),
    ]
    warnings = [hourly_verdict(ranking.hourly)[1]] if ranking.hourly else []
    if unproven := ranking.table["status"].isin(["screened", "open"]).sum():
        warnings.append(f"{unproven:,} candidates are screened or open: their index is only an upper bound.")
    if ranking.best:
        drawn = [panels(partial(figures.plot_best, ranking))] if ranking.base["upper"] < inf else []
        sections.insert(1, Section("The best choice", [best_finding(ranking)], drawn, best_tables(ranking)))
        warnings += ["The bounds on the best choice are open."] * (ranking.best.status == "open")
    if ranking.hourly:
        sections += hour_sections(ranking.hourly, "Each hour with no link")
    return {
        "title": f"Virtual links ranked in {ranking.inputs['case']}",
        "warning": " ".join(warnings).strip(),
        "sections": sections,
        "notices": ranking.notices,
    }


def _heading(column: str) -> str:
    return column.replace("_pct", " %").replace("_", " ")

"""The report of a study."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.cases.clock import hour_and_time
from gridshift import figures
from gridshift.figures.style import panels
from gridshift.findings.labels import LABELS, alpha_label
from gridshift.findings.study import study_findings, table_ii, unanswered_text
from gridshift.reports.section import Section

_WORST_HOURS = 5


def study_page(path: Path) -> dict[str, Any]:
    from strategic import open_study

    study = open_study(path)
    alphas = study.summary["alpha"].unique().tolist()
    sites = ", ".join(f"{load:g} MW at bus {bus}" for bus, load in study.inputs["sites"].items())
    about = (
        f"The consumer has {sites}, and may shift a share α of each site's load. "
        "A strategic consumer minimises "
        "its own payment, knowing how it moves prices; a planner minimises system cost; "
        "a price taker trusts the "
        "baseline's prices. A period is misaligned if the shift raises the system cost."
    )
    sections = [Section("Findings", [*study_findings(study), about], tables=[table_ii(study)])]
    if study.summary.query("policy == 'strategic'")["hours"].any():
        quantities = list(LABELS)
        spreads = [
            panels(*(partial(figures.plot_hourly_changes, study, quantity=name) for name in pair))
            for pair in (quantities[0:4:3], quantities[1:3])
        ]
        sections.append(Section("The spread of hourly outcomes", figures=spreads))
    if not study.merit_order.empty:
        draw = partial(figures.plot_merit_order, study)
        merit = [
            panels(*(partial(draw, alpha=alpha, quantity=name) for name in ("hours_marginal", "energy")))
            for alpha in alphas[-3:]
        ]
        sections.append(
            Section(
                "Along the merit order",
                ["What the strategic shift changes for the units, cheapest first."],
                merit,
            )
        )
    maps = [
        panels(partial(figures.plot_misalignment_map, study, alpha=alpha), size=(10, 3.6))
        for alpha in alphas[-3:]
    ]
    rises = pd.concat({alpha: study.changes("system_cost", "strategic", alpha) for alpha in alphas})
    worst = rises[rises > max(study.inputs["tolerance"], 0.005)].nlargest(_WORST_HOURS * len(alphas))
    worst = worst[~worst.index.get_level_values(1).duplicated()].head(_WORST_HOURS)
    times = (
        study.read(["hour", "time"], hour=worst.index.get_level_values(1).tolist())
        .groupby("hour")["time"]
        .first()
    )
    stories = [
        f"Hour {hour_and_time(hour, times[hour])}, {alpha_label(alpha)}. {study.describe(int(hour), alpha)}"
        for alpha, hour in worst.index
    ]
    sections += [
        Section("When it is misaligned", figures=maps),
        Section("The worst hours", stories or ["No hour is misaligned."]),
    ]
    title = f"Strategic load shifting in {study.inputs['case']}"
    return {
        "title": title,
        "warning": unanswered_text(study),
        "sections": sections,
        "notices": study.notices,
    }

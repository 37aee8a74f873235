"""The report of a study."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from clearing.cases.clock import hour_and_time
from clearing.cases.price_tables import is_price_table
from gridshift import figures
from gridshift.figures.style import panels
from gridshift.figures.window import drawn_quantities
from gridshift.findings.labels import LABELS, alpha_label
from gridshift.findings.latex import study_latex
from gridshift.findings.rivals import firm_tables, rivalry_text
from gridshift.findings.study import (
    caveats,
    consumer_text,
    study_findings,
    table_ii_in_parts,
    unanswered_text,
    window_changes,
)
from gridshift.findings.study_places import is_ever_misaligned, misaligning_lines
from gridshift.reports.section import Section
from strategic import Study
from strategic.diagnosis.sentences import schedule_text

_WORST_HOURS, _MOST_LINES = 5, 20
_WINDOW = "The window from hour"
_USE = {
    "Mean backlog (MWh)": ("backlog", "mean"),
    "Most backlog (MWh)": ("backlog", "max"),
    "Mean stored (MWh)": ("stored", "mean"),
    "Most stored (MWh)": ("stored", "max"),
    "Most charging (MW)": ("battery", "max"),
    "Most discharging (MW)": ("out", "max"),
}


def page(study: Study) -> dict[str, Any]:
    return {
        "title": f"Strategic load shifting in {study.inputs['case']}",
        "warning": unanswered_text(study),
        "sections": _at_fixed_prices(study) if is_price_table(study.notices) else _in_a_grid(study),
        "notices": study.notices,
        "files": {"summary.tex": study_latex(study).encode()},
    }


def _at_fixed_prices(study: Study) -> list[Section]:
    about = f"{consumer_text(study)} The planner counts no tariff, and the price taker does as the strategic policy."
    spread = panels(partial(figures.plot_hourly_changes, study, quantity="consumer_objective"))
    return [
        Section(
            "Findings", [*study_findings(study), *caveats(study), about], tables=table_ii_in_parts(study)
        ),
        Section("The spread of hourly outcomes", figures=[spread]),
        *_rival_sections(study),
        *(_window_sections(study, []) if study.plans_windows else ()),
    ]


def _in_a_grid(study: Study) -> list[Section]:
    alphas = study.summary["alpha"].unique().tolist()
    about = (
        f"{consumer_text(study)} "
        "A strategic consumer minimises "
        "its own payment, knowing how it moves prices; a planner minimises system cost; "
        "a price taker trusts the "
        "baseline's prices. A period is misaligned if the shift raises the system cost."
    )
    sections = [
        Section(
            "Findings",
            [*filter(None, [schedule_text(study.notices)]), *study_findings(study), *caveats(study), about],
            tables=table_ii_in_parts(study),
        ),
        *_rival_sections(study),
    ]
    if study.summary.query("policy == 'strategic'")["hours"].any():
        quantities = list(LABELS)
        spreads = [
            panels(*(partial(figures.plot_hourly_changes, study, quantity=name) for name in pair))
            for pair in (quantities[0:4:3], quantities[1:3])
        ]
        sections.append(Section("The spread of hourly outcomes", figures=spreads))
        sections.append(_on_the_grid(study, alphas[-1]))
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
    sections.append(Section("When it is misaligned", figures=maps))
    if "hedge_aligned" in study.columns:
        sections.append(Section("What a hedge aligns", figures=[panels(partial(figures.plot_hedges, study))]))
    worst = _worst(study, alphas)
    if not study.plans_windows:
        return [*sections, _worst_hours(study, worst)]
    stories = _stories(study, worst, _WINDOW) or ["No window is misaligned."]
    return [*sections, *_window_sections(study, worst), Section("The worst windows", stories)]


def _rival_sections(study: Study) -> Iterator[Section]:
    if study.sites.firms:
        drawn = [
            partial(figures.plot_firms, study, alpha=alpha) for alpha in study.summary["alpha"].unique()[-2:]
        ]
        yield Section("Rival firms", rivalry_text(study), [panels(*drawn)], firm_tables(study))


def _on_the_grid(study: Study, alpha: float) -> Section:
    lines = misaligning_lines(study, alpha)
    when = "the misaligned periods" if is_ever_misaligned(study, alpha) else "all periods"
    text = f"Each site shows its mean shift, and the arrows the largest net moves between sites, over {when}."
    if len(lines):
        text += (
            " These lines bind in the misaligned periods: at the baseline, on the way to the shift, or at it."
        )
    caption = (
        "The harm by line: the misaligned hours or windows in which it binds, and in which the price step changes "
        "that; their harm in $, whole and shared equally among the lines that bind"
    )
    lines = lines.head(_MOST_LINES)
    drawn = panels(partial(figures.plot_study_grid, study, alpha=alpha), size=(10, 6.4))
    return Section("On the grid", [text], [drawn], [(caption, lines)] if len(lines) else [])


def _worst(study: Study, alphas: list[float]) -> list[tuple[float, int]]:
    """The α and first hour of the hours or windows in which the system cost rises most."""
    rises = pd.concat({alpha: window_changes(study, "system_cost", alpha) for alpha in alphas})
    if study.plans_windows:
        rises = rises[rises.index.isin([span.start for span in study.spans], level=1)]
    worst = rises[rises > max(study.inputs["tolerance"], 0.005)].nlargest(_WORST_HOURS * len(alphas))
    return worst[~worst.index.get_level_values(1).duplicated()].head(_WORST_HOURS).index.tolist()


def _stories(study: Study, worst: list[tuple[float, int]], label: str) -> list[str]:
    times = study.read(["hour", "time"], hour=[hour for _, hour in worst]).groupby("hour")["time"].first()
    return [
        f"{label} {hour_and_time(hour, times[hour])}, {alpha_label(alpha)}. {study.describe(int(hour), alpha)}"
        for alpha, hour in worst
    ]


def _worst_hours(study: Study, worst: list[tuple[float, int]]) -> Section:
    return Section("The worst hours", _stories(study, worst, "Hour") or ["No hour is misaligned."])


def _window_sections(study: Study, worst: list[tuple[float, int]]) -> Iterator[Section]:
    """The use of the backlog and the batteries, and the plans of the worst or else the first window."""
    rows = study.read(["hour", "alpha", "policy", "backlog", "stored", "battery"], status="optimal")
    rows = rows[rows["policy"] != "baseline"]
    if len(rows) and (study.inputs.get("defer") or study.inputs.get("battery")):
        names = rows["policy"] + ", " + rows["alpha"].map(alpha_label)
        use = rows.assign(out=-rows["battery"]).groupby(names.rename(None), sort=False).agg(**_USE)
        yield Section("Backlog and batteries", tables=[("Over all periods", use.loc[:, use.any()] + 0.0)])
    first = rows.loc[rows["policy"] == "strategic", ["alpha", "hour"]].head(1)
    if shown := worst[:1] or list(first.itertuples(index=False, name=None)):
        ((alpha, hour),) = shown
        if (window := study.stored_window(hour, alpha)).has_plan:
            draws = [partial(figures.plot_window, window, quantity=name) for name in drawn_quantities(window)]
            drawn = [panels(*draws[start : start + 2]) for start in range(0, len(draws), 2)]
            yield Section("The plans of one window", _stories(study, shown, _WINDOW), drawn)

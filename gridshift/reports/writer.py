"""One self-contained page for each kind of result folder, drawn from its stored tables."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from clearing.conventions.display import rounded
from clearing.conventions.errors import InputError
from clearing.formats.atomic_files import write_file
from clearing.runs.manifest import folder_kind, open_manifest
from gridshift import figures
from gridshift.figures.style import figure_bytes, panels
from gridshift.findings import study as findings

_WORST_HOURS = 5
_MOST_ROWS = 20


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    tables: Sequence[tuple[str, pd.DataFrame]] = ()

    def images(self) -> list[str]:
        return [b64encode(figure_bytes(figure, "png", 130)).decode() for figure in self.figures]


def _study_page(path: Path) -> dict[str, Any]:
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
    sections = [
        Section("Findings", [*findings.study_findings(study), about], tables=[findings.table_ii(study)])
    ]
    if study.summary.query("policy == 'strategic'")["hours"].any():
        quantities = list(findings.LABELS)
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
    stories = [
        f"Hour {hour}, {findings.alpha_label(alpha)}. {study.describe(hour, alpha)}"
        for alpha, hour in worst.index
    ]
    sections += [
        Section("When it is misaligned", figures=maps),
        Section("The worst hours", stories or ["No hour is misaligned."]),
    ]
    title = f"Strategic load shifting in {study.inputs['case']}"
    return {
        "title": title,
        "warning": findings.unanswered_text(study),
        "sections": sections,
        "notices": study.notices,
    }


def _ranking_page(path: Path) -> dict[str, Any]:
    from flexindex import open_ranking

    ranking = open_ranking(path)
    about = (
        "The index is the largest size of the uncertainty set in which every pattern of load can be served. "
        "Each "
        f"candidate may move {100 * ranking.inputs['share']:g}% of the sender's nominal load, either way."
    )
    charts = panels(partial(figures.plot_gains, ranking), partial(figures.plot_top_candidates, ranking))
    tables = [
        ("The best candidates, with proven bounds", findings.candidate_table(ranking.table.head(_MOST_ROWS)))
    ]
    if len(ranking.greedy):
        tables.append(
            (
                "Links chosen one after another, with the index of all so far",
                findings.candidate_table(ranking.greedy),
            )
        )
    tables.append(
        (
            "The buses with the best candidates",
            ranking.by_bus.set_index("bus").head(10).rename(columns=_heading),
        )
    )
    limits = (
        [f"With no link, the index is limited by: {ranking.base['limiting']}."]
        if ranking.base["limiting"]
        else []
    )
    sections = [
        Section(
            "Findings",
            [*findings.ranking_findings(ranking), about],
            [charts] * bool(ranking.base["upper"] < float("inf")),
        ),
        Section("The network", limits, [panels(partial(figures.plot_network, ranking), size=(10, 6))]),
        Section("Top candidates", tables=tables),
    ]
    unproven = ranking.table["status"].isin(["screened", "open"]).sum()
    warning = f"{unproven:,} candidates are screened or open: their index is only an upper bound." * bool(
        unproven
    )
    return {
        "title": f"Virtual links ranked in {ranking.inputs['case']}",
        "warning": warning,
        "sections": sections,
        "notices": ranking.notices,
    }


def _heading(column: str) -> str:
    return column.replace("_pct", " %").replace("_", " ")


def _market_page(path: Path) -> dict[str, Any]:
    manifest = open_manifest(path, "market")

    def table(name: str) -> Any:
        return pd.read_parquet(path / f"{name}.parquet") if f"{name}.parquet" in manifest["files"] else None

    prices, settlement, spread, checks = (
        table("prices"),
        table("settlement"),
        table("volatility")["value"],
        table("audit"),
    )
    text = (
        f"The market clears {len(prices):,} period(s) at an objective of ${manifest['objective']:,.2f}: "
        "all costs, less "
        "the value of served bids. "
        f"Prices run from {rounded(spread['min'])} to {rounded(spread['max'])} $/MWh, with a "
        f"mean of {rounded(spread['mean'])} and a standard deviation of {rounded(spread['std'])}."
    )
    draws = [partial(figures.plot_prices, prices, low=table("price_low"), high=table("price_high"))]
    draws += [partial(figures.plot_price_map, prices)] * (len(prices) > 1)
    largest = settlement.iloc[
        settlement["revenue"].abs().to_numpy().argsort(kind="stable")[::-1][:_MOST_ROWS]
    ]
    tables = [
        ("By kind of participant, in $", settlement.groupby("kind", sort=False).sum()),
        (
            f"The {len(largest)} largest of {len(settlement):,} accounts, in $",
            largest.set_axis([" ".join(key) for key in largest.index]),
        ),
    ]
    note = "Revenue is negative for those who pay, and sums to 0. A line's revenue is its congestion rent."
    charts = [panels(partial(figures.plot_settlement, settlement), size=(10, 3.2))] if len(settlement) else []
    sections = [Section("Prices", [text], [panels(*draws)]), Section("Settlement", [note], charts, tables)]
    if checks is not None:
        sections.append(
            Section("Audit", tables=[("Economic properties, with the worst breach in $", checks)])
        )
    return {
        "title": f"The market in {manifest['inputs']['case']}",
        "sections": sections,
        "notices": manifest["notices"],
    }


def write_report(folder: str | Path) -> Path:
    """Draw report.html in a study, ranking or market folder, without solving anything. Returns its path."""
    path, kind = Path(folder), folder_kind(folder)
    if kind is None:
        raise InputError(f"{path} holds no study, ranking or market. Give a folder that --out named.")
    page = {"study": _study_page, "ranking": _ranking_page, "market": _market_page}[kind](path)
    environment = Environment(
        loader=PackageLoader("gridshift", "reports/templates"), autoescape=True, trim_blocks=True
    )
    environment.filters["shown"] = lambda cell: rounded(cell) if isinstance(cell, float) else cell
    html = environment.get_template("report.html").render(kind=kind, version=version("gridshift"), **page)
    write_file(path / "report.html", html.encode())
    return path / "report.html"

"""Results in words and formatted tables, for the terminal and the reports alike."""

from math import inf
from typing import TYPE_CHECKING

import pandas as pd

from clearing.conventions.errors import listing

if TYPE_CHECKING:
    from flexindex import Ranking
    from strategic import Study

LABELS = {
    "flexible_payment": "Flexible payment",
    "inflexible_payment": "Inflexible payment",
    "generator_profit": "Generator profit",
    "system_cost": "System cost",
    "congestion_rent": "Congestion rent",
}


def alpha_label(alpha: float) -> str:
    return "no α" if alpha == inf else f"α = {alpha:g}"


def dollars(amount: float) -> str:
    return f"${abs(amount) / 1e6:,.2f}M" if abs(amount) >= 1e6 else f"${abs(amount):,.2f}"


def _period(study: "Study") -> str:
    return "hours" if study.step == 1 else "periods"


def table_ii(study: "Study") -> tuple[str, pd.DataFrame]:
    """The caption and the paper's Table II: the baseline's sums, and each policy's change from it."""
    summary = study.summary
    scale, unit = (1e6, "$M") if summary["system_cost"].abs().max() >= 2e7 else (1, "$")
    counts = {"misaligned_over_cent": "Misaligned > $0.01", "misaligned_over_10": "> $10"}
    if study.inputs["tolerance"] not in (0.01, 10):
        counts["misaligned"] = f"> ${study.inputs['tolerance']:g}"
    rows = {}
    for _, row in summary.drop(summary.index[summary["policy"] == "baseline"][1:]).iterrows():
        baseline, cells = row["policy"] == "baseline", {}
        for name, label in list(LABELS.items())[:4]:
            change, share = (
                round(row[f"{name}_change"] / scale, 2) + 0,
                round(row[f"{name}_change_pct"], 1) + 0,
            )
            shown = (
                f"{row[name] / scale:,.2f}"
                if baseline
                else f"{change:+,.2f}" + f" ({share:+.1f}%)" * pd.notna(share)
            )
            cells[label] = shown if row["hours"] else "no answer"
        for name, label in counts.items():
            cells[label] = (
                "" if baseline or not row["hours"] else f"{row[name]:,} ({row[f'{name}_pct']:.1f}%)"
            )
        if summary["unanswered"].any():
            cells["No answer"] = f"{row['unanswered']:,}"
        rows["baseline" if baseline else f"{row['policy']}, {alpha_label(row['alpha'])}"] = cells
    start, stop = study.inputs["hours"]
    caption = (
        f"{study.inputs['case']}, {stop - start:,} {_period(study)}, in {unit}: "
        "the baseline and each policy's change from it"
    )
    return caption, pd.DataFrame.from_dict(rows, orient="index")


def unanswered_text(study: "Study") -> str:
    """Empty if every hour has an answer."""
    if not study.summary["unanswered"].any():
        return ""
    rows = study.unanswered
    groups = "; ".join(
        f"{status} in hour {listing(hours.unique())}" for status, hours in rows.groupby("status")["hour"]
    )
    return (
        f"{rows['hour'].nunique():,} {_period(study)} have no answer for some policy, "
        "and are left out of that "
        f"policy's sums: {groups}. `gridshift shift` gives the reason and the remedy for one hour."
    )


def _verb(amount: float, up: str, down: str) -> str:
    return f"{up if amount > 0 else down} by {dollars(amount)}" if abs(amount) >= 0.005 else "does not change"


def study_findings(study: "Study") -> list[str]:
    findings = []
    for alpha, rows in study.summary.groupby("alpha", sort=False):
        strategic, planner = (rows.set_index("policy").loc[policy] for policy in ("strategic", "planner"))
        if not strategic["hours"]:
            continue
        text = (
            f"With {alpha_label(alpha)}, "
            f"the consumer's payment {_verb(strategic['flexible_payment_change'], 'rises', 'falls')} "
            f"and the system cost {_verb(strategic['system_cost_change'], 'rises', 'falls')}"
        )
        if planner["hours"]:
            text += (
                f"; under a planner the system cost {_verb(planner['system_cost_change'], 'rises', 'falls')}"
            )
        text += (
            ". Its shifts raise the system cost in "
            f"{strategic['misaligned']:,.0f} of {strategic['hours']:,.0f} "
            f"{_period(study)} ({strategic['misaligned_pct']:.1f}%), "
            f"by over $10 in {strategic['misaligned_over_10']:,.0f}."
        )
        if abs(co2 := strategic.get("co2_change", 0)) >= 0.5:
            text += f" CO2 {'rises' if co2 > 0 else 'falls'} by {abs(co2):,.0f} t."
        findings.append(text)
    return findings


def link_names(table: pd.DataFrame) -> list[str]:
    if "bus_a" in table:
        return [f"{a} – {b}" for a, b in zip(table["bus_a"], table["bus_b"], strict=True)]
    return [
        f"{bus}, hours {a} – {b}"
        for bus, a, b in zip(table["bus"], table["hour_a"], table["hour_b"], strict=True)
    ]


def ranking_findings(ranking: "Ranking") -> list[str]:
    table, base, best = ranking.table, ranking.base, ranking.table.iloc[0]
    shares = ", ".join(f"{(table['gain_pct'] > level).mean():.1%} over {level}%" for level in (10, 50, 100))
    value = f"between {base['lower']:.7g} and " * (base["status"] == "open") + f"{base['upper']:.7g}"
    at_most = "" if best["status"] in ("optimal", "unbounded") else "at most "
    findings = [
        f"With no link the index is {value}.",
        f"The best of {len(table):,} candidates is {link_names(table.head(1))[0]}: "
        f"index {at_most}{best['index']:.7g}, "
        f"a gain of {best['gain_pct']:.1f}%. By upper bounds the candidates gain: {shares}."
        if best["gain_pct"] > 0
        else f"None of the {len(table):,} candidates raises it.",
    ]
    if ranking.inputs["screen"]:
        return [*findings, "Screening only: every index here is an upper bound, and may be too high."]
    counts = table["status"].value_counts()
    words = {
        "optimal": "exact",
        "within_gap": f"within {100 * ranking.inputs['gap']:g}%",
        "open": "still open",
        "unbounded": "unbounded",
    }
    return [
        *findings,
        "Proven bounds: " + ", ".join(f"{count:,} {words[status]}" for status, count in counts.items()) + ".",
    ]


def candidate_table(table: pd.DataFrame) -> pd.DataFrame:
    columns = {name: table[name].map("{:.7g}".format) for name in ("index", "lower", "upper")}
    shown = pd.DataFrame(
        columns | {"gain": table["gain_pct"].map("{:.1f}%".format), "status": table["status"]}
    )
    return shown.set_axis(link_names(table))

"""A study in sentences, and as the paper's Table II."""

from typing import TYPE_CHECKING

import pandas as pd

from clearing.conventions.errors import listing
from gridshift.findings.labels import LABELS, alpha_label, dollars

if TYPE_CHECKING:
    from strategic import Study


def _period(study: "Study") -> str:
    return "hours" if study.step == 1 else "periods"


def _amount(row: pd.Series, name: str, scale: float) -> str:
    """The baseline's sum, or another policy's change from it."""
    if row["policy"] == "baseline":
        return f"{row[name] / scale:,.2f}"
    change, share = round(row[f"{name}_change"] / scale, 2) + 0, round(row[f"{name}_change_pct"], 1) + 0
    return f"{change:+,.2f}" if pd.isna(share) else f"{change:+,.2f} ({share:+.1f}%)"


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
            cells[label] = _amount(row, name, scale) if row["hours"] else "no answer"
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


def _verb(amount: float) -> str:
    if abs(amount) >= 0.005:
        return f"{'rises' if amount > 0 else 'falls'} by {dollars(amount)}"
    return "does not change"


def study_findings(study: "Study") -> list[str]:
    findings = []
    for alpha, rows in study.summary.groupby("alpha", sort=False):
        strategic, planner = (rows.set_index("policy").loc[policy] for policy in ("strategic", "planner"))
        if not strategic["hours"]:
            continue
        text = (
            f"With {alpha_label(alpha)}, "
            f"the consumer's payment {_verb(strategic['flexible_payment_change'])} "
            f"and the system cost {_verb(strategic['system_cost_change'])}"
        )
        if planner["hours"]:
            text += f"; under a planner the system cost {_verb(planner['system_cost_change'])}"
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

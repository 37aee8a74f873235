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
    change, share = row[f"{name}_change"], row[f"{name}_change_pct"]
    sign, amount = "-" if change <= -0.005 else "+", f"{abs(change) / scale:,.2f}"
    return f"{sign}{amount}" if pd.isna(share) else f"{sign}{amount} ({sign}{abs(share):.1f}%)"


def _unit(summary: pd.DataFrame) -> tuple[float, str]:
    """Millions, unless they would round the consumer's saving away."""
    saving = summary.loc[summary["policy"] == "strategic", "flexible_payment_change"].abs().max()
    large = summary["system_cost"].abs().max() >= 2e7 and not 0.005 <= saving < 1e5
    return (1e6, "$M") if large else (1, "$")


def _judged(study: "Study") -> str:
    """What misalignment is judged on."""
    return "windows" if study.plans_windows else _period(study)


def _count(row: pd.Series, name: str) -> str:
    """Of periods or of windows, with their share."""
    count, whole = (row[f"{name}_windows"], row["windows"]) if "windows" in row else (row[name], row["hours"])
    return f"{count:,} ({100 * count / whole:.1f}%)"


def table_ii(study: "Study") -> tuple[str, pd.DataFrame]:
    """The caption and the paper's Table II: the baseline's sums, and each policy's change from it."""
    summary, inputs = study.summary, study.inputs
    scale, unit = _unit(summary)
    amounts = {name: (label, scale) for name, label in list(LABELS.items())[:4]}
    if inputs.get("hedge"):
        amounts = {"consumer_objective": ("Net of the hedge", scale)} | amounts
    counts = {"misaligned_over_cent": "Misaligned > $0.01", "misaligned_over_10": "> $10"}
    if study.plans_windows:
        counts = {"misaligned": "Misaligned windows"}
    elif inputs["tolerance"] not in (0.01, 10):
        counts["misaligned"] = f"> ${inputs['tolerance']:g}"
    if inputs.get("carbon"):
        amounts["co2"], counts["raises_co2"] = ("CO2 (t)", 1), "Raises CO2"
    rows = {}
    for _, row in summary.drop(summary.index[summary["policy"] == "baseline"][1:]).iterrows():
        baseline, cells = row["policy"] == "baseline", {}
        for name, (label, size) in amounts.items():
            cells[label] = _amount(row, name, size) if row["hours"] else "no answer"
        for name, label in counts.items():
            cells[label] = "" if baseline or not row["hours"] else _count(row, name)
        if summary["unanswered"].any():
            cells["No answer"] = f"{row.get('unanswered_windows', row['unanswered']):,}"
        rows["baseline" if baseline else f"{row['policy']}, {alpha_label(row['alpha'])}"] = cells
    start, stop = inputs["hours"]
    windows = f" in {len(study.spans):,} window(s)" if study.plans_windows else ""
    caption = (
        f"{inputs['case']}, {stop - start:,} {_period(study)}{windows}, in {unit}: "
        "the baseline and each policy's change from it"
    )
    return caption, pd.DataFrame.from_dict(rows, orient="index")


def unanswered_text(study: "Study") -> str:
    """Empty if every hour has an answer."""
    if not study.summary["unanswered"].any():
        return ""
    rows, place, remedy = (
        study.unanswered,
        "hour",
        "`gridshift shift` gives the reason and the remedy for one hour.",
    )
    if study.plans_windows:
        rows, place = rows[rows["hour"].isin([span.start for span in study.spans])], "the window from hour"
        remedy = "`gridshift explain DIR --hour H` gives the reason and the remedy for one window."
        if (gap := study.read(["gap"])["gap"].max()) > 0:
            remedy = f"The best strategic plans found are within ${gap:,.2f} of the optimum (column `gap`). {remedy}"
    counted = "window(s)" if study.plans_windows else _period(study)
    groups = "; ".join(
        f"{status} in {place} {listing(hours.unique())}" for status, hours in rows.groupby("status")["hour"]
    )
    return (
        f"{rows['hour'].nunique():,} {counted} have no answer for some policy, "
        f"and are left out of that policy's sums: {groups}. {remedy}"
    )


def window_changes(study: "Study", quantity: str, alpha: float) -> pd.Series:
    """The strategic change in each period's window, by hour."""
    changes = study.changes(quantity, "strategic", alpha)
    if not study.plans_windows:
        return changes
    windows = study.read(["window"], policy="strategic", alpha=alpha)["window"].to_numpy()
    return changes.groupby(windows).transform("sum").where(changes.notna())


def consumer_text(study: "Study") -> str:
    """Its sites, and what it may do."""
    inputs = study.inputs
    sites = ", ".join(f"{load:g} MW at bus {bus}" for bus, load in inputs["sites"].items())
    text = f"The consumer has {sites}, and may shift a share α of each site's load."
    if defer := inputs.get("defer"):
        text += f" It may put off up to {defer:g} hours of that share."
    for bus, power, energy, efficiency in inputs.get("battery", ()):
        text += f" At bus {bus} it has a battery of {power:g} MW and {energy:g} MWh"
        text += f", {100 * efficiency:g}% efficient each way."
    if hedge := inputs.get("hedge"):
        text += f" {100 * hedge:g}% of its load has a fixed price."
    if study.plans_windows:
        text += f" It plans {len(study.spans[0]):,} {_period(study)} at once, and is judged on their sums."
    return text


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
        if study.plans_windows:
            count, whole = strategic["misaligned_windows"], strategic["windows"]
            text += f". Its plans raise the system cost in {count:,.0f} of {whole:,.0f} windows ({count / whole:.1%})."
        else:
            text += (
                ". Its shifts raise the system cost in "
                f"{strategic['misaligned']:,.0f} of {strategic['hours']:,.0f} "
                f"{_period(study)} ({strategic['misaligned_pct']:.1f}%), "
                f"by over $10 in {strategic['misaligned_over_10']:,.0f}."
            )
        if study.inputs.get("hedge"):
            text += f" Net of its hedge, what it pays {_verb(strategic['consumer_objective_change'])}."
        if abs(co2 := strategic.get("co2_change", 0)) >= 0.5:
            text += f" CO2 {_tonnes(co2)}."
        findings.append(text + _carbon_text(study, rows) + hedge_text(study, alpha))
    return findings


def _tonnes(change: float) -> str:
    return f"{'rises' if change > 0 else 'falls'} by {abs(change):,.0f} t"


def _carbon_text(study: "Study", rows: pd.DataFrame) -> str:
    chasers = rows.set_index("policy").filter(like="carbon", axis=0).query("hours > 0")
    return "".join(
        f" Under {policy}, CO2 {_tonnes(row['co2_change'])}, and it is higher in {_count(row, 'raises_co2')} "
        f"of the {_judged(study)}."
        for policy, row in chasers.astype(object).iterrows()
    )


def hedge_text(study: "Study", alpha: float) -> str:
    """Empty without the thresholds of the hedge."""
    if "hedge_aligned" not in study.columns:
        return ""
    hedges = study.read(["hedge_aligned"], policy="strategic", alpha=alpha)["hedge_aligned"]
    if not len(needed := hedges[hedges > 0]):
        return ""
    unknown = f" For {hedges.isna().sum():,} more it is not known." if hedges.isna().any() else ""
    return (
        f" {len(needed):,} {_period(study)} need a hedge to stay aligned: at the median {needed.median():.3g}, "
        f"and at most {needed.max():.3g}.{unknown}"
    )

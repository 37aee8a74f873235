"""A study in sentences, and as the paper's Table II."""

from math import inf, nan
from typing import TYPE_CHECKING

import pandas as pd

from clearing.cases.hour_choice import SAMPLE
from clearing.cases.price_tables import is_price_table
from clearing.conventions.errors import listing
from gridshift.findings.in_advance import in_advance_text
from gridshift.findings.labels import BILL, LABELS, alpha_label, dollars, saving_range
from strategic.consumer.sites import site_tables
from strategic.diagnosis.accounts import has_bill_parts
from strategic.diagnosis.sentences import gap_text

if TYPE_CHECKING:
    from strategic import Study

_HARM_TEXT = "Harm is the rise in system cost wherever a policy is misaligned"
_NET = "Net of the hedge"
_TERMS = {
    "contracts": " It holds contracts.",
    "tariff": " It pays a tariff on top of the price.",
    "forecast": " Every policy but foresight plans on forecasts, and is settled in the real case.",
}
_SHORTFALLS = {"shed": "Shed (MWh)", "overload": "Overload (MWh)"}
_HARMS = {"misaligned_cost": "Harm ($)", "efficiency_loss": "Above planner ($)"}


def _period(study: "Study") -> str:
    return "hours" if study.step == 1 else "periods"


def _with_worst_where_bounded(study: "Study") -> pd.DataFrame:
    """The summary, with the worst prices of only those periods that have a ceiling. `edges` counts the rest."""
    summary = study.summary.assign(edges=0)
    for name in ("flexible_payment", "consumer_objective"):
        worst = f"{name}_worst"
        for row in summary.index[(summary["policy"] == "strategic") & (summary[worst] == inf)]:
            hours = study.read([name, worst], policy="strategic", alpha=summary.at[row, "alpha"])
            compared = study.changes(name, "strategic", summary.at[row, "alpha"]).notna().to_numpy()
            extra, best = (hours[worst] - hours[name])[compared], summary.at[row, f"{name}_change"]
            summary.at[row, "edges"] = max(summary.at[row, "edges"], (extra == inf).sum())
            summary.at[row, f"{worst}_change"] = change = best + extra[extra < inf].sum()
            share = summary.at[row, f"{name}_change_pct"]
            summary.at[row, f"{worst}_change_pct"] = share * change / best if best else nan
    return summary


def _change(row: pd.Series, name: str, scale: float) -> str:
    change, share = row[f"{name}_change"], row[f"{name}_change_pct"]
    sign = "-" if change <= -0.005 else "+"
    amount = f"{sign}{abs(change) / scale:,.2f}"
    return amount if pd.isna(share) else f"{amount} ({sign}{abs(share):.1f}%)"


def _amount(row: pd.Series, name: str, scale: float) -> str:
    """The baseline's sum, or another policy's change from it. With no baseline, a policy shows its own sum."""
    if pd.isna(row[name]):
        return "no answer"
    if row["policy"] == "baseline" or not row["hours"]:
        return f"{row[name] / scale:,.2f}" + " in all" * (row["policy"] != "baseline")
    spread = row.get(f"{name}_worst_change", nan) - row[f"{name}_change"]
    if row["policy"] == "strategic" and (spread >= 0.005 or (spread == 0 and row["edges"])):
        worst = _change(row, f"{name}_worst", scale).partition(" ")[0]
        return f"{_change(row, name, scale)} to {worst}{'*' * bool(row['edges'])}"
    return _change(row, name, scale)


def _unit(summary: pd.DataFrame) -> tuple[float, str]:
    """The unit of money: millions, unless they would round the consumer's saving away."""
    saving = summary.loc[summary["policy"] == "strategic", "flexible_payment_change"].abs().max()
    large = summary["system_cost"].abs().max() >= 2e7 and not 0.005 <= saving < 1e5
    return (1e6, "$M") if large else (1, "$")


def _judged(study: "Study") -> str:
    """What misalignment is judged on."""
    return "windows" if study.plans_windows else _period(study)


def _count(row: pd.Series, name: str) -> str:
    """A number of periods or of windows, with their share."""
    count, whole = (row[f"{name}_windows"], row["windows"]) if "windows" in row else (row[name], row["hours"])
    return f"{count:,} ({100 * count / whole:.1f}%)"


def table_ii(study: "Study") -> tuple[str, pd.DataFrame]:
    """The caption and the paper's Table II: the baseline's sums, and each policy's change from it."""
    summary, inputs = _with_worst_where_bounded(study), study.inputs
    scale, unit = _unit(summary)
    amounts = {name: (label, scale) for name, label in LABELS.items()}
    if has_bill_parts(summary):
        amounts = {"consumer_objective": (BILL, scale)} | amounts
    elif inputs["hedge"]:
        amounts = {"consumer_objective": (_NET, scale)} | amounts
    counts = {"misaligned_over_cent": "Misaligned > $0.01", "misaligned_over_10": "> $10/h"}
    if study.plans_windows:
        counts = {"misaligned": "Misaligned windows"}
    elif inputs["tolerance"] != 0.01:
        counts["misaligned"] = f"> ${inputs['tolerance']:g}"
    if inputs.get("carbon"):
        amounts["co2"], counts["raises_co2"] = ("CO2 (t)", 1), "Raises CO2"
    amounts |= {name: (label, 1) for name, label in _SHORTFALLS.items() if summary[name].fillna(0).any()}
    harms = _HARMS
    if is_price_table(study.notices):
        amounts, counts, harms = {"consumer_objective": (BILL, scale)}, {}, {}
    rows = {}
    for _, row in summary.drop(summary.index[summary["policy"] == "baseline"][1:]).iterrows():
        baseline, cells = row["policy"] == "baseline", {}
        for name, (label, size) in amounts.items():
            cells[label] = _amount(row, name, size)
        for name, label in counts.items():
            cells[label] = "" if baseline or not row["hours"] else _count(row, name)
        for name, label in harms.items():
            cells[label] = "" if baseline or pd.isna(row[name]) else f"{round(row[name], 2) + 0:,.2f}"
        if "unserved" in summary and summary["unserved"].any():
            cells[f"{_period(study).capitalize()} not served"] = f"{row['unserved']:,}"
        if summary["unanswered"].any():
            cells["No answer" if not (summary["answered"] > summary["hours"]).any() else "Not compared"] = (
                f"{row.get('unanswered_windows', row['unanswered']):,}"
            )
        rows["baseline" if baseline else f"{row['policy']}, {alpha_label(row['alpha'])}"] = cells
    count, sample = sum(map(len, study.spans)), "a sample of " * (range(*inputs["hours"]).step > 1)
    windows = f" in {len(study.spans):,} window(s)" if study.plans_windows else ""
    caption = (
        f"{inputs['case']}, {sample}{count:,} {_period(study)}{windows}, in {unit}: "
        "the baseline and each policy's change from it"
    )
    return caption, pd.DataFrame.from_dict(rows, orient="index")


def table_ii_in_parts(study: "Study") -> list[tuple[str, pd.DataFrame]]:
    """Its columns of money, and the rest, each with a caption. Together they are too wide for a page."""
    caption, table = table_ii(study)
    sums = [name for name in table if name in (*LABELS.values(), _NET, BILL)]
    if is_price_table(study.notices):
        return [(f"{caption}. The load moves no price", table)]
    return [(caption, table[sums]), (_HARM_TEXT, table.drop(columns=sums))]


def unanswered_text(study: "Study") -> str:
    """What to say of the hours without an answer. It is empty if every hour has one."""
    if not study.summary["unanswered"].any():
        return ""
    rows = study.unanswered
    place = "hour"
    remedy = "`gridshift shift` gives the reason and the remedy for one hour."
    if study.plans_windows:
        rows, place = rows[rows["hour"].isin([span.start for span in study.spans])], "the window from hour"
        remedy = "`gridshift explain DIR --hour H` gives the reason and the remedy for one window."
        if (gap := study.read(["gap"], policy="strategic")["gap"].max()) > 0:
            remedy = f"{gap_text(gap, 'plan')} The column `gap` has each window's. {remedy}"
    if (rows["status"] == "open").any():
        remedy = f"In an open hour the firms reach no equilibrium, and `regret` is the least that they met. {remedy}"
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
    """The consumer in words: its sites, and what it may do."""
    inputs = study.inputs
    varying = site_tables(study.sites).get("loads", ())
    sites = ", ".join(
        f"a load that changes at bus {bus}" if bus in varying else f"{load:g} MW at bus {bus}"
        for bus, load in inputs["sites"].items()
    )
    text = f"The consumer has {sites}, and may shift a share α of each site's load."
    if firms := study.sites.firms:
        owners = "; ".join(f"{firm} has {listing(buses, len(buses))}" for firm, buses in firms.items())
        text += f" It is a cartel of firms, whose shifts each balance on their own: {owners}."
    if defer := inputs.get("defer"):
        text += f" It may put off up to {defer:g} hours of that share."
    for bus, power, energy, efficiency in inputs.get("battery", ()):
        text += f" At bus {bus} it has a battery of {power:g} MW and {energy:g} MWh"
        text += f", {100 * efficiency:g}% efficient each way."
    if hedge := inputs.get("hedge"):
        text += f" {100 * hedge:g}% of its load has a fixed price."
    text += "".join(words for name, words in _TERMS.items() if name in inputs)
    if inputs["settlement"] == "area":
        text += " Each site pays the mean price of its area."
    if cost := inputs["shift_cost"]:
        text += f" Each MWh that leaves a site costs it ${cost:g}."
    if study.plans_windows:
        text += f" It plans {len(study.spans[0]):,} {_period(study)} at once, and is judged on their sums."
    return text


def _verb(amount: float) -> str:
    if abs(amount) >= 0.005:
        return f"{'rises' if amount > 0 else 'falls'} by {dollars(amount)}"
    return "does not change"


def _payment(row: pd.Series, name: str) -> str:
    best, worst = row[f"{name}_change"], row[f"{name}_worst_change"]
    return (
        f"falls by {saving_range(-best, -worst)}{'*' * bool(row['edges'])}" if best <= -0.005 else _verb(best)
    )


def caveats(study: "Study") -> list[str]:
    """What a reader of the table must know before quoting it."""
    strategic = _with_worst_where_bounded(study).query("policy == 'strategic'")
    found = [notice for notice in study.notices if notice.startswith(SAMPLE)]
    if (strategic["flexible_payment_worst_change"] - strategic["flexible_payment_change"] >= 0.005).any():
        found.append(
            "The strategic payment is a range. The consumer stops exactly on price steps, where the prices of either "
            "side are valid, and the least error in a load decides between them. The other sums are at its best prices."
        )
        if not study.plans_windows and study.inputs["margin"] is None:
            found.append("--margin MW adds a policy whose prices survive such an error.")
    if edges := [f"{row.edges:,} at {alpha_label(row.alpha)}" for row in strategic.itertuples() if row.edges]:
        found.append(
            f"*That leaves aside the {_period(study)} in which it stops at the edge of what can be served, "
            f"where prices have no ceiling: {', '.join(edges)}. --voll gives them one."
        )
    if study.plans_windows and len(
        open_ties := study.read(["window", "gap"], policy="planner").query("gap > 0")
    ):
        found.append(
            f"In {open_ties['window'].nunique():,} window(s) the planner's system cost is proven, but time ran out "
            "on which of its ties costs the consumer least."
        )
    return found


def study_findings(study: "Study") -> list[str]:
    findings = []
    for alpha, rows in _with_worst_where_bounded(study).groupby("alpha", sort=False):
        strategic, planner = (rows.set_index("policy").loc[policy] for policy in ("strategic", "planner"))
        if not strategic["hours"]:
            continue
        if is_price_table(study.notices):
            bill = _payment(strategic, "consumer_objective")
            findings.append(f"With {alpha_label(alpha)}, the consumer's bill {bill}. It moves no price.")
            continue
        text = (
            f"With {alpha_label(alpha)}, the consumer's payment {_payment(strategic, 'flexible_payment')} "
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
                f"by over $10 an hour in {strategic['misaligned_over_10']:,.0f}."
            )
        if pd.notna(strategic["misaligned_cost"]) and pd.notna(strategic["efficiency_loss"]):
            text += (
                f" That harm is {dollars(strategic['misaligned_cost'])} in all, and the system pays "
                f"{dollars(loss := strategic['efficiency_loss'])} {'less' if loss <= -0.005 else 'more'} than under a "
                "planner, or a load that competes."
            )
        text += f" The congestion rent {_verb(strategic['congestion_rent_change'])}."
        if abs(shed := strategic["shed_change"]) >= 0.005:
            text += f" It sheds {abs(shed):,.2f} MWh {'more' if shed > 0 else 'less'} of the other loads, "
            text += "which changes what they pay for."
        if has_bill_parts(rows):
            text += f" Its whole bill {_payment(strategic, 'consumer_objective')}."
        elif study.inputs["hedge"]:
            text += f" Net of its hedge, what it pays {_payment(strategic, 'consumer_objective')}."
        if abs(co2 := strategic.get("co2_change", 0)) >= 0.5:
            text += f" CO2 {_tonnes(co2)}."
        findings.append(text + _carbon_text(study, rows) + hedge_text(study, alpha))
    return findings + in_advance_text(study)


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
    """What hedge aligns the hours, in a sentence. It is empty in a study without thresholds."""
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

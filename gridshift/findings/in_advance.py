"""What a study says of shifts that were fixed in advance: planned on forecasts, or given."""

from typing import TYPE_CHECKING

import pandas as pd

from clearing.conventions.errors import listing
from gridshift.findings.labels import alpha_label, dollars
from strategic.diagnosis.accounts import OBJECTIVE

if TYPE_CHECKING:
    from strategic import Study


def in_advance_text(study: "Study") -> list[str]:
    """What is left of the saving under forecasts, what the given shifts do, and which shifts cannot be served."""
    rows, found = study.summary.query("hours > 0"), list[str]()
    found += filter(
        None, (_beside_foresight(study, alpha) for alpha in rows.query("policy == 'foresight'")["alpha"])
    )
    for _, row in rows.query("policy == 'given'").head(1).iterrows():
        text = f"The given shifts {_effect(-row[f'{OBJECTIVE}_change'])}"
        if pd.notna(row["misaligned_cost"]):
            count, unit = (
                (row["misaligned_windows"], "window")
                if study.plans_windows
                else (row["misaligned"], "period")
            )
            text += f", and raise the system cost in {count:,} {unit}(s), by {dollars(row['misaligned_cost'])} in all"
        found.append(f"{text}.")
    return found + _unserved(study)


def _effect(saving: float) -> str:
    return f"{'save' if saving > -0.005 else 'cost'} the consumer {dollars(abs(saving))}"


def _beside_foresight(study: "Study", alpha: float) -> str:
    """Both savings over the same periods, so that one which cannot be served flatters neither."""
    both = pd.concat(
        [study.changes(OBJECTIVE, policy, alpha) for policy in ("strategic", "foresight")], axis=1
    ).dropna()
    if both.empty:
        return ""
    planned, foreseen = 0.0 - both.sum()
    share = f", or {planned / foreseen:.1%} of" if foreseen >= 0.005 and planned >= 0 else ", against"
    return (
        f"With {alpha_label(alpha)}, the plans made on forecasts {_effect(planned)}{share} "
        f"the {dollars(foreseen)} that foresight saves, over the {len(both):,} period(s) in which both have an answer."
    )


def _unserved(study: "Study") -> list[str]:
    if "unserved" not in study.summary or not study.summary["unserved"].any():
        return []
    rows = study.read(["hour", "policy"], unserved=True)
    return [
        f"The real grid cannot serve the shift of {listing(rows['policy'].unique())} in {rows['hour'].nunique():,} "
        f"period(s): hour {listing(rows['hour'].unique())}. Those are in none of that policy's sums, so its harm is "
        "understated. --voll or --overload-price puts a price on them."
    ]

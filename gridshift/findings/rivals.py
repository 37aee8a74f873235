"""What a study says of rival firms: their accounts, the hours that settle, and what the order changes."""

from typing import TYPE_CHECKING

import pandas as pd

from gridshift.findings.labels import LABELS, alpha_label, dollars
from strategic.diagnosis.accounts import OBJECTIVE

if TYPE_CHECKING:
    from strategic import Study

COMPARED = {"strategic": "cartel", "equilibrium": "equilibrium", "planner": "planner"}


def firm_changes(study: "Study", alpha: float) -> tuple[pd.DataFrame, int]:
    """The change in each firm's bill under the `COMPARED` policies, and the number of periods in which all answer.

    Only those count, so that an open period flatters no policy.
    """
    rows, firms = study.firms, list(study.sites.firms)
    rows = rows.loc[rows["alpha"] == alpha, ["policy", "status", OBJECTIVE]]
    policies = rows["policy"].iloc[:: len(firms)].unique().tolist()
    bills = (
        rows[OBJECTIVE].where(rows["status"] == "optimal").to_numpy().reshape(-1, len(policies), len(firms))
    )
    changes = bills[:, [policies.index(name) for name in COMPARED]] - bills[:, :1]
    changes = changes[~pd.isna(changes).any(axis=(1, 2))]
    return pd.DataFrame(changes.sum(axis=0).T, pd.Index(firms), list(COMPARED)), len(changes)


def _equilibria(study: "Study") -> pd.DataFrame:
    return study.summary.query("policy == 'equilibrium'")


def firm_tables(study: "Study") -> list[tuple[str, pd.DataFrame]]:
    """Each firm's accounts at each α, and how the sums move when the order is reversed. None without firms."""
    if not study.sites.firms:
        return []
    tables = []
    for alpha in _equilibria(study)["alpha"]:
        changes, count = firm_changes(study, alpha)
        caption = f"Change in each firm's bill with {alpha_label(alpha)}, in $, in the {count:,} period(s) that settle"
        tables += [(caption, changes.rename(columns=COMPARED))] * bool(count)
    rows = _equilibria(study).query("reversed_hours > 0")
    if len(rows) and len(study.sites.firms) > 1:
        columns = {"reversed_hours": "Periods", "reversed_differs": "That differ"}
        columns |= {f"{name}_by_reversal": label for name, label in LABELS.items()}
        moved = rows.set_index(rows["alpha"].map(alpha_label).rename(None))[list(columns)].rename(
            columns=columns
        )
        caption = "How the equilibrium's sums move with the last firm first, in $, where both orders settle"
        tables.append((caption, moved.dropna(axis=1)))
    return tables


def rivalry_text(study: "Study") -> list[str]:
    """The equilibrium at each α in sentences, beside the cartel."""
    found = []
    for _, row in _equilibria(study).iterrows():
        changes, count = firm_changes(study, row["alpha"])
        text = f"With {alpha_label(row['alpha'])}, the firms settle in {row['answered']:,} period(s)"
        text += f", and {row['open']:,} stay open." if row["open"] else "."
        if count:
            cartel, rivals, _ = 0.0 - changes.sum()
            text += f" Where they settle, they {'save' if rivals > -0.005 else 'lose'} {dollars(rivals)} as rivals, and"
            text += f" {'save' if cartel > -0.005 else 'lose'} {dollars(cartel)} as a cartel (strategic)."
        if row["disputed"]:
            text += (
                f" In {row['disputed']:,} they count on different valid prices, and pay {dollars(row['price_dispute'])}"
                " more than each would at its own."
            )
        found.append(text)
    return found

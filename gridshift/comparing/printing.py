"""A comparison's main table for people: under the outcomes' labels, and as LaTeX."""

from math import isinf
from typing import Any

import pandas as pd

from clearing.conventions.display import rounded
from gridshift.comparing.outcomes import OUTCOMES
from gridshift.comparing.result import Comparison, caveats
from gridshift.findings.labels import option_label
from gridshift.findings.latex import latex_table

_ABOUT = {
    "study": "The strategic policy against the baseline. Its saving is in its whole bill, at the valid prices best "
    "for it. Harm is the rise in system cost over the misaligned hours or windows."
}


def labelled(comparison: Comparison) -> pd.DataFrame:
    """The main table as text, with a heading in words for each column."""
    rows, labels = comparison.main_table, OUTCOMES[comparison.kind].labels

    def column(name: str) -> pd.Series:
        def shown(cell: Any) -> str:
            if pd.isna(cell) or not isinstance(cell, float):
                return "" if pd.isna(cell) else str(cell)
            if isinf(cell):
                return "no limit" if cell > 0 else "unbounded loss"
            if name not in labels:
                return f"{cell:g}"
            return f"{round(cell, 2) + 0.0:,.2f}" if labels[name][-3:] in ("($)", "(%)") else rounded(cell)

        return rows[name].astype(object).map(shown)

    return pd.DataFrame({labels.get(name, option_label(name)): column(name) for name in rows})


def about(comparison: Comparison) -> str:
    """What the main table's figures are."""
    return _ABOUT.get(comparison.kind, f"Each {comparison.kind} beside the others.")


def comparison_latex(comparison: Comparison) -> str:
    return latex_table(
        about(comparison), labelled(comparison), note=" ".join(caveats(comparison)), index=False
    )

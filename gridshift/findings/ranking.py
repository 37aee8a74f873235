"""A ranking in sentences, and its candidates as a table to read."""

from math import inf
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from flexindex import Ranking


def link_names(table: pd.DataFrame) -> list[str]:
    if "bus_a" in table:
        return [f"{a} – {b}" for a, b in zip(table["bus_a"], table["bus_b"], strict=True)]
    return [
        f"{bus}, hours {a} – {b}"
        for bus, a, b in zip(table["bus"], table["hour_a"], table["hour_b"], strict=True)
    ]


def _percent(index: float, base: float) -> float:
    return 0.0 if index <= base else 100 * (index / base - 1) if base else inf


def _gain(row: pd.Series, base: pd.Series) -> str:
    """A figure only where both indices are proven, and otherwise what their bounds allow."""
    if "open" in (row["status"], base["status"]):
        return f"{_percent(row['lower'], base['upper']):.1f}% to {_percent(row['upper'], base['lower']):.1f}%"
    return f"{'at most ' if row['status'] == 'screened' else ''}{row['gain_pct']:.1f}%"


def ranking_findings(ranking: "Ranking") -> list[str]:
    table, base, best = ranking.table, ranking.base, ranking.table.iloc[0]
    value, without = f"{base['upper']:.7g}", base["upper"]
    if base["status"] == "open":
        value, without = f"between {base['lower']:.7g} and {value}", base["lower"]
    most = table["upper"].map(lambda upper: round(_percent(upper, without), 7))
    shares = ", ".join(f"{(most > level).mean():.1%} over {level}%" for level in (10, 50, 100))
    at_most = "" if best["status"] in ("optimal", "unbounded") else "at most "
    lead = "The highest upper bound" if best["status"] in ("open", "screened") else "The best"
    gain = f"a gain of {_gain(best, base)}"
    if "open" in (best["status"], base["status"]):
        gain = f"and its gain is open, from {_gain(best, base)}"
    findings = [
        f"With no link the index is {value}.",
        f"{lead} of {len(table):,} candidates is {link_names(table.head(1))[0]}: "
        f"index {at_most}{best['index']:.7g}, {gain}. By upper bounds the candidates gain: {shares}."
        if most.iloc[0] > 0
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


def candidate_table(table: pd.DataFrame, base: pd.Series) -> pd.DataFrame:
    columns = {name: table[name].map("{:.7g}".format) for name in ("index", "lower", "upper")}
    columns["index"] = columns["index"].where(table["status"] != "open", "open")
    gains = [_gain(row, base) for _, row in table.iterrows()]
    shown = pd.DataFrame(columns | {"gain": gains, "status": table["status"]})
    return shown.set_axis(link_names(table))

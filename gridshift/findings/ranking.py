"""A ranking in sentences, and its candidates as a table to read."""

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


def ranking_findings(ranking: "Ranking") -> list[str]:
    table, base, best = ranking.table, ranking.base, ranking.table.iloc[0]
    shares = ", ".join(f"{(table['gain_pct'] > level).mean():.1%} over {level}%" for level in (10, 50, 100))
    value = f"{base['upper']:.7g}"
    if base["status"] == "open":
        value = f"between {base['lower']:.7g} and {value}"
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

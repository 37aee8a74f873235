"""A ranking in sentences, and its candidates as a table to read."""

from math import inf, isnan
from typing import TYPE_CHECKING

import pandas as pd

from clearing.conventions.errors import listing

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
    """A candidate's gain in words.

    A figure only where both indices are proven, and otherwise what their bounds allow.
    """
    if base["status"] == "infeasible":
        return ""
    if "open" in (row["status"], base["status"]):
        return f"{_percent(row['lower'], base['upper']):.1f}% to {_percent(row['upper'], base['lower']):.1f}%"
    return f"{'at most ' if row['status'] == 'screened' else ''}{row['gain_pct']:.1f}%"


def _measure(ranking: "Ranking") -> str:
    if ranking.hourly is None:
        return "index"
    by, uppers = ranking.inputs["by"], ranking.hourly.hours["upper"]
    return f"{by} index of {(by == 'mean' and (uppers < inf).sum()) or uppers.count():,} period(s)"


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
        f"With no link the {_measure(ranking)} is {value}.",
        f"{lead} of {len(table):,} candidates is {link_names(table.head(1))[0]}: "
        f"index {at_most}{best['index']:.7g}, {gain}. By upper bounds the candidates gain: {shares}."
        if most.iloc[0] > 0
        else f"None of the {len(table):,} candidates raises it.",
    ]
    if base["status"] == "infeasible":
        findings = [
            "With no link the nominal point cannot be served.",
            f"{lead} of the {len(table):,} candidates that serve it is {link_names(table.head(1))[0]}: "
            f"index {at_most}{best['index']:.7g}.",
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


def best_finding(ranking: "Ranking") -> str:
    """The best choice of a ranking that has one, in a sentence."""
    best, inputs = ranking.best, ranking.inputs
    assert best is not None
    choice = f"set of {inputs['best']}" if inputs["budget"] is None else f"split of {inputs['budget']:g} MW"
    if best.status == "optimal" and best.gain_pct == 0:
        return f"No {choice} raises the index."
    links = listing(link_names(best.links), 10) or "no link"
    own = f"at least {best.lower:.7g}" if isnan(best.index) else f"{best.index:.7g}"
    gain = "" if isnan(best.gain_pct) else f", a gain of {best.gain_pct:.1f}%"
    proof = "None is better" if best.status in ("optimal", "unbounded") else f"None is above {best.upper:.7g}"
    lead = f"The best {choice} is open. The best so far" if best.status == "open" else f"The best {choice}"
    return f"{lead} is {links}: index {own}{gain}. {proof}."


def best_tables(ranking: "Ranking") -> list[tuple[str, pd.DataFrame]]:
    """The best choice by its number of links or its budget, and a budget's links."""
    assert ranking.best is not None
    curve, links = ranking.best.curve, ranking.best.links
    shown = {
        name: curve[name].map("{:.7g}".format).where(curve[name].notna(), "open")
        for name in ("index", "upper")
    }
    gains = curve["gain_pct"].map("{:.1f}%".format).where(curve["gain_pct"].notna(), "")
    table = pd.DataFrame(
        {
            "index": shown["index"],
            "gain": gains,
            "none is above": shown["upper"].where(curve["status"] != "optimal", shown["index"]),
            "status": curve["status"],
        }
    )
    if "count" in curve:
        return [("By the number of links", table.set_axis(curve["count"].map("best {}".format)))]
    tables = [("By budget", table.set_axis(curve["budget"].map("{:g} MW".format)))]
    capacities = pd.DataFrame({"MW": links["capacity"].to_numpy()}, link_names(links))
    return tables + [("Each link's capacity, either way", capacities)] * bool(len(links))

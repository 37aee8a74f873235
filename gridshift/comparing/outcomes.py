"""What a comparison shows of each kind of result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import nan
from typing import Any

import pandas as pd

from gridshift.findings.ranking import link_names


@dataclass(frozen=True)
class Outcomes:
    """The rows that one result adds to a comparison."""

    rows: Callable[[Any], pd.DataFrame]
    labels: Mapping[str, str]
    """The columns to print and to draw, the most telling first."""
    keys: tuple[str, ...] = ()
    """The columns that tell its rows apart."""
    shown: Mapping[str, str] = field(default_factory=dict)
    """The rows to print and to draw, by the value of a column."""


def _study(study: Any) -> pd.DataFrame:
    rows = study.summary
    net = rows["consumer_objective_change"].fillna(rows["flexible_payment_change"])
    savings = {"saving": 0.0 - net, "saving_worst": 0.0 - rows["consumer_objective_worst_change"]}
    if study.plans_windows:
        savings["misaligned_pct"] = (
            100 * rows["misaligned_windows"] / rows["windows"].where(rows["windows"] > 0)
        )
    return rows.assign(**savings)


def _market(market: Any) -> pd.DataFrame:
    prices, revenue = market.table("volatility")["value"], market.table("settlement")["revenue"]
    kinds = (
        revenue.groupby("kind").sum().reindex(["load", "line", "dc_line", "link", "storage"], fill_value=0.0)
    )
    row = {
        "objective": market.objective,
        **{f"{name}_price": prices[name] for name in ("mean", "min", "max", "std")},
        "load_payment": 0.0 - kinds["load"],
        "congestion_rent": kinds["line"] + kinds["dc_line"],
        "link_revenue": kinds["link"],
        "storage_revenue": kinds["storage"],
        "hours": len(market.hours),
    }
    return pd.DataFrame([row])


def _commitment(found: Any) -> pd.DataFrame:
    return _market(found).assign(
        bound=found.bound, gap=found.gap, uplift=found.uplift.sum(), unanswered=int(found.status != "optimal")
    )


def _timeline(found: Any) -> pd.DataFrame:
    """Its figures are blank unless every hour is proven, since an open hour might be the least."""
    index, is_open = found.hours["index"], found.hours["status"] != "optimal"
    figures = {
        f"{name}_index": nan if is_open.any() else index.agg(name) for name in ("min", "median", "mean")
    }
    return pd.DataFrame([figures | {"hours": len(index), "unanswered": int(is_open.sum())}])


def _ranking(found: Any) -> pd.DataFrame:
    def proven(row: pd.Series) -> float:
        return row["upper"] if row["status"] == "optimal" else nan

    row: dict[str, Any] = {
        "base_index": proven(found.base),
        "best_link": None,
        "best_index": nan,
        "gain_pct": nan,
    }
    if len(found.table):
        top = found.table.iloc[0]
        gain = top["gain_pct"] if top["status"] == "optimal" else nan
        row |= {"best_link": link_names(found.table[:1])[0], "best_index": proven(top), "gain_pct": gain}
    row["together_index"] = found.best.index if found.best else nan
    return (
        pd.DataFrame([row])
        .assign(unanswered=lambda rows: rows["base_index"].isna() | rows["best_index"].isna())
        .astype({"unanswered": int})
    )


_MARKET = {
    "objective": "Objective ($)",
    "mean_price": "Mean LMP ($/MWh)",
    "congestion_rent": "Congestion rent ($)",
    "load_payment": "Loads' payment ($)",
}
OUTCOMES = {
    "study": Outcomes(
        _study,
        {
            "saving": "Saving ($)",
            "misaligned_cost": "Harm ($)",
            "saving_worst": "Saving at worst prices ($)",
            "misaligned_pct": "Misaligned (%)",
            "system_cost_change": "System cost change ($)",
            "efficiency_loss": "Above planner ($)",
        },
        ("alpha", "policy"),
        {"policy": "strategic"},
    ),
    "market": Outcomes(
        _market, _MARKET | {"link_revenue": "Links' revenue ($)", "storage_revenue": "Storage's revenue ($)"}
    ),
    "commitment": Outcomes(_commitment, _MARKET | {"uplift": "Uplift ($)", "gap": "Largest gap"}),
    "headroom": Outcomes(
        lambda found: found.table,
        {"headroom": "Headroom (MW)", "hours_curtailed": "Hours curtailed"},
        ("bus", "curtail", "curtail_hours", "battery"),
    ),
    "connection": Outcomes(
        lambda found: found.projects,
        {
            "firm": "Firm (MW)",
            "hours_curtailed": "Hours curtailed",
            "curtailed_energy": "Curtailed (MWh)",
            "curtailed_energy_p90": "P90 (MWh)",
            "battery_energy": "Battery (MWh)",
            "upgrade": "Upgrade (MW)",
        },
        ("project",),
    ),
    "scan": Outcomes(
        lambda found: found.table,
        {
            "strategic_payment": "Payment ($)",
            "strategic_per_mwh": "Payment ($/MWh)",
            "saving": "Saving ($)",
            "added_system_cost": "Added system cost ($)",
        },
        ("bus",),
    ),
    "timeline": Outcomes(
        _timeline, {"min_index": "Least index", "median_index": "Median index", "mean_index": "Mean index"}
    ),
    "ranking": Outcomes(
        _ranking,
        {
            "base_index": "Index with no link",
            "best_index": "Index with the best link",
            "gain_pct": "Its gain (%)",
            "together_index": "Index with the best set",
        },
    ),
}

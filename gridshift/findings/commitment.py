"""A schedule in words."""

import pandas as pd

from clearing import Commitment
from clearing.conventions.display import rounded


def commitment_findings(found: Commitment) -> list[str]:
    windows, statuses = found.windows, found.statuses
    texts = [
        f"{found.name}, {len(found.hours):,} period(s) in {len(windows):,} window(s): "
        f"objective ${found.objective:,.2f}, bound ${found.bound:,.2f}, largest gap {found.gap:.3%}."
    ]
    if statuses.empty:
        return [*texts, "No unit is committable, so the schedule is that of the cheapest dispatch."]
    fixed, relaxed = (table.stack().mean() for table in (found.prices, found.relaxed_prices))
    return [
        *texts,
        f"Of {statuses.shape[1]:,} committable units, {statuses.sum(axis=1).mean():,.1f} are on in the mean period.",
        f"Starts and stops cost ${windows['switching_cost'].sum():,.2f}.",
        f"The mean price is {rounded(fixed)} $/MWh at the fixed statuses, "
        f"and {rounded(relaxed)} in the relaxed problem.",
        f"At the former, {(found.uplift >= 0.005).sum():,} unit(s) would lose money in some window, and are paid "
        f"${found.uplift.sum():,.2f} of uplift.",
    ]


def unit_table(found: Commitment) -> pd.DataFrame:
    """The committable units that ever run, the largest uplift first."""
    statuses = found.statuses.loc[:, found.statuses.any()]
    if statuses.empty:
        return pd.DataFrame()
    counts = pd.DataFrame({"on": statuses.sum(), "runs": (statuses.diff().fillna(statuses) > 0).sum()})
    money = found.settlement.loc["generator"][["revenue", "cost", "uplift", "profit"]]
    return counts.join(money).sort_values("uplift", ascending=False, kind="stable")

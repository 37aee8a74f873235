"""A ranking's tables: bounds on sizes as indices and gains, and the gains at each bus."""

import numpy as np
import pandas as pd

from clearing.conventions.frames import TEXT
from flexindex.bounds.model import met
from flexindex.bounds.proof import proof_status
from flexindex.ranking.appraisal import Appraisal

TABLES = ("ranking", "by_bus", "greedy", "base")


def as_indices(sizes: pd.DataFrame, base: Appraisal, power: int, gap: float | None) -> pd.DataFrame:
    """Bounds on sizes as bounds on indices, with the status and, unless either is open, the gain over the base."""

    def status(lower: float, upper: float) -> str:
        if np.isnan(upper):
            return "infeasible"
        return "screened" if gap is None else proof_status(lower, upper, gap)

    upper, without = sizes["upper"] ** power, base.upper**power
    gain = (100 * (upper / without - 1)).round(7).clip(lower=0).where(upper != without, 0.0) + 0.0
    statuses = pd.array([status(*pair) for pair in zip(sizes["lower"], sizes["upper"], strict=True)], TEXT)
    table = pd.DataFrame(
        {
            "index": upper,
            "lower": sizes["lower"] ** power,
            "upper": upper,
            "gain_pct": gain.where(
                (statuses != "open") & (not np.isnan(without) and met(base.lower, base.upper))
            ),
            "status": statuses,
        }
    )
    return table.join(sizes.drop(columns=["lower", "upper"]))


def gains_by_bus(ranking: pd.DataFrame) -> pd.DataFrame:
    ends = [
        ranking[[column, "gain_pct"]].set_axis(["bus", "gain"], axis=1)
        for column in ranking
        if column.startswith("bus")
    ]
    gains = pd.concat(ends).groupby("bus", sort=False)["gain"]
    with np.errstate(invalid="ignore"):
        table = gains.agg(
            candidates="size",
            least_gain_pct="min",
            median_gain_pct="median",
            best_gain_pct="max",
            over_10_pct=lambda gain: (gain > 10).sum(),
        )
    return table.sort_values(
        ["best_gain_pct", "median_gain_pct"], ascending=False, kind="stable"
    ).reset_index()

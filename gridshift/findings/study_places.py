"""Where in the grid a study's shifts happen."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from strategic import Study


def is_ever_misaligned(study: "Study", alpha: float) -> bool:
    return bool(study.summary.query("policy == 'strategic' and alpha == @alpha")["misaligned"].any())


def mean_moves(study: "Study", alpha: float) -> tuple[pd.Series, np.ndarray]:
    """The strategic shift at each site, and the net MW from each site to each: means over the misaligned periods.

    If there are none, they are over all answered periods. In a period, what leaves a site goes to those that gain, in
    proportion to their gains.
    """
    buses = list(study.inputs["sites"])
    which = {"misaligned": True} if is_ever_misaligned(study, alpha) else {}
    shifts = (
        study.read([f"shift_{bus}" for bus in buses], policy="strategic", alpha=alpha, **which)
        .dropna()
        .to_numpy()
    )
    sent = (-shifts).clip(0)
    taken = shifts.clip(0)
    count = max(len(shifts), 1)
    whole = np.maximum(np.maximum(sent.sum(axis=1), taken.sum(axis=1)), 1e-9)
    moves = (sent / whole[:, None]).T @ taken / count
    return pd.Series((shifts.sum(axis=0) / count).round(6) + 0.0, buses), moves - moves.T


def misaligning_lines(study: "Study", alpha: float) -> pd.DataFrame:
    """One α's rows of `harm_by_line` that name a line, by that name."""
    rows = study.harm_by_line.query("alpha == @alpha").dropna(subset="line")
    return rows.drop(columns="alpha").set_index("line").rename_axis(None)
